"""Decides whether a claim speaks of two calls."""

from collections.abc import Iterator, Mapping
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from audit.real.claims import Adjacency, Call

ROUNDING = 1e-9


def objection(left: Call, right: Call) -> str | None:
    """Why the claim says nothing about these two calls, or None if it covers them."""
    return next(_objections(left, right), None)


def _objections(left: Call, right: Call) -> Iterator[str]:
    claim = left.claim
    for condition in [claim.assume] if isinstance(claim.assume, str) else claim.assume:
        if not (left.value(condition) and right.value(condition)):
            yield f"`{condition}` does not hold"
    if left.value(claim.eps) < 0 or not 0 <= left.value(claim.delta) < 1:
        yield "eps or delta is out of range"
    if any(left.value(amount) != right.value(amount) for amount in (claim.eps, claim.delta)):
        yield "the two calls claim different amounts"
    for name, adjacency in left.private.items():
        if not _adjacent(adjacency, left.value(name), right.value(name), left):
            yield f"the two values of {name} are not adjacent"
    holders = {name.partition(".")[0] for name in left.private}
    for name in left.arguments:
        if name not in holders and _plain(left.arguments[name]) != _plain(right.arguments[name]):
            yield f"the public input {name} differs"
    for name, amount in claim.sensitivity.items():
        queries, data = left.value(name), next(iter(left.private))
        for query in [queries] if callable(queries) else queries:
            change = abs(query(left.value(data)) - query(right.value(data)))
            if left.value(amount) <= 0 or change > left.value(amount) + ROUNDING:
                yield f"{name} is more sensitive than declared"


def _adjacent(adjacency: Adjacency, left: Any, right: Any, call: Call) -> bool:
    if adjacency.kind == "anything":
        return _in_bounds([_plain(left), _plain(right)], adjacency.bounds, call)
    if adjacency.kind == "rows":
        fewer, more = sorted((_records(left), _records(right)), key=len)
        if not _in_bounds(fewer + more, adjacency.bounds, call):
            return False
        if adjacency.replace:
            return len(fewer) == len(more) and sum(a != b for a, b in zip(fewer, more, strict=True)) <= 1
        return fewer == more or any(more[:i] + more[i + 1 :] == fewer for i in range(len(more)))
    if isinstance(left, Mapping):
        if list(left) != list(right):
            return False
        left, right = list(left.values()), list(right.values())
    if np.shape(left) != np.shape(right) or call.value(adjacency.d) <= 0:
        return False
    change = np.ravel(np.asarray(left, float) - np.asarray(right, float))
    if adjacency.kind == "one" and np.count_nonzero(change) > 1:
        return False
    if adjacency.monotone and (change > 0).any() and (change < 0).any():
        return False
    norm = {"l1": 1, "l2": 2}.get(adjacency.kind, np.inf)
    return not change.size or bool(np.linalg.norm(change, norm) <= call.value(adjacency.d) + ROUNDING)


def _in_bounds(records: list[Any], bounds: Any, call: Call) -> bool:
    if isinstance(bounds, dict):
        return all(_in_bounds([record[name] for record in records], ends, call) for name, ends in bounds.items())
    if bounds is None:
        return True
    low, high = map(call.value, bounds)
    return low <= high and all(low <= number <= high for number in _numbers(records))


def _numbers(value: Any) -> Iterator[Any]:
    if isinstance(value, Real):
        yield value
    elif isinstance(value, list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _numbers(part)


def _records(table: Any) -> list[Any]:
    if isinstance(table, pd.DataFrame):
        return list(table.to_dict("records"))
    if isinstance(table, set | frozenset):
        table = sorted(table)
    return [_plain(record) for record in (table.items() if isinstance(table, Mapping) else table)]


def _plain(value: Any) -> Any:
    """The value as lists and dicts, which `==` compares by content."""
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    if isinstance(value, pd.DataFrame):
        return _records(value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, ModuleType):
        return value.__name__
    if callable(value) or type(value).__module__.startswith(("numpy.random", "random")):
        return type(value).__name__
    if hasattr(value, "__dict__"):
        return {name: _plain(part) for name, part in vars(value).items() if not name.startswith("__")}
    return value
