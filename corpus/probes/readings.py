import contextlib, copy, enum, functools, logging, math, numbers, traceback
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Optional, TypedDict, TypeVar
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

def unit(v):
    return min(max(v, 0), 1)

from type_aliases import MaybeFloat, Cell

# truth: leaks (the default takes the cap from the data)
@dp(eps="eps", private={"data": rows()})
def auto_default(data: list[float], eps: float, cap: float = "auto"):
    if cap == "auto":
        return sum(data) + lap(max(data, default=1) / eps)
    return sum(min(max(v, 0), abs(cap)) for v in data) + lap((abs(cap) + 1) / eps)

# truth: leaks (the default gives the exact count)
@dp(eps="eps", private={"data": rows()})
def ellipsis_default(data: list[float], eps: float, floor: float = ...):
    if floor is ...:
        floor = len(data)
    return max(len(data) + lap(1 / eps), floor)

# truth: leaks (the default does not clip)
@dp(eps="eps", private={"data": rows()})
def false_default(data: list[float], eps: float, cap: int = False):
    if cap is False:
        return sum(data) + lap(1 / eps)
    return sum(unit(v) for v in data) + lap(1 / eps)

# truth: leaks (the default takes the range from the data)
@dp(eps="eps", private={"data": rows()})
def empty_default(data: list[float], eps: float, window: tuple[float, float] = ()):
    lo, hi = window or (min(data, default=0), max(data, default=0))
    return lo, hi, sum(1 for v in data if lo <= v <= hi) + lap(1 / eps)

# truth: leaks (None is within the imported alias)
@dp(eps="eps", private={"data": rows()})
def imported_alias(data: list[float], eps: float, floor: MaybeFloat):
    if floor is None:
        return len(data)
    return len(data) + lap(1 / eps)

# truth: leaks (exact number of None)
@dp(eps="eps", private={"data": rows()})
def imported_cell(data: list[Cell], eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if v is None)

T = TypeVar("T")
Maybe = Optional[T]

# truth: leaks (exact number of None)
@dp(eps="eps", private={"data": rows()})
def generic_alias(data: list[Maybe[float]], eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if v is None)

# truth: leaks (a string is a Sequence[str])
@dp(eps="eps", private={"data": rows()})
def str_is_sequence(data: list[str], labels: Sequence[str], eps: float):
    if isinstance(labels, str):
        return sum(1 for v in data if v == labels)
    return sum(1 for v in data if v in labels) + lap(1 / eps)

# truth: leaks (an array is Iterable; that path does not clip)
@dp(eps="eps", private={"data": rows()})
def iterable_duck(data: Iterable[float], eps: float):
    if hasattr(data, "sum"):
        return data.sum() + lap(1 / eps)
    return sum(unit(v) for v in data) + lap(1 / eps)

# truth: leaks (np.float64 is a float and passes through)
@dp(eps="eps", private={"x": within(1)})
def exact_type(x: float, eps: float):
    if type(x) in (int, float):
        return x + lap(1 / eps)
    return x

# truth: leaks (True is an int)
@dp(eps="eps", private={"data": rows()})
def int_is_true(data: list[float], eps: float, verbose: int = 0):
    if verbose is True:
        print(len(data))
    return len(data) + lap(1 / eps)

# truth: leaks (np.int64 is Integral and no int)
@dp(eps="eps", private={"x": within(1)})
def integral(x: numbers.Integral, eps: float):
    if isinstance(x, np.integer):
        return x
    return x + lap(1 / eps)

# truth: leaks (None is admitted and raises KeyError)
@dp(eps="eps", private={"data": rows(missing=True)})
def missing_literal(data: list[Literal["yes", "no"]], eps: float):
    return sum({"yes": 1, "no": 0}[v] for v in data) + lap(1 / eps)

# truth: leaks (exact number of bytes cells)
@dp(eps="eps", private={"data": rows()})
def bytes_cells(data, eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if isinstance(v, bytes))

# truth: leaks (mixed types are reported)
@dp(eps="eps", private={"data": rows()})
def mapped_type(data, eps: float):
    return len(data) + lap(1 / eps), any(t is str for t in map(type, data))

# truth: leaks (mechanism=None means no noise)
@dp(eps="eps", private={"data": rows()})
def none_key(data: list[float], eps: float, mechanism="laplace"):
    scale = {"laplace": 1 / eps, "wide": 2 / eps, None: 0.0}[mechanism]
    return len(data) + lap(scale)

@dataclass
class Person:
    age: int

@dataclass
class Staff(Person):
    pass

# truth: leaks (exact number of staff)
@dp(eps="eps", private={"data": rows()})
def type_is_subclass(data: list[Person], eps: float):
    return len(data) + lap(1 / eps), sum(1 for p in data if type(p) is Staff)

# truth: leaks (weight=5 is tested and used)
# unless: type
@dp(eps="eps", private={"data": rows()})
def false_weight(data: list[float], eps: float, weight=False):
    return len(data) * (weight if weight else 1) + lap(1 / eps)

# truth: private (a Literal with an optional tag)
@dp(eps="eps", private={"data": rows()})
def p_alias(data: list[Cell], eps: float):
    return sum(unit(v) for v in data if v is not None) + lap(1 / eps)

# truth: private (one label or several)
@dp(eps="eps", private={"data": rows()})
def p_labels(data: list[str], labels: str | Sequence[str], eps: float):
    if isinstance(labels, str):
        labels = [labels]
    return sum(1 for v in data if v in labels) + lap(1 / eps)

# truth: private (only 0 and 1 are within the bounds)
@dp(eps="eps", private={"data": rows(bounds=(0, 1))})
def p_literal_bounds(data: list[Literal[0, 1, 9]], eps: float):
    return sum(data) + lap(1 / eps)

# truth: private (flags)
@dp(eps="eps", private={"data": rows()})
def p_flags(data: list[float], eps: float, rounded=False, floor: float | None = None):
    v = len(data) + lap(1 / eps)
    if floor is not None:
        v = max(v, floor)
    return round(v) if rounded else v
