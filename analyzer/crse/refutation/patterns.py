"""The classic inputs on which mechanisms fail, in the order in which the search tries them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

from crse.ir.program import Distance, Rows
from crse.ir.terms import Constant, Sort
from crse.refutation.parameters import (
    ALTERNATING,
    EVERY_THIRD,
    FIRST_AGAINST_REST,
    FIRST_ONLY,
    HALF,
    HALF_AND_HALF,
    LAST_AGAINST_REST,
    LONGEST,
    UP,
    Space,
)
from crse.refutation.plans import Fill, Parameter, Part, Plan, constant

Change = dict[Parameter, Fill]
MOST_FLAGS = 6


def _every(chosen: Iterable[Parameter], value: Constant) -> Change:
    return dict.fromkeys(chosen, constant(value))


def starts(space: Space) -> Iterator[Plan]:
    """Settings on which the code may do something: bounds and lists in order, and values at the code's thresholds."""
    reals, integers = space.numbers_of(Sort.REAL), space.numbers_of(Sort.INT)
    for first, step in ((0, 1), (1, 0), (10, 1), (-10, 11)) if len(reals) > 1 else ((1, 0),):
        yield {**space.default, **{parameter: constant(first + k * step) for k, parameter in enumerate(reals)}}
    for parameter in _data(space, Part.VALUE, Sort.INT, Sort.REAL):
        if isinstance(space.builder.adjacency[parameter.symbol], Distance):
            yield from (
                {**space.default, parameter: constant(mark)} for mark in space.constants.numbers(parameter.symbol)[:2]
            )
    flags = [each.symbol for each in space.builder.inputs if each.symbol.sort is Sort.BOOL and not each.indices]
    public = [Parameter(Part.VALUE, symbol) for symbol in flags if symbol not in space.builder.adjacency]
    for chosen in [[each] for each in public[:MOST_FLAGS]] + [public] * (len(public) > 1):
        yield {**space.default, **_every(chosen, False)}
    slots = [each.slots for each in space.program.adjacencies if isinstance(each, Rows)]
    lists = [
        each.symbol for each in space.builder.inputs if each.indices and each.symbol not in space.builder.adjacency
    ]
    if lists:
        rising = {
            Parameter(Part.VALUE, symbol): Fill((1,), "ramp")
            for symbol in lists
            if symbol.sort in (Sort.INT, Sort.REAL)
        }
        yield {
            **space.default,
            **_every((parameter for parameter in space.sizes if parameter.symbol not in slots), 3),
            **rising,
        }
    if integers:
        counts = {parameter: constant(2 + k) for k, parameter in enumerate(integers)}
        yield {**space.default, **counts}
        yield {
            **space.default,
            **counts,
            **{parameter: constant(k) for k, parameter in enumerate(reals) if len(reals) > 1},
        }


def small_parameters(space: Space) -> Iterator[Plan]:
    """The plainest setting, and then one kind of parameter at a time a little larger or smaller."""
    distances = [each for each in space.options if each.symbol in space.bounds and each not in space.budgets]
    integers = space.numbers_of(Sort.INT)
    changes = ((distances, 4), (space.budgets, Fraction(1, 4)), (integers, 2), (space.budgets, 4), (integers, 0))
    yield from ({**space.default, **_every(chosen, value)} for chosen, value in (((), 0), *changes))


def zeros(space: Space, plan: Plan) -> Iterator[Plan]:
    """Each count or cutoff at 0, which authors tend to forget."""
    yield from ({**plan, each: constant(0)} for each in space.numbers_of(Sort.INT))


def at_public_values(space: Space, plan: Plan) -> Iterator[Plan]:
    """Data and lengths at the values of the public parameters, with which the code is likely to compare them."""
    values = [
        value
        for parameter in space.numbers
        if not isinstance(value := plan[parameter].values[0], str) and abs(float(value)) > 2
    ]
    counts = [plan[parameter].values[0] for parameter in space.numbers_of(Sort.INT)]
    for value in dict.fromkeys(values):
        data = _data(space, Part.RECORD, Sort.INT, Sort.REAL) or _data(space, Part.VALUE, Sort.INT, Sort.REAL)
        yield {**plan, **_every(data, value)}
        if 0 < value < (LONGEST if value in counts else 200) and space.sizes:
            yield from ({**plan, **_every(space.sizes, int(value) + step)} for step in (0, 1))


def nearby_values(space: Space, plan: Plan) -> Iterator[Plan]:
    """Each public parameter a little to either side."""
    nearby = (
        [{**plan, parameter: fill} for fill in space.steps(parameter, plan[parameter])] for parameter in space.numbers
    )
    return (each for group in itertools.zip_longest(*nearby) for each in group if each)


def classics(space: Space, start: Plan) -> Iterator[Plan]:
    parts = {parameter.part for parameter in start}
    answers = list(_answers(space)) if Part.MOVE in parts else []
    tables = list(_tables(space)) if parts & {Part.RECORD, Part.OTHER} else []
    budgets = [_every(space.budgets, eps) for eps in (Fraction(1, 4), 4)]

    def apply(plan: Plan, change: Change) -> Plan:
        """A start may need its lengths, so they only grow."""
        return {
            **plan,
            **change,
            **{parameter: max(plan[parameter], change[parameter]) for parameter in space.sizes if parameter in change},
        }

    yield from (apply(start, change) for change in (*answers[:2], *tables[:2], *budgets))
    yield from (apply(other, change) for other in starts(space) for change in tables[:2])
    yield from (apply(start, change) for change in (*answers[2:], *tables[2:]))


