"""Whether terms contradict each other. The only part of the kernel that imports z3."""

from crse.kernel.solver.solver import Arithmetic, Refuter

__all__ = ["Arithmetic", "Refuter"]
