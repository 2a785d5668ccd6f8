"""Finds simple upper bounds: a constant times one of a few units, such as a sensitivity or a cutoff."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Distance, Sample
from crse.ir.terms import Op, Term, subterms
from crse.proof.pair import Pair, Site
from crse.theory import Effort, Theory
from crse.theory.algebra import cancel

_MULTIPLES = (1, 2, 4)
_FRACTIONS = (Fraction(1, 2), Fraction(1, 4))
_WORK = 300_000
_SMALL = Effort(rounds=0, nonlinear=True, work=100_000)


def distances(pair: Pair) -> list[Term]:
    return [adjacency.bound for adjacency in pair.program.adjacencies if isinstance(adjacency, Distance)]


def numerators(scale: Term) -> list[Term]:
    """What the author multiplied by in a scale such as `2 * cutoff * sensitivity / eps`: all of it, then each part."""
    factors = [factor for factor in b.factors(cancel(scale)[0])[1] if factor.op is not Op.INV]
    return [b.mul(*factors), *factors]


def units_of(pair: Pair, sites: Iterable[Site[Sample]]) -> list[Term]:
    scales = (parameter for site in sites for parameter in site.statement.parameters[:1])
    return [*(unit for scale in scales for unit in numerators(scale)), *distances(pair)]


def least_bound(theory: Theory, term: Term, given: Term, units: Sequence[Term], nonlinear: bool = True) -> Term | None:
    """The least proved bound that is a multiple of 1 or of a unit."""
    if term.is_constant:
        return b.maximum(term, b.ZERO)
    units = list(dict.fromkeys(b.mul(*b.factors(unit)[1]) for unit in (*units, b.ONE) if not unit.free))
    best: Term | None = None
    for unit in units:
        bound = _optimised(theory, term, given, unit)
        if bound is not None and (best is None or theory.proves(b.le(bound, best), given, _SMALL)):
            best = bound
    if best is None and nonlinear and any(part.op in (Op.MUL, Op.SUM, Op.SQRT, Op.INV) for part in subterms(term)):
        for unit in units:
            if (best := _tried(theory, term, given, unit)) is not None:
                break
    return best


def _optimised(theory: Theory, term: Term, given: Term, unit: Term) -> Term | None:
    lemmas = theory.lemmas((given, b.eq(unit, b.ONE)), about=(term,))
    if term.height:
        lemmas.deepen()
        lemmas.deepen()
    multiple = theory.solver.maximum(term, list(lemmas.facts), _WORK)
    if multiple is None and lemmas.deepen():
        multiple = theory.solver.maximum(term, list(lemmas.facts), _WORK)
    if multiple is None:
        return None
    bound = b.times(max(multiple, Fraction(0)), unit)
    return bound if theory.proves(b.le(term, bound), given) else None


def _tried(theory: Theory, term: Term, given: Term, unit: Term) -> Term | None:
    """For bounds that take nonlinear arithmetic, in which the solver cannot optimise."""

    def holds(multiple: Fraction | int) -> bool:
        return theory.proves(b.le(term, b.times(multiple, unit)), given)

    if not holds(_MULTIPLES[-1]):
        return None
    least: Fraction | int = _MULTIPLES[-1]
    for multiple in (*reversed(_MULTIPLES[:-1]), *_FRACTIONS):
        if not holds(multiple):
            break
        least = multiple
    return b.times(least, unit)


def directed_bound(pair: Pair, theory: Theory, change: Term, given: Term, units: Sequence[Term]) -> Term | None:
    """An upper bound on a change that may depend on which way the inputs moved."""
    for direction in pair.neighbours.directions:
        one, other = (least_bound(theory, change, b.and_(given, way), units) for way in (direction, b.not_(direction)))
        if one is not None and other is not None and one is not other:
            return b.ite(direction, one, other)
    return least_bound(theory, change, given, units)
