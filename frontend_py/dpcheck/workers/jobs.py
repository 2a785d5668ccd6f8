"""Carries out one task with the analysis. Only workers import this module, because it loads libcst and z3."""

from __future__ import annotations

import time
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path

from dpcheck.project.sources import Projects, Sources
from dpcheck.results import InputError, Problem, Result
from dpcheck.workers import analysis, failures
from dpcheck.workers.tasks import Found, Item, Lowered, Outcome, Task

_PROJECTS: Projects = {}  # a worker lives for one run


def perform(task: Task, overlay: Mapping[Path, bytes]) -> Outcome:
    sources = task.sources(overlay, _PROJECTS)
    start = time.monotonic()
    try:
        items = tuple(_search(task, sources)) if task.is_search else (_analyse(task, sources),)
    except InputError as error:
        items = (error.problem,)
    except Exception as error:
        if isinstance(error, MemoryError) or "out of memory" in str(error):  # the latter is z3's way
            return failures.out_of_memory(task)
        return failures.internal_error(task, _describe(error))
    hurried = not task.is_search and time.monotonic() - start >= task.timeout
    at_limit = any(isinstance(item, Result) and item.code == "DP204" for item in items)
    return Outcome(items, None if hurried or at_limit else sources.observations)


def _search(task: Task, sources: Sources) -> Sequence[Item]:
    path = Path(task.path)
    lost: list[Problem] = []
    if task.claim is not None:
        targets = [analysis.locate(path, task.function, task.claim, sources)]
    elif task.job == "find-unclaimed":
        targets = analysis.find_unclaimed(path, sources)
    else:
        targets = analysis.find_claims(path, sources, task.timeout / 2)
        lost = analysis.find_lost_claims(path, sources)
    return [*(Found(target.function, target.line, target.claim, target.position) for target in targets), *lost]


def _analyse(task: Task, sources: Sources) -> Item:
    target = analysis.Target(Path(task.path), task.function, task.line, task.claim, task.position)
    if task.job == "infer":
        return analysis.infer_claim(target, sources, task.timeout)
    if task.job == "show-ir":
        return Lowered(task.path, task.function, task.line, analysis.show_ir(target, sources))
    if task.job == "show-traces":
        text = analysis.show_traces(target, sources, task.timeout, task.max_length)
        return Lowered(task.path, task.function, task.line, text)
    return analysis.check_claim(target, sources, task.timeout, task.max_length, task.search)


def _describe(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__, limit=-3)
    trail = " < ".join(f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}" for frame in reversed(frames))
    return f"{type(error).__name__}: {str(error)[:300]} (at {trail})"
