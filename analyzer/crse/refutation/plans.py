"""A plan describes two adjacent inputs by a few parameters. One can change while the pair stays adjacent."""

from __future__ import annotations

import enum
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

from crse.confirm.numbers import plain, roundest
from crse.confirm.pairs import Pair, entries
from crse.ir.program import Adjacency, Anything, Distance, Input, Norm, Program, Rows
from crse.ir.terms import Constant, Rational, Sort, Symbol, Term
from crse.semantics import Evaluator, Table, TooLarge, approximate
from crse.semantics.inputs import by_dependence

MOST_ENTRIES = 20_000


class Part(enum.Enum):
    VALUE = "value"  # of a public input, of the shared records, or the lower of two values that move
    RECORD = "record"  # the record that is removed or replaced
    OTHER = "other"  # what the right run has instead
    MOVE = "move"  # from left to right, as a share of the distance; keyed on the adjacency's first symbol
    PLACE = "place"  # of the record, counted from the end; keyed on the table's slots


class Parameter(NamedTuple):
    part: Part
    symbol: Symbol


class Fill(NamedTuple):
    """Values for any number of entries. The last three patterns single out one value from the other."""

    values: tuple[Constant, ...]
    pattern: Literal["cycle", "ramp", "last", "first", "halves"] = "cycle"

    def at(self, position: int, count: int) -> Constant:
        first = self.values[0]
        if self.pattern == "cycle":
            return self.values[position % len(self.values)]
        if self.pattern == "ramp":
            return chr(ord("a") + position % 26) * (1 + position // 26) if isinstance(first, str) else first + position
        special = {"last": position == count - 1, "first": position == 0, "halves": position >= count // 2}
        return self.values[special[self.pattern]]


def constant(value: Constant) -> Fill:
    return Fill((value,))


Plan = Mapping[Parameter, Fill]


@dataclass(frozen=True)
class _Side:
    values: dict[Symbol, Table]
    evaluator: Evaluator


class Builder:
    """Turns plans into pairs, for the inputs that a caller can set."""

    def __init__(self, program: Program, settable: Iterable[Symbol]) -> None:
        self.program = program
        wanted = frozenset(settable)
        self.inputs = by_dependence([declared for declared in program.inputs if declared.symbol in wanted])
        self.adjacency: dict[Symbol, Adjacency] = {}
        for adjacency in program.adjacencies:
            symbols = (*adjacency.columns, adjacency.present) if isinstance(adjacency, Rows) else adjacency.symbols
            self.adjacency.update({symbol: adjacency for symbol in symbols if symbol in wanted})
        self.distances = {
            next(symbol for symbol in adjacency.symbols if symbol in wanted): adjacency
            for adjacency in program.adjacencies
            if isinstance(adjacency, Distance) and not wanted.isdisjoint(adjacency.symbols)
        }

    def build(self, plan: Plan) -> Pair:
        """Raises `TooLarge`. Whether the pair meets the assumptions is for `pairs.fault` to say."""
        tables: list[dict[Symbol, Table]] = [{}, {}]
        sides = [_Side(values, Evaluator(self.program, values)) for values in tables]
        for declared in self.inputs:
            sides[0].values[declared.symbol] = self._table(declared, plan, sides[0], False)
            private = isinstance(self.adjacency.get(declared.symbol), Rows | Anything)
            table = self._table(declared, plan, sides[1], True) if private else sides[0].values[declared.symbol]
            sides[1].values[declared.symbol] = table
        for symbol, distance in self.distances.items():
            self._move(distance, plan[Parameter(Part.MOVE, symbol)], sides)
        return Pair(sides[0].values, sides[1].values)

    def _table(self, declared: Input, plan: Plan, side: _Side, right: bool) -> Table:
        symbol, adjacency = declared.symbol, self.adjacency.get(declared.symbol)
        other = plan.get(Parameter(Part.OTHER, symbol)) if right else None
        if not isinstance(adjacency, Rows):
            return self._filled(declared, side, (), other or plan[Parameter(Part.VALUE, symbol)])
        slots = _extent(declared, side, ())
        place = slots - 1 - int(plan[Parameter(Part.PLACE, adjacency.slots)].values[0]) % max(slots, 1)
        if symbol is adjacency.present:
            return tuple(not right or k != place for k in range(slots))
        shared, record = plan[Parameter(Part.VALUE, symbol)], other or plan[Parameter(Part.RECORD, symbol)]
        rows: dict[object, Table] = {}
        ragged = any(term is not None and term.free for term in (*declared.extents, declared.lower, declared.upper))

        def row(k: int) -> Table:
            fill = record if k == place else constant(shared.at(k - (k > place), slots - 1))
            key = (fill, k * ragged)
            return rows[key] if key in rows else rows.setdefault(key, self._filled(declared, side, (k,), fill))

        return tuple(map(row, range(slots)))

    def _filled(self, declared: Input, side: _Side, at: tuple[int, ...], fill: Fill) -> Table:
        def blank(inner: tuple[int, ...]) -> Table:
            if len(inner) == len(declared.indices):
                return 0
            side.evaluator.spend(50 * (extent := _extent(declared, side, inner)))
            return tuple(blank((*inner, k)) for k in range(extent))

        frame = blank(at)
        count, (low, high) = sum(1 for _ in entries(frame)), _range(declared, side, at)
        values = (fill.at(position, count) for position in range(count))
        return _refill(frame, (_convert(value, declared.symbol.sort, low, high) for value in values).__next__)

    def _move(self, distance: Distance, fill: Fill, sides: list[_Side]) -> None:
        left, right = (side.values for side in sides)
        moving = [declared for declared in self.inputs if declared.symbol in distance.symbols]
        count = sum(1 for declared in moving for _ in entries(left[declared.symbol]))
        shares = [Fraction(fill.at(position, count)) for position in range(count)]
        size: Rational = _number(sides[0].evaluator.term(distance.bound), down=True) or 0
        if distance.norm is Norm.L1:
            size = _fraction_of(size, float(sum(map(abs, shares))))
        elif distance.norm is Norm.L2:
            size = _fraction_of(size, math.hypot(*shares))
        moves = iter(shares)
        for declared in moving:
            sort, (low, high) = declared.symbol.sort, _range(declared, sides[0], ())
            ends = []
            for value, share in zip(entries(left[declared.symbol]), moves, strict=False):
                assert not isinstance(value, str)
                step = abs(share) * size if sort is Sort.REAL else math.floor(abs(share) * size)
                start = value if high is None else min(value, high - step)
                both = [_convert(end, sort, low, high) for end in (start, start + step)]
                ends.append(both if share >= 0 else both[::-1])
            for side, values in enumerate((left, right)):
                values[declared.symbol] = _refill(values[declared.symbol], (end[side] for end in ends).__next__)


def _extent(declared: Input, side: _Side, at: tuple[int, ...]) -> int:
    extent = side.evaluator.term(declared.extents[len(at)], dict(zip(declared.indices, at, strict=False)))
    if not extent.is_constant or extent.data > MOST_ENTRIES:
        raise TooLarge
    return max(int(extent.data), 0)


def _number(term: Term, down: bool) -> Rational | None:
    """A short decimal at the term's value, or just to one side of it."""
    value = approximate(term)
    if value is None:
        return None
    if term.is_constant and 10**12 % term.data.denominator == 0:
        return plain(term.data)
    return roundest(value + abs(value) * (-0.001 if down else 0.001), abs(value) * 0.0009)


def _range(declared: Input, side: _Side, at: tuple[int, ...]) -> tuple[Rational | None, Rational | None]:
    if declared.symbol.sort is Sort.BOOL:
        return 0, 1
    indices = dict(zip(declared.indices, itertools.chain(at, itertools.repeat(0)), strict=False))
    low, high = (
        None if bound is None else _number(side.evaluator.term(bound, indices), down)
        for bound, down in ((declared.lower, False), (declared.upper, True))
    )
    return max(low or 0, 0) if declared.symbol.natural else low, high


def _fraction_of(size: Rational, parts: float) -> Rational:
    """A round number that is at most `size / parts`, and close to it."""
    if parts <= 1:
        return size
    exact = Fraction(size) / Fraction(parts)
    if 10**6 % exact.denominator == 0:
        return exact
    return roundest(float(exact) * 0.995, float(exact) * 0.0049)


def _convert(value: Constant, sort: Sort, low: Rational | None, high: Rational | None) -> Constant:
    if isinstance(value, str):
        return value
    number = value + 0
    if sort is Sort.INT:
        number, low, high = round(number), low and math.ceil(low), high and math.floor(high)
    number = number if low is None else max(number, low)
    number = number if high is None else min(number, high)
    return bool(number) if sort is Sort.BOOL else plain(number)


def _refill(table: Table, following: Callable[[], Constant]) -> Table:
    return tuple(_refill(inner, following) for inner in table) if isinstance(table, tuple) else following()
