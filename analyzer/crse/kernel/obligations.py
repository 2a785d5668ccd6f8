"""What a coupling must satisfy, whatever it costs. `docs/proof-rule.md` says why these suffice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.program import Loop, Sample, State, Unsupported
from crse.ir.terms import Sort, Symbol, Term
from crse.kernel import odds
from crse.kernel.agreement import disagreement
from crse.kernel.certificate import Coupling, Range, Shift
from crse.kernel.order import are_well_founded, reads_of
from crse.kernel.outcomes import Obligation, Stuck
from crse.kernel.pair import Pair, Site, is_undrawn
from crse.kernel.prices import allows, is_finite, price_of
from crse.kernel.right import Right
from crse.kernel.runs import Runs
from crse.kernel.scopes import CONDITION, NUMBER
from crse.kernel.theory import BY_CASES


def malformed(pair: Pair, coupling: Coupling) -> Stuck | None:
    """A shift must be a function of the draw's indices, and its label one of the left run. Neither reads a tally."""
    draws = pair.samples.keys()
    named = coupling.shifts.keys() <= draws - coupling.uncoupled and coupling.uncoupled <= draws
    if not named or not coupling.equal_states <= pair.states.keys():
        return Stuck(Obligation.FORM, None)
    left, both = pair.neighbours.unknowns, (*pair.neighbours.unknowns, *pair.primed.values())
    ranges = (_is_range(pair, usual) for usual in coupling.usually)
    if not all(ranges) or not all(_is_noisy(pair, *untied) for untied in coupling.untied.items()):
        return Stuck(Obligation.FORM, None)
    for draw, shift in coupling.shifts.items():
        site = pair.samples[draw]
        sizes = (size for case in shift.cases for size in (case.amount, case.ceiling) if size is not None)
        moves = is_finite(site.statement) and any(case.amount is not b.ZERO for case in shift.cases)
        if moves or not all(pair.scope.admits(size, NUMBER, site.indices, both) for size in sizes):
            return Stuck(Obligation.SHIFT, site.statement)
        fixed = price_of(site.statement).squared or is_finite(site.statement)
        labels = (pair.scope.admits(case.condition, CONDITION, site.indices, left) for case in shift.cases)
        if not all(labels) or (fixed and not shift.label.is_constant):
            return Stuck(Obligation.LABEL, site.statement)
    return None


def _is_continuous(pair: Pair, draw: Symbol) -> bool:
    """Whether the draw is continuous, of a law that no other draw has a say in."""
    sample = pair.samples[draw].statement if draw in pair.samples else None
    return sample is not None and draw.sort is Sort.REAL and all(map(is_undrawn, sample.parameters))


def _is_range(pair: Pair, usual: Range) -> bool:
    limits = [limit for limit in (usual.low, usual.high) if limit is not None]
    in_scope = all(pair.scope.admits(term, NUMBER, (), pair.neighbours.unknowns) for term in (usual.draw, *limits))
    in_scope = in_scope and pair.scope.admits(usual.when, CONDITION, (), pair.neighbours.unknowns)
    fixed = all(map(is_undrawn, (*usual.draw.args, *limits, usual.when)))
    return in_scope and fixed and _is_continuous(pair, usual.draw.data)


def _is_noisy(pair: Pair, draw: Symbol, value: Term) -> bool:
    """Whether the value is a constant times the draw, plus something that reads no draw."""
    if not _is_continuous(pair, draw) or not pair.scope.admits(value, NUMBER, pair.samples[draw].indices):
        return False
    return [atom for atom in b.linear_form(value)[1] if not is_undrawn(atom)] == [draw(*pair.samples[draw].indices)]


def failures(runs: Runs) -> Iterator[Stuck]:
    pair, coupling, proves = runs.pair, runs.coupling, runs.theory.proves
    if not are_well_founded(runs, (draw for draw in pair.samples if draw in coupling.shifts)):
        yield Stuck(Obligation.ORDER, None)
    for unsupported in pair.sites_of(Unsupported):
        if not proves(b.not_(unsupported.runs)):
            yield Stuck(Obligation.UNSUPPORTED, unsupported.statement)
    labelled = [draw for draw, shift in coupling.shifts.items() if not shift.label.is_constant]
    actual = _actual_right(runs) if labelled else runs.right
    for draw in labelled:
        site, label = pair.samples[draw], coupling.shifts[draw].label
        shown = (actual.agrees(label), *map(actual, _reached_states(pair, label)))
        if not proves(runs.right.agrees(site.runs)) or not all(proves(goal, site.runs) for goal in shown):
            yield Stuck(Obligation.LABEL, site.statement)
    for loop in pair.loops:
        if not all(map(proves, _lockstep(runs, loop))):
            yield Stuck(Obligation.LOCKSTEP, loop.statement)
    for draw, site in pair.samples.items():
        if draw not in coupling.uncoupled and not _laws_match(runs, site):
            yield Stuck(Obligation.PARAMETERS, site.statement)
    usually, otherwise = usual_runs(pair, coupling.usually)
    if statement := disagreement(runs, usually, pair.program.body):
        yield Stuck(Obligation.AGREEMENT, statement)
    for draw, shift in coupling.shifts.items():
        site = pair.samples[draw]
        if not proves(_allowed(site, shift), b.and_(usually, runs.right(site.runs))):
            yield Stuck(Obligation.SHIFT, site.statement)
    gaussian = any(price_of(pair.samples[draw].statement).squared for draw in coupling.shifts)
    if coupling.usually and (gaussian or not proves(b.le(otherwise, pair.program.delta), effort=BY_CASES)):
        yield Stuck(Obligation.BUDGET, None)


