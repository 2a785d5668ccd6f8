"""Gaussian, geometric, selection and local mechanisms."""

import math
import random
import secrets
from collections import Counter

import numpy as np
import opendp.prelude as odp
from diffprivlib import mechanisms
from pydp.algorithms.numerical_mechanisms import LaplaceMechanism
from scipy import stats

from dpcheck import anything, dp, each, l1, rows, within

COLOURS = ["red", "green", "blue"]


def sigma_for(l2_norm, eps, delta):
    return np.sqrt(2 * np.log(1.25 / delta)) * l2_norm / eps


# truth: private (k answers that each move by 1 move by the root of k in L2)
@dp(eps="eps", delta="delta", private={"answers": each(1)}, assume=["0 < eps < 1", "delta > 0"])
def gaussian_workload(answers: list[float], eps: float, delta: float):
    sigma = sigma_for(math.sqrt(len(answers)), eps, delta)
    return [random.gauss(a, sigma) for a in answers]


# truth: leaks (the noise covers one answer, and all of them move)
# left: gaussian_workload_unscaled([1.0] * 60, 0.9, 0.05)
# right: gaussian_workload_unscaled([0.0] * 60, 0.9, 0.05)
# event: sum(out) >= 30
@dp(eps="eps", delta="delta", private={"answers": each(1)}, assume=["0 < eps < 1", "delta > 0"])
def gaussian_workload_unscaled(answers: list[float], eps: float, delta: float):
    sigma = sigma_for(1, eps, delta)  # blame
    return [random.gauss(a, sigma) for a in answers]  # blame


# truth: private (sigma 3.8 is above the analytic 3.7307 for these constants)
@dp(eps=1.0, delta=1e-5)
def fixed_sigma(records):
    return len(records) + 3.8 * np.random.standard_normal()


# truth: leaks (the root of sigma is passed as the standard deviation)
# left: root_of_sigma(100.0, 0.5, 0.01)
# right: root_of_sigma(0.0, 0.5, 0.01)
# event: out >= 50
@dp(eps="eps", delta="delta", private={"x": within(100)}, assume=["0 < eps < 1", "delta > 0"])
def root_of_sigma(x: float, eps: float, delta: float):
    return stats.norm.rvs(loc=x, scale=np.sqrt(sigma_for(100, eps, delta)))  # blame


# truth: private (the library's analytic calibration holds above epsilon = 1 too)
@dp(eps="eps", delta="delta", assume="eps <= 5")
def analytic_gaussian(x: float, eps: float, delta: float):
    return mechanisms.GaussianAnalytic(epsilon=eps, delta=delta, sensitivity=1).randomise(x)


# truth: private (each of the steps clips every gradient and spends an equal share of eps and delta)
@dp(eps="eps", delta="delta", private={"X": rows()}, assume=["0 < eps < 1", "delta > 0", "steps >= 1"])
def descend(X: np.ndarray, steps: int, eps: float, delta: float):
    w = np.zeros(X.shape[1])
    for _ in range(steps):
        grads = w - X
        grads = grads / np.maximum(np.linalg.norm(grads, axis=1), 1.0)[:, None]
        w = w - 0.1 * (grads.sum(axis=0) + np.random.normal(0, sigma_for(1, eps / steps, delta / steps), w.shape))
    return w


# truth: leaks (the noise is divided by the batch size and the sum is not)
# left: batch_gradient(np.ones((1, 1)), 100, 0.5, 0.01)
# right: batch_gradient(np.ones((0, 1)), 100, 0.5, 0.01)
# event: out[0] >= 0.5
@dp(eps="eps", delta="delta", private={"grads": rows()}, assume=["0 < eps < 1", "delta > 0", "batch >= 1"])
def batch_gradient(grads: np.ndarray, batch: int, eps: float, delta: float):
    clipped = grads / np.maximum(np.linalg.norm(grads, axis=1, keepdims=True), 1.0)
    return clipped.sum(axis=0) + np.random.normal(0, sigma_for(1, eps, delta), grads.shape[1]) / batch


# truth: private (a new word passes with chance delta / 2, and the result is sorted)
@dp(eps="eps", delta="delta", assume=["eps > 0", "delta > 0"])
def vocabulary(words: list[str], eps: float, delta: float):
    bar = 1 - math.log(delta) / eps
    return sorted(w for w, n in Counter(words).items() if n + np.random.laplace(0, 1 / eps) > bar)