def _data(space: Space, part: Part, *sorts: Sort) -> list[Parameter]:
    private = (
        parameter
        for parameter in space.options
        if parameter.part is part and parameter.symbol in space.builder.adjacency
    )
    return [
        parameter for parameter in private if parameter.symbol.sort in sorts and parameter.symbol not in space.lengths
    ]


def _answers(space: Space) -> Iterator[Change]:
    """For numbers that each move by a distance."""
    moves = [parameter for parameter in space.options if parameter.part is Part.MOVE]

    def moving(length: int, move: Fill, eps: Constant) -> Change:
        monotone = move._replace(values=tuple(0 if share == -1 else share for share in move.values))
        allowed = {
            parameter: fill for parameter in moves for fill in (monotone, move) if fill in space.options[parameter]
        }
        return {**_every(space.sizes, length), **allowed, **_every(space.budgets, eps)}

    yield moving(2, UP, 1)
    yield moving(2, LAST_AGAINST_REST, 1)
    if len(moves) > 1:
        yield {moves[-1]: constant(-1)}
    yield moving(4, HALF_AND_HALF, 2)
    yield moving(6, UP, 2)
    yield moving(6, LAST_AGAINST_REST, 2)
    yield moving(4, FIRST_AGAINST_REST, HALF)
    yield moving(4, FIRST_ONLY, 1)
    # Misses push a threshold up, and a last answer far below it then pays in full: tight for the sparse vector.
    steep = dict.fromkeys(_data(space, Part.VALUE, Sort.INT, Sort.REAL), Fill((0, -1), "last"))
    yield {**moving(6, LAST_AGAINST_REST, 8), **_every(space.numbers_of(Sort.REAL), 0), **steep}
    yield moving(10, HALF_AND_HALF, 4)
    if counts := space.numbers_of(Sort.INT):
        yield {**moving(6, EVERY_THIRD, 1), **_every(counts, 2)}
        yield {**moving(6, ALTERNATING, 1), **_every(counts, 3)}


def _tables(space: Space) -> Iterator[Change]:
    """For a record that is added or replaced, and for any two values."""
    huge, kinds = space.constants.huge, (Sort.INT, Sort.REAL, Sort.STR, Sort.BOOL)

    def table(length: int, *values: Constant) -> Change:
        parts = zip((Part.VALUE, Part.RECORD, Part.OTHER), values, strict=True)
        fills = (_every(_data(space, part, Sort.INT, Sort.REAL), value).items() for part, value in parts)
        return {**_every(space.sizes, length), **dict(itertools.chain(*fills))}

    def second(*sorts: Sort) -> Change:
        return {parameter: space.options[parameter][1] for parameter in _data(space, Part.RECORD, *sorts)}

    yield table(1, huge, huge, -huge)  # one record has an empty neighbour
    yield table(2, 1, -huge, 0)
    yield table(2, 0, huge, 0)
    yield table(2, 1, 0, 2)
    yield {**table(2, 1, 1, 0), **second(Sort.STR)}
    # A replaced record may leave one group or bin for another.
    yield table(1, huge, huge, huge)
    marks = {
        parameter.symbol: [0, *space.constants.numbers(parameter.symbol)]
        for parameter in _data(space, Part.RECORD, Sort.INT, Sort.REAL)
    }
    for inset in (0, 1):
        ends = ((Part.RECORD, min, inset), (Part.OTHER, max, -inset))
        fills = {
            Parameter(part, symbol): constant(end(found) + step)
            for part, end, step in ends
            for symbol, found in marks.items()
        }
        yield {parameter: fill for parameter, fill in fills.items() if parameter in space.options}
    yield from (table(length, 1, 1, 0) for length in (2, 3, 4, 5))
    yield table(3, huge, -huge, huge)
    yield {
        **table(3, 0, huge, -huge),
        **dict.fromkeys(_data(space, Part.VALUE, Sort.INT, Sort.REAL), Fill((-huge, huge))),
    }
    yield table(6, 1, 10, 0)
    # A public list of bins or keys may name one of them many times.
    public = (
        each.symbol for each in space.builder.inputs if each.indices and each.symbol not in space.builder.adjacency
    )
    repeats = {
        Parameter(Part.VALUE, s): Fill(("a", "b") if s.sort is Sort.STR else (1, 0), "last")
        for s in public
        if s not in space.lengths
    }
    if repeats:
        slots = [each.slots for each in space.program.adjacencies if isinstance(each, Rows)]
        yield {**_every((parameter for parameter in space.sizes if parameter.symbol not in slots), 6), **repeats}
    # A record in front shifts every position, and decides which of two common keys comes first.
    records = _data(space, Part.RECORD, *kinds)
    mixed = {
        Parameter(Part.VALUE, k.symbol): Fill(space.options[k][0].values + space.options[k][1].values) for k in records
    }
    front = _every((parameter for parameter in space.options if parameter.part is Part.PLACE), -1)
    yield {**table(4, huge, -1, 0), **front}
    yield {**_every(space.sizes, 7), **mixed, **second(*kinds), **front, **_every(space.budgets, 4)}
