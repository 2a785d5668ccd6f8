"""Recognises hand-written samplers by a change of variables.

Each change writes old draws as exact functions of a new one, and so is sound whatever the program does with them. It is
kept only if the program comes out linear in the new draw.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Replacement, Rewriter, substitute
from crse.ir.program import Program, Sample
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms
from crse.kernel.pair import Site
from crse.kernel.rewritings.editing import Editor, edited, samples_of, terms_in

_HALF = Fraction(1, 2)
_NEAREST_COINS = 3


@dataclass(frozen=True)
class Side:
    """Where the new draw z meets `condition`, each old draw is a function of z, whose arguments it shares."""

    condition: Callable[[Term], Term]
    values: Mapping[Symbol, Callable[[Term], Term]]


def _negative(z: Term) -> Term:
    return b.lt(z, b.ZERO)


def _positive(z: Term) -> Term:
    return b.lt(b.ZERO, z)


def recognise_samplers(editor: Editor, program: Program) -> Program:
    for law, changes in (("uniform", _from_uniform), ("exponential", _from_signed)):
        for symbol in [site.statement.symbol for site in samples_of(program) if site.statement.law == law]:
            site = next(site for site in samples_of(program) if site.statement.symbol is symbol)
            attempts = (_changed(editor, program, symbol, *change) for change in changes(program, site))
            program = next(filter(None, attempts), program)
    return program


def _standard(sample: Sample, law: str, guard: Term) -> Sample:
    return Sample(guard, Symbol(sample.symbol.name, Role.DRAW, Sort.REAL), law, (b.ONE,), sample.span)


def _from_uniform(program: Program, site: Site[Sample]) -> Iterator[tuple[Sample, Sequence[Side]]]:
    """A uniform draw is the distribution function of any continuous draw, or one minus it."""
    sample, u = site.statement, site.statement.symbol
    if not any(term.op is Op.LOG and u in term.symbols for term in subterms(*terms_in(program))):
        return
    exponential = _standard(sample, "exponential", sample.guard)
    yield exponential, [Side(_positive, {u: lambda z: b.exp(b.neg(z))})]
    yield exponential, [Side(_positive, {u: lambda z: b.sub(b.ONE, b.exp(b.neg(z)))})]
    below = Side(_negative, {u: lambda z: b.times(_HALF, b.exp(z))})
    above = Side(_positive, {u: lambda z: b.sub(b.ONE, b.times(_HALF, b.exp(b.neg(z))))})
    yield _standard(sample, "laplace", sample.guard), [below, above]
    yield (
        _standard(sample, "gumbel", sample.guard),
        [Side(lambda z: b.TRUE, {u: lambda z: b.exp(b.neg(b.exp(b.neg(z))))})],
    )


def _from_signed(program: Program, site: Site[Sample]) -> Iterator[tuple[Sample, Sequence[Side]]]:
    """An exponential draw and a fair coin are the size and the sign of a Laplace draw."""
    sample, sites = site.statement, samples_of(program)
    position = next(number for number, other in enumerate(sites) if other.statement is sample)
    coins = [(abs(n - position), n) for n, other in enumerate(sites) if _is_fair(other.statement)]
    for _, number in sorted(coins)[:_NEAREST_COINS]:
        coin = sites[number]
        if len(coin.loops) != len(site.loops):
            continue
        own = dict(zip(coin.indices, site.indices, strict=True))
        if any(substitute(x.count, own) is not y.count for x, y in zip(coin.loops, site.loops, strict=True)):
            continue
        guard = b.and_(*(part for part in b.conjuncts(sample.guard) if coin.statement.symbol not in part.symbols))
        yield _standard(sample, "laplace", guard), [_signed_side(site, coin.statement, half) for half in (0, 1)]


def _is_fair(sample: Sample) -> bool:
    equal_weights = sample.law == "categorical" and all(parameter.is_constant for parameter in sample.parameters)
    return sample.law == "uniform" or (equal_weights and len(sample.parameters) <= 2 and sample.parameters[0].data == 2)


def _signed_side(site: Site[Sample], coin: Sample, half: int) -> Side:
    def size(z: Term) -> Term:
        scale = substitute(site.statement.parameters[0], dict(zip(site.indices, z.args, strict=True)))
        return b.mul(scale, z if half else b.neg(z))

    def toss(z: Term) -> Term:
        return b.times(_HALF, b.add(b.const(half), coin.symbol(*z.args))) if coin.law == "uniform" else b.const(half)

    return Side(_positive if half else _negative, {site.statement.symbol: size, coin.symbol: toss})


def _changed(editor: Editor, program: Program, old: Symbol, new: Sample, sides: Sequence[Side]) -> Program | None:
    change = _Change(editor, new.symbol, sides)
    origins = {term: span for term, span in program.origins.items() if not change.touches(term)}
    result = edited(replace(program, origins=origins), change, {old: new})
    terms = list(subterms(*terms_in(result)))
    bent = any(term.op in (Op.EXP, Op.LOG) and term.args[0].symbols == {new.symbol} for term in terms)
    left_over = any(term.op is Op.APPLY and term.data in sides[0].values for term in terms)
    return None if bent or left_over or change.undecided else result


class _Change(Rewriter):
    """Rewrites each largest term that reads the old draws at one index, on each side."""

    def __init__(self, editor: Editor, new: Symbol, sides: Sequence[Side]) -> None:
        super().__init__()
        self.editor, self.new, self.sides = editor, new, sides
        self.undecided = False  # some term depends on the side

    def touches(self, term: Term) -> bool:
        return not term.symbols.isdisjoint(self.sides[0].values)

    def _visit(self, term: Term) -> Term:
        reads = {part.args for part in subterms(term) if part.op is Op.APPLY and part.data in self.sides[0].values}
        at = next(iter(reads))
        if len(reads) > 1 or not all(index.free <= term.free for index in at):
            return super()._visit(term)
        z = self.new(*at)
        values = [_OnSide(self.editor, side, z)(term) for side in self.sides]
        self.undecided |= values[0] is not values[-1]
        return values[0]


class _OnSide(Replacement):
    def __init__(self, editor: Editor, side: Side, z: Term) -> None:
        super().__init__({old: _constantly(value(z)) for old, value in side.values.items()})
        self.editor, self.given = editor, side.condition(z)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        def holds(condition: Term) -> bool:
            return self.editor.proves(condition, self.given)

        # A test that reads other draws or sums is post-processing, which no sign decides.
        own = all(symbol in self.meanings or symbol.role is Role.INPUT for symbol in term.symbols) and not term.height
        if term.op is Op.ABS and own:
            return next(
                (value for value in (args[0], b.neg(args[0])) if holds(b.le(b.ZERO, value))), b.absolute(args[0])
            )
        if term.op is Op.LOG:
            constant, factors = b.factors(args[0])
            powers = {f: p for f in factors if (p := _exponent(f)) is not None}
            rest = b.mul(b.const(constant), *(factor for factor in factors if factor not in powers))
            if powers and holds(_positive(rest)):
                return b.add(b.log(rest), *(powers[factor] for factor in factors if factor in powers))
        result = super().combine(term, args)
        if term.op in (Op.LE, Op.ZERO) and own:
            return b.TRUE if holds(result) else b.FALSE if holds(b.not_(result)) else result
        return result


def _constantly(value: Term) -> Callable[..., Term]:
    return lambda *_: value


def _exponent(factor: Term) -> Term | None:
    if factor.op is Op.INV and factor.args[0].op is Op.EXP:
        return b.neg(factor.args[0].args[0])
    return factor.args[0] if factor.op is Op.EXP else None
