"""Takes each measure on one run. A reading means exactly what the guarded expression of `events` does in Python."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from crse.confirm.events import Reading
from crse.ir import build as b
from crse.ir.shapes import Item, Leaf, Node, Shape
from crse.ir.terms import Sort, Term
from dpcheck.diagnosis.witnesses import templates
from dpcheck.diagnosis.witnesses.contents import OPAQUE, Plain, cases, equals, family, fold, pairs, parts, where
from dpcheck.diagnosis.witnesses.outcome import Outcome, distinct
from dpcheck.diagnosis.witnesses.places import DOMAINS, PRINTED, Probe

Measured = tuple[Term, Term]  # the value, and where it is not to be trusted
_BLANK = {"number": b.ZERO, "length": b.ZERO, "count": b.ZERO, "parsed": b.ZERO}
_FLOATS = ("float", "inf", "-inf", "nan")


def applies(probe: Probe, kind: str) -> bool:
    if probe.measure == "is":
        return family(kind) not in ("missing", "opaque")
    return kind == "bool" if probe.measure == "truth" else family(kind) in DOMAINS[probe.measure]


def read(outcome: Outcome, probe: Probe, complete: bool) -> Reading | None:
    if probe.place == PRINTED:
        return _read_text(outcome.lines(), probe, complete)
    content = outcome.content(probe.place)
    kinds = {case.kind for case in cases(content)}
    unknown = where(content, lambda case: family(case.kind) == "opaque")
    if probe.measure in ("contains", "count", "parsed"):
        written = _strings(content, b.TRUE)
        reading = _read_text([written], probe, complete and unknown is b.FALSE)
        defined = where(content, lambda case: applies(probe, case.kind))
        return reading and Reading(
            b.and_(defined, reading.defined), reading.value, b.or_(unknown, reading.unsure), reading.exact
        )
    if probe.measure == "has" and (not complete or unknown is not b.FALSE) and not isinstance(probe.key, str | int):
        return None  # looking for a tuple in an array may raise
    taken = {
        id(case): _MEASURES[probe.measure](outcome, case, probe.key)
        for case in cases(content)
        if applies(probe, case.kind)
    }
    value = fold(content, lambda case: taken[id(case)][0] if id(case) in taken else None)
    unsure = fold(content, lambda case: taken[id(case)][1] if id(case) in taken else b.FALSE)
    assert unsure is not None
    defined = where(content, lambda case: id(case) in taken)
    exact = probe.measure != "number" or kinds.isdisjoint(_FLOATS)
    return Reading(
        defined, _BLANK.get(probe.measure, b.FALSE) if value is None else value, b.or_(unknown, unsure), exact
    )


def _number(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    if not isinstance(case, Leaf):
        return b.ZERO, b.TRUE
    return b.indicator(case.term) if case.term.sort is Sort.BOOL else case.term, b.FALSE


def _truth(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    assert isinstance(case, Leaf)
    return case.term, b.FALSE


def _is(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    kind = "str" if case.kind == "text" else case.kind
    if family(kind) in ("exception", "object") and family(str(key)) == family(kind):
        # One class may extend the other, or share its name.
        return b.const(kind == key), b.const(kind != key and not _unrelated(kind, str(key)))
    return b.const(kind == key or (key == "float" and kind in _FLOATS)), b.FALSE


def _unrelated(kind: str, other: str) -> bool:
    return kind.rpartition(".")[2].rpartition(":")[2] != other.rpartition(".")[2].rpartition(":")[2]


def _length(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    if family(case.kind) == "mapping":
        final = (
            b.and_(guard, where(value, lambda inner: inner.kind != "overwritten")) for guard, _, value in pairs(case)
        )
        return b.add(*map(b.indicator, final)), b.FALSE
    if case.kind == "set":
        members = distinct(parts(case))
        return b.add(*(b.indicator(item.guard) for item in parts(members))), b.const(members is OPAQUE)
    return outcome.items(case).length(), b.FALSE


def _has(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    members = [Item(guard, each) for guard, each, _ in pairs(case)] if family(case.kind) == "mapping" else parts(case)
    compared = [[b.and_(item.guard, term) for term in equals(item.value, key)] for item in members]
    surely = b.or_(*(terms[0] for terms in compared))
    if all(terms[0] is terms[1] for terms in compared):
        return surely, b.FALSE
    return surely, b.and_(b.or_(*(terms[1] for terms in compared)), b.not_(surely))


def _equals(outcome: Outcome, case: Plain, key: Hashable) -> Measured:
    assert isinstance(key, str)
    if isinstance(case, Leaf):
        return b.eq(case.term, b.const(key)), b.FALSE
    written = templates.written(case)
    surely = [condition for condition, template in written if template == (key,)]
    maybe = [condition for condition, template in written if template != (key,) and templates.may_be(template, key)]
    return b.or_(*surely), b.or_(*maybe)


_MEASURES: dict[str, Callable[[Outcome, Plain, Hashable], Measured]] = {
    "number": _number,
    "truth": _truth,
    "is": _is,
    "length": _length,
    "has": _has,
    "equals": _equals,
}


def _strings(content: Shape, condition: Term) -> templates.Cases:
    """The cases in which the content is a string."""
    if isinstance(content, Leaf | Node):
        return templates.join([(condition, ())], templates.written(content)) if family(content.kind) == "string" else []
    then = _strings(content.then, b.and_(condition, content.condition))
    return then + _strings(content.otherwise, b.and_(condition, b.not_(content.condition)))


def _read_text(lines: Sequence[templates.Cases], probe: Probe, complete: bool) -> Reading | None:
    written = [case for line in lines for case in line]
    if isinstance(anchors := probe.key, templates.Anchors):
        if probe.place == PRINTED and not anchors.before:
            # The number opens the text only if the first statement always prints.
            written = lines[0] if lines and b.or_(*(when for when, _ in lines[0])) is b.TRUE else []
            complete = complete and bool(written)
        if not complete or (probe.place == PRINTED and not anchors.after):
            return None
        try:
            numbers = [
                (when, number) for when, text in written if (number := templates.parse(text, anchors)) is not None
            ]
        except templates.Unparsable:
            return None
        value = numbers[-1][1] if numbers else b.ZERO
        for when, number in reversed(numbers[:-1]):
            value = b.ite(when, number, value)
        return Reading(b.or_(*(when for when, _ in numbers)), value, exact=False)
    needle = str(probe.key)
    counted = [(when, templates.occurrences(text, needle)) for when, text in written]
    hidden = b.or_(*(when for when, text in written if templates.may_hide(text, needle)))
    if probe.measure == "count":
        return Reading(b.TRUE, b.linear((count, b.indicator(when)) for when, count in counted), hidden)
    found = b.or_(*(when for when, count in counted if count)) if needle else b.or_(*(when for when, _ in written))
    if not needle:
        # The empty needle asks whether anything is printed at all.
        silent = (when for when, text in written if not any(isinstance(piece, str) and piece for piece in text))
        return Reading(b.TRUE, found, b.or_(*silent))
    return Reading(b.TRUE, found, b.and_(hidden, b.not_(found)))
