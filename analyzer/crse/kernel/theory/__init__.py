"""Validity of terms with sums, searches and real functions, by lemmas on top of the solver."""

from crse.kernel.theory.oracle import Oracle
from crse.kernel.theory.theory import THOROUGH, Effort, Theory

__all__ = ["THOROUGH", "Effort", "Oracle", "Theory"]
