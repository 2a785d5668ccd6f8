import bisect, functools, heapq, itertools, operator
from collections import Counter
import numpy as np
from dpcheck import dp, rows, l1, within

def lap(s):
    return np.random.laplace(0, s)

def unit(v):
    return min(max(v, 0.0), 1.0)

# truth: leaks (the pairs are exact)
@dp(eps="eps", private={"data": rows()})
def pairs_from_one_generator(data: list[float], eps: float):
    values = (unit(v) for v in data)
    return [a + b for a, b in zip(values, values)]

# truth: leaks (exact batches)
@dp(eps="eps", private={"data": rows()})
def grouper_over_map(data: list[float], eps: float):
    return list(zip(*[iter(map(unit, data))] * 2))

# truth: leaks (exact, from alternate records)
@dp(eps="eps", private={"data": rows()})
def generator_and_its_squares(data: list[float], eps: float):
    values = (unit(v) for v in data)
    squares = (v * v for v in values)
    return sum(s - v for v, s in zip(values, squares))

# truth: leaks (exact differences)
@dp(eps="eps", private={"data": rows()})
def differences_by_islice(data: list[float], eps: float):
    values = map(unit, data)
    return list(map(operator.sub, values, itertools.islice(values, 1, None)))

# truth: leaks (one-item tuples are other keys, so the offset is 0)
@dp(eps="eps", private={"data": rows()})
def tuple_key_of_one(data: list[str], eps: float):
    counts = Counter(data)
    return counts["a"] - counts[("a",)]

# truth: leaks (the generator sees the weight that the function sets)
@dp(eps="eps", private={"data": rows()})
def reduce_scale_variable(data: list[float], eps: float):
    w = 1.0
    def add(a, b):
        nonlocal w
        w = 9.0
        return a + b
    return functools.reduce(add, (v * w for v in [0.0, 0.0, float(len(data))])) + lap(1 / eps)

# truth: leaks (the key sees each item's own flag)
@dp(eps="eps", private={"data": l1(1)})
def nlargest_late_key(data: list[float], eps: float):
    cur = 0.0
    def items():
        nonlocal cur
        for i, v in enumerate([data[0], data[1]]):
            cur = v
            yield i
    return heapq.nlargest(1, items(), key=lambda i: cur)

# truth: private (a count of lines)
@dp(eps="eps", private={"data": rows()})
def csv_lines(data: list[str], eps: float):
    return sum(1 for line in data if line.split(",")[0] == "a") + lap(1 / eps)

# truth: private (a count)
@dp(eps="eps", private={"data": rows()})
def prefix_tuple(data: list[str], eps: float):
    return sum(w.startswith(("a", "b")) for w in data) + lap(1 / eps)

# truth: private (a histogram)
@dp(eps="eps", private={"data": rows()})
def bisect_histogram(data: list[float], eps: float):
    edges = [10, 20, 30]
    h = [0] * 4
    for v in data:
        h[bisect.bisect(edges, v)] += 1
    return [c + lap(1 / eps) for c in h]

# truth: private (two separate generators line up)
@dp(eps="eps", private={"data": rows()})
def two_generators(data: list[float], eps: float):
    a = (unit(v) for v in data)
    b = (unit(1 - v) for v in data)
    return sum(x * y for x, y in zip(a, b)) + lap(1 / eps)

# truth: leaks (a line without a comma raises)
@dp(eps="eps", private={"data": rows()})
def short_line_raises(data: list[str], eps: float):
    return sum(1 for line in data if line.split(",")[1] == "a") + lap(1 / eps)

# truth: leaks (a blank line raises)
@dp(eps="eps", private={"data": rows()})
def blank_line_first_word(data: list[str], eps: float):
    return sum(line.split()[0] == "a" for line in data) + lap(1 / eps)

# truth: leaks (each record is in two cells)
@dp(eps="eps", private={"data": rows()})
def two_cells_per_record(data: list[float], eps: float):
    h = [0] * 4
    for v in data:
        i = bisect.bisect([10, 20], v)
        h[i] += 1
        h[i + 1] += 1
    return [c + lap(1 / eps) for c in h]

# truth: leaks (a cell copies the one before)
@dp(eps="eps", private={"data": rows()})
def cell_from_neighbour(data: list[float], eps: float):
    h = [0] * 4
    for v in data:
        i = bisect.bisect([10, 20], v)
        h[i + 1] = h[i] + 1
    return [c + lap(1 / eps) for c in h]

# truth: leaks (the handler runs and is exact)
@dp(eps="eps", private={"data": within(1)})
def rename_then_handler(data: float, eps: float):
    cells = {"a": 1}
    try:
        for k, v in cells.items():
            cells[k + "x"] = cells.pop(k)
    except RuntimeError:
        return data
    return data + lap(1 / eps)

# truth: private (a count)
@dp(eps="eps", private={"data": rows()})
def guarded_field(data: list[str], eps: float):
    n = 0
    for line in data:
        parts = line.split(",")
        if len(parts) == 2 and parts[1] == "a":
            n += 1
    return n + lap(1 / eps)
