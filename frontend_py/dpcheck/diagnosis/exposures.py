"""Violations in which private data reaches the observer with no noise on it."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.program import Channel, Observe, Sample
from crse.ir.shapes import Leaf, Node
from crse.ir.terms import Op, Role, Sort, Term
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.flows import is_bound
from dpcheck.diagnosis.replay import is_noisy
from dpcheck.diagnosis.reporting import Mark, Story
from dpcheck.diagnosis.tracing import Exposed, Use

_PUBLIC_SIZE = "Under `rows()` the number of records is private. If it is public, claim `rows(replace=True)`."
_FIX_IN_ADVANCE = "Fix {} in advance from public knowledge, or spend part of the budget on a noisy estimate."
_PRINTS = {"print": "output", "log": "log line", "warning": "warning"}
_KEYED = ("dict", "Counter", "defaultdict", "OrderedDict", "Series", "DataFrame", "set")


def exposure(evidence: Evidence) -> Story | None:
    """The plainest way in which private data gets out."""
    for tell in (_side_effect, _scale, _branch, _bound, _value, _layout, _kind, _choice):
        for finding in evidence.exposed:
            if story := tell(evidence, finding):
                story.marks += evidence.surroundings(finding)
                story.advice += [_PUBLIC_SIZE] * _shows_size(evidence, finding)
                return story
    return None


def _shows_size(evidence: Evidence, finding: Exposed) -> bool:
    route = finding.route
    one_for_each = route.use is not Use.LAYOUT or (route.path is b.TRUE and route.container not in _KEYED)
    return evidence.flows.is_size(finding.term) and route.use is not Use.KIND and one_for_each


def effect_name(seen: Observe) -> str:
    """Such as "this log line"."""
    if seen.channel is Channel.PRINT:
        return f"this {_PRINTS.get(seen.name, 'output')}"
    if seen.channel is Channel.WRITE:
        return f"`{seen.name}`" if seen.name else "state that outlives the call"
    if seen.channel is Channel.RETURN:
        return "the result"
    kind = seen.value.kind if isinstance(seen.value, Leaf | Node) else ""
    return f"this `{kind.removeprefix('exception:')}`" if kind.startswith("exception:") else "this exception"


def _side_effect(evidence: Evidence, finding: Exposed) -> Story | None:
    seen, flows = finding.route.seen, evidence.flows
    if seen.channel is Channel.RETURN or finding.route.use in (Use.SCALE, Use.COMPARED):
        return None
    name = effect_name(seen)
    if finding.route.use is not Use.OCCURS:
        verb = "keeps" if seen.channel is Channel.WRITE else "shows"
        label = "still there after the call" if seen.channel is Channel.WRITE else "gets out here, with no noise"
        advice = "Leave the value out, or use the noisy one, which costs nothing more."
        return Story(
            "DP110", f"{name} {verb} {flows.phrase(finding.term)}", [Mark(seen.span, label, "release")], [advice]
        )
    test = evidence.deciding_test(finding.term)
    verb = {Channel.RAISE: "is raised", Channel.PRINT: "appears", Channel.WRITE: "is written"}[seen.channel]
    subject = "the number of records in " * flows.is_size(finding.term) + flows.names(finding.term)
    marks = [
        Mark(seen.span, "happens for one of the two calls only", "release"),
        Mark(test.span if test else None, "tests the exact data"),
    ]
    advice = (
        "Decide on a noisy value, or clip or skip such records silently."
        if test
        else "Make this step work for every input, the empty one included, such as by clipping or with a default."
    )
    return Story("DP110", f"whether {name} {verb} depends on {subject}", marks, [advice])


def _scale(evidence: Evidence, finding: Exposed) -> Story | None:
    route, names = finding.route, evidence.flows.names(finding.term)
    if route.use is not Use.SCALE:
        return None
    sample = route.sample or next(_samples_read(evidence, route.through), None)
    if sample and sample.law == "categorical":
        if finding.term is not sample.parameters[0]:
            return None
        marks = [Mark(sample.span, "the two calls choose among different candidates", "noise")]
        advice = "Choose from a public list of candidates, those that do not occur in the data included."
        return Story("DP106", f"the candidates of this random choice are taken from {names}", marks, [advice])
    marks = [
        Mark(sample.span if sample else None, "the two calls get noise of different sizes", "noise"),
        Mark(evidence.origin(finding.term), "computed from the private data"),
    ]
    message = f"the scale of the noise depends on {names}, so the spread of the result gives it away"
    return Story("DP103", message, marks, [_FIX_IN_ADVANCE.format("the scale and the bounds")])


def _samples_read(evidence: Evidence, term: Term | None) -> Iterator[Sample]:
    read = set() if term is None else evidence.flows.symbols(term)
    return (sample for sample in evidence.samples if sample.symbol in read)


def _branch(evidence: Evidence, finding: Exposed) -> Story | None:
    term = finding.term
    condition = term.args[0] if term.op is Op.ITE else term
    decides = term.op is Op.ITE or (term.sort is Sort.BOOL and finding.route.use is not Use.VALUE)
    if not decides or (test := evidence.deciding_test(condition)) is None:
        return None
    read = evidence.flows.names(test.condition)
    exact = (
        f"the exact number of records in {read}" if evidence.flows.is_size(test.condition) else f"{read} with no noise"
    )
    return Story(
        "DP105",
        f"this test reads {exact}, and the result shows which way it went",
        [Mark(test.span, "true for one call and false for the other")],
        ["Test a noisy value instead, or treat both cases alike. Testing a value that is released anyway is free."],
    )


def _bound(evidence: Evidence, finding: Exposed) -> Story | None:
    route = finding.route
    place = evidence.origin(route.through) or evidence.release(route)
    limits = _private_bounds(evidence) if route.use is Use.CHOICE else iter([finding.term] * (route.use is Use.BOUND))
    if (limit := next(limits, None)) is not None:
        phrase = evidence.flows.phrase(limit)
        marks = [Mark(place, "the result can never pass this private bound", "release")]
        return Story("DP103", f"the noisy value is clipped to {phrase}", marks, [_FIX_IN_ADVANCE.format("the bounds")])
    if route.use is not Use.FACTOR:
        return None
    divides = finding.term.op is Op.INV
    factor = finding.term.args[0] if divides else finding.term
    phrase = evidence.flows.phrase(factor)
    if evidence.flows.is_size(factor):
        phrase = f"the exact number of records in {evidence.flows.names(factor)}"
    return Story(
        "DP104",
        f"the noisy value is {'divided' if divides else 'multiplied'} by {phrase}",
        [Mark(place, "this stretches the noise by a private amount", "release")],
        [f"Add noise to the {'divisor' if divides else 'factor'} too, and split the budget between the two."],
    )


def _private_bounds(evidence: Evidence) -> Iterator[Term]:
    flows = evidence.flows
    for part in flows.parts(*evidence.observed):
        if part.op is Op.ITE and is_noisy(part.args[0]):
            yield from (arm for arm in part.args[1:] if flows.is_bare(arm) and is_bound(part, arm))


def _value(evidence: Evidence, finding: Exposed) -> Story | None:
    if finding.route.use is not Use.VALUE:
        return None
    flows, term = evidence.flows, finding.term
    marks = [
        Mark(evidence.release(finding.route, exact=True), "released with no noise", "release"),
        Mark(evidence.origin(term) if term.op is not Op.APPLY else None, "computed from the private data"),
    ]
    if (cancelled := _cancelled_draw(evidence, finding)) is not None:
        marks.append(Mark(cancelled.span, "one draw, used for all the values", "noise"))
        advice = "Draw fresh noise for every value, with `size=` for an array."
        return Story("DP108", f"the noise cancels out, and leaves {flows.phrase(term)}", marks, [advice])
    story = Story("DP104", f"the result holds {flows.phrase(term)}, with no noise", marks)
    read = flows.symbols(*evidence.observed)
    if unused := [sample for sample in evidence.samples if sample.symbol not in read]:
        marks.append(Mark(unused[0].span, "this noise never reaches the result", "noise"))
        story.advice.append("Return the noisy value. Check that it is not dropped, overwritten or added to a copy.")
    else:
        story.advice.append("Leave the value out, or add noise to it and count that in the budget.")
    if any(part.op is Op.PICK for part in flows.parts(term)) and _shapes_a_statistic(evidence, term):
        story.code, story.message = "DP103", f"the result holds bounds or bin edges taken from {flows.names(term)}"
        story.advice = [_FIX_IN_ADVANCE.format("the range or the edges")]
    return story


def _shapes_a_statistic(evidence: Evidence, term: Term) -> bool:
    """Whether an order statistic in the term is also read for each record of a sum."""
    flows = evidence.flows
    picks = {part for part in flows.parts(term) if part.op is Op.PICK}
    sums = (part for part in flows.parts(*evidence.observed) if part.op is Op.SUM)
    return not picks.isdisjoint(flows.parts(*(each.args[2] for each in sums)))


def _cancelled_draw(evidence: Evidence, finding: Exposed) -> Sample | None:
    """A draw that the term reads, made in both runs, which has no effect on its value."""
    if is_noisy(*evidence.replay.values(finding.term, finding.at)):
        return None
    for part in evidence.flows.parts(finding.term):
        if part.op is Op.PICK:
            keys = (atom for key in part.args[4:] for atom in b.linear_form(key)[1])
            shared = [key for key in keys if key.op is Op.APPLY and key.data.role is Role.DRAW and not key.args]
            if shared:
                return evidence.replay.sample_of(shared[0])[0]
    return None


def _layout(evidence: Evidence, finding: Exposed) -> Story | None:
    route, names = finding.route, evidence.flows.names(finding.term)
    if route.use is not Use.LAYOUT:
        return None
    place = evidence.release(route)
    if route.container in _KEYED:
        return Story(
            "DP106",
            f"which keys the result has, or their order, comes straight from {names}",
            [Mark(place, "the keys get out with no noise", "release")],
            ["Report on a public list of keys, in a fixed order, those that do not occur in the data included."],
        )
    size = "the number of records in " * _shows_size(evidence, finding)
    return Story(
        "DP106",
        f"the length or the order of the result depends on {size}{names}",
        [Mark(place, "noise on the values does not hide how many there are", "release")],
        ["Give the result a public length and order, such as one entry for each of a fixed list of bins."],
    )


def _kind(evidence: Evidence, finding: Exposed) -> Story | None:
    route, names = finding.route, evidence.flows.names(finding.term)
    if route.use is not Use.KIND:
        return None
    kinds, place = route.container.split(), evidence.release(route)
    if special := next((kind for kind in kinds if kind in ("nan", "inf", "-inf")), None):
        return Story(
            "DP104",
            f"whether the result is `{special}` depends on {names}, and noise does not change `{special}`",
            [Mark(place, f"`{special}` for one of the two calls only", "release")],
            ["Give missing groups and empty data a number, such as 0, before the noise is added."],
        )
    numbers = set(kinds) <= {"int", "float", "bool"}
    return Story(
        "DP104",
        f"the type of the result depends on {names}",
        [
            Mark(
                place,
                " or ".join(f"`{kind.partition(':')[0]}`" for kind in dict.fromkeys(kinds)) + ", by the data",
                "release",
            )
        ],
        ["Convert it to one type, such as with `float(...)`." if numbers else "Return the same type in every case."],
    )


def _choice(evidence: Evidence, finding: Exposed) -> Story | None:
    if finding.route.use not in (Use.CHOICE, Use.COMPARED, Use.OCCURS):
        return None
    drawn = next(iter(evidence.samples), None)
    return Story(
        "DP105",
        f"which values get noise, and how much, depends on {evidence.flows.names(finding.term)}",
        [
            Mark(evidence.release(finding.route), "put together in another way for each call", "release"),
            Mark(drawn.span if drawn else None, "noise is drawn here", "noise"),
        ],
        ["Compute the exact value first, and then add the same noise to it whatever the data is."],
    )
