"""numpy and scipy: shapes, masks, generators and samplers written by hand."""

import numpy as np
from scipy import stats

from dpcheck import dp, l1, one, rows


# truth: private (the scale is the largest column norm, which bounds the L1 change of the product)
@dp(eps="eps", private={"x": l1(1)})
def matrix_mechanism(x: list[float], A: np.ndarray, eps: float):
    m, _ = A.shape
    sensitivity = np.abs(A).sum(axis=0).max()
    return A @ x + np.random.laplace(0, sensitivity / eps, size=m)


# truth: leaks (the norm is taken along rows)
# left: matrix_mechanism_by_rows(np.ones(1), np.ones((3, 1)), 1.0)
# right: matrix_mechanism_by_rows(np.zeros(1), np.ones((3, 1)), 1.0)
# event: out.min() >= 1
@dp(eps="eps", private={"x": l1(1)})
def matrix_mechanism_by_rows(x: np.ndarray, A: np.ndarray, eps: float):
    sensitivity = np.abs(A).sum(axis=1).max()  # blame
    return A @ x + np.random.laplace(0, sensitivity / eps, size=A.shape[0])  # blame


# truth: private (the masks clip a copy to [0, 24])
@dp(eps="eps")
def screen_time(hours: list[float], eps: float):
    h = np.array(hours)
    h[h > 24] = 24
    h[h < 0] = 0
    return h.sum() + np.random.RandomState().laplace(0, 24 / eps)


# truth: private (each of d column means moves by at most 1 / n)
@dp(eps="eps", private={"X": rows(replace=True)}, assume="len(X) >= 1")
def feature_means(X, eps):
    n, d = X.shape
    return np.random.default_rng().laplace(np.clip(X, 0, 1).mean(axis=0), d / (n * eps))


# truth: leaks (all d columns can move at once)
# left: feature_means_per_column(np.ones((1, 3)), 1.0)
# right: feature_means_per_column(np.zeros((1, 3)), 1.0)
# event: out.min() >= 1
@dp(eps="eps", private={"X": rows(replace=True)}, assume="len(X) >= 1")
def feature_means_per_column(X, eps):
    n = X.shape[0]
    return np.random.default_rng().laplace(np.clip(X, 0, 1).mean(axis=0), 1 / (n * eps))  # blame


# truth: leaks (one row of noise is broadcast down the table)
# left: heat_map(np.array([[1.0], [0.0]]), 1.0)
# right: heat_map(np.zeros((2, 1)), 1.0)
# event: out[0, 0] - out[1, 0] > 0.5
@dp(eps="eps", private={"grid": l1(1)})
def heat_map(grid: np.ndarray, eps: float):
    _, width = grid.shape
    return grid + np.random.laplace(0, 1 / eps, size=width)  # blame


# truth: private (the flat view writes independent noise into every cell of the copy)
@dp(eps="eps", private={"grid": l1(1)})
def heat_map_through_view(grid: np.ndarray, eps: float):
    height, width = grid.shape
    noisy = np.zeros((height, width), dtype=np.float64)
    noisy += grid
    flat = noisy.reshape(-1)
    flat += stats.laplace(scale=1 / eps).rvs(size=height * width)
    return noisy


# truth: leaks (empty cells get no noise)
# left: sparse_noise(np.zeros(1), 1.0)
# right: sparse_noise(np.ones(1), 1.0)
# event: out[0] == 0
@dp(eps="eps", private={"counts": one(1)})
def sparse_noise(counts: np.ndarray, eps: float):
    return np.where(counts > 0, counts + np.random.laplace(0, 1 / eps, counts.shape), 0.0)


# truth: private (fixed bins, and the cumulative sum comes after the noise)
@dp(eps="eps")
def noisy_cdf(samples, n_bins: int, eps):
    hist = np.histogram(samples, bins=n_bins, range=(0.0, 1.0))[0]
    return np.cumsum(stats.laplace.rvs(hist, 1 / eps, size=n_bins))


# truth: private (each row is scaled into the L1 ball before it is added)
@dp(eps="eps", private={"updates": rows()}, assume="C > 0")
def summed_updates(updates: np.ndarray, C: float, eps: float):
    total = np.zeros(updates.shape[1])
    for u in updates:
        norm = np.linalg.norm(u, 1)
        total += u * (C / norm) if norm > C else u
    return total + np.random.laplace(0, C / eps, total.shape)


# truth: leaks (the L2 norm is clipped, and Laplace noise needs the L1 norm)
# left: summed_updates_l2(np.ones((1, 4)), 1.0, 2.0)
# right: summed_updates_l2(np.ones((0, 4)), 1.0, 2.0)
# event: out.min() >= 0.5
@dp(eps="eps", private={"updates": rows()}, assume="C > 0")
def summed_updates_l2(updates: np.ndarray, C: float, eps: float):
    total = np.zeros(updates.shape[1])
    for u in updates:
        norm = np.linalg.norm(u)
        total += u * (C / norm) if norm > C else u
    return total + np.random.laplace(0, C / eps, total.shape)


# truth: leaks (the default seed is a constant)
# left: default_seed(1.0, 1.0)
# right: default_seed(0.0, 1.0)
# event: out > 0.5 + stats.laplace.rvs(random_state=7)
@dp(eps="eps")
def default_seed(x: float, eps: float, random_state=7):
    return x + stats.laplace.rvs(scale=1 / eps, random_state=random_state)


# truth: private (an exponential with a fair sign is Laplace)
@dp(eps="eps")
def nonzero_entries(column: list[float], eps: float):
    sign = np.random.choice([-1, 1])
    return np.count_nonzero(column) + sign * np.random.exponential(1 / eps)


# truth: private (the two branches invert the Laplace distribution function)
@dp(eps="eps")
def inverse_cdf(x: float, eps: float):
    b = 1 / eps
    p = np.random.uniform()
    if p < 0.5:
        return x + b * np.log(2 * p)
    return x - b * np.log(2 * (1 - p))


# truth: leaks (without the factor 2 the noise never passes b ln 2)
# left: inverse_cdf_cut_short(1.0, 1.0)
# right: inverse_cdf_cut_short(0.0, 1.0)
# event: out > 0.7
@dp(eps="eps")
def inverse_cdf_cut_short(x: float, eps: float):
    u = np.random.uniform(-0.5, 0.5)
    return x - np.sign(u) * np.log(1 - np.abs(u)) / eps
