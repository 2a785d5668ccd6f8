"""Shared memory, names and dtypes in numpy and pandas."""

import numpy as np
import pandas as pd

from dpcheck import dp, l1


# truth: leaks (an empty view still holds the whole array)
# left: base_of_a_view(np.array([1.0]))
# right: base_of_a_view(np.array([0.0]))
# event: out[0] == 1
@dp(eps=1.0, private={"a": l1(1)})
def base_of_a_view(a: np.ndarray):
    return a[:0].base


# truth: leaks (np.float64 returns a float array itself)
# left: cast_without_a_copy(np.array([1.0]))
# right: cast_without_a_copy(np.array([0.0]))
# event: out[0] == 1
@dp(eps=1.0, private={"a": l1(1)})
def cast_without_a_copy(a: np.ndarray):
    total = np.zeros(len(a))
    released = np.float64(total)
    total += a
    return released


# truth: leaks (histogram returns the array of edges that it was given)
# left: edges_without_a_copy(1.0)
# right: edges_without_a_copy(0.0)
# event: out[0] == 1
@dp(eps=1.0)
def edges_without_a_copy(x: float):
    edges = np.array([0.0, 2.0])
    released = np.histogram([0.5], bins=edges)[1]
    edges[0] = x
    return released


# truth: leaks (the dtype depends on the data)
# left: narrow_or_wide(1.0)
# right: narrow_or_wide(0.0)
# event: out.dtype == np.int32
@dp(eps=1.0)
def narrow_or_wide(x: float):
    return np.zeros(1, dtype=np.int32 if x > 0 else np.int64)


# truth: leaks (the name is the value)
# left: name_of_a_series(1.0)
# right: name_of_a_series(0.0)
# event: out.name == 1
@dp(eps=1.0)
def name_of_a_series(x: float):
    return pd.Series([0.0], name=x)


# truth: leaks (an unmapped key makes the column, and so its sum, a float)
# left: unmapped_key(pd.DataFrame({"kind": ["a", "b"]}))
# right: unmapped_key(pd.DataFrame({"kind": ["a"]}))
# event: isinstance(out, float)
@dp(eps=1.0)
def unmapped_key(df: pd.DataFrame):
    return df["kind"].map({"a": 0}).sum()


# truth: private (indexing by an array gives a copy)
@dp(eps=1.0, private={"a": l1(1)})
def fancy_index_copies(a: np.ndarray):
    total = np.zeros(len(a))
    part = total[np.arange(len(a))]
    part += a
    return total


# truth: private (with the bounds crossed, clip gives the upper one)
@dp(eps=1.0)
def crossed_bounds(x: float):
    return np.clip(x, 1.0, 0.0)
