"""Says where and why a claim got no verdict, and what to try."""

from __future__ import annotations

import re
import sys
from dataclasses import replace

from crse.ir import build as b
from crse.ir.program import Branch, Call, Channel, Loop, Observe, Program, Sample, Unsupported, own_terms, walk
from crse.ir.shapes import terms_of
from crse.ir.spans import Span
from crse.ir.terms import Role, Term
from crse.kernel.outcomes import Obligation, Stuck
from dpcheck.diagnosis.exposures import effect_name
from dpcheck.diagnosis.flows import Flows
from dpcheck.diagnosis.repairs import advice_for, find_repair
from dpcheck.diagnosis.reporting import Mark, Story, input_marks, result
from dpcheck.diagnosis.seeds import UNSEEDED, predictable_noise
from dpcheck.lowering.runtime.machine import LIMIT
from dpcheck.lowering.runtime.unread import FIND_MODULE
from dpcheck.lowering.source.bindings import identifier, parameters_of
from dpcheck.lowering.source.finding import NEVER_READ
from dpcheck.lowering.subjects import Subject
from dpcheck.models.samplers.generators import KNOWN_NOISE
from dpcheck.results import Result, Verdict

_LEAST_LENGTH = 3  # of a bounded proof: many leaks cannot show on fewer records
_ASSUME = "If the claim relies on what the parameters satisfy, such as a bound above 0, say so with `assume=`."
_PLAIN_LOOP = "Simplify what the loop carries from one round to the next, or give each step a claim of its own."


def unknown(subject: Subject, stuck: Stuck) -> Result:
    story = obstacle(subject, stuck)
    if story.code == "DP203":
        story.notes.append(_why_no_witness(subject))
    return result(subject, Verdict.UNKNOWN, story)


def bounded(subject: Subject, stuck: Stuck, length: int, max_length: int | None) -> Result:
    """`unknown` if the length is too short to say anything, unless the user asked for no more."""
    if length < min(_LEAST_LENGTH, max_length or _LEAST_LENGTH):
        undecided = unknown(subject, stuck)
        note = f"the claim holds for inputs up to length {length}, which is too short to say anything about longer ones"
        return replace(undecided, notes=(*undecided.notes, note))
    stop = obstacle(subject, stuck)
    story = Story(
        "DP205",
        f"proved for inputs up to length {length}, but not for longer ones",
        stop.marks,
        [
            *stop.advice,
            "If inputs are never longer, say so with `assume=`. `--max-length` raises the length, and "
            "`--allow bounded` accepts this verdict.",
        ],
        [f"for longer inputs, {stop.message}; no violation was found"],
    )
    return result(subject, Verdict.BOUNDED, story, length=length)


def out_of_time(subject: Subject, timeout: float) -> Result:
    lowered = vars(subject).get("lowered")
    stage = "searching for a proof or a violation" if lowered else "reading the function and its helpers"
    story = Story(
        "DP204",
        f"no verdict within {timeout:g} s",
        [Mark(subject.span, f"time ran out while {stage}")],
        [f"Try `--timeout {timeout * 4:g}`, or put claims on the smaller functions that this one is made of."],
    )
    if lowered and (found := _plain_leak(Flows(lowered.program))):
        story.marks = [*found.marks, *story.marks]
        story.notes.append(found.message)
    return result(subject, Verdict.UNKNOWN, story)


