"""Satisfiability of terms. The only package that imports z3."""

from crse.kernel.solver.solver import Answer, Arithmetic, OutOfWork, Sat, Solver, Unknown, Unsat

__all__ = ["Answer", "Arithmetic", "OutOfWork", "Sat", "Solver", "Unknown", "Unsat"]
