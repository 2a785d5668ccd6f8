"""Validity of terms with sums, searches and real functions, by lemmas on top of the solver."""

from crse.kernel.theory.theory import BRIEF, BY_CASES, THOROUGH, Effort, Question, Tactic, Theory

__all__ = ["BRIEF", "BY_CASES", "THOROUGH", "Effort", "Question", "Tactic", "Theory"]
