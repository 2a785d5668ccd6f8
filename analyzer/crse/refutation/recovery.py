"""Quantities that undo some of the noise: differences in which a draw cancels, quotients and remainders."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from crse.confirm.cases import Cases
from crse.confirm.events import Probe, Product, Quantity, Remainder, Sum
from crse.confirm.numbers import plain
from crse.ir import build as b
from crse.ir.terms import Op, Rational, Sort, Term
from crse.refutation.columns import Column

MOST_OUTPUTS = 32


@dataclass(frozen=True)
class _Mix:
    """A weighted sum of outputs, and the weights of the noisy terms in it."""

    outputs: dict[Probe, Rational]
    noise: dict[Term, Rational]

    def without(self, atom: Term, other: _Mix) -> _Mix:
        factor = Fraction(self.noise[atom]) / other.noise[atom]
        outputs, noise = dict(self.outputs), dict(self.noise)
        for probe, weight in other.outputs.items():
            outputs[probe] = outputs.get(probe, 0) - factor * weight
        for term, weight in other.noise.items():
            noise[term] = noise.get(term, 0) - factor * weight
        return _Mix({k: w for k, w in outputs.items() if w}, {k: w for k, w in noise.items() if w})

    def quantity(self) -> Quantity:
        if list(self.outputs.values()) == [1]:
            return next(iter(self.outputs))
        return Sum(tuple((plain(weight), probe) for probe, weight in self.outputs.items()))


def _mixes(columns: Sequence[Column], side: int) -> list[_Mix]:
    forms = [(column.quantity, b.linear_form(column.readings[side].value)[1]) for column in columns[:MOST_OUTPUTS]]
    return [_Mix({probe: 1}, {atom: w for atom, w in form.items() if atom.symbols}) for probe, form in forms]


def innovations(columns: Sequence[Column]) -> list[Quantity]:
    """Each output less the other one that explains most of its noise, as a prefix sum less the one before it."""
    mixes, result = _mixes(columns, 0), []
    for position, mix in enumerate(mixes):
        best = mix
        for other in reversed(mixes[:position]):
            shared = next((atom for atom in other.noise if atom in mix.noise), None)
            if shared is not None and len((reduced := mix.without(shared, other)).noise) < len(best.noise):
                best = reduced
        result.append(best.quantity())
    return result


def noiseless(columns: Sequence[Column], side: int) -> Iterator[Quantity]:
    """The sums of outputs in which every draw cancels, by Gaussian elimination."""
    pivots: list[tuple[Term, _Mix]] = []
    for mix in _mixes(columns, side):
        for atom, pivot in pivots:
            if atom in mix.noise:
                mix = mix.without(atom, pivot)
        if mix.noise:
            pivots.append((next(iter(mix.noise)), mix))
        elif len(mix.outputs) > 1:
            yield mix.quantity()


def nonlinear(columns: Sequence[Column], cases: Cases) -> Iterator[Quantity]:
    """For outputs that share a draw in some way that is not linear, the usual ways of taking it out."""
    for first, second in itertools.combinations(columns[:4], 2):
        x, y = first.readings[0].value, second.readings[0].value
        atoms = [atom for value in (x, y) for atom in b.linear_form(value)[1] if atom.symbols]
        if cases.draws(x).isdisjoint(cases.draws(y)) or all(atom.op is Op.APPLY for atom in atoms):
            continue
        yield Sum(((1, first.quantity), (-1, second.quantity)))
        if any(atom.op in (Op.MUL, Op.INV, Op.EXP) for atom in atoms):
            yield Product(first.quantity, second.quantity)
            yield Product(first.quantity, second.quantity, divide=True)


def remainders(columns: Sequence[Column]) -> Iterator[Quantity]:
    """Noise that moves in whole steps leaves the remainder by that step as it was."""
    for column in columns[:8]:
        (left, weights), (right, _) = (b.linear_form(reading.value) for reading in column.readings)
        if weights and all(atom.sort is Sort.INT for atom in weights):
            steps = [Fraction(weight) for weight in weights.values()]
            step = Fraction(math.gcd(*(s.numerator for s in steps)), math.lcm(*(s.denominator for s in steps)))
            if (left - right) % step:
                yield Remainder(column.quantity, plain(step))
