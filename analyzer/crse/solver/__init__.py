"""Satisfiability of terms. The only package that imports z3."""

from crse.solver.solver import Answer, Arithmetic, Sat, Solver, Unknown, Unsat

__all__ = ["Answer", "Arithmetic", "Sat", "Solver", "Unknown", "Unsat"]
