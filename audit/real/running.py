"""Runs calls, and keeps what a caller can observe."""

import asyncio
import contextlib
import functools
import inspect
import io
import logging
import signal
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

from audit.real.claims import Module


class Outcome(NamedTuple):
    out: Any
    raised: BaseException | None
    printed: str


class TooSlow(BaseException):
    """Not an `Exception`, so that the code under test does not catch it."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raises TooSlow after this much processor time, which a busy machine does not use up."""

    def expire(*_: object) -> None:
        raise TooSlow

    signal.signal(signal.SIGVTALRM, expire)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 0.1)  # again and again: a finaliser may swallow it
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


@functools.cache
def compiled(expression: str) -> CodeType:
    return compile(expression, "<call>", "eval")


def outcomes(module: Module, call: str, count: int) -> Iterator[Outcome]:
    """Each run evaluates the call afresh, arguments and all."""
    code, text = compiled(call), io.StringIO()
    with _output_to(text):
        for _ in range(count):
            out, raised = None, None
            try:
                result = eval(code, module.names)
                if inspect.iscoroutine(result):
                    result = asyncio.run(result)
                out = list(result) if inspect.isgenerator(result) else result
            except (Exception, SystemExit) as error:
                raised = error
            yield Outcome(out, raised, text.getvalue())
            text.seek(0)
            text.truncate()


@contextlib.contextmanager
def _output_to(text: io.StringIO) -> Iterator[None]:
    root, handler = logging.getLogger(), logging.StreamHandler(text)
    root.setLevel(logging.DEBUG)
    logging.getLogger("asyncio").setLevel(logging.WARNING)
    root.addHandler(handler)
    try:
        with (
            contextlib.redirect_stdout(text),
            contextlib.redirect_stderr(text),
            warnings.catch_warnings(action="always"),
        ):
            warnings.showwarning = lambda message, *_, **__: print(message, file=text)
            yield
    finally:
        root.removeHandler(handler)
