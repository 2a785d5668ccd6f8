"""A rough, linear-time scan of Python text that needs no parser, so it works on broken and on newer syntax."""

from __future__ import annotations

import re
from collections.abc import Iterator

_TOKEN = re.compile(
    r"""
      (?P<word>\w+)
    | (?P<newline>\n)
    | (?P<open>[(\[{])
    | (?P<close>[)\]}])
    | (?P<comment>\#[^\n]*)
    | (?P<string>\"\"\"(?:[^"\\]++|\\.|"(?!""))*+(?:\"\"\")?
               | '''(?:[^'\\]++|\\.|'(?!''))*+(?:''')?
               | "(?:[^"\\\n]++|\\.)*+"?
               | '(?:[^'\\\n]++|\\.)*+'?)
    | (?P<continuation>\\\n)
    | (?P<separator>[,;])
    | (?P<operator>\S)
    """,
    re.VERBOSE | re.DOTALL,
)


def tokens(text: str, start: int = 0) -> Iterator[re.Match[str]]:
    """Each match's `lastgroup` is its kind."""
    return _TOKEN.finditer(text, start)


def end_of_logical_line(text: str, start: int) -> int:
    """The offset after the newline that ends the logical line beginning at `start`."""
    depth = 0
    for token in tokens(text, start):
        if token.lastgroup == "open":
            depth += 1
        elif token.lastgroup == "close":
            depth -= 1
        elif token.lastgroup == "newline" and depth <= 0:
            return token.end()
    return len(text)


def logical_lines(text: str) -> Iterator[str]:
    """Pieces that join to `text`."""
    start = 0
    while start < len(text):
        end = end_of_logical_line(text, start)
        yield text[start:end]
        start = end


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
