"""The classic inputs on which mechanisms fail, in the order in which the search tries them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

from crse.ir.terms import Constant, Sort
from crse.witness.knobs import FIRST_AGAINST_REST, HALF, HALF_AND_HALF, LAST_AGAINST_REST, UP, Knobs
from crse.witness.plans import Fill, Knob, Part, Plan, constant


def starts(knobs: Knobs) -> Iterator[Plan]:
    """Settings of the public parameters. Code often wants them in order, as it does a lower and an upper bound."""
    yield knobs.default
    reals, integers = knobs.parameters_of(Sort.REAL), knobs.parameters_of(Sort.INT)
    if len(reals) > 1:
        for first, step in ((0, 1), (10, 1), (-10, 11)):
            yield {**knobs.default, **{knob: constant(first + k * step) for k, knob in enumerate(reals)}}
    if integers:
        yield {**knobs.default, **{knob: constant(2 + k) for k, knob in enumerate(integers)}}


def classics(knobs: Knobs, start: Plan) -> Iterator[Plan]:
    def every(chosen: Iterable[Knob], value: Constant) -> dict[Knob, Fill]:
        return dict.fromkeys(chosen, constant(value))

    def numbers(part: Part, value: Constant) -> dict[Knob, Fill]:
        private = (knob for knob in start if knob.part is part and knob.symbol in knobs.builder.adjacency)
        return every(
            (k for k in private if k.symbol.sort in (Sort.INT, Sort.REAL) and k.symbol not in knobs.lengths), value
        )

    def moving(length: int, move: Fill, eps: Constant) -> Plan:
        moves = {knob: move for knob, fills in knobs.options.items() if knob.part is Part.MOVE and move in fills}
        return {**start, **every(knobs.sizes, length), **moves, **every(knobs.budgets, eps)}

    def table(length: int, shared: Constant, record: Constant, other: Constant) -> Plan:
        fills = {**numbers(Part.VALUE, shared), **numbers(Part.RECORD, record), **numbers(Part.OTHER, other)}
        return {**start, **every(knobs.sizes, length), **fills}

    huge = knobs.landmarks.huge
    budgets = [{**start, **every(knobs.budgets, eps)} for eps in (Fraction(1, 4), 4)]
    answers, tables = [], []
    if any(knob.part is Part.MOVE for knob in start):
        answers += [moving(2, UP, 1), moving(2, LAST_AGAINST_REST, 1), moving(4, HALF_AND_HALF, 4)]
        answers += [moving(6, UP, 4), moving(6, LAST_AGAINST_REST, 4), moving(4, FIRST_AGAINST_REST, HALF)]
        # Misses push a threshold up, and a last answer far below it then pays in full: tight for the sparse vector.
        steep = {
            **every(knobs.parameters_of(Sort.REAL), 0),
            **dict.fromkeys(numbers(Part.VALUE, 0), Fill((0, -1), "last")),
        }
        answers += [{**moving(6, LAST_AGAINST_REST, 8), **steep}, moving(10, HALF_AND_HALF, 8)]
    if any(knob.part in (Part.RECORD, Part.OTHER) for knob in start):
        # A table of one record has an empty neighbour.
        tables += [table(1, huge, huge, -huge), table(2, 1, -huge, 0), table(2, 0, huge, 0), table(2, 1, 0, 2)]
        texts = [knob for knob in start if knob.part is Part.RECORD and knob.symbol.sort is Sort.STR]
        tables += [{**table(2, 1, 1, 0), **{knob: knobs.options[knob][k] for knob in texts}} for k in (1, 0)]
        tables += [table(3, huge, -huge, huge), table(6, 1, 10, 0)]
        # A record in front shifts every position, and decides which of two common keys comes first.
        alternating = {
            Knob(Part.VALUE, k.symbol): Fill(knobs.options[k][0].values + knobs.options[k][1].values)
            for k in start
            if k.part is Part.RECORD and k.symbol not in knobs.lengths
        }
        second = {k: knobs.options[k][1] for k in start if k.part is Part.RECORD and k.symbol not in knobs.lengths}
        front = every((knob for knob in start if knob.part is Part.PLACE), -1)
        tables += [{**start, **every(knobs.sizes, 7), **alternating, **second, **front, **every(knobs.budgets, 4)}]
    mixed = (plan for group in itertools.zip_longest(answers[:2], tables[:2]) for plan in group if plan)
    yield from (*mixed, *budgets, *answers[2:], *tables[2:])
