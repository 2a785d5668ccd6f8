"""Imports a module with a stand-in for `dpcheck`, which records each claim and the arguments of a call."""

import functools
import inspect
import math
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

Amount = float | str


@dataclass(frozen=True)
class Adjacency:
    kind: str
    d: Amount = 1
    monotone: bool = False
    replace: bool = False
    bounds: Any = None


@dataclass(frozen=True)
class Claim:
    eps: Amount
    delta: Amount = 0
    private: dict[str, Adjacency] | None = None
    sensitivity: dict[str, Amount] = field(default_factory=dict)
    assume: str | list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Call:
    """A call that was stopped on entry to the claimed function."""

    claim: Claim
    arguments: dict[str, Any]
    names: dict[str, Any]

    def value(self, expression: Amount) -> Any:
        if not isinstance(expression, str):
            return expression
        return eval(expression, vars(math) | self.names | self.arguments)

    @property
    def private(self) -> dict[str, Adjacency]:
        if self.claim.private is not None:
            return self.claim.private
        first = next(name for name in self.arguments if name not in ("self", "cls"))
        return {first: Adjacency("within" if isinstance(self.arguments[first], Real) else "rows")}


class _Entered(BaseException):
    def __init__(self, call: Call) -> None:
        self.call = call


class Module:
    """A checked file, really imported. This runs its code and changes `sys.path`, so do it in a child process."""

    def __init__(self, path: Path) -> None:
        self.source = path.read_text(encoding="utf-8")
        self._stop_on_entry = False
        module = sys.modules["audited"] = types.ModuleType("audited")
        module.__file__ = str(path)
        sys.path.insert(0, str(path.parent))
        with mock.patch.dict(sys.modules):
            sys.modules["dpcheck"] = self._stand_in()
            exec(compile(self.source, path, "exec"), vars(module))
            imported = {name: found for name, found in sys.modules.items() if name != "dpcheck"}
        sys.modules.update(imported)
        self.names = vars(module)
        for name, library in (("np", np), ("pd", pd), ("math", math)):
            self.names.setdefault(name, library)

    def find(self, dotted: str) -> Any:
        return eval(dotted, self.names)

    def enter(self, expression: str) -> Call:
        """Evaluates a call as far as the first line of the claimed function."""
        self._stop_on_entry = True
        state = np.random.get_state()  # so that two calls written with a random seed get equal arguments
        try:
            eval(expression, self.names)
        except _Entered as entered:
            return entered.call
        finally:
            self._stop_on_entry = False
            np.random.set_state(state)
        raise ValueError(f"{expression} calls no claimed function")

    def _stand_in(self) -> types.ModuleType:
        module = types.ModuleType("dpcheck")
        kinds = ("within", "each", "one", "l1", "l2", "rows", "anything")
        vars(module).update({kind: functools.partial(Adjacency, kind) for kind in kinds}, dp=self._dp)
        return module

    def _dp(self, *amounts: Any, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        claim = Claim(*amounts, **{name: value for name, value in options.items() if value is not None})

        def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
            @functools.wraps(function)
            def claimed(*args: Any, **kwargs: Any) -> Any:
                if self._stop_on_entry:
                    bound = inspect.signature(function).bind(*args, **kwargs)
                    bound.apply_defaults()
                    raise _Entered(Call(claim, dict(bound.arguments), self.names))
                return function(*args, **kwargs)

            vars(claimed)["claim"] = claim
            return claimed

        return decorate
