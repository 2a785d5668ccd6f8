"""The outcomes of tasks that did not finish."""

from __future__ import annotations

import signal

from dpcheck.results import Problem, Result, Suggestion, Verdict
from dpcheck.workers.tasks import MEMORY_LIMIT_BYTES, Outcome, Task

_SPLIT = "split the function, and give each part its own claim"


def out_of_time(task: Task) -> Outcome:
    seconds = task.deadline if task.is_search else task.timeout
    return _over_limit(task, f"no answer within the time limit of {seconds:g} s", f"raise `--timeout`, or {_SPLIT}")


def out_of_memory(task: Task) -> Outcome:
    return _over_limit(task, f"no answer within the memory limit of {MEMORY_LIMIT_BYTES // 2**30} GB", _SPLIT)


def internal_error(task: Task, cause: str) -> Outcome:
    where = f" while checking `{task.function}`" if task.function else ""
    message = f"internal error{where}: {cause}. This is a bug in dpcheck"
    return Outcome((Problem(task.path, task.line or None, message),))


def died(task: Task, status: int) -> Outcome:
    """`status` is as in `subprocess`: negative for a signal."""
    ending = (signal.strsignal(-status) or "signal").lower() if status < 0 else f"exit status {status}"
    return internal_error(task, f"the analysis process ended ({ending})")


def _over_limit(task: Task, message: str, advice: str) -> Outcome:
    if task.job == "check":
        result = Result(task.path, task.function, task.line, Verdict.UNKNOWN, "DP204", message, advice=(advice,))
        return Outcome((result,))
    if task.job == "infer":
        return Outcome((Suggestion(task.path, task.function, task.line, None, message),))
    return Outcome((Problem(task.path, task.line or None, message),))
