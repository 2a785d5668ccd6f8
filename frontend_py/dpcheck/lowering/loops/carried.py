"""How a loop carries one variable or object from round to round.

The value gets a template, in which each term that the loop changes is a state. The template is widened until the value
after a round fits it again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from crse.ir import build as b
from crse.ir.binders import Replacement, substitute
from crse.ir.program import State
from crse.ir.terms import Op, Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import (
    Container,
    Earlier,
    List,
    Parts,
    Structure,
    Union,
    Value,
    bound_variables,
    field_names,
    map_fields,
    zero_of,
)

_EITHER = variable("either", Sort.BOOL)  # joining on it marks the terms in which two values differ
_SOME_ROUND = Symbol("round", Role.INPUT, Sort.INT, natural=True)()


@dataclass
class Carried:
    name: str
    indices: tuple[Term, ...]  # of the enclosing loops, then of this one
    entry: Value
    earlier: Earlier | None = None  # set when the loop appends; the parts are then kept out of the template
    dense: bool = False  # set when a list is both resized and read
    template: Value = field(init=False)
    holes: dict[Symbol, tuple[Term, ...]] = field(default_factory=dict)  # the keys of each state
    widenings: int = 0

    def __post_init__(self) -> None:
        self.template = self._fixed_part(self.entry)

    def _fixed_part(self, value: Value) -> Value:
        if self.earlier and isinstance(value, Container):
            return replace(value, parts=())
        if self.dense and isinstance(value, List):
            return List(sequences.dense(value.parts).parts)
        return value

    def value(self, template: Value, middle: Parts | None = None) -> Value:
        """The whole value for an instance of the template, with `middle` for what the loop has appended."""
        if self.earlier and isinstance(self.entry, Container) and isinstance(template, Container):
            return replace(template, parts=(*self.entry.parts, *((self.earlier,) if middle is None else middle)))
        return template

    def appended(self, after: Value) -> Parts | None:
        """What a round appended, or None if it changed the parts in another way."""
        before = self.value(self.template)
        if isinstance(before, Container) and type(after) is type(before) and isinstance(after, Container):
            size = len(before.parts)
            return after.parts[size:] if after.parts[:size] == before.parts else None
        return None

    def widen(self, after: Value) -> None:
        self.widenings += 1
        self.holes = {}

        def generalise(thing: Any, keys: tuple[Term, ...]) -> Any:
            if not isinstance(thing, Term):
                inner = (*keys, *bound_variables(thing)) if isinstance(thing, Structure) else keys
                if isinstance(thing, Union):  # the last guard follows from the others
                    cases = generalise((*thing.cases[:-1], replace(thing.cases[-1], guard=b.TRUE)), inner)
                    last = b.not_(b.or_(*(case.guard for case in cases[:-1])))
                    return Union((*cases[:-1], replace(cases[-1], guard=last)))
                return map_fields(thing, lambda part: generalise(part, inner))
            if thing.free.isdisjoint((_EITHER, self.indices[-1])):
                return thing
            symbol = Symbol(
                self.name + (f".{len(self.holes)}" if self.holes else ""), Role.STATE, thing.sort, self._natural(thing)
            )
            self.holes[symbol] = tuple(key for key in keys if key in thing.free)
            return symbol(*self.indices, *self.holes[symbol])

        self.template = generalise(join(_EITHER, self.template, self._fixed_part(after)), ())

    def _natural(self, term: Term) -> bool:
        """Knowing that a count or an index is never negative spares its uses the wrap-around of Python's indexing."""
        return term.sort is Sort.INT and substitute(term, {self.indices[-1]: _SOME_ROUND}).natural

    def fit(self, value: Value) -> dict[Symbol, Term] | None:
        """The term for each state that makes the template equal to the value, if there are such."""
        found: dict[Symbol, Term] = {}

        def fits(mine: Any, joined: Any) -> bool:
            if isinstance(mine, Term):
                if mine.op is not Op.APPLY or mine.data not in self.holes:
                    return mine is joined
                found[mine.data] = substitute(joined, {_EITHER: b.FALSE})
                keyed = found[mine.data].free <= mine.free
                return keyed and joined.sort is mine.sort and self._natural(found[mine.data]) >= mine.natural
            if type(mine) is not type(joined):
                return False
            if isinstance(mine, Union) and len(mine.cases) == len(joined.cases):
                return fits(mine.cases[:-1], joined.cases[:-1]) and fits(mine.cases[-1].value, joined.cases[-1].value)
            if isinstance(mine, tuple):
                return len(mine) == len(joined) and all(map(fits, mine, joined))
            if isinstance(mine, Structure):
                return all(fits(getattr(mine, name), getattr(joined, name)) for name in field_names(type(mine)))
            return bool(mine == joined)

        return found if fits(self.template, join(_EITHER, self.template, self._fixed_part(value))) else None

    def states(self, steps: dict[Symbol, Term]) -> list[State] | None:
        initial = self.fit(self.entry)
        if initial is None:
            return None
        # A case of a union that the entry value lacks has no contents yet.
        blank: dict[Symbol, Callable[..., Term]] = {s: lambda *_, s=s: zero_of(s.sort) for s in self.holes}
        return [State(s, Replacement(blank)(initial[s]), steps[s], keys) for s, keys in self.holes.items()]
