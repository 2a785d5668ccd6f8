"""A summary for a CI job's page. Text from the checked files appears only inside code spans and blocks."""

from __future__ import annotations

import re

from dpcheck.report import text, wording
from dpcheck.report.findings import Report
from dpcheck.report.repository import alerts
from dpcheck.report.terminal import Style, plain

_LARGEST_BYTES = 900_000  # GitHub drops a step's summary above 1 MiB


def render(report: Report) -> str:
    style = Style()
    blocks = ["## dpcheck\n\n" + wording.closing_line(report).replace("@dp", "`@dp`") + "\n"]
    blocks += [_fenced([text.error(problem, style)]) for problem in report.errors]
    blocks += [_fenced(text.diagnostic(result, report, style)) for result in alerts(report)]
    blocks += [_fenced(text.warning(notice, report, style)) for notice in report.warnings]
    if report.results:
        blocks.append("\n| Verdict | Function | Where | Claim |\n|---|---|---|---|\n")
    for result in report.results:
        excuse = " (suppressed)" if result.suppressed is not None else " (allowed)" * result.allowed
        cells = " | ".join(map(_cell, (result.function, wording.place(result), wording.terms(result))))
        blocks.append(f"| {wording.standing(result)}{excuse} | {cells} |\n")
    size = 0
    for index, block in enumerate(blocks):
        size += len(block.encode())
        if size > _LARGEST_BYTES:
            return "".join(blocks[:index]) + "\nThe rest is left out for lack of room.\n"
    return "".join(blocks)


def _ticks(content: str, at_least: int) -> str:
    return "`" * max([at_least, *(len(run) + 1 for run in re.findall("`+", content))])


def _fenced(lines: list[str]) -> str:
    content = "\n".join(lines)
    return f"\n{_ticks(content, 3)}text\n{content}\n{_ticks(content, 3)}\n"


def _cell(content: str) -> str:
    # Backslashes before a bar are doubled, or one of them could cancel its escape and end the cell.
    content = re.sub(r"(\\*)\|", r"\1\1\\|", plain(content))
    return f"{_ticks(content, 1)} {content} {_ticks(content, 1)}" if content else ""
