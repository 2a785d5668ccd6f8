"""Limits on a file's size and nesting, checked before any parser sees it: libcst's can crash the process."""

from __future__ import annotations

import ast
import warnings

from dpcheck.project.lexing import line_at, tokens
from dpcheck.project.notebooks import is_notebook
from dpcheck.results import InputError

MAX_CHARACTERS = 2_000_000
MAX_TOKENS = 200_000
MAX_BRACKETS = 200  # Python's own limit
MAX_INDENTS = 100  # likewise
MAX_ELIFS = 300
MAX_OPERATIONS = 1_000

_OPERATOR_WORDS = frozenset({"and", "or", "not", "in", "is", "if", "for", "lambda", "await"})


def screen(path: str, text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(path, None, f"the file is longer than the limit of {MAX_CHARACTERS:,} characters; split it")
    if excess := _first_excess(text):
        offset, what = excess
        raise InputError(path, line_at(text, offset), f"over the limit of {what}; split the code up")


def _first_excess(text: str) -> tuple[int, str] | None:
    operations = [0]  # per open bracket: how deep the tree may be at this point
    blocks = [(-1, 0)]  # per open block: its indentation, and the `elif`s that it is nested in
    line_start: int | None = 0
    for count, token in enumerate(tokens(text)):
        kind = token.lastgroup
        if kind == "comment":
            continue
        if kind == "newline":
            if len(operations) == 1:
                operations, line_start = [0], token.end()
            continue
        if line_start is not None:
            _enter_line(blocks, token.start() - line_start, token[0])
            line_start = None
            if len(blocks) > MAX_INDENTS + 1:
                return token.start(), f"{MAX_INDENTS} levels of indentation"
            if blocks[-1][1] > MAX_ELIFS:
                return token.start(), f"{MAX_ELIFS} `elif` branches in a row"
        if kind == "open":
            operations[-1] += 1
            operations.append(operations[-1])
            if len(operations) > MAX_BRACKETS + 1:
                return token.start(), f"{MAX_BRACKETS} nested brackets"
        elif kind == "close" and len(operations) > 1:
            operations.pop()
        elif kind == "separator":
            operations[-1] = operations[-2] if len(operations) > 1 else 0
        elif kind in ("operator", "string") or token[0] in _OPERATOR_WORDS:
            operations[-1] += 1
        if operations[-1] > MAX_OPERATIONS:
            return token.start(), f"{MAX_OPERATIONS:,} chained operations in one expression"
        if count > MAX_TOKENS:
            return token.start(), f"{MAX_TOKENS:,} tokens in one file"
    return None


def _enter_line(blocks: list[tuple[int, int]], indentation: int, first_word: str) -> None:
    while blocks[-1][0] > indentation:
        blocks.pop()
    elifs = blocks.pop()[1] if blocks[-1][0] == indentation else 0
    if first_word not in ("elif", "else"):
        elifs = blocks[-1][1]
    blocks.append((indentation, elifs + (first_word == "elif")))


def interpreter_objection(path: str, text: str) -> SyntaxError | None:
    """Why the running Python would not compile the text. Nothing is run, and newer syntax is an objection too."""
    # A notebook's cells are compiled one by one, so rules about a whole module do not bind it.
    flags = ast.PyCF_ONLY_AST if is_notebook(path) else 0
    try:
        with warnings.catch_warnings(action="ignore"):
            compile(text, "<checked>", "exec", flags, dont_inherit=True)
    except SyntaxError as error:
        return error
    except (RecursionError, MemoryError):
        raise InputError(path, None, "the code is nested too deeply for Python to compile; split it up") from None
    return None