# truth: leaks (the words come out in order of first appearance)
# left: vocabulary_unsorted(["b"] + ["a"] * 9 + ["b"] * 9, 1.0, 0.05)
# right: vocabulary_unsorted(["a"] * 9 + ["b"] * 9, 1.0, 0.05)
# event: out == ["b", "a"]
@dp(eps="eps", delta="delta", assume=["eps > 0", "delta > 0"])
def vocabulary_unsorted(words: list[str], eps: float, delta: float):
    bar = 1 - math.log(delta) / eps
    return [w for w, n in Counter(words).items() if n + np.random.laplace(0, 1 / eps) > bar]


# truth: private (discrete Laplace noise on each integer cell)
@dp(eps="eps", private={"cells": l1(2)}, assume="eps > 0")
def geometric_cells(cells: list[int], eps: float):
    rng = np.random.default_rng()
    p = 1 - np.exp(-eps / 2)
    return np.array(cells) + rng.geometric(p, len(cells)) - rng.geometric(p, len(cells))


# truth: leaks (a signed geometric is never zero)
# left: signed_geometric(1, 1.0)
# right: signed_geometric(0, 1.0)
# event: out == 0
@dp(eps="eps", assume="eps > 0")
def signed_geometric(count: int, eps: float):
    return count + random.choice([-1, 1]) * np.random.geometric(1 - math.exp(-eps))  # blame


# truth: leaks (dlaplace takes a rate, and is given a scale)
# left: scale_for_rate(1, 0.5)
# right: scale_for_rate(0, 0.5)
# event: out >= 1
@dp(eps="eps", assume="eps > 0")
def scale_for_rate(count: int, eps: float):
    return count + stats.dlaplace.rvs(1 / eps)  # blame


# truth: private (the library's two-sided geometric on a count)
@dp(eps="eps")
def library_geometric(records, eps: float):
    return mechanisms.Geometric(epsilon=eps).randomise(len(records))


# truth: leaks (triangular noise is bounded)
# left: two_uniforms(1.0, 1.0)
# right: two_uniforms(0.0, 1.0)
# event: out > 2
@dp(eps="eps")
def two_uniforms(x: float, eps: float):
    return x + 2 * (random.random() - random.random()) / eps  # blame


# truth: private (counts all move one way, so the exponent needs no factor 2)
@dp(eps="eps")
def favourite_colour(answers: list[str], eps: float):
    weights = [math.exp(eps * answers.count(colour)) for colour in COLOURS]
    return random.choices(COLOURS, weights=weights)[0]


# truth: leaks (weights proportional to the counts give an unseen colour no chance)
# left: proportional_colour(["red", "blue"], 1.0)
# right: proportional_colour(["red"], 1.0)
# event: out == "blue"
@dp(eps="eps")
def proportional_colour(answers: list[str], eps: float):
    weights = [eps * answers.count(colour) / 2 for colour in COLOURS]
    return random.choices(COLOURS, weights=weights)[0]


# truth: private (standard Gumbel noise on scaled scores is the exponential mechanism)
@dp(eps="eps", private={"quality": each("s")})
def gumbel_trick(quality: np.ndarray, s: float, eps: float):
    return (0.5 * eps / s * quality + np.random.default_rng().gumbel(size=quality.shape)).argmax()


# truth: leaks (one Gumbel draw for all scores leaves the exact argmax)
# left: gumbel_once(np.array([1.0, 0.0]), 1.0)
# right: gumbel_once(np.array([0.0, 1.0]), 1.0)
# event: out == 0
@dp(eps="eps", private={"quality": each(1)})
def gumbel_once(quality: np.ndarray, eps: float):
    return (quality + np.random.gumbel(scale=2 / eps)).argmax()  # blame


# truth: leaks (expovariate takes a rate, and is given a scale)
# left: one_sided_max([1.0, 0.0], 0.5)
# right: one_sided_max([0.0, 1.0], 0.5)
# event: out == 0
@dp(eps="eps", private={"scores": each(1)})
def one_sided_max(scores: list[float], eps: float):
    return max(range(len(scores)), key=lambda i: scores[i] + random.expovariate(2 / eps))  # blame