def obstacle(subject: Subject, stuck: Stuck, *, repairs: bool = True) -> Story:
    """What stopped the proof. With `repairs`, it looks for a claim or a scale that can be proved."""
    flows, statement = Flows(subject.lowered.program), stuck.statement
    if isinstance(statement, Unsupported) and statement.advice == FIND_MODULE:
        # That a missing module may seed matters less than that it is given the data.
        statement = _given_raw_data(flows) or statement
    if isinstance(statement, Unsupported):
        code = "DP204" if statement.reason.startswith(LIMIT) else "DP201"
        marks = [Mark(statement.span, "dpcheck cannot follow the code past this point")]
        story = Story(code, statement.reason, marks, [statement.advice])
        if leak := _plain_leak(flows):
            story.marks += leak.marks
            story.notes.append(f"besides, {leak.message}")
        return story
    if seeded := predictable_noise(subject, None):
        return replace(seeded, code="DP203")
    if isinstance(statement, Call) and statement.name == KNOWN_NOISE:
        marks = [Mark(statement.span, "the generator is seeded here", "noise"), *input_marks(flows)]
        return Story("DP203", "the noise is predictable, so it hides nothing", marks, [UNSEEDED])
    if isinstance(statement, Call):
        return _unread(subject, flows, statement)
    if isinstance(statement, Observe):
        return _plain_leak(flows, statement) or _plain_leak(flows) or _unhidden(flows, statement)
    if stuck.obligation is Obligation.BUDGET:
        compares = any(isinstance(each, Loop) for each, _ in walk(flows.program.body))
        proved = advice_for(subject, find_repair(subject, stuck, compares=compares)) if repairs else []
        return _budget(subject, flows, stuck, proved)
    if isinstance(statement, Loop):
        return _loop(flows, statement, stuck.obligation)
    if isinstance(statement, Sample):
        return _draw(flows, statement, stuck.obligation)
    return Story(
        "DP203",
        "dpcheck could not tell which draw hides which value, since they depend on each other",
        [*_draw_marks(flows.program, "noise is drawn here"), *input_marks(flows)],
        ["Add each draw to one value, right after computing that value."],
    )


def _draw_marks(program: Program, label: str) -> list[Mark]:
    return [Mark(each.span, label, "noise") for each, _ in walk(program.body) if isinstance(each, Sample)][:3]


def _given_raw_data(flows: Flows) -> Call | None:
    calls = (each for each, _ in walk(flows.program.body) if isinstance(each, Call) and each.name != KNOWN_NOISE)
    return next((call for call in calls if any(map(flows.is_bare, (call.guard, *terms_of(call.value))))), None)


def _unread(subject: Subject, flows: Flows, call: Call) -> Story:
    terms = list(own_terms(call))
    given = [term for term in terms_of(call.value) if flows.is_bare(term)]
    if given:
        message = f"private data from {flows.names(*given)} goes into `{call.name}`, which dpcheck cannot read"
    elif flows.is_bare(call.guard):
        message = f"whether `{call.name}` is called depends on {flows.names(call.guard)}, and dpcheck cannot read it"
    else:
        message = f"dpcheck cannot read `{call.name}`, and could not show that noise hides all that goes into it"
    advice = [
        "Add the noise before this call, since any code may handle a released value, or write the step with what "
        "docs/models.md lists."
    ]
    root = re.split(r"[.\[]", call.name)[0]
    if (
        root in [identifier(parameter.name) for parameter in parameters_of(subject.definition.node)]
        and "." not in call.name
    ):
        advice = [f'If it is a numeric query, say how far its answer can move, as in `sensitivity={{"{root}": 1}}`.']
    elif "." in call.name and root not in NEVER_READ | sys.stdlib_module_names:
        advice.append(
            f"If `{root}` is a pure Python package, installing it in the project's environment lets dpcheck read it."
        )
    marks = [Mark(call.span, "it could do anything with the data", "release"), *input_marks(flows, *terms)]
    return Story("DP202", message, marks, advice)


def _release(flows: Flows, seen: Observe, path: Term) -> Span:
    """For a result, the last `return` that a run on this path may take."""
    tests = (statement for statement, _ in walk(flows.program.body) if isinstance(statement, Branch))
    returns = [test.span for test in tests if test.condition is b.TRUE and b.and_(test.guard, path) is not b.FALSE]
    return returns[-1] if returns and seen.channel is Channel.RETURN else seen.span


def _plain_leak(flows: Flows, only: Observe | None = None) -> Story | None:
    """An observation that reads private data and no noise."""
    everything = [statement for statement, _ in walk(flows.program.body) if isinstance(statement, Observe)]
    for seen in [only] if only else everything:
        name = effect_name(seen)
        for term, path in (case for whole in terms_of(seen.value) for case in flows.cases(whole)):
            if flows.is_bare(term):
                marks = [Mark(_release(flows, seen, path), "may get out here", "release")]
                advice = "Keep private values in local variables, and let only noisy ones out."
                if seen.channel is Channel.WRITE:
                    advice = f"What is stored outside the call counts as released. {advice}"
                message = f"private data from {flows.names(term)} reaches {name} with no noise on it"
                return Story("DP203", message, marks + input_marks(flows, term), [advice])
        if only and seen.channel is not Channel.RETURN and flows.is_bare(seen.guard):
            marks = [Mark(seen.span, "may happen for one input and not its neighbour", "release")]
            message = f"{name} may depend on the exact data in {flows.names(seen.guard)}"
            return Story(
                "DP203", message, marks + input_marks(flows, seen.guard), ["Decide on a noisy value instead.", _ASSUME]
            )
    return None


