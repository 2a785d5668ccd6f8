"""Workflow commands, which GitHub Actions shows as annotations on the lines of a pull request."""

from __future__ import annotations

from pathlib import Path

from dpcheck.report import text, wording
from dpcheck.report.findings import Report, fails, is_finding
from dpcheck.report.repository import alerts, repository_path, repository_root
from dpcheck.report.terminal import Style, plain
from dpcheck.results import Location, Problem

_LONGEST_MESSAGE = 4096


def render(report: Report) -> str:
    root, style = repository_root(), Style()
    lines = [_command("error", problem, "dpcheck", [text.error(problem, style)], root) for problem in report.errors]
    for result in alerts(report):
        title = f"dpcheck {result.code}: {result.function} is {wording.standing(result)}"
        level = "error" if fails(result) else "warning" if is_finding(result) else "notice"
        lines.append(_command(level, result.locations[0], title, text.diagnostic(result, report, style), root))
    for notice in report.warnings:
        message = text.warning(notice, report, style)
        lines.append(_command("warning", notice.location, f"dpcheck {notice.code}", message, root))
    return "\n".join([*lines, wording.closing_line(report)]) + "\n"


def _command(level: str, place: Location | Problem, title: str, message: list[str], root: Path) -> str:
    properties: dict[str, object] = {"file": repository_path(place.path, root).as_posix()}
    if place.line and place.cell is None:  # a cell's lines are not the file's; the message names them
        properties["line"] = place.line
        if isinstance(place, Location):
            properties["endLine"] = place.end_line
            if place.end_line == place.line:
                properties.update(col=place.column, endColumn=place.end_column)
    properties["title"] = title
    listed = ",".join(f"{name}={_property(str(value))}" for name, value in properties.items())
    body = "\n".join(message)[:_LONGEST_MESSAGE]
    return f"::{level} {listed}::{_escaped(body)}"


def _escaped(message: str) -> str:
    return message.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")


def _property(value: str) -> str:
    return _escaped(plain(value)).replace(":", "%3A").replace(",", "%2C")
