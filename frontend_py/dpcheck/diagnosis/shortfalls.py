"""Violations in which the noise is of the right kind, but too little for how far the data moves the value."""

from __future__ import annotations

import math
from fractions import Fraction

from crse.ir import build as b
from crse.ir.spans import Span
from crse.ir.terms import Op
from crse.kernel.gaussian import largest_shift
from crse.kernel.outcomes import Stuck
from crse.kernel.theory.algebra import cancel
from dpcheck.diagnosis.amounts import figure, quoted
from dpcheck.diagnosis.contributions import likely_movement, moving_cutoff, unbounded
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.misuses import compared, released, reshaped_noise, reused_winner
from dpcheck.diagnosis.repairs import SCALED, Repair, advice_for, find_repair, grows_with_length
from dpcheck.diagnosis.reporting import Mark, Story
from dpcheck.diagnosis.spendings import Spending, noise_label, spendings_of, value_marks
from dpcheck.diagnosis.tracing import Use

_MOST_MARKS = 4


def shortfall(evidence: Evidence, stuck: Stuck | None) -> Story | None:
    spendings = spendings_of(evidence)
    if not spendings:
        return reshaped_noise(evidence)
    worst = max(spendings, key=lambda spending: spending.cost or 0)
    if story := unbounded(evidence, worst) or moving_cutoff(evidence, worst):
        return story
    alone = worst.cost is None or worst.cost > evidence.confirmed.eps * (1 + 1e-9)
    shown_alone = alone and worst.masked.route.use is Use.VALUE
    reused = None if shown_alone else reused_winner(evidence)
    compares = not reused and _is_comparison(evidence)
    movement = likely_movement(evidence, worst.masked.term)
    repair = find_repair(evidence.subject, stuck, compares=compares, movement=movement, rescale=not reused)
    if misuse := reused or (None if alone else _retries(evidence, worst)):
        story = misuse
    elif compares and not shown_alone:
        story = _comparison(evidence, spendings, repair)
    elif not repair.scales and (reshaped := reshaped_noise(evidence)):
        story = reshaped
    elif alone or len(spendings) == 1 or _is_one_vector(evidence, spendings):
        story = _too_little(evidence, worst, [s for s in spendings if s.sample is worst.sample], repair)
    else:
        story = _overspent(evidence, spendings, repair)
    proved = advice_for(evidence.subject, repair)
    story.advice = proved if repair.scales and proved else [*story.advice, *proved]
    return story


def _is_comparison(evidence: Evidence) -> bool:
    """Whether some noisy value is compared and not shown, or meets other noise in a comparison."""
    shown = {masked.noise for masked in released(evidence)}
    tests = compared(evidence)
    hidden = [test for test in tests if test.noise not in shown and b.neg(test.noise) not in shown]
    ranked = any(test.route.through is not None and test.route.through.op is Op.PICK for test in tests)
    return ranked or any(draw.args for test in hidden for draw in test.draws)


def _is_one_vector(evidence: Evidence, spendings: list[Spending]) -> bool:
    """Whether all the draws come from one call with a size, and not from a loop in the source."""
    sample = spendings[0].sample
    loops = evidence.replay.left.samples[sample.symbol][1]
    one_call = all(spending.sample.span == sample.span for spending in spendings)
    return one_call and bool(loops) and all(loop.span == sample.span for loop in loops)


def _too_little(evidence: Evidence, worst: Spending, together: list[Spending], repair: Repair) -> Story:
    masked, sample, amounts, eps = worst.masked, worst.sample, evidence.amounts, evidence.confirmed.eps
    noun, mover = evidence.flows.noun(masked.term), evidence.mover(masked.term)
    what = f"this {noun}" if len(together) == 1 else f"these {noun}s"
    moves = [abs(spending.masked.move) for spending in together]
    moved = figure(math.hypot(*moves) if sample.law == "gaussian" else sum(moves))
    total = "" if len(together) == 1 else " in the l2 norm" if sample.law == "gaussian" else " in all"
    plain = sample.law == "laplace" and all(weight in (1, -1) for weight in b.linear_form(masked.noise)[1].values())
    costs = [cost for cost in repair.costs if cost.sample.span == sample.span and not cost.shared_with]
    most = amounts.python(costs[0].movement) if len(costs) == 1 else None
    covered = amounts.python(cancel(b.mul(sample.parameters[0], evidence.program.eps))[0]) if plain else None
    notes, delta = [], evidence.confirmed.delta
    if worst.scale == 0:
        message = f"the scale of the noise comes to 0 in the example, so {what} is released exactly"
    elif eps == 0 and not evidence.program.eps.is_constant:
        message = f"at eps = 0 nothing may be revealed, but {mover} still moves {what}"
    elif most and covered:
        only = "only " * (quoted(covered) == covered and quoted(most) == most)
        message = f"{mover} moves {what} by up to {quoted(most)}{total}, but the noise covers {only}{quoted(covered)}"
    elif worst.cost and sum(spending.cost or 0 for spending in together) > eps:
        hidden = figure(abs(masked.move) * eps / worst.cost)
        message = f"{mover} can move {what} by {moved}{total}, but the noise then covers only {hidden}"
    elif worst.scale and sample.law == "gaussian" and (shift := largest_shift(Fraction(eps), Fraction(delta))):
        hidden = f"{figure(worst.scale * shift)} at eps = {figure(eps)} and delta = {figure(delta)}"
        message = f"{mover} can move {what} by {moved}{total}, but the noise then covers only {hidden}"
    else:
        message = f"{mover} can move {what} by {moved}{total}, which is more than the noise hides"
    if worst.scale and plain and len(together) * (worst.cost or 0) > eps:
        spent = figure(sum(spending.cost or 0 for spending in together))
        notes.append(
            f"Laplace noise covers a change of scale * eps. In the example a change of {moved} meets a scale of "
            f"{figure(worst.scale)}, which spends eps = {spent}"
        )
    advice = "Raise the scale to the most that the value can move, divided by eps, or limit how far it can move."
    if sample.law == "gaussian":
        advice = "For eps <= 1, use a deviation of `sqrt(2 * log(1.25 / delta)) / eps` times the l2 sensitivity."
    elif sample.law not in SCALED:
        advice = "Widen the noise, so that each step from 0 divides its chance by at most `exp(eps / sensitivity)`."
    label = f"moves by up to {quoted(most)}{total}" if most and plain else f"moves by {moved}{total} in the example"
    marks = [Mark(sample.span, f"{noise_label(evidence, sample)} is too little", "noise")]
    if evidence.flows.tables and costs and all(cost.movement is None for cost in costs):
        notes.append("dpcheck found no limit on how far one record can move it, so a larger scale may not be enough")
    return Story("DP101", message, marks + value_marks(evidence, masked, label), [advice], notes)


