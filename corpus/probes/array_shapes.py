import numpy as np
from numpy.typing import NDArray
from dpcheck import dp, rows, l1


def lap(scale, size=None):
    return np.random.laplace(0, scale, size)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def shape_tail(x: np.ndarray, eps: float):
    if x.shape[1:]:
        return x.sum()
    return x.sum() + lap(1 / eps)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def shape_differs(x: np.ndarray, eps: float):
    if x.shape != (len(x),):
        return x.sum()
    return x.sum() + lap(1 / eps)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def size_differs(x: np.ndarray, eps: float):
    if x.size != len(x):
        return x.sum()
    return x.sum() + lap(1 / eps)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def flag_from_size(x: np.ndarray, eps: float):
    is_table = x.size > len(x)
    return x.sum() if is_table else x.sum() + lap(1 / eps)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def star_shape(x: np.ndarray, eps: float):
    n, *rest = x.shape
    if rest:
        return x.sum()
    return x.sum() + lap(1 / eps)

# truth: leaks (a matrix comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def shape_try(x: np.ndarray, eps: float):
    try:
        (n,) = x.shape
    except ValueError:
        return x.sum()
    return x.sum() + lap(1 / eps)

# truth: leaks (a vector comes back exactly)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def width_try(x: np.ndarray, eps: float):
    try:
        d = x.shape[1]
    except IndexError:
        return x.sum()
    return x.sum() + lap(d / eps)

# truth: leaks (the cells of a row share their noise)
@dp(eps="eps", private={"x": l1(1)})
def row_is_scalar(x: np.ndarray, eps: float):
    out = []
    for row in x:
        out.append(row + lap(1 / eps) if np.isscalar(row) else row)
    return out

# truth: leaks (a row comes back exactly)
@dp(eps="eps", private={"x": l1(1)})
def ndim_of_row(x: np.ndarray, eps: float):
    return [row if np.ndim(row) else row + lap(1 / eps) for row in x]

# truth: private (sensitivity fits the scale)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def same_shape_check(x: NDArray[np.float64], eps: float):
    y = np.clip(x, 0, 1)
    assert y.shape == x.shape
    return y.sum() + lap(1 / eps)

# truth: private (sensitivity fits the scale)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def tail_shape_noise(x: NDArray[np.float64], eps: float):
    total = x.sum(axis=0)
    return total + lap(x.shape[-1] / eps, x.shape[1])

# truth: leaks (leftover NaNs show)
@dp(eps="eps", private={"x": l1(1)})
def empty_times_zero(x: NDArray[np.float64], eps: float):
    return np.empty(len(x)) * 0 + x + lap(1 / eps, len(x))

# truth: leaks (leftover NaNs show)
@dp(eps="eps", private={"x": l1(1)})
def empty_minus_itself(x: NDArray[np.float64], eps: float):
    out = np.empty_like(x)
    out -= out
    return out + x + lap(1 / eps, len(x))

# truth: private (sensitivity fits the scale)
@dp(eps="eps", private={"x": l1(1)})
def empty_filled(x: NDArray[np.float64], eps: float):
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = x[i] + lap(1 / eps)
    return out

# truth: private (sensitivity fits the scale)
@dp(eps="eps", private={"x": rows()})
def select_ok(x: NDArray[np.float64], eps: float):
    return np.select([x < 10, x < 20], [0.0, 0.5], default=1.0).sum() + lap(1 / eps)

# truth: leaks (the first true condition wins)
@dp(eps="eps", private={"x": rows()})
def select_first_wins(x: NDArray[np.float64], eps: float):
    return np.select([x < 20, x < 10], [np.where(x < 10, 5.0, 0.5), 0.0], default=1.0).sum() + lap(1 / eps)

# truth: leaks (the default is unbounded)
@dp(eps="eps", private={"x": rows()})
def select_default(x: NDArray[np.float64], eps: float):
    return np.select([x < 0, x < 1], [0.0, x], default=x).sum() + lap(1 / eps)

# truth: leaks (one row of a matrix moves the sum by its width)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def last_axis(x: np.ndarray, eps: float):
    return x.sum() + lap(1 / eps) if x.shape[-1] == len(x) else x.sum()
