"""Finds simple upper bounds: a constant times one of a few units, such as a sensitivity or a cutoff."""

from __future__ import annotations

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Distance, Sample
from crse.ir.terms import Op, Term, subterms
from crse.kernel.gaussian import LEAST_SIGMA
from crse.kernel.pair import Pair, Site
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import THOROUGH, Effort, Theory
from crse.kernel.theory.algebra import cancel, common_factors, without_factors
from crse.prover import lemmas_for, solver_of

_MULTIPLES = tuple(Fraction(2) ** power for power in range(-2, 3))
_WORK = 400_000
_MOST_FACTS = 600
_HUGE = b.const(10**30)
_SMALL = Effort(rounds=0, nonlinear=True)


def distances(pair: Pair) -> list[Term]:
    return [adjacency.bound for adjacency in pair.program.adjacencies if isinstance(adjacency, Distance)]


def numerators(scale: Term) -> list[Term]:
    """What the author multiplied by in a scale such as `2 * cutoff * sensitivity / eps`: all of it, then each part."""
    factors = Counter(
        factor for factor in b.factors(cancel(scale)[0])[1] if factor.op is not Op.INV and not _calibrates(factor)
    )
    return [b.mul(*factors.elements()), *(b.mul(*[factor] * power) for factor, power in factors.items())]


def _calibrates(factor: Term) -> bool:
    """Whether the factor turns eps and delta into a deviation, and so is no part of a sensitivity."""
    return LEAST_SIGMA in factor.symbols or any(part.op is Op.LOG for part in subterms(factor))


def units_of(pair: Pair, sites: Iterable[Site[Sample]]) -> list[Term]:
    scales = (parameter for site in sites for parameter in site.statement.parameters[:1])
    return [*(unit for scale in scales for unit in numerators(scale)), *distances(pair)]


def least_bound(
    pair: Pair,
    theory: Theory,
    term: Term,
    given: Term,
    units: Sequence[Term],
    nonlinear: bool = True,
    multiples: Iterable[Fraction] = (),
) -> Term | None:
    """The least proved bound that is a multiple of 1 or of a unit. `multiples` are further ones worth trying."""
    if term.is_constant:
        return b.maximum(term, b.ZERO)
    signless = term.args[0] if term.op is Op.ABS else term
    if public := Counter({f: n for f, n in common_factors(signless).items() if pair.is_public(f)}):
        factor, rest = b.mul(*public.elements()), without_factors(signless, public)
        if theory.proves(b.le(b.ZERO, factor), given, _SMALL):
            inner = least_bound(pair, theory, rest if signless is term else b.absolute(rest), given, units, nonlinear)
            if inner is not None and theory.proves(b.le(term, bound := cancel(b.mul(factor, inner))[0]), given):
                return bound
    units = list(dict.fromkeys(b.mul(*b.factors(unit)[1]) for unit in (*units, b.ONE) if not unit.free))
    best: Term | None = None
    for unit in units if len(units) == 1 or _bounding_facts(theory, term, given, units) else ():
        found = _optimised(theory, term, given, unit)
        if found is not None and (best is None or theory.proves(b.le(found, best), given, _SMALL)):
            best = found
    if best is None and nonlinear and any(part.op in (Op.MUL, Op.SUM, Op.SQRT, Op.INV) for part in subterms(term)):
        ladder = sorted({*_MULTIPLES, *multiples})
        tries = itertools.product((_SMALL, THOROUGH) if term.height else (THOROUGH,), units)
        bounds = (_tried(theory, term, given, unit, ladder, effort) for effort, unit in tries)
        best = next((bound for bound in bounds if bound is not None), None)
    return best


def _bounding_facts(theory: Theory, term: Term, given: Term, units: Sequence[Term]) -> list[Term]:
    """Facts that bound the term when the units are 1, if there are such. Far quicker to ask than the optimiser."""
    lemmas = lemmas_for(theory, (given, *(b.eq(unit, b.ONE) for unit in units)), about=(term,))
    # One round alone tends to give a bound that the next improves on.
    for rounds in (0, 2) if _has_products(term) else (0, 1, 1, 1) if term.height > 1 else (0, 2, 1):
        deeper = [lemmas.deepen() for _ in range(rounds)]
        if deeper and (not any(deeper) or len(lemmas.facts) > _MOST_FACTS):
            break
        if solver_of(theory).refutes([*lemmas.facts, b.lt(_HUGE, term)], Arithmetic.LINEAR, _WORK):
            return list(lemmas.facts)
    return []


def _has_products(term: Term) -> bool:
    return any(part.op is Op.MUL for part in subterms(term))


def _optimised(theory: Theory, term: Term, given: Term, unit: Term) -> Term | None:
    facts = _bounding_facts(theory, term, given, [unit])
    if not facts:
        return None
    if (multiple := solver_of(theory).maximum(term, facts, _WORK // 3)) is None:
        return _tried(theory, term, given, unit, _MULTIPLES[2:], THOROUGH)
    bound = b.times(max(multiple, Fraction(0)), unit)
    return bound if theory.proves(b.le(term, bound), given) else None


def _tried(
    theory: Theory, term: Term, given: Term, unit: Term, ladder: Sequence[Fraction], effort: Effort
) -> Term | None:
    """For bounds that take nonlinear arithmetic, in which the solver cannot optimise."""

    def holds(multiple: Fraction) -> bool:
        return theory.proves(b.le(term, b.times(multiple, unit)), given, effort)

    if unit is not b.ONE and effort is THOROUGH and holds(Fraction(1)):
        return unit
    if not holds(ladder[-1]):
        return None
    return b.times(ladder[bisect.bisect_left(ladder, True, hi=len(ladder) - 1, key=holds)], unit)


def directed_bound(pair: Pair, theory: Theory, change: Term, given: Term, units: Sequence[Term]) -> Term | None:
    """An upper bound on a change that may depend on which way the inputs moved."""
    for direction in pair.neighbours.directions:
        one, other = (
            least_bound(pair, theory, change, b.and_(given, way), units) for way in (direction, b.not_(direction))
        )
        if one is not None and other is not None and one is not other:
            return b.ite(direction, one, other)
    return least_bound(pair, theory, change, given, units)
