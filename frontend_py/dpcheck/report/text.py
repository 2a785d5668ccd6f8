"""The full report for people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dpcheck.report import wording
from dpcheck.report.findings import Report, is_finding
from dpcheck.report.snippets import gutter_width, snippets
from dpcheck.report.terminal import Style
from dpcheck.results import Assumption, Location, Notice, Problem, Result, Suggestion, Verdict, Witness


def render(report: Report, style: Style) -> str:
    brief = [result for result in report.results if not style.verbose and _needs_no_action(result)]
    full = [result for result in report.results if style.verbose or not _needs_no_action(result)]
    blocks = [
        [line for result in brief for line in _brief(result, style)],
        *(diagnostic(result, report, style) for result in full),
        *(_suggestion(suggestion, style) for suggestion in report.suggestions or ()),
        *(
            [style.line((f"# {wording.place(program)} {program.function}", "bold"))]
            + [style.line(line) for line in program.text.rstrip().split("\n")]
            for program in report.programs or ()
        ),
        *(warning(notice, report, style) for notice in report.warnings),
        [error(problem, style) for problem in report.errors],
        [*_pointer(report, style), style.line((wording.closing_line(report), "bold"))],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def hue_of(result: Result) -> str:
    return "red" if result.verdict is Verdict.VIOLATED else "yellow" if is_finding(result) else "green"


def diagnostic(result: Result, report: Report, style: Style) -> list[str]:
    hue = hue_of(result)
    places = _places(result, style)
    margin = " " * gutter_width(places)
    lines = _heading(f"{result.verdict}[{result.code}]", result.message, hue, style)
    lines += snippets(places, report, style, hue)
    lines += _remark("claim", f"`{result.function}`" + f" with {result.claim}" * bool(result.claim), margin, style)
    lines += _remark("private", wording.adjacency(result), margin, style)
    lines += _assumptions(result.assumptions, margin, style)
    if result.witness:
        lines += _witness(result.witness, margin, style)
    for draw in result.costs if style.verbose else ():
        how = f"{draw.law} noise at {wording.place(draw.location)} {wording.cost(draw)}"
        lines += _remark("proof", how + f": {draw.shift}" * bool(draw.shift), margin, style)
    for note in (*result.notes, _excuse_note(result)):
        lines += _remark("note", note, margin, style)
    for advice in result.advice:
        lines += _remark("help", advice, margin, style)
    return lines


def warning(notice: Notice, report: Report, style: Style) -> list[str]:
    return [
        *_heading(f"warning[{notice.code}]", notice.message, "yellow", style),
        *snippets([notice.location], report, style, "yellow"),
        *_remark("help", notice.advice, " " * gutter_width([notice.location]), style),
    ]


def error(problem: Problem, style: Style) -> str:
    return style.line(("error", "red"), ": ", (wording.place(problem), "bold"), f": {problem.message}")


def _needs_no_action(result: Result) -> bool:
    return not is_finding(result) or result.suppressed is not None


def _brief(result: Result, style: Style) -> list[str]:
    if is_finding(result):
        status, detail = (f"{result.verdict}[{result.code}]", "dim"), wording.excuse(result)
    else:
        status, detail = ("proved", "green"), wording.terms(result)
    heading = style.line(status, f" {wording.place(result)} ", (result.function, "bold"), f" ({detail})")
    return [heading, *_assumptions(result.assumptions, " ", style)]


def _assumptions(assumptions: Sequence[Assumption], margin: str, style: Style) -> Iterator[str]:
    for assumption in assumptions:
        yield from _remark("assumes", wording.assumption(assumption), margin, style)


def _places(result: Result, style: Style) -> Sequence[Location]:
    draws = [replace(draw.location, label=wording.cost(draw)) for draw in result.costs if style.verbose]
    return [*result.locations, *draws]


def _excuse_note(result: Result) -> str:
    if result.suppressed is None and result.allowed:
        return f"`{result.verdict}` is allowed, so this does not fail the run"
    return wording.excuse(result)


def _heading(status: str, message: str, hue: str, style: Style) -> list[str]:
    first, *rest = style.wrap(message, len(status) + 2)
    indent = " " * (len(status) + 2)
    return [style.line((status, hue), (f": {first}", "bold")), *(style.line(indent, (part, "bold")) for part in rest)]


def _remark(topic: str, text: str, margin: str, style: Style) -> list[str]:
    if not text:
        return []
    indent = len(margin) + len(topic) + 5
    first, *rest = style.wrap(text, indent)
    opening = style.line((f"{margin} = ", "blue"), (topic, "cyan" if topic == "help" else "bold"), f": {first}")
    return [opening, *(style.line(" " * indent, part) for part in rest)]


def _witness(witness: Witness, margin: str, style: Style) -> Iterator[str]:
    indent = margin + " " * 5
    yield from _remark("example", "these two calls should be hard to tell apart", margin, style)
    yield style.line(indent, ("A", "bold"), f"  {witness.left}")
    yield style.line(indent, ("B", "bold"), f"  {witness.right}")
    left, right = wording.chances(witness)
    yield from _remark("event", wording.event(witness), margin, style)
    yield style.line(indent, ("A", "bold"), "  probability ", (left, "bold"))
    yield style.line(indent, ("B", "bold"), "  probability ", (right, "bold"))
    yield style.line(indent, wording.comparison(witness))
    if style.verbose:
        yield from _remark(
            "note", f"in Python the event is `{witness.event}`; {wording.method(witness)}", margin, style
        )


def _suggestion(suggestion: Suggestion, style: Style) -> list[str]:
    lines = [style.line(f"{wording.place(suggestion)} ", (suggestion.function, "bold"))]
    if suggestion.decorator:
        lines.append(style.line("    ", (suggestion.decorator, "green")))
    lines += _assumptions(suggestion.assumptions, "   ", style)
    reason = suggestion.reason if suggestion.decorator else f"no claim: {suggestion.reason}"
    return lines + [style.line("    ", part) for part in style.wrap(reason, 4) if part]


def _pointer(report: Report, style: Style) -> list[str]:
    if any(suggestion.decorator for suggestion in report.suggestions or ()):
        return [style.line("Check that `private=` says what you mean to protect. Import the names from `dpcheck`.")]
    lines = []
    if not style.verbose and any(result.notes for result in report.results if result.verdict is Verdict.PROVED):
        lines.append(style.line("For notes on the proofs, add `-v`."))
    if report.failures:
        lines.append(style.line(f"For more about a code, run `dpcheck --explain {report.failures[0].code}`."))
    return lines
