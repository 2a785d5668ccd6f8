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
    Knobs,
)
from crse.refutation.plans import Fill, Knob, Part, Plan, constant

Change = dict[Knob, Fill]


def _every(chosen: Iterable[Knob], value: Constant) -> Change:
    return dict.fromkeys(chosen, constant(value))


def starts(knobs: Knobs) -> Iterator[Plan]:
    """Settings on which the code may do something: bounds and lists in order, and values at the code's thresholds."""
    reals, integers = knobs.parameters_of(Sort.REAL), knobs.parameters_of(Sort.INT)
    for first, step in ((0, 1), (1, 0), (10, 1), (-10, 11)) if len(reals) > 1 else ((1, 0),):
        yield {**knobs.default, **{knob: constant(first + k * step) for k, knob in enumerate(reals)}}
    for knob in _data(knobs, Part.VALUE, Sort.INT, Sort.REAL):
        if isinstance(knobs.builder.adjacency[knob.symbol], Distance):
            yield from ({**knobs.default, knob: constant(mark)} for mark in knobs.landmarks.numbers(knob.symbol)[:2])
    slots = [each.slots for each in knobs.program.adjacencies if isinstance(each, Rows)]
    lists = [
        each.symbol for each in knobs.builder.inputs if each.indices and each.symbol not in knobs.builder.adjacency
    ]
    if lists:
        rising = {
            Knob(Part.VALUE, symbol): Fill((1,), "ramp") for symbol in lists if symbol.sort in (Sort.INT, Sort.REAL)
        }
        yield {**knobs.default, **_every((knob for knob in knobs.sizes if knob.symbol not in slots), 3), **rising}
    if integers:
        counts = {knob: constant(2 + k) for k, knob in enumerate(integers)}
        yield {**knobs.default, **counts}
        yield {**knobs.default, **counts, **{knob: constant(k) for k, knob in enumerate(reals) if len(reals) > 1}}


def echoes(knobs: Knobs, plan: Plan) -> Iterator[Plan]:
    """Data and lengths at the values of the public parameters, with which the code is likely to compare them."""
    values = [
        value
        for knob in knobs.parameters
        if not isinstance(value := plan[knob].values[0], str) and abs(float(value)) > 2
    ]
    counts = [plan[knob].values[0] for knob in knobs.parameters_of(Sort.INT)]
    for value in dict.fromkeys(values):
        data = _data(knobs, Part.RECORD, Sort.INT, Sort.REAL) or _data(knobs, Part.VALUE, Sort.INT, Sort.REAL)
        yield {**plan, **_every(data, value)}
        if 0 < value < (LONGEST if value in counts else 200) and knobs.sizes:
            yield from ({**plan, **_every(knobs.sizes, int(value) + step)} for step in (0, 1))


def sweeps(knobs: Knobs, plan: Plan) -> Iterator[Plan]:
    """Each public parameter a little to either side."""
    nearby = ([{**plan, knob: fill} for fill in knobs.steps(knob, plan[knob])] for knob in knobs.parameters)
    return (each for group in itertools.zip_longest(*nearby) for each in group if each)


def classics(knobs: Knobs, start: Plan) -> Iterator[Plan]:
    parts = {knob.part for knob in start}
    answers = list(_answers(knobs)) if Part.MOVE in parts else []
    tables = list(_tables(knobs)) if parts & {Part.RECORD, Part.OTHER} else []
    budgets = [_every(knobs.budgets, eps) for eps in (Fraction(1, 4), 4)]

    def apply(plan: Plan, change: Change) -> Plan:
        """A start may need its lengths, so they only grow."""
        return {**plan, **change, **{knob: max(plan[knob], change[knob]) for knob in knobs.sizes if knob in change}}

    yield from (apply(start, change) for change in (*answers[:2], *tables[:2], *budgets))
    yield from (apply(other, change) for other in starts(knobs) for change in tables[:2])
    yield from (apply(start, change) for change in (*answers[2:], *tables[2:]))


def _data(knobs: Knobs, part: Part, *sorts: Sort) -> list[Knob]:
    private = (knob for knob in knobs.options if knob.part is part and knob.symbol in knobs.builder.adjacency)
    return [knob for knob in private if knob.symbol.sort in sorts and knob.symbol not in knobs.lengths]


