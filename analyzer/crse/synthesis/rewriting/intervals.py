"""Recognises a weighted choice among the gaps of sorted data, followed by a uniform place in the gap.

If each weight is the gap's width times a function of its rank, the widths cancel. The density at a point is then that
function of the number of values up to the point, which is the exponential mechanism over a range.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import bodies, count_where
from crse.ir.terms import Op, Sort, Symbol, Term, companion, subterms, variable
from crse.kernel.odds import weight_of
from crse.kernel.rewritings.densities import Marginalise, Piece
from crse.kernel.rewritings.editing import Setting
from crse.kernel.theory import THOROUGH
from crse.kernel.theory.algebra import cancel
from crse.synthesis.rewriting.form import Context, Form


@dataclass(frozen=True)
class Gaps:
    """`value` is `start + width * place`, where the start and the width read the sorted data at the rank `choice`."""

    choice: Term
    place: Term
    value: Term
    start: Term
    width: Term
    pick: Term

    def rank_at(self, point: Term) -> Term:
        present, key = bodies(self.pick, index := variable("i"))
        return count_where(index, self.pick.args[1], b.and_(present, b.le(key, point)))

    @property
    def low(self) -> Term:
        return Setting({self.choice: b.ZERO})(self.start)


def find_gaps(form: Form) -> Gaps | None:
    choices, places = (
        [d() for d in form.draws(law) if not form.pair.samples[d].loops] for law in ("categorical", "uniform")
    )
    for choice, place in ((choice, place) for choice in choices for place in places):
        for value in (
            t for t in reversed(form.terms) if t.op is Op.ADD and not t.free and {choice.data, place.data} <= t.symbols
        ):
            start, end = (Setting({place: at})(value) for at in (b.ZERO, b.ONE))
            ranked = (
                t for t in subterms(start) if t.op is Op.PICK and len(t.args) == 5 and choice.data in t.args[2].symbols
            )
            if (pick := next(ranked, None)) is not None and pick.args[4].sort in (Sort.INT, Sort.REAL):
                return Gaps(choice, place, value, start, b.sub(end, start), pick)
    return None


def with_a_wide_gap(form: Form, gaps: Gaps) -> Form:
    """Settles the sampler's checks of the weights: none is negative, and the gap that begins the range is not empty."""
    sample = form.pair.samples[gaps.choice.data].statement
    wide = b.lt(b.ZERO, Setting({gaps.choice: gaps.rank_at(gaps.low)})(gaps.width))
    public = b.and_(*filter(form.pair.is_public, b.conjuncts(sample.guard)))
    divisors = (factor.args[0] for factor in b.factors(sample.parameters[-1])[1] if factor.op is Op.INV)
    wholes = [b.le(divisor, b.ZERO) for divisor in divisors if divisor.op is Op.SUM]
    tests = (term for term in subterms(sample.guard) if term.op in (Op.EXISTS, Op.ZERO))
    checks = [test for test in tests if not test.free and not form.pair.is_public(test)]
    # Each is decided where some facts hold, and then those facts are.
    form = _decided(form, checks, b.and_(public, wide, *map(b.not_, wholes)))
    return _decided(_decided(form, wholes, b.and_(public, wide)), [b.not_(wide)], public)


def _decided(form: Form, tests: Sequence[Term], given: Term) -> Form:
    def case(context: Context, term: Term) -> Term | None:
        return given if context.given is b.TRUE and given is not b.TRUE and term in tests else None

    def step(context: Context, term: Term) -> Term | None:
        asked = term in tests or (term.op is Op.EXISTS and not term.free and given is not b.TRUE)
        return context.decided(term, THOROUGH) if asked and context.given is given else None

    return form.simplified(given.symbols.union(*(test.symbols for test in tests)), step, case)


def as_density(form: Form, gaps: Gaps) -> Form:
    draws: tuple[Symbol, ...] = (gaps.choice.data, gaps.place.data)
    outcome, sample = Marginalise(gaps.value, draws).outcome, form.pair.samples[draws[0]].statement
    rank = gaps.rank_at(outcome)
    piece = Piece(b.TRUE, ((draws[0], rank),), draws[1], gaps.width, gaps.start)
    if (summed := form.then(Marginalise(gaps.value, draws, (piece,)))) is form:
        return form
    density = summed.pair.samples[companion(draws[1], "{}", Sort.REAL)].statement.parameters[0]
    last = b.sub(sample.parameters[0], b.ONE)
    within = b.and_(b.le(gaps.low, outcome), b.lt(outcome, Setting({gaps.choice: last})(b.add(gaps.start, gaps.width))))
    inside = next(term.args[0] for term in reversed(list(subterms(density))) if term.op is Op.ITE)
    widths = [factor for factor in b.factors(weight_of(sample, rank))[1] if factor.op is Op.ADD]

    def case(context: Context, term: Term) -> Term | None:
        return inside if context.given is b.TRUE and term is density else None

    def cancelled(context: Context, term: Term) -> Term | None:
        if context.given is not inside or outcome not in term.free:
            return None
        if term.op is Op.ABS and term.args[0].op is Op.ADD and term.args[0].height > 1:
            return next((size for size in widths if context.proves(b.eq(term, size), THOROUGH)), None)
        return reduced[0] if term.op is Op.MUL and (reduced := cancel(term))[1] else None

    plainer = summed.simplified(density.symbols, cancelled, case)
    return plainer.simplified(density.symbols, lambda _, term: within if term is inside else None)
