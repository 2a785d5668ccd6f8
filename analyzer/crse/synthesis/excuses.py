"""Couplings that spend delta: they need only work while some draws stay in a range."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Op, Symbol, Term
from crse.kernel.certificate import Coupling, Range, Shift
from crse.kernel.pair import is_undrawn
from crse.kernel.prices import TRUNCATED
from crse.kernel.right import Right
from crse.synthesis.bounds import distances, least_bound
from crse.synthesis.invariants import outcomes
from crse.synthesis.uses import Uses


def excused_couplings(uses: Uses, default: Coupling) -> Iterator[Coupling]:
    pair, delta = uses.pair, uses.pair.program.delta
    if delta is b.ZERO:
        return
    sites = {draw: site for draw, site in pair.samples.items() if draw in uses.symbols and len(site.loops) <= 1}
    rounds = {draw: [(at,) for at in pair.neighbours.places] if site.loops else [()] for draw, site in sites.items()}
    bounded = _with_uniform_noise(uses, default)
    edges = [
        usual
        for draw in sites
        if draw in bounded.shifts
        for at in rounds[draw][:1]
        for usual in _inside(uses, bounded, draw, at)
    ]
    if edges:
        yield replace(bounded, usually=tuple(edges))
    for draw, site in sites.items():
        for value in (draw(*at) for at in rounds[draw]):
            if site.statement.law == "laplace" and pair.is_public(scale := site.statement.parameters[0]):
                cutoff = b.neg(b.mul(scale, b.log(b.times(2, delta))))
                for usual in (Range(value, high=cutoff), Range(value, low=b.neg(cutoff))):
                    yield replace(default, usually=(replace(usual, when=b.lt(b.ZERO, delta)),))
            elif site.statement.law == "uniform" and draw not in bounded.shifts:
                for usual in (Range(value, low=delta), Range(value, high=b.sub(b.ONE, delta))):
                    yield replace(default, usually=(usual,))


def _with_uniform_noise(uses: Uses, coupling: Coupling) -> Coupling:
    """Moves uniform draws that are added to a value, and not just compared with one."""
    right, shifts = Right(uses.pair, coupling), dict(coupling.shifts)
    for form in (term for term in uses.terms if term.op is Op.ADD):
        for atom, weight in b.linear_form(form)[1].items():  # a floor follows a shift by a whole number
            spread = b.add(form, b.times(weight, b.sub(atom.args[0], atom))) if atom.op is Op.FLOOR else form
            for read in uses.draws_in(spread):
                if (
                    uses.pair.samples[read.data].statement.law == "uniform"
                    and not read.args
                    and read.data not in shifts
                ):
                    coefficient, rest = uses.split(spread, read)
                    if (change := right.change(rest)) is not b.ZERO and is_undrawn(change) and not change.free:
                        shifts[read.data] = Shift.by(b.neg(b.div(change, coefficient)))
    return replace(coupling, shifts=shifts)


def _inside(uses: Uses, coupling: Coupling, draw: Symbol, at: tuple[Term, ...]) -> Iterator[Range]:
    """Keeps a draw far enough from the ends of its support, or from where it is clipped, to be moved."""
    pair, site = uses.pair, uses.pair.samples[draw]
    sample, value = site.statement, draw(*at)
    amount = Right(pair, coupling).change(value)
    if sample.law == "uniform":
        yield Range(value, b.neg(amount), b.sub(b.ONE, amount))
        return
    tests = (gap for term in uses.terms if term.op is Op.LE and draw in term.symbols for gap in outcomes(term.args[0]))
    limits = (b.sub(value, b.div(gap, b.const(w))) for gap in tests if (w := b.linear_form(gap)[1].get(value)))
    ends = (
        [sample.parameters[1], b.neg(sample.parameters[1])]
        if sample.law == TRUNCATED
        else list(dict.fromkeys(filter(pair.is_public, limits)))
    )
    theory = pair.theory()
    if not is_undrawn(amount) or not (ends or sample.law == "exponential"):
        return
    if (reach := least_bound(pair, theory, b.absolute(amount), b.TRUE, distances(pair))) is None:
        return
    down, up = b.lt(amount, b.ZERO), b.lt(b.ZERO, amount)
    if sample.law == "exponential":
        yield Range(value, low=reach, when=down)
    for end in ends:
        if theory.proves(b.le(b.ZERO, end)):
            yield from (Range(value, high=b.sub(end, reach), when=up), Range(value, high=end, when=down))
        else:
            yield from (Range(value, low=b.add(end, reach), when=down), Range(value, low=end, when=up))
