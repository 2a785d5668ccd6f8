import contextlib, enum, functools, json, logging, math, sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Optional
import numpy as np
import pandas as pd
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (an array or a Series takes the fast path, which forgets the lower clip)
# unless: type
@dp(eps="eps", private={"data": rows()})
def fast_path(data: Iterable[float], eps: float):
    try:
        total = data.clip(None, 1).sum()
    except AttributeError:
        total = sum(min(max(x, 0), 1) for x in data)
    return total + lap(1 / eps)

# truth: leaks (a tuple cannot be clipped in place, and is summed as it is)
@dp(eps="eps", private={"data": rows()})
def tuple_fallback(data: Sequence[float], eps: float):
    values = data[:]
    try:
        for i in range(len(values)):
            values[i] = min(max(values[i], 0), 1)
    except TypeError:
        pass
    return sum(values) + lap(1 / eps)

# truth: leaks (when the callback fails, the size is logged)
@dp(eps="eps", private={"data": rows()})
def callback_fails(data: list[float], eps: float, publish: Callable):
    n = len(data) + lap(1 / eps)
    try:
        publish(n)
    except Exception:
        logging.error("could not publish for %d rows", len(data))
    return n

# truth: leaks (when the file cannot be opened, the exact count is printed)
@dp(eps="eps", private={"data": rows()})
def file_fails(data: list[float], eps: float, path: str):
    n = len(data) + lap(1 / eps)
    try:
        with open(path, "w") as f:
            f.write(str(n))
    except OSError:
        print(len(data))

# truth: leaks (without the optional package, no noise)
# unless: version
@dp(eps="eps", private={"data": rows()})
def import_fails(data: list[float], eps: float):
    try:
        from scipy.stats import laplace
    except ImportError:
        return len(data)
    return len(data) + laplace.rvs(scale=1 / eps)

# truth: leaks (a name that is not ASCII is reported)
@dp(eps="eps", private={"names": rows()})
def not_ascii(names: list[str], eps: float):
    for name in names:
        try:
            name.encode("ascii")
        except UnicodeError:
            print("odd name")
    return len(names) + lap(1 / eps)

# truth: leaks (sys.exit is no Exception)
@dp(eps="eps", private={"data": rows()})
def exit_escapes(data: list[float], eps: float):
    try:
        if not data:
            sys.exit(1)
    except Exception:
        pass
    return len(data) + lap(1 / eps)

# truth: leaks (an invalid scale falls back on the exact count)
@dp(eps=1, private={"data": rows()}, assume="abs(scale) >= 1")
def bad_scale(data: list[float], scale: float):
    with contextlib.suppress(ValueError):
        return len(data) + lap(scale)
    return len(data)

# truth: leaks (a failed assertion about NaN is shown)
@dp(eps="eps", private={"data": rows()})
def errstate(data: np.ndarray, eps: float):
    try:
        with np.errstate(divide="raise"):
            inverse = 1 / data
    except FloatingPointError:
        return None
    return np.clip(inverse, 0, 1).sum() + lap(1 / eps)

# truth: private (unparsable rows count as zero)
@dp(eps="eps", private={"data": rows()})
def p_parse_fields(data: list[dict[str, str]], eps: float):
    total = 0.0
    for r in data:
        try:
            total += min(max(int(r["age"]), 0), 100)
        except (KeyError, ValueError):
            continue
    return total + lap(100 / eps)

# truth: private (finally only logs something public)
@dp(eps="eps", private={"data": rows()})
def p_finally(data: list[float], eps: float):
    try:
        return len(data) + lap(1 / eps)
    except ZeroDivisionError as e:
        raise ValueError("eps must be positive") from e
    finally:
        logging.info("spent %s", eps)
