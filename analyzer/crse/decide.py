"""The engine's one door: a program in, a verdict out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from crse.budget import Budget
from crse.ir.program import Program
from crse.kernel.check import Proof
from crse.kernel.outcomes import Stuck
from crse.synthesis.plans import plans, symbolic_plans
from crse.synthesis.search import find_bounded_proof, find_proof

if TYPE_CHECKING:
    from crse.confirm.check import Confirmed
    from crse.confirm.events import Reader

Search = Literal["all", "symbolic"]  # the latter is only the paper's method
DEFAULT_MAX_LENGTH = 5  # of a bounded proof


@dataclass(frozen=True)
class Proved:
    proof: Proof


@dataclass(frozen=True)
class Violated:
    witness: Confirmed
    stuck: Stuck  # where the search for a proof had got to


@dataclass(frozen=True)
class Undecided:
    stuck: Stuck
    proved_up_to: int | None  # a length


Verdict = Proved | Violated | Undecided
# The program as a first call runs it, and what a caller can measure of it. None if no call can be written.
Replayable = Callable[[], "tuple[Program, Reader] | None"]


def decide(
    program: Program, replayable: Replayable, budget: Budget, search: Search = "all", max_length: int | None = None
) -> Verdict:
    """Tries the cheap searches for a proof and for a witness first, then the thorough ones. Raises `OutOfTime`."""
    planner = symbolic_plans if search == "symbolic" else plans
    efforts: tuple[Literal["quick", "full"], ...] = ("full",) if search == "symbolic" else ("quick", "full")
    for effort in efforts:
        outcome = find_proof(program, budget, effort, planner)
        if isinstance(outcome, Proof):
            return Proved(outcome)
        if (found := replayable()) is None:
            continue
        # It may be only what other code could have done before the call that stands in the way of a proof.
        if effort == "full" and found[0] is not program and isinstance(find_proof(found[0], budget, "quick"), Proof):
            continue
        from crse.refutation.search import find_witness  # loads numpy, which a proof does without

        if witness := find_witness(*found, budget, "symbolic" if search == "symbolic" else effort, max_length):
            return Violated(witness, outcome)
    assert isinstance(outcome, Stuck)
    longest = DEFAULT_MAX_LENGTH if max_length is None else max_length
    return Undecided(outcome, find_bounded_proof(program, longest, budget, planner))
