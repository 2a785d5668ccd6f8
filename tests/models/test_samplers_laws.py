"""Each sampler's law, exceptions and seeded values, against the real library. `x` is 2.0."""

import pytest

from models.sampler_laws import assert_same_law, assert_same_outcome, difference, lines, modelled, real

LAWS = """
    np.random.laplace(x, 3)
    np.random.laplace(x)
    np.random.default_rng().normal(scale=3, loc=x)
    np.random.exponential(x)
    np.random.gumbel(x, 2)
    np.random.randn(2)[1] + np.random.standard_exponential()
    np.random.geometric(0.3)
    np.random.uniform(3, -x)
    np.random.rand() - np.random.random_sample()
    np.random.randint(2, 5)
    np.random.default_rng().integers(3, endpoint=True)
    np.random.binomial(1, 0.2, size=3).sum()
    np.random.binomial(5, 0.3)
    np.random.choice([1, 5, 7], p=[0.1, 0.3, 0.6])
    np.random.choice(4, 2).sum()
    np.random.permutation(3) @ np.array([1, 3, 9])
    v = [1, 5, 7]; random.shuffle(v); v[0] - 10 * v[2] + sum(random.sample(range(4), 2))
    w = np.exp(np.array([0, x, 1])); np.random.choice(3, p=w / w.sum())
    np.random.multinomial(1, [0.2, 0.3, 0.5]) @ np.array([1, 2, 3])
    v = np.random.laplace([x, 0], 1); v[0] - v[1]
    v = np.random.laplace(0, [1, 3], size=(2, 2)); v[0, 1] + v[1, 1]
    v = np.array([x, 0]) + np.random.laplace(size=1); v[0] - v[1]
    np.random.laplace(x, math.inf)
    np.random.laplace(math.inf, math.inf)
    stats.laplace.rvs(x, 3)
    stats.expon.rvs(x)
    stats.norm.rvs(x, 2, 2)[1]
    stats.gumbel_r.rvs(scale=x) + stats.uniform.rvs(1, 4)
    stats.dlaplace.rvs(0.5, 0.5)
    stats.geom.rvs(0.5) + 3 * stats.bernoulli.rvs(0.2)
    random.uniform(x, -1)
    random.expovariate(-x)
    random.gauss(x, -3) + random.normalvariate(0, 1)
    random.randint(1, 3) + random.randrange(10, 0, -4)
    random.choice([1, 5.0, 7])
    sum(random.choices([1, 5, 7], [1, x, 0], k=2))
    random.choices(range(4))[0]
    secrets.randbelow(3) + secrets.randbits(2) + secrets.choice((0, 9))
    random.SystemRandom(1).random()
    LaplaceMechanism(0.5, 2).add_noise(x)
    LaplaceMechanism(2).add_noise(3)
"""
SLOW_LAWS = """
    d = stats.norm(x, 2); d.rvs() - d.rvs(2)[0]
    odp.m.make_laplace(odp.atom_domain(T=float, nan=False), odp.absolute_distance(T=float), 3.0)(x)
    ((odp.vector_domain(odp.atom_domain(T=int)), odp.l1_distance(T=int)) >> odp.m.then_laplace(3.0))([1, 2])[1]
    odp.m.make_gaussian(odp.atom_domain(T=float, nan=False), odp.absolute_distance(T=float), 3.0)(x)
"""
OUTCOMES = """
    np.random.laplace(x, 0)
    np.random.laplace(x, -1)
    np.random.normal(x, [1, -1])
    np.random.laplace(x, math.nan)
    np.random.laplace(-math.inf)
    np.random.laplace(None)
    np.random.laplace([1, 2], 1, size=3)
    np.random.laplace([[1, 2]], 1, size=2)
    np.random.laplace(size=-1)
    np.random.laplace(size=x)
    np.random.geometric(0)
    np.random.geometric(1)
    np.random.binomial(1, x)
    np.random.uniform(0, math.inf)
    np.random.default_rng().uniform(x, 0)
    np.random.randint(0)
    np.random.choice([])
    np.random.choice(2, p=[0.5, 0.6])
    np.random.choice(2, p=[-1, x])
    np.random.choice(2, p=[1, math.nan])
    np.random.choice(3, p=[0.5, 0.5])
    np.random.default_rng(-1).random()
    stats.laplace.rvs(scale=-1)
    stats.norm(0, math.nan).rvs()
    stats.norm.rvs(math.nan)
    stats.dlaplace.rvs(0)
    stats.norm.cdf(x, 1, 2) + stats.norm.sf(1) + stats.norm.ppf(0.9, 1, 2) + stats.norm.isf(0.2)
    stats.norm.ppf(0)
    stats.norm.ppf(x)
    stats.laplace.ppf(0.2, x, 3) + stats.laplace.ppf(0.7) + stats.laplace.isf(0.1)
    stats.laplace.isf(0.2, scale=0)
    random.expovariate(0)
    random.randint(1, 0)
    random.choice([])
    random.choices([1, 2], [0, 0])
    random.choices([1, 2], [1])
    random.choices([])
    secrets.randbelow(0)
    secrets.randbits(-1)
    LaplaceMechanism(0).add_noise(x)
    odp.m.make_laplace(odp.atom_domain(T=int), odp.absolute_distance(T=int), 1.0)(x)
    odp.m.make_laplace(odp.atom_domain(T=int), odp.absolute_distance(T=int), -1.0)(1)
    odp.m.make_laplace(odp.atom_domain(T=int), odp.absolute_distance(T=int), 4.0).map(2)
"""
SEEDED = """
    np.random.seed(3); np.random.laplace(x, 2) + np.random.normal(0, 2, 3)[2] + np.random.gumbel(1, 2)
    g = np.random.RandomState(3); g.exponential(2) + g.geometric(0.1) + g.randint(99) + g.uniform(1, 3)
    g = np.random.default_rng(3); g.laplace(size=(2, 2))[1, 0] + g.integers(9, size=3)[2] + g.binomial(1, 0.7)
    g = np.random.default_rng(4); g.choice(50) + g.choice([1, 2, 3], p=[0.3, 0.3, 0.4]) + g.normal()
    np.random.Generator(np.random.MT19937(5)).laplace()
    np.random.default_rng(int(x) + 1).laplace()
    np.random.default_rng(1 if x > 0 else 2).laplace()
    stats.laplace.rvs(x, 2, random_state=1) + stats.gumbel_r.rvs(random_state=1) + stats.geom.rvs(0.1, random_state=1)
    np.random.seed(3); stats.norm.rvs() + stats.expon(1, 2).rvs() + stats.uniform.rvs() + stats.bernoulli.rvs(0.5)
    random.seed(3); random.gauss(x, -2) + random.expovariate(2) + random.randint(1, 99) + random.normalvariate(0, 1)
    g = random.Random(3); g.choice(range(50)) + g.choices([1, 2, 3], [1, 1, 2])[0] + g.getrandbits(9) + g.random()
"""


@pytest.mark.parametrize("code", lines(LAWS))
def test_the_law_is_the_librarys(code):
    assert_same_law(code)


@pytest.mark.parametrize("code", lines(SLOW_LAWS))
def test_a_slow_samplers_law_is_the_librarys(code):
    assert_same_law(code, runs=600)


@pytest.mark.parametrize(
    ("library", "code"),
    [
        ("torch", "import torch; torch.distributions.Laplace(x, 3.0).sample((2,)).sum().item()"),
        ("jax", "import jax; x + jax.random.laplace(jax.random.key(secrets.randbits(31)), (2,)).sum().item()"),
    ],
)
def test_an_optional_librarys_law_is_its_own(library, code):
    pytest.importorskip(library)
    assert_same_law(code)


@pytest.mark.parametrize("code", lines(OUTCOMES) + lines(SEEDED))
def test_the_outcome_is_the_librarys(code):
    assert_same_outcome(code)


@pytest.mark.parametrize(
    "other", ["np.random.laplace(x, 1.5)", "np.random.laplace(x + 0.2)", "np.random.normal(x, 1.4)"]
)
def test_the_comparison_tells_nearby_laws_apart(other):
    assert difference(modelled("np.random.laplace(x)"), real(other, 2500))