def usual_runs(pair: Pair, ranges: Sequence[Range]) -> tuple[Term, Term]:
    """That the left run's draws are within the ranges, and a bound on the chance that they are not.

    An event is at most that much likelier than its part within the ranges, to which the coupling applies.
    """
    usually, otherwise = [], []
    for usual in ranges:
        site, price = pair.samples[usual.draw.data], price_of(pair.samples[usual.draw.data].statement)
        own = [substitute(t, dict(zip(site.indices, usual.draw.args, strict=True))) for t in site.statement.parameters]
        valid = b.and_(usual.when, price.valid(*own))
        if price.below and usual.low is not None:
            usually.append(b.implies(valid, b.lt(usual.low, usual.draw)))
            otherwise.append(b.ite(valid, price.below(usual.low, *own), b.ZERO))
        if price.below and usual.high is not None:
            usually.append(b.implies(valid, b.lt(usual.draw, usual.high)))
            otherwise.append(b.ite(valid, b.sub(b.ONE, price.below(usual.high, *own)), b.ZERO))
    return b.and_(*usually), b.add(*otherwise)


def _laws_match(runs: Runs, site: Site[Sample]) -> bool:
    shift, proves = runs.coupling.shifts.get(site.statement.symbol), runs.theory.proves
    if shift is None or not is_finite(site.statement):
        return proves(same_parameters(runs.right, site))
    conditions = odds.within_odds(runs.right, site, shift.paid)
    return proves(runs.right.agrees(site.runs)) and any(proves(c, site.runs, BY_CASES) for c in conditions)


def _actual_right(runs: Runs) -> Right:
    """Moves only the draws that are made. The program reads no others, but a label might."""
    actual = Right(runs.pair, runs.coupling)
    for draw, shift in runs.coupling.shifts.items():
        actual.move(draw, shift.amount, runs.right(runs.pair.samples[draw].runs))
    return actual


def _reached_states(pair: Pair, label: Term) -> Iterator[Term]:
    """That a run reaches each state that the label reads. Elsewhere a state may be called equal without being so."""
    loops = {state.symbol: site for site in pair.loops for state in site.statement.states}
    for read, given in reads_of([label], frozenset(loops), b.TRUE):
        site = loops[read.data]
        loop = site.statement
        reached = b.and_(site.runs, b.le(loop.index, b.maximum(loop.count, b.ZERO)))
        yield b.implies(given, substitute(reached, dict(zip((*site.indices, loop.index), read.args, strict=False))))


def _lockstep(runs: Runs, site: Site[Loop]) -> Iterator[Term]:
    loop, equal = site.statement, runs.coupling.equal_states
    if loop.endless:
        yield runs.right.agrees(site.runs) if loop.running is None or loop.running in equal else b.FALSE
    for state in loop.states:
        if state.symbol in equal:
            yield from stays_equal(runs.right, site, state)


def stays_equal(right: Right, site: Site[Loop], state: State) -> Iterator[Term]:
    loop = site.statement
    yield b.implies(right(site.runs), right.agrees(state.initial))
    yield b.implies(right(b.and_(site.runs, b.in_range(loop.index, loop.count))), right.agrees(state.step))


def same_parameters(right: Right, site: Site[Sample]) -> Term:
    sample = site.statement
    same = [right.agrees(parameter) for parameter in sample.parameters]
    if sample.law == "categorical" and sample.outcome is not None:
        same[1] = b.implies(b.in_range(sample.outcome, sample.parameters[0]), same[1])
    return b.implies(right(site.runs), b.and_(*same))


def _allowed(site: Site[Sample], shift: Shift) -> Term:
    allowed = allows(site.statement, site.statement.symbol(*site.indices), shift.amount)
    return b.and_(allowed, b.le(b.absolute(shift.amount), b.absolute(shift.paid)))
