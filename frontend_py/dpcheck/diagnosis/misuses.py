"""Violations that more noise of the same sort would not mend: noise that is shared, of the wrong kind, or one-way."""

from __future__ import annotations

import itertools
import math

from crse.ir import build as b
from crse.ir.program import Channel
from crse.ir.terms import Op, Sort, Term
from crse.semantics.noise import LAWS
from dpcheck.diagnosis.amounts import figure
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.replay import is_noisy
from dpcheck.diagnosis.reporting import Mark, Story, input_marks
from dpcheck.diagnosis.tracing import Masked, Use

_COINS = ("uniform", "categorical")
_USE_LAPLACE = "Add Laplace noise with a scale of sensitivity / eps, and clip or round only after adding it."


def released(evidence: Evidence) -> list[Masked]:
    return [masked for masked in evidence.masked if masked.route.use is Use.VALUE]


def compared(evidence: Evidence) -> list[Masked]:
    return [masked for masked in evidence.masked if masked.route.use is Use.COMPARED]


def biased_choice(evidence: Evidence) -> Story | None:
    """For programs whose only randomness is coins and weighted choices."""
    samples, flows = evidence.samples, evidence.flows
    if not samples or any(sample.law not in _COINS for sample in samples):
        return None
    if any(masked.move for masked in released(evidence)):
        return None
    weighed = [f.route.sample for f in evidence.exposed if f.route.sample]
    for finding in evidence.exposed:
        route = finding.route
        counts = route.sample is not None and finding.term is route.sample.parameters[0]
        tossed = route.sample is not None or is_noisy(route.path) or (flows.is_local and route.use is not Use.VALUE)
        if route.seen.channel is not Channel.RETURN or counts or not tossed:
            return None
        if route.use is Use.VALUE and finding.term.sort is Sort.REAL:
            return None
    sample, names = (weighed or samples)[0], flows.names()
    if evidence.confirmed.p_right == 0:
        message = f"this random choice rules some results out, and which ones depends on {names}"
        advice = "Give every result a chance above 0 for every input."
        return Story("DP111", message, [Mark(sample.span, "drawn here", "noise"), *input_marks(flows)], [advice])
    advice = (
        "Weigh each candidate by `exp(eps * score / (2 * sensitivity))`, or claim a larger eps."
        if weighed and not flows.is_local
        else "Over all the answers together, no result may be more than `exp(eps)` times as likely for one input as "
        "for another. Tell the truth less often, or claim a larger eps."
    )
    marks = [Mark(sample.span, "not random enough for the claim", "noise"), *input_marks(flows)]
    return Story("DP101", f"the odds of this random choice follow {names} too closely", marks, [advice])


def _direction(masked: Masked) -> tuple[Term, float]:
    """The noise and the move, in units that make the first weight 1."""
    weight = next(iter(b.linear_form(masked.noise)[1].values()), 1)
    return b.div(masked.noise, b.const(weight)), masked.move / float(weight)


def _clashing(findings: list[Masked]) -> tuple[Masked, Masked] | None:
    """Two values that have the same noise and move by different amounts, so no shift of it hides both."""
    first_with: dict[Term, Masked] = {}
    for masked in findings:
        noise, move = _direction(masked)
        first = first_with.setdefault(noise, masked)
        together = masked.route.use is Use.COMPARED or b.and_(first.route.path, masked.route.path) is not b.FALSE
        if noise is not b.ZERO and together and not math.isclose(_direction(first)[1], move):
            return first, masked
    return None


def _shown_noise(evidence: Evidence) -> tuple[Masked, Masked] | None:
    """A noisy value, and another that is made of its noise alone, such as the size of the error."""
    flows, shown = evidence.flows, released(evidence)
    for other in (
        masked for masked in shown if not masked.move and flows.symbols(masked.term).isdisjoint(flows.private)
    ):
        for moved in shown:
            together = b.and_(moved.route.path, other.route.path) is not b.FALSE
            if moved.move and together and moved.draws and set(moved.draws) <= set(other.draws):
                return moved, other
    return None


def shared_noise(evidence: Evidence) -> Story | None:
    if (clash := _clashing(released(evidence)) or _shown_noise(evidence)) is None:
        return None
    moved, other = sorted(clash, key=lambda masked: not masked.move)
    samples = evidence.samples_in(moved)
    drawn = samples[0].span
    if evidence.flows.symbols(other.term).isdisjoint(evidence.flows.private):
        marks = [
            Mark(evidence.release(other.route), "the noise gets out here", "release"),
            Mark(drawn, "drawn here", "noise"),
        ]
        message = "the noise is released along with the noisy value, so anyone can subtract it"
        return Story("DP108", message, marks + evidence.surroundings(moved), ["Keep the noise secret."])
    return Story(
        "DP108",
        "two released values carry the same noise, so their difference is exact",
        [Mark(drawn, "one draw, used more than once", "noise"), *evidence.surroundings(moved)],
        ["Draw fresh noise for every value: from one generator, and with `size=` for an array."],
    )


