import numpy as np
from dashboards import publish

from dpcheck import dp, rows


def noisy(value, sensitivity, eps):
    return value + np.random.laplace(0, sensitivity / eps)


@dp(eps="eps", private={"hours": rows()})
def total_hours(hours: list[float], eps: float):
    total = sum(min(max(h, 0), 60) for h in hours)
    return noisy(total, 1, eps)


@dp(eps="eps", private={"hours": rows()})
def mean_hours(hours: list[float], eps: float):
    total = noisy(sum(min(max(h, 0), 60) for h in hours), 60, 0.75 * eps)
    count = noisy(len(hours), 1, 0.25 * eps)
    return publish(total / max(count, 1))


@dp(eps="eps", private={"hours": rows()})
def head_count(hours: list[float], eps: float):
    publish(len(hours))
    return noisy(len(hours), 1, eps)
