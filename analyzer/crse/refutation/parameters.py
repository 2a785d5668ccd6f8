"""The parameters of a program and the settings worth trying, the simplest first. Many are read from the code."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from crse.confirm.numbers import magnitude, plain, round_step, roundest
from crse.ir import build as b
from crse.ir.program import Anything, Distance, Input, Norm, Program, Rows, own_terms, walk
from crse.ir.terms import Constant, Op, Rational, Role, Sort, Symbol, Term, subterms
from crse.refutation.plans import Builder, Fill, Parameter, Part, Plan, constant

HALF = Fraction(1, 2)
LONGEST = 2_000
MOST_CONSTANTS = 8

UP, DOWN = constant(1), constant(-1)
LAST_AGAINST_REST, FIRST_AGAINST_REST = Fill((1, -1), "last"), Fill((1, -1), "first")
HALF_AND_HALF, ALTERNATING = Fill((1, -1), "halves"), Fill((1, -1))
EVERY_THIRD = Fill((1, 1, -1))
LAST_ONLY, FIRST_ONLY = Fill((0, 1), "last"), Fill((0, 1), "first")


class Constants:
    """The constants that the code compares each input with, and all its other constants."""

    def __init__(self, program: Program) -> None:
        self.compared: dict[Symbol | None, dict[Constant, None]] = {None: {}}
        self.sizes: dict[Rational, None] = {}
        self.counts: dict[Rational, None] = {}  # those that a sum, a state or an index is compared with
        self.largest: Rational = 1
        roots = [term for statement, _ in walk(program.body) for term in own_terms(statement)]
        for term in subterms(*program.assumptions, *roots):
            if term.op is Op.ADD:
                self._note((*term.data[1], *(1 / Fraction(weight) for weight in term.data[1])))
                self.largest = max(self.largest, magnitude(term.data[0]))
            elif term.op is Op.CONST and term.sort in (Sort.INT, Sort.REAL):
                self._note((term.data,))
            elif term.op in (Op.LE, Op.ZERO):
                offset, weights = b.linear_form(term.args[0])
                for atom, weight in weights.items():
                    self._compare(atom.symbols, mark := _short(-Fraction(offset) / weight))
                    if atom.height or any(symbol.role is Role.STATE for symbol in atom.symbols) or atom.free == {atom}:
                        self.counts[mark] = None
            elif term.op in (Op.SAME, Op.BEFORE) and term.args[0].sort is Sort.STR:
                for text in (text for side in term.args for text in _texts(side)):
                    self._compare(term.symbols, text)
            elif term.op is Op.APPLY and term.data.role in (Role.FUNCTION, Role.STATE):
                for text in (text for argument in term.args for text in _texts(argument)):
                    self._compare(term.symbols, text)
        self.huge: int = 10 ** min(len(str(math.ceil(max(self.largest, *self.sizes, 1)))) + 1, 12)

    def _note(self, numbers: Iterable[Rational]) -> None:
        self.sizes.update((_short(size), None) for size in map(magnitude, numbers) if 1 < size < 10**15)

    def _compare(self, symbols: Iterable[Symbol], value: Constant) -> None:
        for symbol in symbols:
            if symbol.role in (Role.INPUT, Role.STATE):
                self.compared.setdefault(symbol if symbol.role is Role.INPUT else None, {})[value] = None

    def of(self, *symbols: Symbol) -> list[Constant]:
        """Constants of the first symbol's sort. Those compared with a loop's state count for every input."""
        found = dict.fromkeys(value for symbol in (*symbols, None) for value in self.compared.get(symbol, ()))
        text = symbols[0].sort is Sort.STR
        return [value for value in found if isinstance(value, str) == text and value != 0][:MOST_CONSTANTS]

    def numbers(self, *symbols: Symbol) -> list[Rational]:
        return [value for value in self.of(*symbols) if not isinstance(value, str)]


def _texts(term: Term) -> list[str]:
    """The constant strings among which a term chooses."""
    if term.sort is not Sort.STR or term.op not in (Op.CONST, Op.ITE):
        return []
    texts = (part.data for part in subterms(term) if part.is_constant and part.sort is Sort.STR)
    return [text for text in texts if not text.startswith("\0")]  # a frontend's marks, such as for a missing value


def _short(number: Rational) -> Rational:
    if magnitude(number) > 10**15 or 10**9 % number.denominator == 0:
        return plain(max(min(number, 10**15), -(10**15)))
    return roundest(float(number), abs(float(number)) / 200)


class Space:
    def __init__(self, builder: Builder) -> None:
        self.builder, self.program = builder, builder.program
        self.constants = Constants(self.program)
        self.lengths = {symbol for each in builder.inputs for extent in each.extents for symbol in extent.symbols}
        self.bounds = {symbol for distance in builder.distances.values() for symbol in distance.bound.symbols}
        self.options: dict[Parameter, list[Fill]] = {}
        self.numbers: list[Parameter] = []  # public numbers with no special role
        for declared in builder.inputs:
            for parameter, fills in self._parameters(declared):
                self.options[parameter] = list(dict.fromkeys(fills))
        for symbol, distance in builder.distances.items():
            self.options[Parameter(Part.MOVE, symbol)] = self._moves(distance)
        self.sizes = [
            parameter for parameter in self.options if parameter.part is Part.VALUE and parameter.symbol in self.lengths
        ]
        self.budgets = [
            parameter
            for parameter in self.options
            if parameter.symbol in self.program.eps.symbols and parameter.symbol.sort is Sort.REAL
        ]

    @property
    def default(self) -> Plan:
        return {parameter: fills[0] for parameter, fills in self.options.items()}

    def numbers_of(self, sort: Sort) -> list[Parameter]:
        return [parameter for parameter in self.numbers if parameter.symbol.sort is sort]

    def _parameters(self, declared: Input) -> Iterator[tuple[Parameter, list[Fill]]]:
        symbol, adjacency = declared.symbol, self.builder.adjacency.get(declared.symbol)
        value = Parameter(Part.VALUE, symbol)
        if isinstance(adjacency, Rows):
            yield Parameter(Part.PLACE, adjacency.slots), [constant(0), constant(-1), constant(1)]
            if symbol is adjacency.present:
                return
        values = self._values(symbol)
        fills = [constant(each) for each in values]
        plainest = [fills[1], fills[0], *fills[2:]] if symbol.sort in (Sort.INT, Sort.REAL) else fills
        if symbol in self.lengths:
            plainest = fills
        spread = self._spreads(symbol, values) if declared.indices else []
        if isinstance(adjacency, Rows):
            inner = spread if len(declared.indices) > 1 else []
            yield value, plainest[:4] + spread + plainest[4:]
            yield Parameter(Part.RECORD, symbol), fills[:4] + inner + fills[4:]
            if adjacency.present is None:
                yield Parameter(Part.OTHER, symbol), [fills[symbol not in self.lengths], *fills, *inner]
        elif isinstance(adjacency, Anything):
            yield value, fills[:4] + spread + fills[4:]
            yield Parameter(Part.OTHER, symbol), [fills[symbol not in self.lengths], *fills, *spread]
        elif isinstance(adjacency, Distance):
            yield value, plainest[:4] + spread + plainest[4:]
        elif declared.indices:
            yield value, (spread + fills if symbol.sort is Sort.STR else fills[:3] + spread + fills[3:])
        else:
            yield value, [constant(each) for each in self._settings(symbol, values)]

    def _values(self, symbol: Symbol) -> list[Constant]:
        if symbol.sort is Sort.BOOL:
            return [True, False]
        if symbol.sort is Sort.STR:
            known = self.constants.of(symbol)
            repeated = [f"a{text}" * 5 for text in (*known[:2], " ")]  # for code that counts or splits
            return [*known[:2], "a", "b", *repeated, *known[2:], "c", "A", "", "a" * min(self.constants.huge, 1000)]
        if symbol in self.lengths:
            found = (self.constants.numbers(symbol), self.constants.counts, self.constants.sizes)
            marks = [mark for source in found for mark in itertools.islice(source, MOST_CONSTANTS)]
            near = [math.floor(mark) + step for mark in marks if 2 <= mark < LONGEST for step in (1, 0)]
            return [1, 2, 3, 4, 6, *near[:4], 10, 16, *near[4:], 0, 32]
        marks, huge = self.constants.numbers(symbol), self.constants.huge
        beside = [
            m + s * (1 if symbol.sort is Sort.INT or m % 1 == 0 else Fraction(m) / 2) for m in marks for s in (1, -1)
        ]
        beside += [Fraction(low + high) / 2 for low, high in itertools.pairwise(sorted(marks)) if high - low <= 1]
        values = [1, 0, -1, 2, 10, -10, *marks[:2], *beside[:4], huge, -huge, HALF, *marks, *beside, 3, 5, 100, -HALF]
        return [plain(value) for value in values if symbol.sort is Sort.REAL or value % 1 == 0]

    def _spreads(self, symbol: Symbol, values: list[Constant]) -> list[Fill]:
        if symbol.sort is Sort.STR:
            return [Fill(("a",), "ramp"), Fill(tuple(values[:2])), Fill(tuple(values[:4]))]
        if symbol.sort is Sort.BOOL:
            return [Fill((True, False))]
        patterns = [Fill((0, 1), "first"), Fill((0, -1), "last"), Fill((1, 0), "first"), Fill((0, 1), "last")]
        return [Fill((0,), "ramp"), *patterns, Fill((1, -1))]

    def _settings(self, symbol: Symbol, values: list[Constant]) -> list[Constant]:
        """For a public scalar."""
        if symbol.sort is Sort.REAL:
            marks = self.constants.numbers(symbol)
            beside = [mark * factor for mark in marks for factor in (2, HALF, 1) if mark > 0]
            if symbol in self.program.eps.symbols:
                return [1, HALF, 2, 4, Fraction(1, 4), 8, 0, *beside, *(Fraction(n, 100) for n in (10, 1600, 90, 1))]
            if symbol in self.program.delta.symbols:
                return [*(Fraction(1, n) for n in (100, 10**5, 10, 4, 10**9)), Fraction(9, 20), *beside, 0]
        if symbol in self.bounds and symbol not in self.lengths:
            return [1, 2, 10, *[HALF, Fraction(1, 10)] * (symbol.sort is Sort.REAL), *values]
        if symbol.sort in (Sort.INT, Sort.REAL) and symbol not in self.lengths:
            self.numbers.append(Parameter(Part.VALUE, symbol))
            return [1, 2, 4, *values] if symbol.sort is Sort.INT else [1, 0, HALF, *values]
        return values

    def _moves(self, distance: Distance) -> list[Fill]:
        alone = [LAST_ONLY, FIRST_ONLY]
        still = [constant(0)] if len(self.program.adjacencies) > 1 else []
        if len(distance.symbols) == 1 and not any(
            e.indices for e in self.builder.inputs if e.symbol in distance.symbols
        ):
            return [UP, constant(HALF), *[DOWN] * bool(still), *still]
        halved = Fill((0, HALF), "last")
        if distance.norm is Norm.ONE:
            return [*alone, halved, *[Fill((0, -1), "last")] * bool(still), *still]
        opposed = (
            []
            if distance.monotone
            else [LAST_AGAINST_REST, HALF_AND_HALF, FIRST_AGAINST_REST, ALTERNATING, EVERY_THIRD]
        )
        rest = [Fill((1, 0), "last"), Fill((1, 0), "halves"), Fill((1, 0)), halved, *[DOWN] * bool(still), *still]
        return [UP, *opposed, *alone, *rest] if distance.norm is Norm.EACH else [*alone, UP, *opposed, *rest]

    def steps(self, parameter: Parameter, fill: Fill) -> list[Fill]:
        """Settings near this one, for a local search."""
        value = fill.values[0]
        if (
            len(fill.values) > 1
            or isinstance(value, bool | str)
            or parameter.part in (Part.MOVE, Part.PLACE)
            or not value
        ):
            return []
        if parameter.symbol in self.lengths:
            return [constant(size) for size in (2 * value, value + 1) if size <= LONGEST]
        small = 1 if parameter.symbol.sort is Sort.INT else round_step(abs(float(value)) / 2)
        near = [2 * value, value + small, value - small, Fraction(value) / 2]
        return [
            constant(plain(x))
            for x in near
            if 1e-4 < magnitude(x) < 1e12 and (parameter.symbol.sort is Sort.REAL or x % 1 == 0)
        ]
