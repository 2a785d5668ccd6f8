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

class Colour(enum.Enum):
    RED = 1
    BLUE = 2

# truth: leaks (no noise when the optional private weights are left out)
@dp(eps="eps", private={"values": l1(1), "extra": l1(1)})
def optional_second(values: list[float], eps: float, extra: list[float] | None = None):
    if extra is None:
        return sum(values)
    return sum(values) + sum(extra) + lap(2 / eps)

# truth: leaks (without a control group the treated group is not clipped)
@dp(eps="eps", private={"treated": rows(), "control": rows()})
def optional_control(treated, eps, control=None):
    if control is not None:
        return sum(clip(v, 1) for v in treated) - sum(clip(v, 1) for v in control) + lap(2 / eps)
    return sum(treated) + lap(1 / eps)

# truth: leaks (scalar baseline skips the noise)
@dp(eps="eps", private={"data": rows(), "baseline": within(1)})
def optional_number(data: list[float], eps: float, baseline: Optional[float] = None):
    n = len(data)
    if baseline is not None:
        n = n - baseline + lap(2 / eps)
    return n

# truth: leaks (the default takes the bounds from the data)
@dp(eps="eps", private={"data": rows()})
def none_in_default(data: list[float], eps: float, bounds: tuple[float, float] = (0.0, None)):
    lo, hi = bounds
    if hi is None:
        hi = max(data, default=1.0)
    if hi <= 0:
        raise ValueError("hi")
    return sum(clip(v, hi) for v in data) + lap(hi / eps)

class Mechanism:
    def release(self, x, eps):
        return x + lap(1 / eps)

class Exact(Mechanism):
    def release(self, x, eps):
        return x

# truth: leaks (the default mechanism adds no noise)
@dp(eps="eps", private={"data": rows()})
def subclass_default(data: list[float], eps: float, mechanism: Mechanism = Exact()):
    return mechanism.release(len(data), eps)

@dataclass
class Settings:
    eps: float
    mechanism: Mechanism = field(default_factory=Exact)

# truth: leaks (the default mechanism adds no noise)
@dp(eps="settings.eps", private={"data": rows()})
def subclass_factory(data: list[float], settings: Settings):
    return settings.mechanism.release(len(data), settings.eps)

@dataclass
class Config:
    eps: float

@dataclass
class DebugConfig(Config):
    debug: bool = True

# truth: leaks (the code looks for a subclass's field)
@dp(eps="config.eps", private={"data": rows()})
def getattr_subclass(data: list[float], config: Config):
    if getattr(config, "debug", False):
        print(len(data))
    return len(data) + lap(1 / config.eps)

# truth: leaks (options.debug prints)
@dp(eps="eps", private={"data": rows()})
def getattr_open(data: list[float], eps: float, options=None):
    if getattr(options, "debug", False):
        print(len(data))
    return len(data) + lap(1 / eps)

# truth: private (at most two keys)
@dp(eps="eps", private={"counts": each(1)})
def p_enum_keys(counts: dict[Colour, int], eps: float):
    return sum(counts.values()) + lap(2 / eps)

# truth: private (at most two keys)
@dp(eps="eps", private={"counts": each(1)})
def p_literal_keys(counts: dict[Literal["yes", "no"], float], eps: float):
    return [v + lap(2 / eps) for v in counts.values()]

# truth: private (a set has no duplicates)
@dp(eps="eps", private={"data": rows()})
def p_set_of_members(data: list[Colour], wanted: set[Colour], eps: float):
    return sum(sum(1 for v in data if v == c) for c in wanted) + lap(1 / eps)

# truth: private (each person has at most two colours)
@dp(eps="eps", private={"data": rows()})
def p_rows_of_sets(data: list[set[Colour]], eps: float):
    return sum(len(s) for s in data) + lap(2 / eps)

# truth: private (keys are distinct)
@dp(eps="eps", private={"data": rows()})
def p_float_keys(data: list[float], labels: dict[float, str], eps: float):
    return [sum(1 for v in data if v == k) + lap(1 / eps) for k in labels]

# truth: leaks (negative shares: one budget exceeds the sum)
@dp(eps="sum(budgets)", private={"x": within(1)})
def negative_budget(x: float, budgets: list[float]):
    return [x + lap(1 / e) for e in budgets if e > 0]

# truth: leaks (k = 0 still answers once)
@dp(eps="k * eps", private={"x": within(1)})
def zero_repeats(x: float, k: int, eps: float):
    return [x + lap(1 / eps) for _ in range(k or 1)]

# truth: leaks (the default of get differs from the claim's)
@dp(eps="config.get('eps', 1.0)", private={"x": within(1)})
def other_default(x: float, config: dict):
    return x + lap(1 / config.get("eps", 10.0))

# truth: leaks (the range is hi - lo, and a row adds up to hi)
@dp(eps="eps", private={"data": rows(bounds=("lo", "hi"))}, assume="lo < hi")
def range_for_add(data: list[float], lo: float, hi: float, eps: float):
    return sum(data) + lap((hi - lo) / eps)

class Trip(NamedTuple):
    fare: float
    tips: list[float]

# truth: leaks (any number of tips)
@dp(eps="eps", private={"data": rows(bounds={"fare": (0, 1), "tips": (0, 1)})})
def bounded_list_field(data: list[Trip], eps: float):
    return sum(t.fare + sum(t.tips) for t in data) + lap(2 / eps)

# truth: private (budget split)
@dp(eps="split[0] + split[1]", private={"data": rows(bounds=(0, "cap"))}, assume=["split[0] > 0", "split[1] > 0", "cap > 0"])
def p_split(data: Sequence[float], cap: float, split: tuple[float, float]):
    return (sum(data) + lap(cap / split[0])) / max(1, len(data) + lap(1 / split[1]))

# truth: private (both branches are noised)
@dp(eps="eps", private={"a": rows(), "b": rows()})
def p_optional(a: list[float], eps: float, b: list[float] | None = None):
    return len(a) + len(b or []) + lap(2 / eps)