def _overspent(evidence: Evidence, spendings: list[Spending], repair: Repair) -> Story:
    amounts = evidence.amounts
    by_place: dict[Span, list[Spending]] = {}
    for spending in spendings:
        by_place.setdefault(spending.sample.span.outermost, []).append(spending)
    marks = []
    for place, here in by_place.items():
        bounds = [cost.bound for cost in repair.costs if cost.sample.span.outermost == place and not cost.shared_with]
        known = bounds and all(bound is not None for bound in bounds)
        text = amounts.python(b.add(*(bound for bound in bounds if bound is not None))) if known else None
        spent = quoted(text) if text else f"{figure(sum(spending.cost or 0 for spending in here))} in the example"
        marks.append(Mark(here[0].sample.span, f"spends {spent}" + ", over all its draws" * (len(here) > 1), "noise"))
    claimed, spent_in_all = quoted(str(evidence.subject.claim.eps)), amounts.python(repair.eps)
    if spent_in_all:
        message = f"the releases together spend up to {quoted(spent_in_all)}, and the claim allows {claimed}"
    else:
        total = figure(sum(spending.cost or 0 for spending in spendings))
        allowed = figure(evidence.confirmed.eps)
        message = f"in the example the releases together spend {total}, and the claim allows {allowed}"
    note = f"{len(spendings)} noisy values differ between the two calls, and their costs add up"
    advice = "Split the budget between all the releases that one person can affect, or claim their total."
    marks = [marks[-1], *marks[: min(len(marks) - 1, _MOST_MARKS)], *evidence.surroundings(spendings[-1].masked)]
    return Story("DP107", message, marks, [advice], [note])


def _comparison(evidence: Evidence, spendings: list[Spending], repair: Repair) -> Story:
    """Noisy values that are compared: with a threshold, or with each other."""
    tested = [spending for spending in spendings if spending.masked.route.use is Use.COMPARED] or spendings
    last, amounts = tested[-1], evidence.amounts
    claimed, spent = quoted(str(evidence.subject.claim.eps)), amounts.python(repair.eps)
    grows = repair.eps is not None and grows_with_length(evidence.subject.lowered.program, repair.eps)
    others = [sample for sample in evidence.samples_in(last.masked) if sample.span != last.sample.span]
    marks = [
        Mark(last.sample.span, noise_label(evidence, last.sample) + ", on each value that is compared", "noise"),
        *(Mark(sample.span, noise_label(evidence, sample) + ", on the threshold", "noise") for sample in others),
        *evidence.surroundings(last.masked),
    ]
    if spent and not grows:
        message = f"with this noise the comparisons spend {quoted(spent)}, and the claim allows {claimed}"
        return Story("DP101", message, marks, ["Raise the scales, or claim what the function spends."])
    ranks = last.masked.route.through is None or last.masked.route.through.op is Op.PICK
    advice = (
        "Noise of scale `2 * sensitivity / eps` pays for one winner. Multiply it by the number of places shown."
        if ranks
        else "To pay only for the values that pass: draw the threshold's noise once, at scale `2 * sensitivity / eps`, "
        "give each value noise of scale `4 * c * sensitivity / eps`, and stop after `c` have passed."
    )
    return Story("DP107", f"the outcomes of these comparisons add up to more than {claimed}", marks, [advice])


def _retries(evidence: Evidence, spending: Spending) -> Story | None:
    """The same value gets new noise until the result passes a test."""
    masked, loops = spending.masked, evidence.replay.left.samples[spending.sample.symbol][1]
    if not loops or not loops[-1].endless or loops[-1].index in masked.term.free or not compared(evidence):
        return None
    names = evidence.flows.names(masked.term)
    return Story(
        "DP107",
        f"noise is redrawn until the result passes, and the chance of that depends on {names}",
        [
            Mark(spending.sample.span, "dropping some results makes the others likelier", "noise"),
            *evidence.surroundings(masked),
        ],
        ["Draw once and clip the noisy value into the range, which costs nothing more."],
    )
