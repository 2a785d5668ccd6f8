"""One self-contained page: no scripts, and nothing to fetch."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from importlib import resources

from dpcheck.report import wording
from dpcheck.report.findings import Report
from dpcheck.report.html_charts import budget_bar, distributions, probabilities
from dpcheck.report.html_text import escaped, prose
from dpcheck.report.version import VERSION
from dpcheck.results import Location, Notice, Result, Verdict, Witness

_WORST_FIRST = [Verdict.VIOLATED, Verdict.UNKNOWN, Verdict.BOUNDED, Verdict.PROVED]
_LONGEST_FUNCTION = 60  # lines; of a longer one only the marked places are shown
_CONTEXT_LINES = 2


def render(report: Report) -> str:
    results = sorted(
        report.results, key=lambda r: (r.suppressed is not None, _WORST_FIRST.index(r.verdict), not r.assumptions)
    )
    style = resources.files("dpcheck.report").joinpath("page.css").read_text(encoding="utf-8")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f"<title>dpcheck report</title><style>{style}</style></head><body><main>",
        f"<h1>dpcheck report</h1><p>{prose(wording.closing_line(report))}</p>",
        *(
            f'<p class="error"><code>{escaped(wording.place(problem))}</code> {prose(problem.message)}</p>'
            for problem in report.errors
        ),
        *_index(results),
        *(part for number, result in enumerate(results, 1) for part in _section(number, result, report)),
        *(part for notice in report.warnings for part in _warning(notice, report)),
        f"<footer>dpcheck {VERSION}</footer></main></body></html>",
    ]
    return "\n".join(parts) + "\n"


def _badge(result: Result) -> str:
    excuse = f' <span class="quiet">{escaped(wording.excuse(result))}</span>' if wording.excuse(result) else ""
    return f'<span class="badge {result.verdict}">{wording.standing(result)}</span>{excuse}'


def _index(results: Sequence[Result]) -> Iterator[str]:
    if not results:
        return
    yield '<div class="scroll"><table><tr><th>Verdict</th><th>Function</th><th>Claim</th><th>Where</th></tr>'
    for number, result in enumerate(results, 1):
        yield f'<tr><td>{_badge(result)}</td><td><a href="#claim-{number}">{escaped(result.function)}</a></td>'
        yield f"<td>{escaped(result.claim)}</td><td>{escaped(wording.place(result))}</td></tr>"
    yield "</table></div>"


def _section(number: int, result: Result, report: Report) -> Iterator[str]:
    yield f'<section id="claim-{number}" class="{result.verdict}">'
    yield f'<h2>{_badge(result)} {escaped(result.function)} <span class="quiet">{escaped(result.code)}</span></h2>'
    yield f'<p class="message">{prose(result.message)}</p>'
    assumed = [("Assumes", wording.assumption(assumption)) for assumption in result.assumptions]
    yield from _facts([("Claim", result.claim), ("Private", wording.adjacency(result)), *assumed])
    marks = [(location, wording.label(location)) for location in result.locations]
    marks += [(draw.location, wording.cost(draw)) for draw in result.costs]
    yield from _source(marks, report, result)
    if result.witness:
        yield from _witness(result.witness)
    if result.costs:
        yield from _budget(result)
    yield from _facts([("Note", note) for note in result.notes] + [("Help", advice) for advice in result.advice])
    yield "</section>"


def _warning(notice: Notice, report: Report) -> Iterator[str]:
    yield f'<section class="unknown"><h2><span class="badge">warning</span> {notice.code}</h2>'
    yield f'<p class="message">{prose(notice.message)}</p>'
    yield from _source([(notice.location, "")], report, None)
    yield from _facts([("Help", notice.advice)])
    yield "</section>"


def _facts(facts: Sequence[tuple[str, str]]) -> Iterator[str]:
    if rows := "".join(f"<dt>{topic}</dt><dd>{prose(text)}</dd>" for topic, text in facts if text):
        yield f"<dl>{rows}</dl>"


def _witness(witness: Witness) -> Iterator[str]:
    yield "<h3>Two calls that should be hard to tell apart</h3><dl>"
    yield f'<dt class="left">Call A</dt><dd><code>{escaped(witness.left)}</code></dd>'
    yield f'<dt class="right">Call B</dt><dd><code>{escaped(witness.right)}</code></dd>'
    yield f"<dt>Event</dt><dd>{prose(witness.description)}<div><code>{escaped(witness.event)}</code></div></dd></dl>"
    if witness.outcomes and witness.outcomes.cells:
        yield distributions(witness.outcomes)
    yield probabilities(witness)
    yield f"<p>{_sentence(wording.comparison(witness))}"
    yield f'<span class="quiet">{_sentence(wording.method(witness))}</span></p>'


def _sentence(clause: str) -> str:
    return prose(clause if clause.startswith("eps") else clause[0].upper() + clause[1:]) + "."


def _budget(result: Result) -> Iterator[str]:
    yield f"<h3>Budget by draw</h3>{budget_bar(result.costs)}"
    yield '<div class="scroll"><table><tr><th></th><th>Draw</th><th>Noise</th><th>Cost</th><th>Why</th></tr>'
    for number, draw in enumerate(result.costs, 1):
        cells = (
            str(number),
            wording.place(draw.location),
            draw.law,
            wording.cost(draw).removeprefix("costs "),
            draw.shift,
        )
        yield "<tr>" + "".join(f"<td>{prose(cell)}</td>" for cell in cells) + "</tr>"
    yield "</table></div>"


def _source(marks: Sequence[tuple[Location, str]], report: Report, result: Result | None) -> Iterator[str]:
    """The claimed function whole, and the lines around each mark."""
    shown: dict[tuple[str, int | None], set[int]] = {}
    if result:
        function = report.listing(result.path, result.cell).function_lines(result.line)
        shown[result.path, result.cell] = set(function if len(function) <= _LONGEST_FUNCTION else [result.line])
    for place, _ in marks:
        numbers = shown.setdefault((place.path, place.cell), set())
        if place.line not in numbers:
            numbers.update(range(max(place.line - _CONTEXT_LINES, 1), place.line + _CONTEXT_LINES + 1))
    for (path, cell), numbers in shown.items():
        listing = report.listing(path, cell)
        own = [(place, label) for place, label in marks if (place.path, place.cell) == (path, cell)]
        yield f'<figure class="source"><figcaption>{escaped(path)}{f", cell {cell}" if cell else ""}</figcaption><div>'
        for number in sorted(number for number in numbers if number <= len(listing.lines)):
            if number > min(numbers) and number - 1 not in numbers:
                yield '<div class="line"><b>&#8942;</b></div>'
            code = _marked(listing.line(number), number, [place for place, _ in own], marks[0][0])
            yield f'<div class="line"><b>{number}</b><span>{code}</span></div>'
            for place, label in own:
                if place.line == number and label:
                    indent = " " * min(len(listing.line(number)[: place.column - 1].replace("\t", "    ")), 60)
                    kind = "main" if place is marks[0][0] else "side"
                    yield f'<div class="line label {kind}"><b></b><span>{indent}&#8593; {escaped(label)}</span></div>'
        yield "</div></figure>"


def _marked(line: str, number: int, places: Sequence[Location], main: Location) -> str:
    def kind(column: int) -> str:
        over = [p for p in places if (p.line, p.column) <= (number, column) < (p.end_line, p.end_column)]
        return "main" if main in over else "side" if over else ""

    pieces = []
    for name, run in itertools.groupby(enumerate(line[:1000], 1), key=lambda character: kind(character[0])):
        text = escaped("".join(character for _, character in run))
        pieces.append(f'<mark class="{name}">{text}</mark>' if name else text)
    return "".join(pieces)
