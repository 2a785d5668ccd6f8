"""Puts the engine's findings in the user's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from crse.ir.program import Call, Unsupported
from crse.ir.spans import Span
from crse.proof.check import Proof
from crse.proof.outcomes import Stuck
from dpcheck.results import Location, Result, Verdict
from dpcheck.subjects import Subject

if TYPE_CHECKING:
    from dpcheck.witnesses import Refutation


def _result(subject: Subject, verdict: Verdict, code: str, message: str, span: Span, **details: Any) -> Result:
    target = subject.target
    place = Location(span.path, span.line, span.column, span.end_line, span.end_column)
    return Result(str(target.path), target.function, target.line, verdict, code, message, (place,), **details)


def proved(subject: Subject, proof: Proof) -> Result:
    return _result(subject, Verdict.PROVED, "DP000", "the claim holds", subject.span)


def violated(subject: Subject, refutation: Refutation) -> Result:
    return _result(subject, Verdict.VIOLATED, "DP100", "the claim fails", subject.span, witness=refutation.witness)


def bounded(subject: Subject, stuck: Stuck, length: int) -> Result:
    return _result(subject, Verdict.BOUNDED, "DP205", f"proved up to length {length}", subject.span, length=length)


def unknown(subject: Subject, stuck: Stuck) -> Result:
    statement = stuck.statement
    if isinstance(statement, Unsupported):
        return _result(subject, Verdict.UNKNOWN, "DP201", statement.reason, statement.span)
    if isinstance(statement, Call):
        return _result(subject, Verdict.UNKNOWN, "DP202", f"private data may reach `{statement.name}`", statement.span)
    message = f"could not show that {stuck.obligation.value}"
    return _result(subject, Verdict.UNKNOWN, "DP203", message, statement.span if statement else subject.span)


def out_of_time(subject: Subject, timeout: float) -> Result:
    return _result(subject, Verdict.UNKNOWN, "DP204", f"no verdict within {timeout:g} s", subject.span)
