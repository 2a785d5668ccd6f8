"""One line per finding, in the form that editors link to."""

from __future__ import annotations

from dpcheck.report import wording
from dpcheck.report.findings import Report
from dpcheck.report.terminal import Style
from dpcheck.report.text import hue_of
from dpcheck.results import Result, Suggestion


def render(report: Report, style: Style) -> str:
    lines = []
    for result in report.results:
        excuse = f" [{wording.excuse(result)}]" if wording.excuse(result) else ""
        status = (f"{result.verdict}[{result.code}]", hue_of(result))
        lines.append(
            style.line(f"{wording.place(result.locations[0])}: ", status, f" {wording.headline(result)}{excuse}")
        )
        lines += _assumptions(wording.place(result.locations[0]), result, style)
    for suggestion in report.suggestions or ():
        advice = suggestion.decorator or f"no claim: {suggestion.reason}"
        lines.append(style.line(f"{wording.place(suggestion)}: {suggestion.function}: {advice}"))
        lines += _assumptions(wording.place(suggestion), suggestion, style)
    for notice in report.warnings:
        status = (f"warning[{notice.code}]", "yellow")
        lines.append(style.line(f"{wording.place(notice.location)}: ", status, f" {notice.message}"))
    for problem in report.errors:
        lines.append(style.line(f"{wording.place(problem)}: ", ("error", "red"), f": {problem.message}"))
    lines.append(style.line((wording.closing_line(report), "bold")))
    return "\n".join(lines) + "\n"


def _assumptions(place: str, item: Result | Suggestion, style: Style) -> list[str]:
    opening = f"{place}: note: {item.function} assumes: "
    return [style.line(opening, wording.assumption(assumption)) for assumption in item.assumptions]
