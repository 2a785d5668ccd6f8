"""From the workers' answers to a report: users' paths and cells, suppressions, warnings and a fixed order."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from dpcheck.project.config import Settings
from dpcheck.project.listing import Listing, cell_and_line
from dpcheck.project.notebooks import Cell, is_notebook
from dpcheck.project.sources import Sources
from dpcheck.project.suppressions import Suppression, find_suppressions
from dpcheck.report import wording
from dpcheck.report.findings import STRICT_CODE, Report
from dpcheck.results import InputError, Location, Notice, Problem, Result, Suggestion, Verdict
from dpcheck.workers.tasks import Item, Job, Lowered

_Placed = TypeVar("_Placed", Location, Problem, Result, Suggestion, Lowered)


def shown_path(path: str) -> str:
    folder = os.path.join(os.getcwd(), "")
    return path.removeprefix(folder).replace(os.sep, "/")


class Assembly:
    def __init__(self, overlay: Mapping[Path, bytes]) -> None:
        self._sources = Sources(overlay=overlay)
        self._cells: dict[str, list[Cell]] = {}
        self._listings: dict[tuple[str, int | None], Listing] = {}
        self._suppressions: dict[str, list[Suppression]] = {}
        self._used: set[tuple[Suppression, str]] = set()

    def report(self, job: Job, items: Iterable[tuple[Item, Settings]], audited: Collection[Path]) -> Report:
        """Unused suppressions are reported in the `audited` files and wherever a claim was checked."""
        results, errors, suggestions, programs = [], [], [], []
        warnings: list[Notice] = []
        for item, settings in items:
            if isinstance(item, Result):
                results.append(self._result(item, settings))
                warnings += results[-1].warnings
            elif isinstance(item, Problem):
                errors.append(self._placed(item))
            elif isinstance(item, Suggestion):
                suggestions.append(self._placed(item))
            elif isinstance(item, Lowered):
                programs.append(self._placed(item))
        if job == "check":
            paths = {self._load(str(path)) for path in audited} | {result.path for result in results}
            warnings += self._unused(paths - {error.path for error in errors})
        return Report(
            _sorted(results),
            _sorted(set(errors)),
            tuple(sorted(set(warnings), key=lambda warning: (_order(warning.location), warning.message))),
            _sorted(suggestions) if job == "infer" else None,
            _sorted(programs) if job in ("show-ir", "show-traces") else None,
            self._listings,
        )

    def _result(self, result: Result, settings: Settings) -> Result:
        result = self._placed(result)
        result = replace(
            result,
            locations=tuple(map(self._location, result.locations)) or (self._name_of(result),),
            costs=tuple(replace(cost, location=self._location(cost.location)) for cost in result.costs),
            float_samplers=tuple(map(self._location, result.float_samplers)),
            allowed=result.verdict in settings.allow,
        )
        warnings = [replace(notice, location=self._location(notice.location)) for notice in result.warnings]
        warnings += map(_float_warning, result.float_samplers if settings.warn_floating_point else ())
        shown = (notice for notice in warnings if self._reason_to_ignore(notice.code, result, notice.location) is None)
        result = replace(result, warnings=tuple(shown))
        if result.verdict is Verdict.PROVED:
            return self._proof(result, settings) if result.assumptions else result
        if result.allowed and result.assumptions and settings.strict:
            note = f"`{result.verdict}` is allowed, but under `--strict` only without assumptions"
            result = replace(result, allowed=False, notes=(*result.notes, note))
        return replace(result, suppressed=self._reason_to_ignore(result.code, result, result.locations[0]))

    def _proof(self, result: Result, settings: Settings) -> Result:
        """One that rests on assumptions. A comment that accepts them is in use with or without `--strict`."""
        reason = self._reason_to_ignore(STRICT_CODE, result)
        message = f"the claim holds under {wording.count(len(result.assumptions), 'assumption')}"
        if not settings.strict:
            return replace(result, message=message)
        advice = f"To accept what this proof assumes, write `# dpcheck: ignore[{STRICT_CODE}] reason` above the `def`."
        message += ", and `--strict` allows none"
        return replace(result, code=STRICT_CODE, message=message, advice=(*result.advice, advice), suppressed=reason)

    def _name_of(self, result: Result) -> Location:
        listing = self._listings.get((result.path, result.cell), Listing(""))
        name = re.search(r"\bdef\s+([^\s(\[]+)", listing.line(result.line))
        start, end = name.span(1) if name else (0, 1)
        return Location(result.path, result.line, start + 1, result.line, end + 1, cell=result.cell)

    def _reason_to_ignore(self, code: str, *places: Result | Location) -> str | None:
        matches = [
            suppression
            for place in places
            for suppression in self._suppressions[place.path]
            if code in suppression.codes and suppression.comment.cell == place.cell and place.line in suppression.lines
        ]
        self._used.update((suppression, code) for suppression in matches)
        return matches[0].reason if matches else None

    def _unused(self, paths: Iterable[str]) -> Iterator[Notice]:
        for suppression in (suppression for path in paths for suppression in self._suppressions[path]):
            if not suppression.codes:
                advice = "name the code, as in `# dpcheck: ignore[DP201] reason`"
                yield Notice("DP302", "a suppression without a code has no effect", suppression.comment, advice)
            for code in suppression.codes:
                # DP301 is only looked for on request, and DP204 comes and goes with the machine's speed.
                if (suppression, code) not in self._used and code not in ("DP204", "DP301"):
                    advice = "remove it, or move it to the `def` or to the line that the report blames"
                    yield Notice("DP302", f"there is no {code} here to ignore", suppression.comment, advice)

    def _location(self, location: Location) -> Location:
        placed = self._placed(location)
        return replace(placed, end_line=placed.line + location.end_line - location.line)

    def _placed(self, item: _Placed) -> _Placed:
        path = self._load(item.path)
        if item.line is None:
            return replace(item, path=path)
        cell, line = cell_and_line(self._cells[path], item.line)
        return replace(item, path=path, cell=cell, line=line)

    def _load(self, absolute: str) -> str:
        """Reads the file once, and returns the name under which it is shown."""
        path = shown_path(absolute)
        if path in self._cells:
            return path
        self._cells[path] = []
        texts: dict[int | None, str] = {}
        with contextlib.suppress(InputError):  # already among the errors
            if is_notebook(path):
                self._cells[path] = self._sources.cells(Path(absolute))
                texts = {cell.number: cell.source for cell in self._cells[path]}
            else:
                texts = {None: self._sources.read(Path(absolute))}
        self._suppressions[path] = []
        for cell, text in texts.items():
            listing = self._listings[path, cell] = Listing(text)
            self._suppressions[path] += find_suppressions(path, cell, listing)
        return path


def _float_warning(draw: Location) -> Notice:
    return Notice(
        "DP301",
        "the low bits of this floating-point noise can give away the value that it hides",
        replace(draw, label=""),
        "proofs treat numbers as reals; if readers get exact floats, use a snapping or discrete sampler",
    )


def _order(item: Location | Problem | Result | Suggestion | Lowered) -> tuple[str, int, int, str]:
    tie = repr(replace(item, seconds=0.0) if isinstance(item, Result) else item)
    return item.path, item.cell or 0, item.line or 0, tie


def _sorted(items: Iterable[_Placed]) -> tuple[_Placed, ...]:
    return tuple(sorted(items, key=_order))
