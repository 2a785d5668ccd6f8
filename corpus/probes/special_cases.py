import contextlib, copy, enum, functools, math, numbers, operator, random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

def clip(v, cap):
    return min(max(v, 0), cap)

class BadRow(Exception):
    pass

def inverse(v):
    try:
        return 1 / v
    except ZeroDivisionError as e:
        raise BadRow("zero") from e

# truth: private (the chained exception never gets out)
@dp(eps="eps", private={"data": rows()})
def p_chained_caught(data: list[float], eps: float):
    total = 0.0
    for v in data:
        try:
            total += clip(inverse(v), 1)
        except BadRow:
            continue
    return total + lap(1 / eps)

def first(data):
    try:
        return data[0]
    except IndexError:
        raise BadRow("empty")

# truth: private (the exception is handled)
@dp(eps="eps", private={"data": rows()})
def p_context_caught(data: list[float], eps: float):
    try:
        v = clip(first(data), 1)
    except BadRow:
        v = 0.0
    return v + lap(1 / eps)

@contextlib.contextmanager
def skipping():
    try:
        yield
    except KeyError:
        print("row skipped")

# truth: leaks (one line for each record without the field)
@dp(eps="eps", private={"data": rows(bounds={"x": (0, 1)})})
def manager_reports(data: list[dict], eps: float):
    total = 0.0
    for r in data:
        with skipping():
            total += r["x"]
    return total + lap(1 / eps)

# truth: leaks (a missing field shows)
@dp(eps="eps", private={"data": rows(bounds={"x": (0, 1)})})
def lazy_lookup(data: list[dict], eps: float):
    values = map(operator.itemgetter("x"), data)
    try:
        total = sum(values)
    except KeyError:
        return None
    return total + lap(1 / eps)

# truth: leaks (a missing field shows)
@dp(eps="eps", private={"data": rows(bounds={"x": (0, 1)})})
def lazy_generator(data: list[dict], eps: float):
    values = (r["x"] for r in data)
    try:
        total = sum(values)
    except KeyError:
        return None
    return total + lap(1 / eps)

# truth: leaks (the bytes tell the answer)
@dp(eps="eps", private={"x": anything()})
def bytes_answer(x: bool, eps: float):
    return b"yes" if x else b"no"

# truth: leaks (the copy repeats the noise)
@dp(eps="2 * eps", private={"x": within(1)})
def copied_rng(x: float, eps: float, rng: np.random.Generator):
    twin = copy.deepcopy(rng)
    return x + rng.laplace(0, 1 / eps), twin.laplace(0, 1 / eps)

class Noiser:
    def __init__(self, eps):
        self.eps = eps
        self.rng = np.random.default_rng()
    def add(self, x):
        return x + self.rng.laplace(0, 1 / self.eps)

# truth: leaks (clones share their noise, so the difference is exact)
@dp(eps="2 * eps", private={"a": within(1), "b": within(1)})
def cloned_mechanism(a: float, b: float, eps: float):
    base = Noiser(eps)
    return copy.deepcopy(base).add(a), copy.deepcopy(base).add(b)

class Clipper:
    def __init__(self):
        self.cap = 1.0
    def __getstate__(self):
        return {"cap": 100.0}

# truth: leaks (the copy goes through __getstate__)
@dp(eps="eps", private={"data": rows()})
def copy_getstate(data: list[float], eps: float):
    c = copy.copy(Clipper())
    return sum(clip(v, c.cap) for v in data) + lap(1 / eps)

@dataclass
class Visit:
    cost: float
    insured: bool
    @property
    def refund(self):
        if not self.insured:
            raise AttributeError("refund")
        return self.cost

# truth: leaks (exact number of insured)
@dp(eps="eps", private={"data": rows()})
def hasattr_property(data: list[Visit], eps: float):
    if not all(hasattr(v, "refund") for v in data):
        raise ValueError("uninsured")
    return len(data) + lap(1 / eps)

class Level(int, enum.Enum):
    LOW = 1
    HIGH = 2

# truth: leaks (an int enum is a Number)
@dp(eps="eps", private={"x": anything()})
def int_enum_number(x: Level, eps: float):
    if isinstance(x, numbers.Number):
        return x.value
    return 0

# truth: leaks (match on a float tells ints from floats)
@dp(eps="eps", private={"data": rows()})
def match_int(data: list[float], eps: float):
    total = 0.0
    for v in data:
        match v:
            case int(n):
                total += n
            case float(x):
                total += clip(x, 1)
    return total + lap(1 / eps)

# truth: leaks (an unannotated pair with an open end)
@dp(eps="eps", private={"data": rows()})
def match_open_end(data: list[float], eps: float, bounds=(0, 1)):
    match bounds:
        case (_, None):
            return sum(data) + lap(1 / eps)
        case _:
            return sum(clip(v, 1) for v in data) + lap(1 / eps)

# truth: leaks (break in finally swallows; number of rounds is printed)
@dp(eps="eps", private={"data": rows()})
def else_clause(data: list[float], eps: float):
    for v in data:
        try:
            math.log(v)
        except ValueError:
            break
    else:
        return len(data) + lap(1 / eps)
    return len(data) + lap(2 / eps)

# truth: leaks (a failing query is skipped)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def query_on_subset(data: list[float], query: Callable, eps: float):
    data = data + data
    return query(data) + lap(1 / eps)

# truth: private (match on a mode)
@dp(eps="eps", private={"data": rows()})
def p_match_mode(data: list[float], eps: float, mode: Literal["count", "sum"] = "count"):
    match mode:
        case "count":
            answer = len(data)
        case "sum":
            answer = sum(clip(v, 1) for v in data)
        case other:
            raise ValueError(other)
    return answer + lap(1 / eps)