# truth: private (permute-and-flip on scores of sensitivity 1)
@dp(eps="eps", private={"scores": each(1)})
def permute_and_flip(scores: list[float], eps: float):
    return mechanisms.PermuteAndFlip(epsilon=eps, sensitivity=1, utility=list(scores)).randomise()


# truth: leaks (the scores are declared monotone and are not)
# left: declared_monotone([1.0, 0.0, 0.0, 0.0], 1.0)
# right: declared_monotone([0.0, 1.0, 1.0, 1.0], 1.0)
# event: out == 0
@dp(eps="eps", private={"scores": each(1)})
def declared_monotone(scores: list[float], eps: float):
    return mechanisms.Exponential(epsilon=eps, sensitivity=1, utility=scores, monotonic=True).randomise()  # blame


# truth: private (the bit is flipped with chance 1/5, odds of 4)
@dp(eps="math.log(4)", private={"bit": anything()})
def secret_flip(bit: bool):
    return bit ^ (secrets.randbelow(5) == 0)


# truth: leaks (the random answer may be the true one, which raises the odds to 2 exp(eps) + 1)
# left: keep_or_toss(True, 1.0)
# right: keep_or_toss(False, 1.0)
# event: out
@dp(eps="eps", private={"bit": anything()})
def keep_or_toss(bit: bool, eps: float):
    if random.random() < math.exp(eps) / (1 + math.exp(eps)):
        return bit
    return random.choice([True, False])


# truth: private (the true value has chance exp(eps) / (exp(eps) + k - 1), each other 1 / (exp(eps) + k - 1))
@dp(eps="eps", private={"v": anything(bounds=(0, "k - 1"))}, assume="k >= 2")
def keep_or_uniform(v: int, k: int, eps: float):
    if random.random() < k / (math.exp(eps) + k - 1):
        return random.randrange(k)
    return v


# truth: private (optimised unary encoding: the two bits that differ have a joint ratio of exp(eps))
@dp(eps="eps", private={"item": anything(bounds=(0, "d - 1"))}, assume="d >= 2")
def optimised_unary(item: int, d: int, eps: float):
    bits = np.random.binomial(1, 1 / (math.exp(eps) + 1), size=d)
    bits[item] = np.random.binomial(1, 0.5)
    return bits


# truth: leaks (the true bit is always set)
# left: unary_true_bit_kept(1, 2, 1.0)
# right: unary_true_bit_kept(0, 2, 1.0)
# event: out[0] == 0
@dp(eps="eps", private={"item": anything(bounds=(0, "d - 1"))}, assume="d >= 2")
def unary_true_bit_kept(item: int, d: int, eps: float):
    bits = np.random.binomial(1, 1 / (math.exp(eps) + 1), size=d)
    bits[item] = 1
    return bits


# truth: private (the library's randomised response on two labels)
@dp(eps="eps", private={"smokes": anything()})
def library_binary(smokes: bool, eps: float):
    return mechanisms.Binary(epsilon=eps, value0="no", value1="yes").randomise("yes" if smokes else "no")


# truth: leaks (the snapping mechanism is told of a sensitivity of 1, and x moves by 10)
# left: snapped(10.0)
# right: snapped(0.0)
# event: out >= 6
@dp(eps=1.0, private={"x": within(10)})
def snapped(x: float):
    return mechanisms.Snapping(epsilon=1.0, sensitivity=1, lower=-100, upper=100).randomise(x)  # blame


# truth: leaks (OpenDP takes a scale, and is given epsilon)
# left: opendp_release(1.0, 0.25)
# right: opendp_release(0.0, 0.25)
# event: out >= 0.5
@dp(eps="eps")
def opendp_release(x: float, eps: float):
    odp.enable_features("contrib")
    space = odp.atom_domain(T=float, nan=False), odp.absolute_distance(T=float)
    return odp.m.make_laplace(*space, scale=eps)(x)  # blame


# truth: private (PyDP's Laplace mechanism on a count)
@dp(eps="eps")
def pydp_count(records, eps: float):
    return LaplaceMechanism(eps, 1.0).add_noise(float(len(records)))
