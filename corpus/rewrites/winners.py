"""Noisy max as other people write it."""

import math

import numpy as np

from dpcheck import dp, each


# truth: private (report-noisy-max at twice the sensitivity)
@dp(eps="epsilon", private={"utilities": each("delta_u")})
def pick(utilities, delta_u, epsilon):
    u = np.asarray(utilities, dtype=float)
    return int(np.argmax(u + np.random.laplace(scale=2 * delta_u / epsilon, size=u.shape)))


# truth: leaks (the scale suits monotone scores only)
# left: pick_as_if_monotone([1.0, 0.0, 0.0, 0.0], 1.0, 1.0)
# right: pick_as_if_monotone([0.0, 1.0, 1.0, 1.0], 1.0, 1.0)
# event: out == 0
@dp(eps="epsilon", private={"utilities": each("delta_u")})
def pick_as_if_monotone(utilities, delta_u, epsilon):
    u = np.asarray(utilities, dtype=float)
    return int(np.argmax(u + np.random.laplace(scale=delta_u / epsilon, size=u.shape)))  # blame


# truth: private (monotone tallies under public names, and only the name goes out)
@dp(eps="eps", private={"tally": each(1, monotone=True)})
def election(tally: dict[str, int], eps: float) -> str:
    noisy = {name: votes + np.random.laplace(0, 1 / eps) for name, votes in tally.items()}
    return max(noisy, key=noisy.get)


# truth: leaks (the whole ranking depends on every tally)
# left: league_table([1] * 3 + [0] * 3, 2.0)
# right: league_table([0] * 6, 2.0)
# event: set(out[:3]) == {0, 1, 2}
@dp(eps="eps", private={"tally": each(1, monotone=True)})
def league_table(tally: list[int], eps: float):
    noisy = [votes + np.random.laplace(0, 1 / eps) for votes in tally]
    return sorted(range(len(noisy)), key=lambda i: -noisy[i])


# truth: private (report-noisy-min, scanning backwards)
@dp(eps="eps", private={"losses": each(0.5)}, assume="len(losses) > 0")
def cheapest(losses, eps):
    i = len(losses) - 1
    arg, low = None, float("inf")
    while i >= 0:
        trial = np.random.laplace(losses[i], 1 / eps)
        if trial < low:
            arg, low = i, trial
        i -= 1
    return arg


# truth: leaks (the best so far is kept without its noise)
# left: cheapest_keeps_exact([0.0] + [0.5] * 7, 2.0)
# right: cheapest_keeps_exact([0.5] + [0.0] * 7, 2.0)
# event: out == 0
@dp(eps="eps", private={"losses": each(0.5)}, assume="len(losses) > 0")
def cheapest_keeps_exact(losses, eps):
    arg, low = 0, losses[0]
    for i in range(1, len(losses)):
        if np.random.laplace(losses[i], 1 / eps) < low:
            arg, low = i, losses[i]
    return arg


# truth: private (k rounds of report-noisy-max at eps / k, each among those not yet taken)
@dp(eps="eps", private={"scores": each(1)}, assume="1 <= k <= len(scores)")
def peel(scores: list[float], k: int, eps: float):
    taken = []
    for _ in range(k):
        best, best_score = -1, -math.inf
        for i, score in enumerate(scores):
            if i in taken:
                continue
            noisy = score + np.random.laplace(0, 2 * k / eps)
            if noisy > best_score:
                best, best_score = i, noisy
        taken.append(best)
    return taken


# truth: leaks (three winners are read off noise that pays for one)
# left: podium([1.0] * 3 + [0.0] * 3, 2.0)
# right: podium([0.0] * 3 + [1.0] * 3, 2.0)
# event: set(out) == {0, 1, 2}
@dp(eps="eps", private={"scores": each(1)})
def podium(scores: np.ndarray, eps: float):
    noisy = scores + np.random.laplace(0, 2 / eps, len(scores))
    return np.argsort(noisy)[::-1][:3].tolist()


# truth: private (two thirds choose the winner, and one third measures it afresh)
@dp(eps="eps", private={"sales": each(1)})
def best_seller(sales: list[float], eps: float):
    pairs = [(s + np.random.laplace(0, 3 / eps), i) for i, s in enumerate(sales)]
    _, winner = max(pairs)
    return winner, sales[winner] + np.random.laplace(0, 3 / eps)


# truth: leaks (the winner's own noisy score bounds all the others)
# left: best_seller_reused([0.0] * 5, 3.0)
# right: best_seller_reused([1.0] * 5, 3.0)
# event: out[1] <= 0.5
@dp(eps="eps", private={"sales": each(1)})
def best_seller_reused(sales: list[float], eps: float):
    pairs = [(s + np.random.laplace(0, 3 / eps), i) for i, s in enumerate(sales)]
    score, winner = max(pairs)
    return winner, score
