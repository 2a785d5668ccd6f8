"""A worker process: reads pickled tasks from standard input and answers on standard output.

Where it can, it analyses each claim in a fork of itself. Every claim then starts from the same state of the
solver, whatever ran before it, and the worker keeps only what is safe to share: imports and parsed files.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import math
import os
import pickle
import signal
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, NoReturn

from dpcheck.lowering.source import parsing
from dpcheck.project.sources import Sources
from dpcheck.results import InputError
from dpcheck.workers import failures
from dpcheck.workers.jobs import perform
from dpcheck.workers.tasks import MEMORY_LIMIT_BYTES, Outcome, Task

_STACK_BYTES = 255 * 2**20  # the most that Windows grants a thread
_RECURSION_LIMIT = 50_000
_KEPT_CHARACTERS = 1_000_000  # of parsed source, which takes about a hundred times that in memory
_CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"  # macOS's libraries do not survive a fork


@dataclass
class _Needs:
    """What the last claim imported and parsed, and so the next one probably will."""

    modules: list[str] = field(default_factory=list)
    files: list[tuple[Path, str]] = field(default_factory=list)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not end up among the replies
    sys.setrecursionlimit(_RECURSION_LIMIT)
    threading.stack_size(_STACK_BYTES)
    _limit_memory()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    gc.enable()
    # Only a new thread can choose its stack. The main one just waits, holding no lock, so forking is safe.
    thread = threading.Thread(target=_serve, args=(sys.stdin.buffer, replies))
    thread.start()
    thread.join()
    os._exit(1)  # the main process has gone, or will report this as a crash


def _serve(requests: BinaryIO, replies: BinaryIO) -> NoReturn:
    _send(replies, "ready")
    overlay = pickle.load(requests)
    needs = _Needs()
    searched: set[str] = set()
    while True:
        task: Task = pickle.load(requests)
        parsing.forget_oldest(_KEPT_CHARACTERS)
        if not task.is_search and task.path not in searched:
            perform(replace(task, job="find", claim=None), overlay)  # for whatever the analysis remembers of a file
        searched.add(task.path)
        if not task.is_search:
            _prepare(task, overlay, needs)
        _send(replies, "started")
        if task.is_search or not _CAN_FORK:
            outcome = perform(task, overlay)
        else:
            outcome, needs = _perform_in_fork(task, overlay)
        _send(replies, outcome)


def _prepare(task: Task, overlay: Mapping[Path, bytes], needs: _Needs) -> None:
    for name in needs.modules:
        importlib.import_module(name)
    with contextlib.suppress(InputError):  # the task will meet the same error, and report it
        own = (Path(task.path), Sources(overlay=overlay).read(Path(task.path)))
        for path, text in [*needs.files, own]:
            module = parsing.parse(path, text)
            if module.tree.body:
                module.span(module.tree.body[-1])
    gc.freeze()


def _perform_in_fork(task: Task, overlay: Mapping[Path, bytes]) -> tuple[Outcome, _Needs]:
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            _answer_as_child(task, overlay, os.fdopen(writing, "wb"))
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        answer = pipe.read()
    _, status, usage = os.wait4(child, 0)
    if status == 0 and answer:
        outcome, needs = pickle.loads(answer)
        return outcome, needs
    if usage.ru_maxrss * 1024 > MEMORY_LIMIT_BYTES // 2:  # native code aborts when an allocation fails
        return failures.out_of_memory(task), _Needs()
    return failures.died(task, os.waitstatus_to_exitcode(status)), _Needs()


def _answer_as_child(task: Task, overlay: Mapping[Path, bytes], pipe: BinaryIO) -> None:
    signal.alarm(math.ceil(task.deadline) + 5)  # in case the main process is no longer there to end this one
    modules, files = set(sys.modules), set(parsing.remembered())
    outcome = perform(task, overlay)
    fresh = [name for name in sys.modules if name not in modules]
    needs = _Needs(
        [name for name in fresh if name in ("numpy", "numpy.random") or name.startswith(("crse.", "dpcheck."))],
        [file for file in parsing.remembered() if file not in files],
    )
    _send(pipe, (outcome, needs))


def _limit_memory() -> None:
    if sys.platform == "linux":  # others do not enforce it
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        wanted = MEMORY_LIMIT_BYTES + _STACK_BYTES
        if soft == resource.RLIM_INFINITY or soft > wanted:
            resource.setrlimit(resource.RLIMIT_DATA, (wanted, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _send(pipe: BinaryIO, message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
