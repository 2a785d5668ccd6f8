import datetime, enum, functools, logging, math, warnings
from collections.abc import Sequence
from typing import Any, NewType
import numpy as np
import pandas as pd
from dpcheck import dp, rows, anything, within

def lap(scale):
    return np.random.laplace(0, scale)

def total(data, cap, epsilon):
    return sum(min(max(x, 0), abs(cap)) for x in data) + lap(abs(cap) / epsilon)

class _Unset:
    pass
UNSET = _Unset()
class Cap(enum.Enum):
    AUTO = "auto"
class Show(enum.Flag):
    TOTAL = 1
    COUNT = 2

# truth: leaks (sentinel_isinstance)
@dp(eps="epsilon", private={"data": rows()})
def sentinel_isinstance(data: list[float], epsilon: float, cap: float = UNSET):
    if isinstance(cap, _Unset):
        cap = max(data, default=1.0)
    return total(data, cap, epsilon)

# truth: leaks (enum_sentinel)
@dp(eps="epsilon", private={"data": rows()})
def enum_sentinel(data: list[float], epsilon: float, cap: float = Cap.AUTO):
    if cap == Cap.AUTO:
        cap = max(data, default=1.0)
    return total(data, cap, epsilon)

# truth: leaks (function_sentinel)
@dp(eps="epsilon", private={"data": rows()})
def function_sentinel(data: list[float], epsilon: float, cap: float = max):
    if callable(cap):
        cap = cap(data + [1.0])
    return total(data, cap, epsilon)

# truth: leaks (none_in_dict_default)
@dp(eps="epsilon", private={"data": rows()})
def none_in_dict_default(data: list[float], epsilon: float, caps: dict[str, float] = {"pay": None}):
    cap = caps["pay"]
    if cap is None:
        cap = max(data, default=1.0)
    return total(data, cap, epsilon)

# truth: leaks (flag_both)
@dp(eps="epsilon", private={"data": rows()})
def flag_both(data: list[float], epsilon: float, show: Show):
    out = []
    if Show.TOTAL in show:
        out.append(total(data, 1.0, epsilon))
    if Show.COUNT in show:
        out.append(len(data) + lap(1 / epsilon))
    return out

# truth: leaks (infinite_bound)
@dp(eps="epsilon", private={"data": rows(bounds=(0, "cap"))})
def infinite_bound(data: list[float], epsilon: float, cap: float = math.inf):
    if math.isinf(cap):
        cap = max(data, default=1.0)
    return sum(data) + lap(cap / epsilon)

# truth: leaks (shape_in_message)
@dp(eps="epsilon", private={"data": rows()})
def shape_in_message(data: np.ndarray, epsilon: float):
    if data.ndim != 1:
        raise ValueError(f"expected a vector, got shape {data.shape}")
    return np.clip(data, 0, 1).sum() + lap(1 / epsilon)

# truth: leaks (shape_in_assert)
@dp(eps="epsilon", private={"data": rows()})
def shape_in_assert(data: np.ndarray, epsilon: float):
    assert len(data.shape) == 1, data.shape
    return np.clip(data, 0, 1).sum() + lap(1 / epsilon)

# truth: leaks (two_axes_allowed)
@dp(eps="epsilon", private={"data": rows()})
def two_axes_allowed(data: np.ndarray, epsilon: float):
    if data.ndim not in (1, 2):
        raise ValueError("a vector or a matrix")
    return np.clip(data, 0, 1).sum() + lap(1 / epsilon)

# truth: leaks (dtype_in_message)
@dp(eps="epsilon", private={"data": rows()})
def dtype_in_message(data: np.ndarray, epsilon: float):
    if not np.issubdtype(data.dtype, np.number):
        raise TypeError(f"not numbers: {data[:3]}")
    return np.clip(data, 0, 1).sum() + lap(1 / epsilon)

# truth: leaks (column_missing)
@dp(eps="epsilon", private={"data": rows()})
def column_missing(data: pd.DataFrame, epsilon: float):
    if "age" not in data.columns:
        raise KeyError(f"no age in a table of {len(data)} rows")
    return data["age"].fillna(0).clip(0, 1).sum() + lap(1 / epsilon)

# truth: leaks (stated_matrix)
@dp(eps="epsilon", private={"data": rows()})
def stated_matrix(data: np.ndarray[tuple[int, int], np.dtype[np.float64]], epsilon: float):
    return np.clip(data, 0, 1).sum() + lap(1 / epsilon)

# truth: leaks (type_in_message)
@dp(eps="epsilon", private={"data": rows()})
def type_in_message(data: list, epsilon: float):
    for x in data:
        if not isinstance(x, (int, float)):
            raise TypeError(f"not a number: {type(x)}")
    return total(data, 1.0, epsilon)

# truth: leaks (local_class)
@dp(eps="epsilon", private={"data": anything()})
def local_class(data: float, epsilon: float):
    return type(data)(round(min(max(data, 0), 1) + lap(1 / epsilon)))

# truth: leaks (second_is_scalar)
@dp(eps="epsilon", private={"data": rows(), "weight": within(1)})
def second_is_scalar(data: list[float] | float, weight: float, epsilon: float):
    if isinstance(data, list):
        return len(data) + weight + lap(2 / epsilon)
    return weight

# truth: leaks (assume_none)
@dp(eps="epsilon", private={"data": rows()}, assume="cap != 0")
def assume_none(data: list[float], epsilon: float, cap: float | None = None):
    return total(data, cap or max(data, default=1.0), epsilon)

# truth: private (p_optional_cap)
@dp(eps="epsilon", private={"data": rows()}, assume="cap is None or cap > 0")
def p_optional_cap(data: list[float], epsilon: float, cap=None):
    return total(data, 10.0 if cap is None else cap, epsilon)

# truth: private (p_shaped_annotation)
@dp(eps="epsilon", private={"data": rows()})
def p_shaped_annotation(data: np.ndarray[Any, np.dtype[np.float64]], epsilon: float):
    if data.ndim != 1:
        raise ValueError("expected a vector")
    return float(np.clip(data, 0, 1).sum() + lap(1 / epsilon))

Age = NewType("Age", int)
# truth: private (p_newtype)
@dp(eps="epsilon", private={"data": rows()})
def p_newtype(data: list[Age], epsilon: float):
    return sum(1 for a in data if a >= 65) + lap(1 / epsilon)

_MISSING = object()
# truth: private (p_sentinel)
@dp(eps="epsilon", private={"data": rows()})
def p_sentinel(data: list[float], epsilon: float, cap=_MISSING):
    if cap is _MISSING:
        cap = 10.0
    return total(data, cap, epsilon)
