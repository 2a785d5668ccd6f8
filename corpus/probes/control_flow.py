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

log = logging.getLogger(__name__)

# truth: leaks (the logged traceback shows the value)
@dp(eps="eps", private={"x": within(1)})
def log_exception(x: float, eps: float):
    try:
        raise ValueError(f"cannot use {x}")
    except ValueError:
        log.exception("falling back")
    return x + lap(1 / eps)

# truth: leaks (the same with print_exc)
@dp(eps="eps", private={"x": within(1)})
def print_exc(x: float, eps: float):
    try:
        raise ValueError(f"cannot use {x}")
    except ValueError:
        traceback.print_exc()
    return x + lap(1 / eps)

# truth: leaks (exact number of cells that are no numbers)
@dp(eps="eps", private={"data": rows()})
def format_fails(data, eps: float):
    bad = 0
    for v in data:
        try:
            text = f"{v:.2f}"
        except (ValueError, TypeError):
            bad += 1
    return len(data) + lap(1 / eps), bad

# truth: leaks (exact number of unhashable cells)
@dp(eps="eps", private={"data": rows()})
def unhashable(data, eps: float):
    total, bad = 0, 0
    for v in data:
        try:
            if v in {"a", "b"}:
                total += 1
        except TypeError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of pd.NA)
@dp(eps="eps", private={"data": rows()})
def truth_fails(data, eps: float):
    total, bad = 0, 0
    for v in data:
        try:
            if v:
                total += 1
        except TypeError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of huge integers)
@dp(eps="eps", private={"data": rows()})
def float_overflow(data: list[int], eps: float):
    total, bad = 0.0, 0
    for v in data:
        try:
            total += unit(float(v))
        except OverflowError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of large values)
@dp(eps="eps", private={"data": rows()})
def general_overflow(data: list[float], eps: float):
    total, bad = 0.0, 0
    for v in data:
        try:
            total += unit(math.exp(v))
        except Exception:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of NaN)
@dp(eps="eps", private={"data": rows()})
def general_nan(data: list[float], eps: float):
    total, bad = 0, 0
    for v in data:
        try:
            total += unit(int(v))
        except Exception:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (a failed pattern binds nothing, so floor stays the exact count)
@dp(eps="eps", private={"data": rows()})
def failed_pattern(data: list[float], spec: tuple[float, str], eps: float):
    floor = len(data)
    match spec:
        case (floor, "fixed"):
            pass
    return max(len(data) + lap(1 / eps), floor)

# truth: private (a failed pattern binds nothing)
@dp(eps="eps", private={"data": rows()})
def p_failed_pattern(data: list[tuple[float, str]], eps: float):
    total = 0.0
    for r in data:
        amount = 0.0
        match r:
            case (amount, "sale"):
                amount = unit(amount)
        total += amount
    return total + lap(1 / eps)

class Shared:
    def __deepcopy__(self, memo):
        return self

class Box(Shared):
    def __init__(self):
        self.value = 0.0

# truth: leaks (the copy is the same object)
@dp(eps="eps", private={"x": within(1)})
def inherited_deepcopy(x: float, eps: float):
    a = Box()
    b = copy.deepcopy(a)
    b.value = x
    return a.value

# truth: leaks (prints every value)
@dp(eps="eps", private={"data": rows()})
def star_print(data: list[float], eps: float):
    print(*data)
    return len(data) + lap(1 / eps)

def show(*values):
    print(values)

# truth: leaks (the helper prints every value)
@dp(eps="eps", private={"data": rows()})
def star_helper(data: list[float], eps: float):
    n = len(data)
    show(*data)
    return n + lap(1 / eps)

class Rejected(Exception):
    def __init__(self, size):
        super().__init__("rejected")
        self.size = size

# truth: leaks (the exception carries the size)
@dp(eps="eps", private={"data": rows()})
def exception_field(data: list[float], k: int, eps: float):
    if k < 1:
        raise Rejected(len(data))
    return len(data) + lap(1 / eps)

# truth: leaks (the returned error keeps its context)
@dp(eps="eps", private={"x": within(1)})
def stored_context(x: float, k: int, eps: float):
    error = None
    try:
        try:
            if k < 1:
                raise ValueError(x)
        except ValueError:
            raise RuntimeError("failed")
    except RuntimeError as e:
        error = e
    return x + lap(1 / eps), error

# truth: leaks (for-else)
@dp(eps="eps", private={"xs": each(1)})
def while_else(xs: list[float], eps: float):
    i = 0
    while i < len(xs):
        if xs[i] > 0:
            break
        i += 1
    else:
        return None
    return lap(1 / eps)

# truth: private (retry loop)
@dp(eps="eps", private={"x": within(1)})
def p_log_exception(x: float, eps: float):
    noisy = x + lap(1 / eps)
    try:
        return math.log(noisy)
    except ValueError:
        log.exception("negative")
        return None

# truth: private (translated error)
@dp(eps="eps", private={"data": rows()})
def p_translate(data: list[float], caps: dict[str, float], key: str, eps: float):
    try:
        cap = abs(caps[key]) + 1
    except KeyError as e:
        raise ValueError(f"unknown column {key}") from e
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

# truth: private (text cells)
@dp(eps="eps", private={"data": rows()})
def p_parse(data: list[str], eps: float):
    total = 0.0
    for v in data:
        try:
            n = int(v)
        except ValueError:
            continue
        else:
            total += unit(n)
    return total + lap(1 / eps)

# truth: private (match on options)
@dp(eps="eps", private={"data": rows()})
def p_match_options(data: list[float], spec: dict, eps: float):
    match spec:
        case {"kind": "count"}:
            v = len(data)
        case {"kind": "above", "threshold": t}:
            v = sum(1 for x in data if x > t)
        case _:
            raise ValueError("unknown")
    return v + lap(1 / eps)
