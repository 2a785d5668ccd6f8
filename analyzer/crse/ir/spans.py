"""Places in the checked source."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Span:
    """Lines and columns count from 1, and the end column is the first one outside."""

    path: str
    line: int
    column: int
    end_line: int
    end_column: int
    caller: Span | None = None  # the call through which this place was reached

    @property
    def outermost(self) -> Span:
        return self.caller.outermost if self.caller else self