def bare_comparisons(evidence: Evidence) -> Story | None:
    """Several values are compared with one noisy threshold, and have no noise of their own."""
    tests = compared(evidence)
    clash = _clashing(tests)
    if clash is None or len(clash[1].draws) > 1 or clash[0].term is not clash[1].term:
        return None
    masked = clash[1]
    threshold = evidence.samples_in(masked)[0]
    place = evidence.comparison(masked) or evidence.release(masked.route)
    return Story(
        "DP105",
        f"values from {evidence.flows.names(masked.term)} are compared with no noise of their own",
        [
            Mark(place, "the outcomes show which of the exact values is larger"),
            Mark(threshold.span, "one draw, shared by all the comparisons", "noise"),
            *evidence.surroundings(masked),
        ],
        ["Add fresh noise to each value before comparing it, and stop after a fixed number of values have passed."],
    )


def reused_winner(evidence: Evidence) -> Story | None:
    """A noisy value decides a comparison among many, and is then released as it is."""
    rivals = {draw for masked in compared(evidence) for draw in masked.draws}
    for masked in released(evidence) if len(rivals) > 1 else ():
        own = set(masked.draws)
        if masked.move and own < rivals and any(draw.args for draw in own) and _won(masked, evidence):
            return Story(
                "DP108",
                "the noisy value that passed the comparison is released too, and says something about all the others",
                [
                    Mark(
                        evidence.release(masked.route), "released with the noise that it was compared with", "release"
                    ),
                    Mark(evidence.samples_in(masked)[-1].span, "drawn once, for both uses", "noise"),
                    *evidence.surroundings(masked),
                ],
                ["Release only which value passed, or spend more of the budget on fresh noise for the exact value."],
            )
    return None


def _won(masked: Masked, evidence: Evidence) -> bool:
    """Whether the value met other noise in a comparison, and is not just the gap that was tested."""
    own = set(masked.draws)
    for test in compared(evidence):
        met = set(test.draws)
        ranked = test.route.through is not None and test.route.through.op is Op.PICK
        against_a_rival = test.route.through is not None and len(evidence.draws_in(test.route.through, test.at)) > len(
            own
        )
        if own <= met and (ranked or own < met or against_a_rival):
            return True
    return False


def wrong_kind(evidence: Evidence) -> Story | None:
    for masked in itertools.chain(released(evidence), compared(evidence)):
        if masked.move and (flaw := _flaw(evidence, masked)):
            message, label, advice = flaw
            marks = [Mark(evidence.samples_in(masked)[-1].span, label, "noise"), *evidence.surroundings(masked)]
            return Story("DP111", message, marks, [advice])
    return None


def is_reshaped(masked: Masked) -> bool:
    return any(atom.op is not Op.APPLY for atom in b.linear_form(masked.noise)[1])


def _flaw(evidence: Evidence, masked: Masked) -> tuple[str, str, str] | None:
    laws = {sample.law for sample in evidence.samples_in(masked)}
    if laws == {"gaussian"} and not evidence.confirmed.delta:
        advice = "Use Laplace noise, or add a `delta` above 0 to the claim and calibrate the noise to it."
        return "Gaussian noise cannot meet a claim whose delta is 0", "its tails are too thin, at any scale", advice
    if masked.route.use is not Use.VALUE or not laws:
        return None
    if all(LAWS[law].integer for law in laws if law in LAWS) and masked.noise.sort is Sort.INT and masked.move % 1:
        message = f"whole-number noise leaves the fractional part of {evidence.flows.names(masked.term)} in plain sight"
        label = f"cannot hide a change of {figure(abs(masked.move))}"
        return message, label, "Use Laplace noise, or make the value a whole number before the noise is added."
    if is_reshaped(masked):
        return None
    if laws <= set(_COINS):
        return (
            "this noise is bounded, so a result near its edge rules the neighbouring input out",
            "bounded noise",
            _USE_LAPLACE,
        )
    signs = {weight > 0 for weight in b.linear_form(masked.noise)[1].values()}
    if laws <= {"exponential", "geometric"} and len(signs) == 1:
        side = "below" if True in signs else "above"
        return (
            f"this noise is one-sided, so the result is never {side} the exact value",
            "one-sided noise",
            _USE_LAPLACE,
        )
    if laws == {"gumbel"}:
        return "Gumbel noise can hide which value is largest, but not the value", "one tail is too thin", _USE_LAPLACE
    return None


def reshaped_noise(evidence: Evidence) -> Story | None:
    masked = next((masked for masked in released(evidence) if masked.move and is_reshaped(masked)), None)
    if masked is None:
        return None
    return Story(
        "DP111",
        f"the noise is reshaped before it is added, and no longer hides a change of {figure(abs(masked.move))}",
        [
            Mark(evidence.samples_in(masked)[-1].span, "not added as it is drawn", "noise"),
            *evidence.surroundings(masked),
        ],
        [_USE_LAPLACE],
    )
