"""What the tests written by `--emit-test` call. Unlike the rest of dpcheck, this runs the checked code."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import io
import logging
import math
import reprlib
import sys
import types
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dpcheck.project.notebooks import is_notebook
from dpcheck.project.sources import Sources
from dpcheck.results import Witness

MOST_RUNS = 2**19  # of each call
_FEWEST_RUNS = 2**8
_FALSE_ALARM = 1e-9  # per bound; a test computes two dozen at most
_MISS = 1e-4
_LIBRARIES = {"math": "math", "np": "numpy", "pd": "pandas"}  # which a witness may use though its module does not


def assert_no_leak(module: Path, *, left: str, right: str, event: str, eps: float, delta: float, runs: int) -> None:
    """Runs both calls up to `runs` times, and fails as soon as the event's counts rule out the claim."""
    __tracebackhide__ = True
    with _loaded(module.resolve()) as names:
        for name, library in _LIBRARIES.items():
            if name not in names and f"{name}." in left + right + event:
                names[name] = importlib.import_module(library)
        samplers = _Sampler(left, event, names), _Sampler(right, event, names)
        done = 0
        while done < runs:
            batch = min(max(done, _FEWEST_RUNS), runs - done)
            done += batch
            hits_left, hits_right = (sampler.run(batch) for sampler in samplers)
            if _shows_leak(hits_left / done, hits_right / done, done, eps, delta):
                raise AssertionError(
                    f"in {done} runs each, `{event}` held {hits_left} times for {left} and {hits_right} times "
                    f"for {right}, which eps = {eps:g} and delta = {delta:g} do not allow"
                )
    if all(sampler.misfits == runs for sampler in samplers):
        raise AssertionError(f"the calls no longer fit the code, so this test shows nothing: {samplers[0].error!r}")


def runs_needed(witness: Witness) -> int | None:
    """Enough for the test to fail on all but a few in ten thousand tries. None if that is too many."""
    runs = _FEWEST_RUNS * 4
    while runs <= MOST_RUNS:
        unlucky = _bound(witness.p_left, 0, runs, _MISS), _bound(witness.p_right, 1, runs, _MISS)
        if _shows_leak(*unlucky, runs, witness.eps, witness.delta):
            return runs
        runs *= 2
    return None


def _shows_leak(left: float, right: float, runs: int, eps: float, delta: float) -> bool:
    least, most = _bound(left, 0, runs, _FALSE_ALARM), _bound(right, 1, runs, _FALSE_ALARM)
    return least > math.exp(min(eps, 700)) * most + delta


def _bound(frequency: float, towards: float, runs: int, error: float) -> float:
    """Chernoff's bound: how far towards 0 or 1 a probability can lie from its observed frequency."""
    near, far = frequency, towards
    for _ in range(50):
        middle = (near + far) / 2
        pairs = (frequency, middle), (1 - frequency, 1 - middle)
        divergence = sum(p * math.log(p / q) if q else math.inf for p, q in pairs if p)
        near, far = (middle, far) if runs * divergence < -math.log(error) else (near, middle)
    return far


class _Sampler:
    def __init__(self, call: str, event: str, names: dict[str, Any]) -> None:
        self._call = compile(call, "<call>", "eval")
        self._event = compile(event, "<event>", "eval")
        self._texts = call, event
        self._names = names
        self._hits = 0
        self.misfits = 0  # runs that failed as a renamed function or a changed signature would
        self.error: Exception | None = None

    def run(self, times: int) -> int:
        """Returns how often the event has held so far."""
        scope = self._names  # the event reads what the call has bound or written
        with _captured_output() as printed:
            for _ in range(times):
                printed.seek(0)
                printed.truncate()
                try:
                    scope.update(out=_finished(eval(self._call, self._names)), raised=None)
                except Exception as error:
                    scope.update(out=None, raised=error)
                    self.misfits += isinstance(error, NameError | TypeError | AttributeError | ImportError)
                    self.error = error
                scope["printed"] = printed.getvalue()
                self._hits += self._holds(scope)
        return self._hits

    def _holds(self, scope: dict[str, Any]) -> bool:
        """An event that cannot be evaluated fails the test, since counting it as false would pass any leak."""
        try:
            return bool(eval(self._event, scope))
        except Exception as error:
            ending = f"raised {scope['raised']!r}" if scope["raised"] else f"gave {reprlib.repr(scope['out'])}"
            raise AssertionError(
                f"the call and the event no longer fit the code, so this test shows nothing: "
                f"{self._texts[0]} {ending}, and `{self._texts[1]}` cannot be evaluated ({error!r}). "
                "Check the claim again, and then rewrite or delete this test"
            ) from error


def _finished(value: object) -> object:
    if inspect.iscoroutine(value):
        import asyncio

        return asyncio.run(value)
    return list(value) if inspect.isgenerator(value) else value


@contextlib.contextmanager
def _captured_output() -> Iterator[io.StringIO]:
    printed = io.StringIO()
    root = logging.getLogger()
    handlers, level = root.handlers, root.level
    root.handlers = [logging.StreamHandler(printed)]
    root.setLevel(logging.DEBUG)
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = lambda message, *_: print(message, file=printed)
            yield printed
    finally:
        root.handlers = handlers
        root.setLevel(level)


@contextlib.contextmanager
def _loaded(path: Path) -> Iterator[dict[str, Any]]:
    """The file's globals."""
    top = next(folder for folder in path.parents if not (folder / "__init__.py").exists())
    package = ".".join(path.parent.relative_to(top).parts)
    module = types.ModuleType(f"{package}.{path.stem}" if package else f"checked_{path.stem}")
    vars(module).update(__file__=str(path), __package__=package)
    if is_notebook(path):
        vars(module)["get_ipython"] = lambda: types.SimpleNamespace(run_line_magic=lambda: None)
    earlier = sys.modules.get(module.__name__)
    sys.path.insert(0, str(top))
    try:
        if package:
            importlib.import_module(package)
            earlier = sys.modules.get(module.__name__)
        sys.modules[module.__name__] = module
        exec(compile(Sources().read(path), str(path), "exec", dont_inherit=True), vars(module))
        yield vars(module)
    finally:
        sys.path.remove(str(top))
        sys.modules.pop(module.__name__, None)
        if earlier:
            sys.modules[module.__name__] = earlier
