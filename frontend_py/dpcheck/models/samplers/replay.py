"""The draws of a generator whose seed is known, computed with the real library.

A history is a string term: the kind of generator and its seed, then each draw so far with its arguments.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term

Recipe = Callable[..., Any]  # takes the library's generator, then the draw's parameters
RECIPES: dict[str, Recipe] = {}


def _step(history: Constant, name: Constant, *arguments: Constant) -> str:
    return f"{history};{name}" + "".join(f" {a if isinstance(a, int) else float(a)}" for a in arguments)


_STEP = Symbol("history", Role.FUNCTION, Sort.STR, evaluate=_step)


def started(kind: str, seed: Term) -> Term:
    return after(b.const(""), kind, seed)


def after(history: Term, recipe: str, *parameters: Term) -> Term:
    return b.apply(_STEP, history, b.const(recipe), *parameters)


def _generator(kind: str, seed: int) -> Any:
    if kind == "random.Random":
        return random.Random(seed)
    import numpy as np  # only a witness needs these values, and a proof should not wait for the import

    name = kind.rpartition(".")[2]
    if name == "RandomState":
        return np.random.RandomState(seed)
    return np.random.default_rng(seed if name == "Generator" else getattr(np.random, name)(seed))


@lru_cache(maxsize=4096)
def _last_draw(history: str) -> float:
    """It is 0 where the library would raise, which the frontend guards."""
    value = 0.0
    try:
        (kind, seed), *steps = (step.split() for step in history.split(";")[1:])
        generator = _generator(kind, int(seed))
        for name, *arguments in steps:
            value = RECIPES[name](generator, *(int(a) if a.lstrip("-").isdigit() else float(a) for a in arguments))
    except (ValueError, ArithmeticError):
        return 0.0
    return value


@cache
def _symbol(sort: Sort) -> Symbol:
    def evaluate(history: Constant) -> Constant:
        value = _last_draw(str(history))
        constant: Constant = int(value) if sort is Sort.INT else b.const(float(value)).data
        return constant

    return Symbol("known_draw", Role.FUNCTION, sort, evaluate=evaluate)


def last_draw(history: Term, sort: Sort) -> Term:
    return b.apply(_symbol(sort), history)
