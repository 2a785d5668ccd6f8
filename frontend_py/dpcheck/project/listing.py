"""A file's text as its author sees it: where its statements and functions lie, and in a notebook its cells."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass

from dpcheck.project.lexing import logical_lines
from dpcheck.project.notebooks import Cell


@dataclass(frozen=True)
class Statement:
    """A logical line. Its line numbers count from 1 and include the last."""

    first: int
    last: int
    text: str

    @property
    def is_blank(self) -> bool:
        return not self.text.strip()

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith("#")

    @property
    def is_decorator(self) -> bool:
        return self.text.lstrip().startswith("@")

    @property
    def indentation(self) -> int:
        return len(re.split(r"\S", self.text, maxsplit=1)[0].rpartition("\f")[2].expandtabs())


class Listing:
    """Of a module, or of one cell of a notebook."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.lines = text.removesuffix("\n").split("\n")

    def line(self, number: int) -> str:
        return self.lines[number - 1] if 1 <= number <= len(self.lines) else ""

    @functools.cached_property
    def statements(self) -> list[Statement]:
        statements, first = [], 1
        for text in logical_lines(self.text):
            last = first + text.removesuffix("\n").count("\n")
            statements.append(Statement(first, last, text))
            first = last + 1
        return statements

    def function_lines(self, line: int) -> range:
        """Of the function whose `def` is on `line`, decorators included."""
        code = [statement for statement in self.statements if not (statement.is_blank or statement.is_comment)]
        head = next((index for index, statement in enumerate(code) if statement.last >= line), None)
        if head is None:
            return range(0)
        start = end = head
        while start > 0 and code[start - 1].is_decorator:
            start -= 1
        while end + 1 < len(code) and code[end + 1].indentation > code[head].indentation:
            end += 1
        return range(code[start].first, code[end].last + 1)


def cell_and_line(cells: list[Cell], line: int) -> tuple[int | None, int]:
    """Where a line of the flattened notebook stands."""
    for cell in cells:
        length = cell.source.count("\n")
        if line <= length or cell is cells[-1]:
            return cell.number, min(line, length)
        line -= length
    return None, line
