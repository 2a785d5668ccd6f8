"""Generators and closures, which run later than they are written, or never."""

import functools

import numpy as np

from dpcheck import dp


# truth: leaks (the list that was yielded is still the same list)
# left: filled_after_yield(1.0)
# right: filled_after_yield(0.0)
# event: out == [[1.0]]
@dp(eps=1.0)
def filled_after_yield(x: float):
    batch = []
    yield batch
    batch.append(x)


# truth: leaks (`yield from` gives the inner generator's return value)
# left: value_of_yield_from(1.0)
# right: value_of_yield_from(0.0)
# event: out == [0, 1.0]
@dp(eps=1.0)
def value_of_yield_from(x: float):
    def inner():
        yield 0
        return x

    yield (yield from inner())


# truth: leaks (the closure reads `value` when it is called, not when it is wrapped)
# left: cached_closure(1.0)
# right: cached_closure(0.0)
# event: out == 1
@dp(eps=1.0)
def cached_closure(x: float):
    value = x + np.random.laplace(0, 1)
    read = functools.cache(lambda: value)
    value = x
    return read()


# truth: leaks (zip ends with its first argument, so the generator never reaches its last line)
# left: zip_stops_first(1.0)
# right: zip_stops_first(0.0)
# event: out == [1.0]
@dp(eps=1.0)
def zip_stops_first(x: float):
    cell = [x]

    def wipe():
        yield 1
        cell[0] = 0.0

    list(zip([0], wipe()))
    return cell


# truth: leaks (the view follows the dict)
# left: view_of_a_dict(1.0)
# right: view_of_a_dict(0.0)
# event: out == [1.0]
@dp(eps=1.0)
def view_of_a_dict(x: float):
    table = {}
    values = table.values()
    table["x"] = x
    return list(values)


# truth: leaks (nothing reads the map, so nothing is removed)
# left: map_never_run(1.0)
# right: map_never_run(0.0)
# event: out == [1.0]
@dp(eps=1.0)
def map_never_run(x: float):
    cell = [x]
    map(cell.remove, [x])
    return cell


# truth: private (nothing reads the generator)
@dp(eps=1.0)
def print_never_run(x: float):
    (print(x) for _ in range(1))
    return 0


# truth: private (the second sum is over nothing)
@dp(eps=1.0)
def already_exhausted(x: float):
    values = (v for v in [x])
    sum(values)
    return sum(values)


# truth: private (a generator expression takes its first iterable when it is made)
@dp(eps=1.0)
def iterable_read_at_once(x: float):
    source = [0.0]
    values = (v for v in source)
    source = [x]
    return list(values)
