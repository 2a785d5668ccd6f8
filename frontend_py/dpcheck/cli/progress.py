"""A progress bar on standard error. It appears only once there is something to wait for, and leaves no trace."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


class ProgressBar:
    def __init__(self) -> None:
        self._display: Progress | None = None

    def update(self, done: int, known: int) -> None:
        if self._display is None:
            from rich import console, progress  # a cached run never gets here

            columns = "Checking", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
            self._display = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self._display.add_task("", total=None)
            self._display.start()
        self._display.update(self._display.task_ids[0], completed=done, total=known or None)

    def close(self) -> None:
        if self._display:
            self._display.stop()
