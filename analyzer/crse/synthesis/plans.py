"""The couplings to try, in order."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.kernel.certificate import Coupling
from crse.kernel.pair import Pair
from crse.synthesis.alignment import default_couplings
from crse.synthesis.comparisons import Group, groups_of
from crse.synthesis.excuses import excused_couplings
from crse.synthesis.invariants import Carried, Predicates
from crse.synthesis.uses import Uses


@dataclass(frozen=True)
class Plan:
    coupling: Coupling
    predicates: Callable[[Carried], Predicates | None] | None = None  # for the invariants of a labelled coupling
    thorough: bool = True  # whether it is worth inferring invariants on what is spent
    postponed: bool = False  # it comes again after likelier ones, so costs that read states can wait


def plans(pair: Pair, labelled: bool) -> Iterator[Plan]:
    uses = Uses(pair)
    defaults = default_couplings(uses)
    first = next(defaults)
    groups = groups_of(uses, first) if labelled else []
    yield Plan(first, thorough=labelled and not groups, postponed=bool(groups))
    if groups:
        yield from _synthesised(uses, first, groups, guessing=True)
        yield Plan(first)
    yield from (Plan(coupling, thorough=labelled) for coupling in defaults)
    yield from (Plan(coupling, thorough=labelled) for coupling in excused_couplings(uses, first))


def symbolic_plans(pair: Pair, labelled: bool) -> Iterator[Plan]:
    """Only what is synthesised from relational traces. No coupling is guessed."""
    uses = Uses(pair)
    for default in default_couplings(uses):
        yield from _synthesised(uses, default, groups_of(uses, default) if labelled else [], guessing=False)
    yield Plan(Coupling(), thorough=False)  # where it fails is what a report points at


def _synthesised(uses: Uses, default: Coupling, groups: Sequence[Group], guessing: bool) -> Iterator[Plan]:
    """With `guessing`, the default coupling has been tried already, and the textbook ones are tried next."""
    # Most claims never get here, and start-up time counts.
    from crse.synthesis.cegis import Synthesiser
    from crse.synthesis.guesses import guesses
    from crse.synthesis.predicates import predicates_of
    from crse.synthesis.sketch import sketch_of

    sketch = sketch_of(uses, default, groups, every_draw=not guessing)
    first, demand = (guesses(sketch, groups), sketch.labelled) if guessing else ([], b.TRUE)
    for found in Synthesiser(uses.pair, sketch).candidates(first, demand):
        labelled = any(move.label for move in found.moves)
        yield Plan(found.coupling, functools.partial(predicates_of, uses, moves=found.moves) if labelled else None)
