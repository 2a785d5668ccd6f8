import numpy as np

from dpcheck import dp, each, rows


@dp(eps="epsilon", private={"hours": rows()})
def total_hours(hours: list[float], epsilon: float) -> float:
    total = sum(min(max(h, 0), 60) for h in hours)
    return total + np.random.laplace(0, 1 / epsilon)


@dp(eps="epsilon", private={"counts": each(1)})
def first_busy_day(counts: list[int], limit: float, epsilon: float) -> int | None:
    noisy_limit = limit + np.random.laplace(0, 2 / epsilon)
    for day, count in enumerate(counts):
        if count + np.random.laplace(0, 4 / epsilon) >= noisy_limit:
            return day
    return None
