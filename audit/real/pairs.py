"""Makes pairs of calls on adjacent inputs, knowing only the claim, the signature and the module's constants."""

import ast
import contextlib
import dataclasses
import inspect
import math
import random
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from audit.real import kinds
from audit.real.adjacency import objection
from audit.real.claims import Adjacency, Call, Claim, Module
from audit.real.kinds import Kind, Pool, one_of, write
from audit.real.running import TooSlow, outcomes, time_limit

ATTEMPTS = 200
LENGTHS = {True: (1, 1, 1, 2, 2, 3, 5), False: (1, 2, 2, 3, 5, 8, 12)}  # of tables, and of other sequences
SMALL = [0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 0.5, 5.0, -1.0]
QUERY = one_of("lambda d: len(d)", "lambda d: -len(d)", "lambda d: 1 - len(d)", "lambda d: 2 * len(d)")


class Pair(NamedTuple):
    left: str
    right: str
    eps: float
    delta: float


def pairs(module: Module, function: str, choices: random.Random) -> Iterator[Pair]:
    """A parameter without an annotation keeps the first kind of value with which the function returns."""
    maker, settled, seen = _Maker(module, function, choices), None, set()
    for attempt in range(ATTEMPTS):
        typing = settled or {
            name: choices.choice(options[: 1 + attempt // 4]) for name, options in maker.options.items()
        }
        pair = None
        with contextlib.suppress(Exception, TooSlow), time_limit(0.2):  # most guesses fail, in any way at all
            made = maker.pair(typing, filled=settled is None)
            if made and (settled or next(iter(list(outcomes(module, made.left, 1)))).raised is None):
                pair, settled = made, typing
        if pair and pair not in seen:
            seen.add(pair)
            yield pair


class _Maker:
    def __init__(self, module: Module, function: str, choices: random.Random) -> None:
        self.module, self.choices = module, choices
        target = module.find(function)
        self.claim: Claim = target.claim
        self.owner, _, self.name = function.rpartition(".")
        self.own = dict(inspect.signature(target).parameters)
        self.constructor: dict[str, inspect.Parameter] | None = None
        if self.own.pop("self", None):
            self.constructor = dict(inspect.signature(module.find(self.owner)).parameters)
        named = {name: p for name, p in ((self.constructor or {}) | self.own).items() if p.kind.name[:3] != "VAR"}
        self.private = {_parameter_for(name) for name in self.claim.private or list(self.own)[:1]}
        self.options = {name: self._options(parameter) for name, parameter in named.items()}
        constants = [node.value for node in ast.walk(ast.parse(module.source)) if isinstance(node, ast.Constant)]
        self.numbers = sorted({float(c) for c in constants if type(c) in (int, float) and abs(c) < 1e6})  # type: ignore[arg-type]
        self.words = sorted({c for c in constants if isinstance(c, str) and re.fullmatch(r"\w+", c)} | {"a", "b"})

    def _options(self, parameter: inspect.Parameter) -> list[Kind]:
        name, annotation = parameter.name, parameter.annotation
        if name in self.claim.sensitivity:
            return [Kind(QUERY), Kind(QUERY, kinds.LIST)]
        if name in ("seed", "random_state"):
            return [Kind(one_of("np.random.randint(2**31)"))]
        if name == "rng":
            return [Kind(one_of("np.random.default_rng()"))]
        if annotation is parameter.empty and parameter.default is not parameter.empty:
            annotation = type(parameter.default)
        options = kinds.kinds_of(annotation, self.module.source)
        if options[0] is kinds.REAL and re.search(rf"\b{name}\b", str(self.claim.delta)):
            return [Kind(one_of("0.01", "0.05", "0.2"))]
        if options[0] is kinds.REAL and re.search(rf"\b{name}\b(?!\))", str(self.claim.eps)):
            return [Kind(one_of("1.0", "0.9", "0.5", "1.5"))]
        adjacency = (self.claim.private or {}).get(name)
        if adjacency and adjacency.kind not in ("within", "anything"):
            return [kind for kind in options if kind.collect]
        return options

    def pair(self, typing: dict[str, Kind], filled: bool) -> Pair | None:
        public = Pool(self.choices, SMALL, self.choices.sample(self.words, min(3, len(self.words))))
        left = {name: write(kind, public) for name, kind in typing.items()}
        right, call = dict(left), self.module.enter(self._call(left))
        for name, adjacency in call.private.items():
            name = _parameter_for(name)
            pool = dataclasses.replace(public, numbers=self._numbers(adjacency, call))
            left[name], right[name] = _adjacent(typing[name], adjacency, call, pool, filled)
        one, other = self._call(left), self._call(right)
        call = self.module.enter(one)
        if one == other or objection(call, self.module.enter(other)):
            return None
        return Pair(one, other, float(call.value(self.claim.eps)), float(call.value(self.claim.delta)))

    def _numbers(self, adjacency: Adjacency, call: Call) -> list[float]:
        if adjacency.bounds:
            ends = adjacency.bounds.values() if isinstance(adjacency.bounds, dict) else [adjacency.bounds]
            low, high = max(call.value(low) for low, _ in ends), min(call.value(high) for _, high in ends)
            return [low, high, low, high, (low + high) / 2]
        if adjacency.kind in ("rows", "anything"):
            return self.choices.choice([[1e4, -1e4], [-1e4], [1e4, 0, 1], SMALL, SMALL, self.numbers or SMALL])
        return self.choices.choice([[0], [0, 1], SMALL, self.numbers or SMALL])

    def _call(self, values: dict[str, str]) -> str:
        def arguments(parameters: dict[str, Any]) -> str:
            return ", ".join(f"{name}={values[name]}" for name in parameters if name in values)

        owner = self.owner if self.constructor is None else f"{self.owner}({arguments(self.constructor)})"
        return f"{owner}{'.' * bool(owner)}{self.name}({arguments(self.own)})"


def _parameter_for(private: str) -> str:
    return private.removeprefix("self.").lstrip("_")


def _adjacent(kind: Kind, adjacency: Adjacency, call: Call, pool: Pool, filled: bool) -> tuple[str, str]:
    choices = pool.choices
    if adjacency.kind == "anything":
        return write(kind, pool), write(kind, pool)
    length = 1 if kind.collect is None else choices.choice((2, 3, 4) if filled else LENGTHS[adjacency.kind == "rows"])
    left = [kind.item(pool) for _ in range(length)]
    if adjacency.kind == "rows":
        place = choices.randrange(length)
        right = left[:place] + [kind.item(pool)] * adjacency.replace + left[place + 1 :]
    else:
        steps = _steps(adjacency, length, choices)
        right = [_moved(item, step * call.value(adjacency.d)) for item, step in zip(left, steps, strict=True)]
    collect = kind.collect or "".join
    return collect(left), collect(right)


def _steps(adjacency: Adjacency, length: int, choices: random.Random) -> list[float]:
    sign, place = choices.choice((1.0, -1.0)), choices.randrange(length)
    single = [sign * (i == place) for i in range(length)]
    if adjacency.kind == "one":
        return single
    if adjacency.monotone:
        return choices.choice([single, [sign] * length, [sign - step for step in single]])
    signs = choices.choice(
        [[sign] * length, [sign] * (length - 1) + [-sign], [choices.choice((1.0, -1.0)) for _ in single]]
    )
    if adjacency.kind in ("l1", "l2"):
        norm = length if adjacency.kind == "l1" else math.sqrt(length)
        return choices.choice([single, [step / norm for step in signs]])
    return signs


def _moved(item: str, step: float) -> str:
    value = ast.literal_eval(item)
    if isinstance(value, list):
        return repr([value[0] + step, *value[1:]])
    return repr(value + type(value)(step))
