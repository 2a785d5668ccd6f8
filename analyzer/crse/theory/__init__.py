"""Validity of terms with sums, searches and real functions, by lemmas on top of the solver."""

from crse.theory.oracle import Oracle
from crse.theory.theory import THOROUGH, Effort, Theory

__all__ = ["THOROUGH", "Effort", "Oracle", "Theory"]
