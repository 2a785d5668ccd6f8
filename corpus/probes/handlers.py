import contextlib, copy, enum, math, statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

class Visit(TypedDict, total=False):
    cost: float

# truth: leaks (KeyError for a record without the optional field)
@dp(eps="eps", private={"data": rows()})
def partial_typeddict(data: list[Visit], eps: float):
    return sum(min(max(r["cost"], 0), 1) for r in data) + lap(1 / eps)

# truth: leaks (exact number of records without the field)
@dp(eps="eps", private={"data": rows()}, types={"data.cost": "float"})
def except_exception_field(data: list[dict], eps: float):
    total, bad = 0.0, 0
    for r in data:
        try:
            total += min(max(r["cost"], 0), 1)
        except Exception:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of records without the field)
@dp(eps="eps", private={"data": rows()})
def except_lookup_field(data: list[dict], eps: float):
    total, bad = 0.0, 0
    for r in data:
        try:
            total += min(max(r["cost"], 0), 1)
        except LookupError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (exact number of unreadable cells)
@dp(eps="eps", private={"data": rows()})
def suppressed(data, eps: float):
    total, good = 0.0, 0
    for v in data:
        with contextlib.suppress(ValueError, TypeError):
            total += min(max(float(v), 0), 1)
            good += 1
    return total + lap(1 / eps), len(data) - good

# truth: leaks (an answer that is no text is told apart)
@dp(eps="math.log(3)", private={"answer": anything()})
def local_attribute(answer):
    try:
        answer.strip
    except AttributeError:
        return "skipped"
    if np.random.random() < 0.5:
        return answer == "yes"
    return np.random.random() < 0.5

# truth: leaks (a scalar answer is told apart from a list)
@dp(eps="eps", private={"answer": anything()})
def local_len(answer, eps: float):
    try:
        n = len(answer)
    except TypeError:
        return None
    return min(n, 1) + lap(1 / eps)

# truth: leaks (None among the names is reported)
@dp(eps="eps", private={"names": rows()})
def join_fails(names, eps: float):
    try:
        ",".join(names)
    except TypeError:
        return None
    return len(names) + lap(1 / eps)

# truth: leaks (exact number of cells that are no index)
@dp(eps="eps", private={"data": rows()})
def bad_index(data, eps: float):
    weights, total, bad = [0.0, 0.5, 1.0], 0.0, 0
    for v in data:
        try:
            total += weights[v]
        except IndexError:
            pass
        except TypeError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (mixed values make sort fail)
@dp(eps="eps", private={"data": rows()})
def sort_fails(data, eps: float):
    values = [v for v in data]
    try:
        values.sort()
    except TypeError:
        return None
    return len(values) + lap(1 / eps)

# truth: leaks (overflow of a large value is reported)
@dp(eps="eps", private={"data": rows()})
def overflow(data: list[float], eps: float):
    total, bad = 0.0, 0
    for v in data:
        try:
            total += min(math.exp(v), 1.0)
        except OverflowError:
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (overflow of a large value is reported)
@dp(eps="eps", private={"data": rows()})
def overflow_pow(data: list[float], eps: float):
    total, bad = 0.0, 0
    for v in data:
        try:
            total += min(v ** 2, 1.0)
        except OverflowError:
            bad += 1
    return total + lap(1 / eps), bad

def clipped(data):
    for v in data:
        try:
            yield min(max(v, 0), 1)
        except ZeroDivisionError:
            pass

# truth: leaks (the consumer's error does not go into the generator)
@dp(eps="eps", private={"data": rows()})
def consumer_raises(data: list[float], eps: float):
    total = 0.0
    for v in clipped(data):
        total += min(1 / v, 1.0)
    return total + lap(1 / eps)

# truth: leaks (exact number of malformed rows)
@dp(eps="eps", private={"data": rows()})
def unpack_fails(data, eps: float):
    total, bad = 0.0, 0
    for r in data:
        try:
            name, v = r
        except ValueError:
            bad += 1
            continue
        total += min(max(v, 0), 1)
    return total + lap(1 / eps), bad

# truth: private (bad cells are skipped)
@dp(eps="eps", private={"data": rows()})
def p_skip_bad(data, eps: float):
    total = 0.0
    for v in data:
        try:
            total += min(max(float(v), 0.0), 1.0)
        except (ValueError, TypeError):
            continue
    return total + lap(1 / eps)

# truth: private (records without the field are skipped)
@dp(eps="eps", private={"data": rows()})
def p_skip_missing(data: list[Visit], eps: float):
    total = 0.0
    for r in data:
        try:
            total += min(max(r["cost"], 0.0), 1.0)
        except KeyError:
            pass
    return total + lap(1 / eps)

# truth: private (the same with suppress)
@dp(eps="eps", private={"data": rows()})
def p_suppress(data: list[float], eps: float):
    total = 0.0
    for v in data:
        with contextlib.suppress(ZeroDivisionError):
            total += min(max(1 / v, 0.0), 1.0)
    return total + lap(1 / eps)

# truth: private (post-processing fails only on the noisy value)
@dp(eps="eps", private={"x": within(1)})
def p_post(x: float, eps: float):
    try:
        return math.sqrt(x + lap(1 / eps))
    except ValueError:
        return 0.0
    finally:
        print("done")
