"""Validity of terms with sums, searches and real functions, by lemmas on top of the solver."""

from crse.kernel.theory.theory import THOROUGH, Effort, Question, Tactic, Theory

__all__ = ["THOROUGH", "Effort", "Question", "Tactic", "Theory"]
