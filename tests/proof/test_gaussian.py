"""Each sufficient condition for Gaussian noise, against the exact formula as scipy computes it."""

import itertools
import math
from fractions import Fraction

import pytest
from scipy.stats import norm

from crse.ir import build as b
from crse.kernel.gaussian import LEAST_SIGMA, largest_shift

EPSILONS = (0.01, 0.3, 1.0, 4.0, 30.0)
DELTAS = (1e-12, 1e-5, 0.05, 0.5, 0.99)
GRID = list(itertools.product(EPSILONS, DELTAS))


def least_delta(mu, eps):
    return norm.cdf(mu / 2 - eps / mu) - math.exp(eps) * norm.cdf(-mu / 2 - eps / mu)


@pytest.mark.parametrize(("eps", "delta"), GRID)
def test_the_largest_shift_is_safe_and_tight(eps, delta):
    mu = float(largest_shift(Fraction(eps), Fraction(delta)))
    assert least_delta(mu, eps) <= delta < least_delta(mu * 1.0001, eps)
    assert all(least_delta(mu * share, eps * share) <= delta for share in (0.01, 0.5, 0.9))


@pytest.mark.parametrize(("eps", "delta"), GRID)
def test_the_closed_forms_are_safe(eps, delta):
    root = math.sqrt(2 * math.log(1 / delta))
    assert least_delta(math.sqrt(root**2 + 2 * eps) - root, eps) <= delta
    assert eps > 1 or least_delta(eps / math.sqrt(2 * math.log(1.25 / delta)), eps) <= delta


def test_the_analytic_deviation():
    assert b.apply(LEAST_SIGMA, b.ONE, b.const(1e-5)).data == pytest.approx(3.7306316, abs=1e-6)
