"""The couplings to try, in order."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from crse.kernel.certificate import Coupling
from crse.kernel.pair import Pair
from crse.synthesis.alignment import default_couplings
from crse.synthesis.comparisons import Hints, contests
from crse.synthesis.excuses import excused_couplings
from crse.synthesis.uses import Uses


@dataclass(frozen=True)
class Plan:
    coupling: Coupling
    hints: tuple[Hints, ...] = ()
    thorough: bool = True  # whether it is worth inferring invariants on what is spent
    postponed: bool = False  # it comes again after likelier ones, so costs that read states can wait


def plans(pair: Pair, labelled: bool) -> Iterator[Plan]:
    uses = Uses(pair)
    defaults = default_couplings(uses)
    first = next(defaults)
    found = contests(uses, first) if labelled else []
    yield Plan(first, thorough=labelled and not found, postponed=bool(found))
    if found:
        from crse.synthesis.labelled import labelled_couplings  # most claims never need it, and start-up time counts

        yield from itertools.starmap(Plan, labelled_couplings(pair, first, found))
        yield Plan(first)
    yield from (Plan(coupling, thorough=labelled) for coupling in defaults)
    yield from (Plan(coupling, thorough=labelled) for coupling in excused_couplings(uses, first))