def _answers(knobs: Knobs) -> Iterator[Change]:
    """For numbers that each move by a distance."""
    moves = [knob for knob in knobs.options if knob.part is Part.MOVE]

    def moving(length: int, move: Fill, eps: Constant) -> Change:
        monotone = move._replace(values=tuple(0 if share == -1 else share for share in move.values))
        allowed = {knob: fill for knob in moves for fill in (monotone, move) if fill in knobs.options[knob]}
        return {**_every(knobs.sizes, length), **allowed, **_every(knobs.budgets, eps)}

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
    steep = dict.fromkeys(_data(knobs, Part.VALUE, Sort.INT, Sort.REAL), Fill((0, -1), "last"))
    yield {**moving(6, LAST_AGAINST_REST, 8), **_every(knobs.parameters_of(Sort.REAL), 0), **steep}
    yield moving(10, HALF_AND_HALF, 4)
    if counts := knobs.parameters_of(Sort.INT):
        yield {**moving(6, EVERY_THIRD, 1), **_every(counts, 2)}
        yield {**moving(6, ALTERNATING, 1), **_every(counts, 3)}


def _tables(knobs: Knobs) -> Iterator[Change]:
    """For a record that is added or replaced, and for any two values."""
    huge, kinds = knobs.landmarks.huge, (Sort.INT, Sort.REAL, Sort.STR, Sort.BOOL)

    def table(length: int, *values: Constant) -> Change:
        parts = zip((Part.VALUE, Part.RECORD, Part.OTHER), values, strict=True)
        fills = (_every(_data(knobs, part, Sort.INT, Sort.REAL), value).items() for part, value in parts)
        return {**_every(knobs.sizes, length), **dict(itertools.chain(*fills))}

    def second(*sorts: Sort) -> Change:
        return {knob: knobs.options[knob][1] for knob in _data(knobs, Part.RECORD, *sorts)}

    yield table(1, huge, huge, -huge)  # one record has an empty neighbour
    yield table(2, 1, -huge, 0)
    yield table(2, 0, huge, 0)
    yield table(2, 1, 0, 2)
    yield {**table(2, 1, 1, 0), **second(Sort.STR)}
    # A replaced record may leave one group or bin for another.
    yield table(1, huge, huge, huge)
    marks = {
        knob.symbol: [0, *knobs.landmarks.numbers(knob.symbol)]
        for knob in _data(knobs, Part.RECORD, Sort.INT, Sort.REAL)
    }
    for inset in (0, 1):
        ends = ((Part.RECORD, min, inset), (Part.OTHER, max, -inset))
        fills = {
            Knob(part, symbol): constant(end(found) + step)
            for part, end, step in ends
            for symbol, found in marks.items()
        }
        yield {knob: fill for knob, fill in fills.items() if knob in knobs.options}
    yield from (table(length, 1, 1, 0) for length in (2, 3, 4, 5))
    yield table(3, huge, -huge, huge)
    yield {
        **table(3, 0, huge, -huge),
        **dict.fromkeys(_data(knobs, Part.VALUE, Sort.INT, Sort.REAL), Fill((-huge, huge))),
    }
    yield table(6, 1, 10, 0)
    # A public list of bins or keys may name one of them many times.
    public = (
        each.symbol for each in knobs.builder.inputs if each.indices and each.symbol not in knobs.builder.adjacency
    )
    repeats = {
        Knob(Part.VALUE, s): Fill(("a", "b") if s.sort is Sort.STR else (1, 0), "last")
        for s in public
        if s not in knobs.lengths
    }
    if repeats:
        slots = [each.slots for each in knobs.program.adjacencies if isinstance(each, Rows)]
        yield {**_every((knob for knob in knobs.sizes if knob.symbol not in slots), 6), **repeats}
    # A record in front shifts every position, and decides which of two common keys comes first.
    records = _data(knobs, Part.RECORD, *kinds)
    mixed = {Knob(Part.VALUE, k.symbol): Fill(knobs.options[k][0].values + knobs.options[k][1].values) for k in records}
    front = _every((knob for knob in knobs.options if knob.part is Part.PLACE), -1)
    yield {**table(4, huge, -1, 0), **front}
    yield {**_every(knobs.sizes, 7), **mixed, **second(*kinds), **front, **_every(knobs.budgets, 4)}
