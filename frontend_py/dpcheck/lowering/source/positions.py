"""Where libcst nodes stand in their file.

libcst's own provider resolves a whole module at once and takes twice as long as parsing it. This prints
top-level statements only until it meets the node asked for, and counts lines only for that node.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import libcst as cst
from libcst._nodes.internal import CodegenState


class _Printer(CodegenState):
    """Notes the range of printed tokens that each node covers."""

    def __init__(self, module: cst.Module) -> None:
        super().__init__(module.default_indent, module.default_newline)
        self.ranges: dict[cst.CSTNode, tuple[int, int]] = {}
        self._starts: list[int] = []

    def before_codegen(self, node: cst.CSTNode) -> None:
        self._starts.append(len(self.tokens))

    def after_codegen(self, node: cst.CSTNode) -> None:
        self.ranges.setdefault(node, (self._starts.pop(), len(self.tokens)))

    @contextmanager
    def record_syntactic_position(
        self, node: cst.CSTNode, *, start_node: cst.CSTNode | None = None, end_node: cst.CSTNode | None = None
    ) -> Iterator[None]:
        start = len(self.tokens)
        yield
        self.ranges[node] = (
            start if start_node is None else self.ranges[start_node][0],
            len(self.tokens) if end_node is None else self.ranges[end_node][1],
        )


class Positions:
    def __init__(self, module: cst.Module) -> None:
        self._module = module
        self._printer = _Printer(module)
        self._unprinted = itertools.chain[cst.CSTNode](module.header, module.body, module.footer)
        self._token_offsets = [0]
        self._line_offsets = [0]

    def of(self, node: cst.CSTNode) -> tuple[int, int, int, int]:
        """Line, column, end line and end column, counted from 1."""
        if node is self._module:
            return 1, 1, 1, 1
        while node not in self._printer.ranges:
            statement = next(self._unprinted, None)
            if statement is None:
                raise KeyError(f"this {type(node).__name__} is no part of the module")
            self._print(statement)
        start, end = self._printer.ranges[node]
        return *self._before(start), *self._before(end)

    def _print(self, statement: cst.CSTNode) -> None:
        known = len(self._printer.tokens)
        statement._codegen(self._printer)
        fresh, offset = self._printer.tokens[known:], self._token_offsets.pop()
        self._token_offsets += itertools.accumulate(map(len, fresh), initial=offset)
        for line in "".join(fresh).split("\n")[:-1]:
            offset += len(line) + 1
            self._line_offsets.append(offset)

    def _before(self, token: int) -> tuple[int, int]:
        offset = self._token_offsets[token]
        line = bisect.bisect_right(self._line_offsets, offset)
        return line, offset - self._line_offsets[line - 1] + 1
