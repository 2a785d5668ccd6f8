"""What a coupling must satisfy, whatever it costs. `docs/proof-rule.md` says why these suffice."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.program import Loop, Sample, State, Unsupported
from crse.ir.terms import Term
from crse.kernel import odds
from crse.kernel.agreement import disagreement
from crse.kernel.certificate import Coupling, Shift
from crse.kernel.order import is_triangular, reads_of
from crse.kernel.outcomes import Obligation, Stuck
from crse.kernel.pair import Pair, Site
from crse.kernel.prices import allows, is_tilted, price_of
from crse.kernel.right import Right
from crse.kernel.runs import Runs
from crse.kernel.scopes import CONDITION, NUMBER


def malformed(pair: Pair, coupling: Coupling) -> Stuck | None:
    """A shift must be a function of the draw's indices, and its label one of the left run. Neither reads a tally."""
    draws, rare = pair.samples.keys(), coupling.rare
    named = coupling.shifts.keys() <= draws - coupling.uncoupled and coupling.uncoupled <= draws
    if not named or not coupling.equal_states <= pair.states.keys():
        return Stuck(Obligation.FORM, None)
    left, both = pair.neighbours.unknowns, (*pair.neighbours.unknowns, *pair.primed.values())
    if rare is not None and not (rare.data in draws and pair.scope.admits(rare, NUMBER, (), left)):
        return Stuck(Obligation.FORM, None)
    for draw, shift in coupling.shifts.items():
        site = pair.samples[draw]
        sizes = (size for case in shift.cases for size in (case.amount, case.ceiling) if size is not None)
        moves = is_tilted(site.statement) and any(case.amount is not b.ZERO for case in shift.cases)
        if moves or not all(pair.scope.admits(size, NUMBER, site.indices, both) for size in sizes):
            return Stuck(Obligation.SHIFT, site.statement)
        fixed = price_of(site.statement).squared or is_tilted(site.statement)
        labels = (pair.scope.admits(case.condition, CONDITION, site.indices, left) for case in shift.cases)
        if not all(labels) or (fixed and not shift.label.is_constant):
            return Stuck(Obligation.LABEL, site.statement)
    return None


def failures(runs: Runs) -> Iterator[Stuck]:
    pair, coupling, proves = runs.pair, runs.coupling, runs.theory.proves
    if not is_triangular(runs):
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
    if statement := disagreement(runs, _usually(runs), pair.program.body):
        yield Stuck(Obligation.AGREEMENT, statement)
    for draw, shift in coupling.shifts.items():
        site = pair.samples[draw]
        if not proves(_allowed(site.statement, shift), runs.right(site.runs)):
            yield Stuck(Obligation.SHIFT, site.statement)


def _usually(runs: Runs) -> Term:
    """What holds of the left run's draws but for a chance of delta. Nothing, if Gaussian noise spends delta."""
    pair, rare = runs.pair, runs.coupling.rare
    if rare is None or any(charge.squared for charge in runs.charges.values()):
        return b.TRUE
    sample, delta = pair.samples[rare.data].statement, pair.program.delta
    fixed = not rare.free and all(index in pair.neighbours.places for index in rare.args)
    if sample.law != "laplace" or not fixed or not pair.is_public(scale := sample.parameters[0]):
        return b.TRUE
    cutoff = b.neg(b.mul(scale, b.log(b.times(2, delta))))
    return b.implies(b.and_(b.lt(b.ZERO, scale), b.lt(b.ZERO, delta)), b.lt(rare, cutoff))


def _laws_match(runs: Runs, site: Site[Sample]) -> bool:
    shift, proves = runs.coupling.shifts.get(site.statement.symbol), runs.theory.proves
    if shift is None or not is_tilted(site.statement):
        return proves(same_parameters(runs.right, site))
    conditions = odds.within_odds(runs.right, site, shift.paid)
    return proves(runs.right.agrees(site.runs)) and any(proves(condition, site.runs) for condition in conditions)


def _actual_right(runs: Runs) -> Right:
    """Moves only the draws that are made. The program reads no others, but a label might."""
    actual = Right(runs.pair, runs.coupling)
    for draw, shift in runs.coupling.shifts.items():
        actual.move(draw, b.ite(runs.right(runs.pair.samples[draw].runs), shift.amount, b.ZERO))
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


def _allowed(sample: Sample, shift: Shift) -> Term:
    return b.and_(allows(sample, shift.amount), b.le(b.absolute(shift.amount), b.absolute(shift.paid)))
