"""Builds a `Result` from a message and labelled places."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from crse.ir.program import Distance, Program
from crse.ir.spans import Span
from crse.ir.terms import Op, Term
from dpcheck.diagnosis.amounts import Amounts
from dpcheck.diagnosis.flows import Flows, parameter_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.subjects import Subject
from dpcheck.results import Location, Result, Verdict

Role = Literal["input", "noise", "release", "other"]
_IN_HELPER = {"noise": "inside the call, the noise is drawn here", "release": "inside the call, it gets out here"}


@dataclass(frozen=True)
class Mark:
    span: Span | None
    label: str
    role: Role = "other"


@dataclass
class Story:
    """The first mark is the one to blame."""

    code: str
    message: str
    marks: list[Mark]
    advice: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def location(span: Span, label: str = "", role: Role = "other") -> Location:
    return Location(span.path, span.line, span.column, span.end_line, span.end_column, label, role)


def input_marks(flows: Flows, *terms: Term) -> list[Mark]:
    return [Mark(span, "private data comes in here", "input") for span in flows.sources(*terms).values()]


def is_inside(subject: Subject, span: Span) -> bool:
    """Whether the place, or the call that led to it, is in the body of the claimed function."""
    path = subject.target.path
    whole, outer = parse(path, subject.sources.read(path)).span(subject.definition.node), span.outermost
    after_name = (outer.line, outer.column) > (subject.span.line, subject.span.column)
    return outer.path == whole.path and after_name and outer.line <= whole.end_line


def amounts_of(subject: Subject, program: Program) -> Amounts:
    """Spells what the claim names as the claim does."""
    claim = subject.claim
    named = [(program.eps, claim.eps), (program.delta, claim.delta)]
    distances = {**{name: given.distance for name, given in (claim.private or {}).items()}, **claim.sensitivity}
    for adjacency in program.adjacencies:
        if isinstance(adjacency, Distance):
            named.append((adjacency.bound, distances.get(parameter_of(adjacency.symbols[0]))))
    plain = ((term.data.name, str(amount)) for term, amount in named if amount and term.op is Op.APPLY)
    aliases = {name: text for name, text in plain if text.replace(".", "_").isidentifier()}
    return Amounts(program, {**_attributes(subject, program), **aliases})


def _attributes(subject: Subject, program: Program) -> dict[str, str | None]:
    """An input `self.x` is the constructor's parameter `x`. This finds the attribute that keeps it, if any does."""
    text, found = subject.sources.read(subject.target.path), {}
    for name in (each.symbol.name for each in program.inputs if re.fullmatch(r"self\.\w+", each.symbol.name)):
        parameter = name.removeprefix("self.")
        copy = re.search(rf"(self\.\w+)(:[^=\n]+)? *= *(float\()?{parameter}\)? *(#|;|$)", text, re.MULTILINE)
        found[name] = name if re.search(rf"self\.{parameter}\b", text) else copy[1] if copy else None
    return found


def _locations(subject: Subject, marks: Iterable[Mark]) -> tuple[Location, ...]:
    """Each mark stands in the claimed function. The first also shows the line in the helper that it leads to."""
    found: dict[Span, Location] = {}
    inner: dict[Span, Location] = {}
    for mark in marks:
        if mark.span is None:
            continue
        span = mark.span.outermost
        if mark.span.caller and not found:
            helper = replace(mark.span, caller=None)
            inner[helper] = location(helper, _IN_HELPER.get(mark.role, "inside the call, it happens here"), mark.role)
        elif mark.role == "release" and span not in found and any(encloses(span, other) for other in found):
            opening = re.match(r"[\w.]+", _source_at(subject, span))  # such as `return`, to keep the line readable
            span = replace(span, end_line=span.line, end_column=span.column + opening.end()) if opening else span
        found.setdefault(span, location(span, mark.label, mark.role))
    return tuple((found | inner | found).values())


def encloses(outer: Span, inner: Span) -> bool:
    starts_before = (outer.path, outer.line) == (inner.path, inner.line) and outer.column <= inner.column
    return starts_before and (outer.end_line, outer.end_column) >= (inner.end_line, inner.end_column)


def _source_at(subject: Subject, span: Span) -> str:
    """The rest of the line on which the span starts."""
    lines = subject.sources.read(Path(span.path)).split("\n")
    return lines[span.line - 1][span.column - 1 :] if span.line <= len(lines) else ""


def result(subject: Subject, verdict: Verdict, story: Story, **details: Any) -> Result:
    target, claim = subject.target, subject.claim
    lowered = vars(subject).get("lowered")  # time may have run out before there was one
    written = ", ".join(f"{name}: {given.text}" for name, given in (claim.private or {}).items())
    queries = "".join(f", {name}: sensitivity {amount}" for name, amount in claim.sensitivity.items())
    return Result(
        str(target.path),
        target.function,
        target.line,
        verdict,
        story.code,
        story.message,
        _locations(subject, story.marks) or (location(subject.span),),
        f"eps = {claim.eps}" + (f", delta = {claim.delta}" if claim.delta else ""),
        (lowered.adjacency if lowered else written) + queries,
        tuple(dict.fromkeys([*story.notes, *(lowered.notes if lowered else ())])),
        tuple(dict.fromkeys(story.advice)),
        float_samplers=tuple(
            dict.fromkeys(
                location(span.outermost, role="noise") for span in (lowered.float_samplers if lowered else ())
            )
        ),
        assumptions=lowered.assumptions if lowered and verdict in (Verdict.PROVED, Verdict.BOUNDED) else (),
        warnings=lowered.warnings if lowered else (),
        **details,
    )
