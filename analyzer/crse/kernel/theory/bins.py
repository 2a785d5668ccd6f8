"""Lemmas on long written-out sums whose terms test one value against many constants, as a histogram's cells do.

The solver would take cubic time to find that only one such term counts.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.terms import BINDERS, Constant, Op, Sort, Term
from crse.kernel.theory.lemmas import lemma

WIDE = 8  # terms
_MOST_VALUES = 24

Tests = dict[Term, tuple[Constant, Fraction]]  # each with its constant, and the tested value's coefficient


@lemma(Op.ADD)
def few_values(whole: Term) -> Iterator[Term]:
    """A sum that tests one value against constants has one of the values that it has at, between and beyond those."""
    return facts_of(whole)


def facts_of(whole: Term, split: bool = True) -> Iterator[Term]:
    """The few values that the sum can have. If it tests two values, it is first split into a sum for each."""
    weights = b.linear_form(whole)[1]
    own = {atom: list(_tests_in(atom)) for atom in weights}
    groups: dict[Term, Tests] = {}
    for value, test, constant, slope in itertools.chain(*own.values()):
        groups.setdefault(value, {})[test] = constant, slope
    wide = [tests for tests in groups.values() if len(tests) >= WIDE]
    if not wide:
        return
    read = {atom: [test for _, test, _, _ in tests if test in wide[0]] for atom, tests in own.items()}
    cells = {atom: max(weight, -weight) for atom, weight in weights.items() if read[atom]}
    total = b.linear((weight, atom) for atom, weight in cells.items())
    halves = [(weight, _halves(atom, wide[0])) for atom, weight in cells.items()]
    if split and len(wide) > 1 and all(half[1] is not b.ZERO for _, half in halves):
        sides = [b.linear((weight, half[side]) for weight, half in halves) for side in (0, 1)]
        yield b.le(total, b.add(*sides))
        for side in sides:
            yield from facts_of(side, split=False)
        return
    decided: dict[tuple[object, ...], Term] = {}
    values: dict[Term, None] = {}
    for answers in _regions(wide[0]):
        keys = [(atom, *(answers[test] for test in read[atom])) for atom in cells]
        for atom, key in zip(cells, keys, strict=True):
            if key not in decided:
                decided[key] = _Decided({test: b.const(answers[test]) for test in read[atom]})(atom)
        values[b.linear(zip(cells.values(), map(decided.__getitem__, keys), strict=True))] = None
        if len(values) > _MOST_VALUES:
            return
    yield b.or_(*(b.eq(total, value) for value in values))


class _Decided(Rewriter):
    def __init__(self, answers: dict[Term, Term]) -> None:
        self.done = answers

    def touches(self, term: Term) -> bool:
        return term.op not in BINDERS


def _tests_in(root: Term) -> Iterator[tuple[Term, Term, Constant, Fraction]]:
    """Each test outside binders: the value that it tests, itself, the constant, and the value's coefficient."""
    found, seen = [root], {root}
    for term in found:
        if term.op in (Op.LE, Op.ZERO):
            offset, weights = b.linear_form(term.args[0])
            slope = Fraction(next(iter(weights.values())))
            yield b.linear((weight / slope, atom) for atom, weight in weights.items()), term, -offset / slope, slope
        elif term.op is Op.SAME and term.args[0].sort is Sort.STR:
            for value, constant in itertools.permutations(term.args):
                if constant.is_constant:
                    yield value, term, constant.data, Fraction(1)
        new = [] if term.op in BINDERS else [part for part in dict.fromkeys(term.args) if part not in seen]
        seen.update(new)
        found += new


def _regions(tests: Tests) -> Iterator[dict[Term, bool]]:
    """The answers to the tests at each constant, and between and beyond them."""
    numbers = sorted({constant for constant, _ in tests.values() if isinstance(constant, Fraction)})
    if not numbers:
        for word in (*dict.fromkeys(constant for constant, _ in tests.values()), None):
            yield {test: constant == word for test, (constant, _) in tests.items()}
        return
    between = ((low + high) / 2 for low, high in itertools.pairwise(numbers))
    points = sorted((numbers[0] - 1, *numbers, *between, numbers[-1] + 1))
    place = {point: number for number, point in enumerate(points)}
    limits = {test: (place[Fraction(constant)], 1 if slope > 0 else -1) for test, (constant, slope) in tests.items()}
    for at in range(len(points)):
        yield {t: at == limit if t.op is Op.ZERO else (at - limit) * way <= 0 for t, (limit, way) in limits.items()}


def _halves(term: Term, tests: Tests) -> tuple[Term, Term]:
    """Two terms that add up to at least this one, of which only the first makes these tests."""
    if term.op is Op.ITE and b.ZERO in term.args[1:]:
        then, otherwise = (_halves(arm, tests) for arm in term.args[1:])
        return b.ite(term.args[0], then[0], otherwise[0]), b.ite(term.args[0], then[1], otherwise[1])
    if term.op is not Op.ABS:
        return term, b.ZERO
    weights = b.linear_form(term.args[0])[1].items()
    first = b.linear((weight, atom) for atom, weight in weights if any(found[1] in tests for found in _tests_in(atom)))
    return b.absolute(first), b.absolute(b.sub(term.args[0], first))
