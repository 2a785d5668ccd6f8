import math
import random
from fractions import Fraction

import pytest
from scipy import integrate, stats

from crse.confirm import binomial
from crse.confirm.integration import FINE, Integrator
from crse.confirm.intervals import TooHard
from crse.confirm.sampling import Sampler
from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol
from crse.semantics.noise import LAWS

SYMBOLS = {name: Symbol(name, Role.DRAW, Sort.REAL) for name in LAWS}
STANDARDS = {symbol: LAWS[name].standard for name, symbol in SYMBOLS.items()}
c = b.const


def draw(law, number, *parameters):
    return LAWS[law].express(SYMBOLS[law](c(number)), *map(c, parameters))


def assert_bounds(event, truth, width=1e-8):
    low, high, _ = Integrator(STANDARDS, FINE).chance(event)
    assert low <= truth * (1 + 1e-13) and truth * (1 - 1e-13) <= high
    assert high - low <= width * truth + 1e-200


REFERENCES = [
    ("laplace", (2,), stats.laplace(scale=2)),
    ("gaussian", (2,), stats.norm(scale=2)),
    ("gumbel", (2,), stats.gumbel_r(scale=2)),
    ("exponential", (2,), stats.expon(scale=2)),
    ("uniform", (), stats.uniform()),
    ("geometric", (0.3,), stats.geom(0.3)),
    ("geometric", (1,), stats.randint(1, 2)),
    ("discrete_laplace", (0.7,), stats.dlaplace(0.7)),
    ("categorical", (5,), stats.randint(0, 5)),
    ("categorical", (40,), stats.randint(0, 40)),
    ("categorical", (4, 1, 0, 2, 5), stats.rv_discrete(values=(range(4), (1 / 8, 0, 2 / 8, 5 / 8)))),
]


def test_every_law_has_a_reference():
    assert {name for name, _, _ in REFERENCES} == set(LAWS)


@pytest.mark.parametrize(("law", "parameters", "reference"), REFERENCES)
def test_each_law_is_integrated_and_sampled_as_scipy_has_it(law, parameters, reference):
    value, sampler = draw(law, 0, *parameters), Sampler(STANDARDS, 40_000, (1,))
    for x in (-3, -1, 0, 0.25, 1, 2, 3, 7):
        below, (low, high, _) = b.le(value, c(x)), Integrator(STANDARDS, FINE).chance(b.le(value, c(x)))
        assert low - 1e-13 <= reference.cdf(x) <= high + 1e-13 and high - low < 1e-9
        assert sampler(below).mean() == pytest.approx(reference.cdf(x), abs=0.012)
    for sampled in set(sampler(value)[:50].tolist()):
        assert LAWS[law].support(c(sampled), *map(c, parameters)) is b.TRUE


def test_far_tails_keep_their_relative_precision():
    assert_bounds(b.le(c(400), draw("laplace", 0, 1)), 0.5 * math.exp(-400))
    assert_bounds(b.le(c(20), draw("gaussian", 0, 1)), stats.norm.sf(20))
    assert Integrator(STANDARDS, FINE).chance(b.le(c(4000), draw("laplace", 0, 1))).high > 0
    assert Integrator(STANDARDS, FINE).chance(b.le(draw("exponential", 0, 1), b.ZERO)).high == 0


def test_a_rare_event_with_a_shared_threshold():
    threshold = draw("laplace", 0, 2)
    misses = [b.lt(b.add(c(12), draw("laplace", k, 4)), threshold) for k in range(1, 9)]
    hit = b.le(threshold, b.add(c(-20), draw("laplace", 9, 4)))

    def density(t):
        return stats.laplace.pdf(t, 0, 2) * stats.laplace.cdf(t, 12, 4) ** 8 * stats.laplace.sf(t, -20, 4)

    truth = sum(integrate.quad(density, *ends, epsabs=0)[0] for ends in ((-60, 0), (0, 12), (12, 200)))
    assert truth < 1e-7
    assert_bounds(b.and_(*misses, hit), truth, width=0.01)


