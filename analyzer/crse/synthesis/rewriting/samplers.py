"""Recognises hand-written samplers. A change of variables is kept only if the program comes out linear in the draw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.program import Sample
from crse.ir.terms import Op, Role, Symbol, Term, companion, in_order, subterms
from crse.kernel.certificate import Rewriting
from crse.kernel.prices import price_of
from crse.kernel.rewritings.editing import terms_in
from crse.kernel.rewritings.variables import InvertUniform, Rescale, SignExponential
from crse.kernel.theory.algebra import expand
from crse.synthesis.rewriting.form import Context, Form

_NEAREST_COINS = 3


def recognise_samplers(form: Form) -> Form:
    for law, changes in (("uniform", _from_uniform), ("exponential", _from_signed)):
        for draw in list(form.draws(law)):
            attempts = (_changed(form, draw, change) for change in changes(form, draw))
            form = next(filter(None, attempts), form)
    return form


def _from_uniform(form: Form, draw: Symbol) -> Iterator[Rewriting]:
    if any(term.op is Op.LOG and draw in term.symbols for term in form.terms):
        yield InvertUniform(draw, "exponential", flipped=True)
        yield from (InvertUniform(draw, law) for law in ("exponential", "laplace", "gumbel"))


def _from_signed(form: Form, draw: Symbol) -> Iterator[Rewriting]:
    sites = list(form.pair.samples.values())
    position = sites.index(form.pair.samples[draw])
    coins = [(abs(n - position), n) for n, other in enumerate(sites) if _is_fair(other.statement)]
    return (SignExponential(draw, sites[number].statement.symbol) for _, number in sorted(coins)[:_NEAREST_COINS])


def _is_fair(sample: Sample) -> bool:
    return sample.law == "uniform" or (sample.law == "categorical" and sample.parameters[0] is b.const(2))


def _changed(form: Form, old: Symbol, change: Rewriting) -> Form | None:
    if (raw := form.then(change)) is form:
        return None
    new, coins = companion(old, "{}"), {change.coin} if isinstance(change, SignExponential) else set()
    sided = raw.pair.samples[new].statement.law == "laplace"

    def side(context: Context, term: Term) -> Term | None:
        """Each largest term that reads the draw at one index is rewritten for both its signs."""
        reads = {part for part in subterms(term) if part.op is Op.APPLY and part.data is new}
        whole = sided and context.given is b.TRUE and len(reads) == 1 and term not in reads
        return b.lt(read, b.ZERO) if whole and (read := reads.pop()).free <= term.free else None

    def step(context: Context, term: Term) -> Term | None:
        # A test that reads other draws or sums is post-processing, which no sign decides.
        own = all(s is new or s in coins or s.role is Role.INPUT for s in term.symbols) and not term.height
        if term.op is Op.ABS and own:
            return next(
                (size for size in (term.args[0], b.neg(term.args[0])) if context.proves(b.le(b.ZERO, size))), None
            )
        if term.op is Op.LOG:
            constant, factors = b.factors(term.args[0])
            powers = {factor: power for factor in factors if (power := _exponent(factor)) is not None}
            rest = b.mul(b.const(constant), *(factor for factor in factors if factor not in powers))
            if powers and context.proves(b.lt(b.ZERO, rest)):
                return b.add(b.log(rest), *(powers[factor] for factor in factors if factor in powers))
        test = term.args[0] if term.op is Op.NOT else term
        return context.decided(term) if test.op in (Op.LE, Op.ZERO) and own else None

    result = raw.simplified({new, *coins}, step, side)
    for term in result.terms:
        bent = term.op in (Op.EXP, Op.LOG) and term.symbols == {new}
        signed = (
            sided
            and term.op is Op.LE
            and (signless := b.factors(term.args[0])[1])[0].data is new
            and len(signless) == 1
        )
        if bent or signed or (term.op is Op.APPLY and term.data in coins):
            return None
    return result


def _exponent(factor: Term) -> Term | None:
    if factor.op is Op.INV and factor.args[0].op is Op.EXP:
        return b.neg(factor.args[0].args[0])
    return factor.args[0] if factor.op is Op.EXP else None


def absorb_scales(form: Form) -> Form:
    """Turns each draw that is only read as `factor * draw` into a draw of a larger scale, so that its shift cancels."""
    if any(map(_scales_draws, form.terms)):
        form = form.simplified(form.pair.samples, lambda _, term: _distributed(term))
    draws = {draw for draw, site in form.pair.samples.items() if price_of(site.statement).scaled}
    factors: dict[Symbol, Counter[Term]] = {}
    reads = [(root, root) for root in terms_in(form.program)] + [(x, term) for term in form.terms for x in term.args]
    for read, parent in reads:
        if read.op is Op.APPLY and read.data in draws:
            alone = parent.op is Op.MUL and sum(not draws.isdisjoint(f.symbols) for f in parent.args) == 1
            fixed = Counter(factor for factor in parent.args if alone and form.pair.is_public(factor))
            factors[read.data] = factors.get(read.data, fixed) & fixed
    for draw, taken in factors.items():
        form = form.then(Rescale(draw, b.mul(*in_order(taken.elements())))) if taken else form
    return form


def _scales_draws(term: Term) -> bool:
    """Whether the term is a product with a sum of nothing but draws."""
    sums = (factor for factor in term.args if term.op is Op.MUL and factor.op is Op.ADD)
    return any(all(atom.op is Op.APPLY and atom.data.role is Role.DRAW for atom in factor.args) for factor in sums)


def _distributed(term: Term) -> Term | None:
    return expand(term, over_choices=False) if _scales_draws(term) else None
