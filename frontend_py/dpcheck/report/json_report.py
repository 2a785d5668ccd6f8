"""The report for programs. Fields are listed by hand, because each one is a promise."""

from __future__ import annotations

import json
from typing import Any

from dpcheck.report.findings import Report
from dpcheck.results import DrawCost, Result, Suggestion, Verdict

_LOCATION = ("path", "cell", "line", "column", "end_line", "end_column", "label", "role")
_WITNESS = ("left", "right", "event", "description", "eps", "delta", "p_left", "p_right", "method")
_RESULT = ("path", "cell", "function", "line", "verdict", "code", "message", "claim", "adjacency")


def render(report: Report) -> str:
    document = {
        "version": 1,
        "results": [_result(result) for result in report.results],
        "errors": [_fields(problem, "path", "cell", "line", "message") for problem in report.errors],
        "warnings": [
            {**_fields(notice, "code", "message"), "location": _fields(notice.location, *_LOCATION)}
            for notice in report.warnings
        ],
        "summary": {
            **{verdict.value: sum(result.verdict is verdict for result in report.results) for verdict in Verdict},
            "suppressed": sum(result.suppressed is not None for result in report.results),
            "failing": len(report.failures),
        },
    }
    if report.suggestions is not None:
        names = ("path", "cell", "function", "line", "decorator", "reason")
        document["suggestions"] = [
            {**_fields(suggestion, *names), "assumptions": _assumptions(suggestion)}
            for suggestion in report.suggestions
        ]
    return dump(document)


def dump(document: object) -> str:
    """Plain ASCII, in which GitHub's runner finds no command if it lands in a log."""
    return json.dumps(document, indent=2).replace("##[", "#\\u0023[") + "\n"


def _result(result: Result) -> dict[str, Any]:
    return {
        **_fields(result, *_RESULT),
        "locations": [_fields(location, *_LOCATION) for location in result.locations],
        "witness": _fields(result.witness, *_WITNESS) if result.witness else None,
        "costs": [_cost(draw) for draw in result.costs],
        "assumptions": _assumptions(result),
        **_fields(result, "length", "notes", "advice", "allowed"),
        "suppressed": None if result.suppressed is None else {"reason": result.suppressed},
    }


def _assumptions(item: Result | Suggestion) -> list[dict[str, Any]]:
    return [_fields(assumption, "kind", "message", "remedy") for assumption in item.assumptions]


def _cost(draw: DrawCost) -> dict[str, Any]:
    return {"location": _fields(draw.location, *_LOCATION), **_fields(draw, "law", "shift", "cost", "share")}


def _fields(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}