def test_a_running_maximum_and_its_position():
    scores = [b.add(c(k), draw("gumbel", k, 1)) for k in range(6)]
    best, winner = scores[0], b.ZERO
    for k, score in enumerate(scores[1:], 1):
        best, winner = b.ite(b.lt(best, score), score, best), b.ite(b.lt(best, score), c(k), winner)
    total = sum(map(math.exp, range(6)))
    assert_bounds(b.le(best, c(4)), math.exp(-total * math.exp(-4)))
    assert_bounds(b.eq(winner, c(2)), math.exp(2) / total, width=0.01)


def test_sums_of_draws():
    gaussians = b.add(*(draw("gaussian", k, 3) for k in range(16)))
    assert_bounds(b.le(c(60), gaussians), stats.norm.sf(5))
    two_sided = b.sub(draw("geometric", 0, 0.5), draw("geometric", 1, 0.5))
    assert_bounds(b.eq(two_sided, c(-2)), stats.dlaplace.pmf(-2, math.log(2)), width=1e-3)
    first, second = (b.log(u) for u in (draw("uniform", 0), b.sub(b.ONE, draw("uniform", 1))))
    assert_bounds(b.le(c(3), b.sub(first, second)), 0.5 * math.exp(-3), width=0.01)
    three = b.add(*(draw("exponential", k, 1) for k in range(3)))
    assert_bounds(b.le(c(4), three), stats.gamma.sf(4, 3), width=0.1)
    with pytest.raises(TooHard):
        Integrator(STANDARDS, FINE).chance(b.le(c(4), b.add(three, draw("exponential", 3, 1))))


def random_number(chance, draws, depth):
    if depth == 0:
        return chance.choice([*draws, *draws, c(Fraction(chance.randint(-4, 4), 2))])
    x, y = (random_number(chance, draws, chance.randrange(depth)) for _ in range(2))
    unary = [b.absolute, b.floor, b.exp, b.log, b.sqrt, b.inv, b.neg]
    binary = [b.add, b.sub, b.add, b.mul, b.maximum, b.minimum, lambda u, v: b.ite(b.le(u, b.ONE), v, b.ZERO)]
    return chance.choice(binary)(x, y) if chance.random() < 0.7 else chance.choice(unary)(x)


@pytest.mark.parametrize("seed", range(4))
def test_integration_agrees_with_sampling_on_random_events(seed):
    chance, sampler, narrow = random.Random(seed), Sampler(STANDARDS, 20_000, (seed,)), 0
    for _ in range(30):
        laws = chance.sample(REFERENCES, 2)
        draws = [draw(law, k, *parameters) for k, (law, parameters, _) in enumerate(laws)]
        tests = []
        for _ in range(2):
            compare = chance.choice([b.le, b.lt, b.le, b.eq])
            value = random_number(chance, draws, 3)
            if compare is b.eq and value.sort is not Sort.INT:
                value = b.floor(b.add(value, c(0.3)))
            tests.append(compare(value, c(chance.randint(-2, 2) + (0 if compare is b.eq else 0.37))))
        event = chance.choice([b.and_, b.or_, b.implies])(*tests)
        try:
            low, high, _ = Integrator(STANDARDS, FINE).chance(event)
        except TooHard:
            continue
        hits = int(sampler(event).sum())
        assert low <= binomial.upper_bound(hits, 20_000, 1e-7) and binomial.lower_bound(hits, 20_000, 1e-7) <= high
        narrow += high - low < 0.02
    assert narrow >= 25


@pytest.mark.parametrize(("hits", "runs"), [(1, 10), (10, 10), (3, 20_000), (9_000, 20_000), (2_000_000, 5_000_000)])
def test_confidence_bounds_are_clopper_pearson(hits, runs):
    exact = stats.beta.ppf(1e-10, hits, runs - hits + 1)
    assert exact * (1 - 2e-3) <= binomial.lower_bound(hits, runs, 1e-10) <= exact
    exact = stats.beta.isf(1e-10, runs - hits + 1, hits)
    assert exact <= binomial.upper_bound(runs - hits, runs, 1e-10) <= exact * (1 + 2e-3)
    assert (binomial.lower_bound(0, runs, 1e-10), binomial.upper_bound(runs, runs, 1e-10)) == (0, 1)
