"""Source lines with underlined, labelled places, in the manner of rustc."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from dpcheck.project.listing import Listing
from dpcheck.report import wording
from dpcheck.report.findings import Report
from dpcheck.report.terminal import Piece, Style, plain, width
from dpcheck.results import Location

_LONGEST_LINE = 160


def gutter_width(locations: Sequence[Location]) -> int:
    return max((len(str(location.line)) for location in locations), default=1)


def snippets(locations: Sequence[Location], report: Report, style: Style, hue: str) -> Iterator[str]:
    """The first location is the main one: its file comes first, and it is underlined with carets."""
    margin = " " * gutter_width(locations)
    files: dict[tuple[str, int | None], list[Location]] = {}
    for location in dict.fromkeys(locations):
        files.setdefault((location.path, location.cell), []).append(location)
    for (path, cell), places in files.items():
        listing = report.listing(path, cell)
        yield style.line((f"{margin}--> ", "blue"), wording.place(places[0]))
        yield style.line((f"{margin} |", "blue"))
        previous = None
        for number in sorted({place.line for place in places}):
            if previous is not None and number - previous == 2:
                yield _source_line(number - 1, listing.line(number - 1), 0, margin, style)
            elif previous is not None and number - previous > 2:
                yield style.line(("...", "blue"))
            here = sorted((p for p in places if p.line == number), key=lambda p: (p is not locations[0], -p.column))
            skipped = max(here[0].column - 40, 0) if len(listing.line(number)) > _LONGEST_LINE else 0
            yield _source_line(number, listing.line(number), skipped, margin, style)
            for place in here:
                mark = ("^", hue) if place is locations[0] else ("-", "blue")
                yield from _underline(place, listing, skipped, mark, margin, style)
            previous = number
        yield style.line((f"{margin} |", "blue"))


def _visible(line: str, skipped: int, end: int) -> str:
    """The start of the window onto a line, up to character `end`."""
    return "..." * bool(skipped) + plain(line[skipped : min(end, skipped + _LONGEST_LINE)])


def _source_line(number: int, line: str, skipped: int, margin: str, style: Style) -> str:
    cut = "..." * (len(line) > skipped + _LONGEST_LINE)
    return style.line((f"{number:>{len(margin)}} | ", "blue"), _visible(line, skipped, len(line)) + cut)


def _underline(
    place: Location, listing: Listing, skipped: int, mark: tuple[str, str], margin: str, style: Style
) -> Iterator[str]:
    line = listing.line(place.line)
    end = place.end_column - 1 if place.end_line == place.line else len(line.rstrip())
    start = width(_visible(line, skipped, place.column - 1))
    length = max(width(_visible(line, skipped, end)) - start, 1)
    character, hue = mark
    gutter: Piece = (f"{margin} | ", "blue")
    label = wording.label(place)
    if len(margin) + 4 + start + length + len(label) <= style.columns or not label:
        yield style.line(gutter, " " * start, (f"{character * length} {label}".rstrip(), hue))
        return
    yield style.line(gutter, " " * start, (character * length, hue))
    indent = max(min(start, style.columns - len(margin) - 3 - min(len(label), 60)), 0)
    for part in style.wrap(label, len(margin) + 3 + indent):
        yield style.line(gutter, " " * indent, (part, hue))