def _unhidden(flows: Flows, seen: Observe) -> Story:
    terms = list(own_terms(seen))
    unread = any(symbol.role is Role.FUNCTION and not symbol.evaluate for symbol in flows.symbols(*terms))
    return Story(
        "DP203",
        f"dpcheck could not show that the noise hides all that {effect_name(seen)} says about {flows.names(*terms)}",
        [
            Mark(_release(flows, seen, b.TRUE), "released here", "release"),
            *_draw_marks(flows.program, "noise is drawn here"),
            *input_marks(flows, *terms),
        ],
        [
            "Compute the exact value, add fresh noise to it with `+`, and use only the noisy value from then on.",
            *["Clip the result of any function that dpcheck knows no bounds for."] * unread,
        ],
    )


def _budget(subject: Subject, flows: Flows, stuck: Stuck, proved: list[str]) -> Story:
    open_ = [cost.sample for cost in stuck.costs if cost.bound is None and cost.movement is None]
    if open_ and not proved:
        return Story(
            "DP203",
            f"dpcheck found no limit on how far {flows.names()} can move the value that this noise hides",
            [Mark(open_[0].span, "may or may not be enough", "noise"), *input_marks(flows)],
            ["Clip each record, or the value itself, to a public range just before the noise is added.", _ASSUME],
        )
    spending = [cost.sample for cost in stuck.costs if cost.shift]
    marks = [Mark(sample.span, "spends part of the budget", "noise") for sample in spending[:3]]
    message = "dpcheck could not show that the noise is enough for the budget"
    return Story("DP203", message, [*(marks or [Mark(subject.span, "")]), *input_marks(flows)], [*proved, _ASSUME])


def _loop(flows: Flows, loop: Loop, obligation: Obligation) -> Story:
    if obligation is Obligation.LOCKSTEP and loop.endless:
        message = "dpcheck could not show that this loop ends at the same point for neighbouring inputs"
        advice = "Give the loop a public limit, and leave it early only on noisy or public values."
    else:
        message, advice = "dpcheck could not follow the private data through every round of this loop", _PLAIN_LOOP
    return Story("DP203", message, [Mark(loop.span, "the proof stops here"), *input_marks(flows)], [advice])


def _draw(flows: Flows, sample: Sample, obligation: Obligation) -> Story:
    if obligation is Obligation.PARAMETERS and sample.law in ("categorical", "finite"):
        message = f"dpcheck could not bound how much the odds of this choice depend on {flows.names()}"
        advice = "Weigh a public list of candidates by `exp(eps * score / (2 * sensitivity))`."
    elif obligation is Obligation.PARAMETERS:
        message = f"the scale of this noise, or whether it is drawn, may depend on {flows.names(*own_terms(sample))}"
        advice = "Compute the scale from public or noisy values only."
    elif obligation is Obligation.LABEL:
        message, advice = "dpcheck could not match up the comparisons that this noise takes part in", _PLAIN_LOOP
    else:
        message = "dpcheck could not show that this noise can make up for the change in the private value"
        advice = "Its scale must be above 0, and whole-number noise needs a whole-number value."
    return Story(
        "DP203", message, [Mark(sample.span, "the proof stops here", "noise"), *input_marks(flows)], [advice, _ASSUME]
    )


def _why_no_witness(subject: Subject) -> str:
    replayable = vars(subject).get("replayable")
    if replayable and replayable.call is None:
        return "no example can be given, since the function cannot be called from outside with these inputs"
    for statement, _ in walk(replayable.program.body) if replayable else ():
        if isinstance(statement, Unsupported):
            return f"no example was found, and the search was limited because {statement.reason}"
        if isinstance(statement, Observe) and statement.channel is Channel.WRITE and not statement.name:
            return "no example was found; an example cannot read what is left in an object such as `self`"
    return "no pair of calls that breaks the claim was found either"
