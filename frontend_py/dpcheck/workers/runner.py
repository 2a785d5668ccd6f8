"""Takes tasks to their outcomes: from the cache if it can, in workers otherwise."""

from __future__ import annotations

import dataclasses
import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dpcheck.workers.cache import Cache
from dpcheck.workers.tasks import Found, Item, Job, Outcome, Task

if TYPE_CHECKING:
    from dpcheck.workers.pool import Pool

Progress = Callable[[int, int], None]  # tasks done, tasks known so far


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclasses.dataclass
class Runner:
    jobs: int
    overlay: Mapping[Path, bytes]
    cache: Cache | None
    progress: Progress | None = None
    _pool: Pool | None = dataclasses.field(default=None, init=False)

    def run(self, searches: Iterable[Task], job: Job) -> list[tuple[Task, Item]]:
        """Does `job` on every function that the searches find. The order of the answer is arbitrary."""
        waiting = deque(searches)
        items: list[tuple[Task, Item]] = []
        done = known = 0
        try:
            while finished := self._next_finished(waiting, done, known):
                task, outcome = finished
                done += not task.is_search
                for item in outcome.items:
                    if isinstance(item, Found):
                        waiting.append(dataclasses.replace(task, job=job, **vars(item)))
                        known += 1
                    else:
                        items.append((task, item))
        finally:
            if self._pool:
                self._pool.close()
                self._pool = None
        return items

    def _next_finished(self, waiting: deque[Task], done: int, known: int) -> tuple[Task, Outcome] | None:
        while waiting:
            task = waiting.popleft()
            if self.cache and (outcome := self.cache.get(task)):
                return task, outcome
            if self._pool is None:
                from dpcheck.workers.pool import Pool  # a cached run needs no `subprocess`

                self._pool = Pool(self.jobs, self.overlay)
            self._pool.submit(task)
        if self._pool is None or not self._pool.unfinished:
            return None
        if self.progress:
            self.progress(done, known)
        task, outcome = self._pool.next_finished()
        if self.cache:
            self.cache.put(task, outcome)
        return task, outcome
