"""Chooses lemmas for the kernel's questions, and gets models from the solver. None of it is trusted."""

from crse.prover.solver import Answer, OutOfWork, Sat, Solver, Unknown, Unsat
from crse.prover.tactic import Prover, lemmas_for, new_theory, oracle_for, pair_of, solver_of

__all__ = [
    "Answer",
    "OutOfWork",
    "Prover",
    "Sat",
    "Solver",
    "Unknown",
    "Unsat",
    "lemmas_for",
    "new_theory",
    "oracle_for",
    "pair_of",
    "solver_of",
]
