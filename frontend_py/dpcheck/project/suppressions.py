"""`# dpcheck: ignore[CODE] reason` comments."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass

from dpcheck.project.lexing import tokens
from dpcheck.project.listing import Listing, Statement
from dpcheck.results import Location

_DIRECTIVE = re.compile(r"#\s*dpcheck:\s*ignore\b(?:\s*\[(?P<codes>[^\]]*)\])?[\s:-]*(?P<reason>.*)")


@dataclass(frozen=True)
class Suppression:
    comment: Location
    codes: tuple[str, ...]
    reason: str
    lines: range = range(0)  # those that it covers


def find_suppressions(path: str, cell: int | None, listing: Listing) -> list[Suppression]:
    """A comment covers the statement that it stands in or directly above. A `def` and its decorators are one."""
    if "dpcheck:" not in listing.text:
        return []
    found: list[Suppression] = []
    group: list[Statement] = []
    for statement in listing.statements:
        group.append(statement)
        continues = statement.is_comment or statement.is_decorator
        if not continues or statement is listing.statements[-1]:
            lines = range(group[0].first, statement.last + 1)
            found += [dataclasses.replace(one, lines=lines) for part in group for one in _comments(path, cell, part)]
            group = []
    return found


def _comments(path: str, cell: int | None, statement: Statement) -> Iterator[Suppression]:
    text = statement.text
    for token in tokens(text) if "dpcheck:" in text else ():
        if token.lastgroup == "comment" and (directive := _DIRECTIVE.search(text, token.start(), token.end())):
            line = statement.first + text.count("\n", 0, token.start())
            margin = text.rfind("\n", 0, token.start())
            place = Location(path, line, directive.start() - margin, line, token.end() - margin, cell=cell)
            codes = tuple(dict.fromkeys((directive["codes"] or "").upper().replace(",", " ").split()))
            yield Suppression(place, codes, directive["reason"].strip())
