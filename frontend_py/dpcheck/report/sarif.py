"""SARIF 2.1.0, for code scanning. GitHub opens an alert for each result, so those that need no look are left out."""

from __future__ import annotations

import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from dpcheck.report import wording
from dpcheck.report.codes import CODES, Code, explanation
from dpcheck.report.findings import STRICT_CODE, Report, fails, is_finding
from dpcheck.report.json_report import dump
from dpcheck.report.repository import alerts, repository_path, repository_root
from dpcheck.report.terminal import plain
from dpcheck.report.version import VERSION
from dpcheck.results import Location, Notice, Problem, Result

_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
_FLOW_ORDER = {"input": 0, "other": 1, "noise": 2, "release": 3}

Json = dict[str, Any]


def render(report: Report) -> str:
    root = repository_root()
    rules = [_rule(code) for code in CODES.values() if code.failing or code.kind != "proved"]
    run = {
        "tool": {"driver": {"name": "dpcheck", "version": VERSION, "rules": rules}},
        "columnKind": "unicodeCodePoints",
        "invocations": [
            {
                "executionSuccessful": not report.errors,
                "toolExecutionNotifications": [_notification(problem, root) for problem in report.errors],
            }
        ],
        "results": [_result(result, root) for result in alerts(report)]
        + [_warning(notice, root) for notice in report.warnings],
    }
    return dump({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]})


def _rule(code: Code) -> Json:
    return {
        "id": code.name,
        "shortDescription": {"text": code.title},
        "fullDescription": {"text": " ".join(code.meaning.split())},
        "help": {"text": explanation(code), "markdown": explanation(code)},
        "defaultConfiguration": {"level": "warning" if code.kind == "warning" else "error"},
        "properties": {"tags": ["privacy"]},
    }


def _result(result: Result, root: Path) -> Json:
    sentences = [_with_cell(f"`{result.function}` is {result.verdict}: {result.message}", result.locations[0])]
    if wording.terms(result):
        sentences.append(f"Claim: {wording.terms(result)}")
    sentences += [f"Assumes: {wording.assumption(assumption)}" for assumption in result.assumptions]
    if witness := result.witness:
        left, right = wording.chances(witness)
        sentences += [f"Event: {wording.event(witness)}", f"Probability for `{witness.left}`: {left}"]
        sentences += [f"Probability for `{witness.right}`: {right}"]
    sentences += [f"Note: {note}" for note in result.notes] + [f"Help: {advice}" for advice in result.advice]
    entry: Json = {
        "ruleId": result.code if is_finding(result) else STRICT_CODE,
        "level": "error" if fails(result) else "warning" if is_finding(result) else "note",
        "message": _message(*(sentence.removesuffix(".") + "." for sentence in sentences)),
        "locations": [_location(result.locations[0], root)],
        "partialFingerprints": {"dpcheckClaim/v1": f"{result.function}|{result.claim}|{result.adjacency}"},
    }
    if result.assumptions:
        entry["properties"] = {"assumptions": list(map(asdict, result.assumptions))}
    if len(result.locations) > 1:
        steps = sorted(dict.fromkeys(result.locations), key=lambda location: _FLOW_ORDER[location.role])
        entry["codeFlows"] = [{"threadFlows": [{"locations": [{"location": _location(s, root)} for s in steps]}]}]
        entry["relatedLocations"] = [
            {"id": number, **_location(location, root)} for number, location in enumerate(result.locations[1:], 1)
        ]
    return entry


def _warning(notice: Notice, root: Path) -> Json:
    return {
        "ruleId": notice.code,
        "level": "warning",
        "message": _message(_with_cell(notice.message, notice.location) + ".", f"Help: {notice.advice}."),
        "locations": [_location(notice.location, root)],
        "partialFingerprints": {"dpcheckWarning/v1": notice.message},
    }


def _notification(problem: Problem, root: Path) -> Json:
    physical = {"artifactLocation": _artifact(problem.path, root)}
    if problem.line and problem.cell is None:
        physical["region"] = {"startLine": problem.line}
    message = _message(_with_cell(problem.message, problem))
    return {"level": "error", "message": message, "locations": [{"physicalLocation": physical}]}


def _location(location: Location, root: Path) -> Json:
    numbers = (location.line, location.column, location.end_line, location.end_column)
    region = zip(
        ("startLine", "startColumn", "endLine", "endColumn"), (1, 1, 1, 2) if location.cell else numbers, strict=True
    )
    entry = {"physicalLocation": {"artifactLocation": _artifact(location.path, root), "region": dict(region)}}
    label = _with_cell(wording.label(location), location).strip()
    return {**entry, "message": _message(label)} if label else entry


def _with_cell(text: str, place: Location | Problem) -> str:
    """A cell's lines are not the file's, so they go in the text."""
    return f"{text} (cell {place.cell}, line {place.line})" if place.cell else text


def _artifact(path: str, root: Path) -> Json:
    relative = repository_path(path, root)
    return {"uri": relative.as_uri() if relative.is_absolute() else quote(os.fsencode(relative.as_posix()))}


def _message(*lines: str) -> Json:
    """In SARIF's plain text, square brackets make links and braces make placeholders."""
    text = "\n".join(map(plain, lines))
    return {"text": re.sub(r"([\\\[\]])", r"\\\1", text).replace("{", "{{").replace("}", "}}")}
