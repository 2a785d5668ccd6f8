"""The outer deadline of one claim. Everything else is limited by counting work, so verdicts repeat on any machine."""

from __future__ import annotations

import time


class OutOfTime(Exception):
    """The deadline has passed."""


class Budget:
    def __init__(self, seconds: float | None) -> None:
        self._deadline = None if seconds is None else time.monotonic() + seconds

    @property
    def remaining(self) -> float | None:
        """Seconds left, or None without a deadline."""
        return None if self._deadline is None else max(self._deadline - time.monotonic(), 0.0)

    def check(self) -> None:
        if self.remaining == 0:
            raise OutOfTime
