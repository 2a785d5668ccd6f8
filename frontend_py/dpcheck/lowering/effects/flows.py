"""A graph of how collections flow between variables, and a search of it for what changes one.

A reference is a slot and a depth: at depth 0 the object that the slot holds, at depth 1 one of its items, and so on.
`row = table[key]` is an edge from `table` at depth 1 to `row` at depth 0. The search goes back from a reference to
where its objects are made, and from there forwards to every use.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from functools import cache
from typing import NamedTuple

from crse.budget import Budget
from dpcheck.lowering.effects.objects import DEEPEST, Change, Object, Objects, Slot, references


class Edge(NamedTuple):
    source: Slot
    source_depth: int
    target: Slot
    target_depth: int
    is_lasting: bool  # the source outlives calls
    is_store: bool  # it puts something into the target's object, which other slots may hold too


class Phase(IntEnum):
    SOURCE = auto()  # backwards, to where the object is made
    SIBLING = auto()  # forwards with a collection around it, to where the object may be put in
    USE = auto()  # forwards
    HOLDER = auto()  # backwards with a collection that it was put into, to find who else holds that


class State(NamedTuple):
    """The object that is looked for may be at this depth in this slot."""

    slot: Slot
    depth: int
    phase: Phase
    is_lasting: bool = False


@cache
def _moved(depth: int, before: int, after: int) -> Iterable[int]:
    """The deepest level stands for all below it too."""
    least = min(depth - before + after, DEEPEST)
    return () if depth < before else range(least, DEEPEST + 1) if depth == DEEPEST else (least,)


class Flows:
    def __init__(self) -> None:
        self.origins: set[Slot] = set()  # the expressions and parameters that objects come from
        self.budget = Budget(None)  # of the claim that is asking
        self._out: dict[Slot, set[Edge]] = {}
        self._in: dict[Slot, set[Edge]] = {}
        self._changes: dict[tuple[Slot, int], set[tuple[Change, bool]]] = {}
        self._found: dict[tuple[Objects, Phase], set[State]] = {}
        self._successors: dict[State, frozenset[State]] = {}

    def connect(self, source: Object, target: Slot, depth: int = 0, *, is_store: bool = False) -> None:
        edge = Edge(source.slot, source.depth, target, min(depth, DEEPEST), source.lasting, is_store)
        self._out.setdefault(edge.source, set()).add(edge)
        self._in.setdefault(target, set()).add(edge)

    def note(self, reference: Object, change: Change) -> None:
        self._changes.setdefault((reference.slot, reference.depth), set()).add((change, reference.lasting))

    def sources(self, objects: Objects) -> set[Slot]:
        states = self._search(objects, Phase.SIBLING)  # no later phase leads back to a source
        return {state.slot for state in states if state.phase is Phase.SOURCE} & self.origins

    def holders(self, objects: Objects) -> set[Slot]:
        return {state.slot for state in self._search(objects) if state.phase is Phase.USE}

    def changes(self, objects: Objects) -> Iterator[Change]:
        """Until an object has been read from a place that outlives calls, its maker is still building it."""
        for state in self._search(objects):
            noted = self._changes.get((state.slot, state.depth), ()) if state.phase is Phase.USE else ()
            yield from (change for change, lasting in noted if lasting or state.is_lasting or change.is_deferred)

    def _search(self, objects: Objects, last: Phase = Phase.HOLDER) -> set[State]:
        """The states up to the `last` phase that any of the references leads to."""
        if (objects, last) not in self._found:
            seen = {State(each.slot, each.depth, Phase.SOURCE) for each in references(objects)}
            pending = list(seen)
            while pending:
                self.budget.check()
                if (state := pending.pop()) not in self._successors:
                    self._successors[state] = frozenset(self._next(state))
                fresh = [each for each in self._successors[state] - seen if each.phase <= last]
                seen.update(fresh)
                pending += fresh
            self._found[objects, last] = seen
        return self._found[objects, last]

    def _next(self, state: State) -> Iterator[State]:
        slot, depth, phase, is_lasting = state
        if phase in (Phase.SOURCE, Phase.HOLDER) and slot in self.origins:
            yield State(slot, depth, Phase.USE, is_lasting)
            if phase is Phase.SOURCE and depth:
                yield State(slot, depth, Phase.SIBLING)
        for edge in self._in.get(slot, ()) if phase is not Phase.USE else ():
            if phase is Phase.HOLDER and (edge.is_store or edge.target_depth >= depth):
                continue
            if phase is not Phase.SIBLING or edge.is_store:
                after = Phase.HOLDER if phase is Phase.HOLDER else Phase.SOURCE
                for moved in _moved(depth, edge.target_depth, edge.source_depth):
                    yield State(edge.source, moved, after, is_lasting)
        for edge in self._out.get(slot, ()) if phase in (Phase.USE, Phase.SIBLING) else ():
            if phase is Phase.SIBLING and edge.source_depth >= depth:
                continue
            for moved in _moved(depth, edge.source_depth, edge.target_depth):
                yield State(edge.target, moved, phase, phase is Phase.USE and (is_lasting or edge.is_lasting))
                if edge.is_store and phase is Phase.USE:
                    yield State(edge.target, moved, Phase.HOLDER, is_lasting or edge.is_lasting)
