"""diffprivlib's laws, exceptions and seeded values, against the real library. `x` is 2.0."""

import pytest

from models.sampler_laws import assert_same_law, assert_same_outcome, lines

MECHANISMS = """
    Laplace(epsilon=0.5, delta=0.4, sensitivity=2).randomise(x)
    m = Laplace(epsilon=1, sensitivity=1); m.epsilon = 0.25; m.randomise(x)
    LaplaceTruncated(epsilon=1, sensitivity=2, lower=0, upper=2.5).randomise(x)
    LaplaceFolded(epsilon=1, sensitivity=2, lower=-1, upper=2.5).randomise(x)
    LaplaceFolded(epsilon=1, sensitivity=2, lower=1, upper=math.inf).randomise(x)
    LaplaceBoundedDomain(epsilon=1, sensitivity=1, lower=3, upper=13).randomise(x)
    LaplaceBoundedNoise(epsilon=0.5, delta=0.3, sensitivity=1).randomise(x)
    Staircase(epsilon=2, sensitivity=3).randomise(x)
    Snapping(epsilon=1, sensitivity=2, lower=-6, upper=9).randomise(x)
    Uniform(delta=0.25, sensitivity=2).randomise(x)
    m = Geometric(epsilon=1, sensitivity=2); m.epsilon = 9; m.randomise(3)
    GeometricTruncated(epsilon=0.5, lower=2, upper=math.inf).randomise(3)
    GeometricFolded(epsilon=0.3, lower=0.5, upper=6).randomise(3)
    Gaussian(epsilon=0.5, delta=0.1, sensitivity=2).randomise(x)
    Exponential(epsilon=2, sensitivity=2, utility=[0, x, 3], measure=[4, 1, 1], candidates=[5, 6.0, 7]).randomise()
    Exponential(epsilon=1, sensitivity=1, utility=[0, x], monotonic=True).randomise()
    PermuteAndFlip(epsilon=1, sensitivity=1, utility=[0, x, 1]).randomise()
    Binary(epsilon=1, value0="a", value1="b").randomise("b") == "a"
"""
TOOLS = """
    dpl.tools.mean([x, 9, -1], 2, (0, 4))
    dpl.tools.mean(np.array([[x, 9], [1, 1]]), 4, (0, 4), axis=0)[1]
    dpl.tools.sum([x, 9, -1], 1, (1, 4))
    dpl.tools.sum([x, 2.7, 9], 1, (0, 4), dtype=int)
    dpl.tools.sum([x, 3, 5], eps=9)
    dpl.tools.count_nonzero([x, 0, 1, 1], 0.7)
    dpl.tools.histogram([x, 0, 1, 7], 0.7, 2, (0, 6))[0][0]
    dpl.tools.std([x, 0, 1, 7], 3, (0, 4))
    dpl.tools.quantile([x, 0.5, 1, 7], 0.25, 3, (0, 4))
"""
OUTCOMES = """
    Laplace(epsilon=-1, sensitivity=1).randomise(x)
    Laplace(epsilon=0, sensitivity=1).randomise(x)
    Laplace(epsilon=1, delta=2, sensitivity=1).randomise(x)
    Laplace(epsilon=1, delta=1, sensitivity=1).randomise(x)
    Laplace(epsilon=math.inf, sensitivity=1).randomise(x)
    Laplace(epsilon=1, sensitivity=0).randomise(x)
    Laplace(epsilon=1, sensitivity=-1).randomise(x)
    Laplace(epsilon=None, sensitivity=1).randomise(x)
    Laplace(epsilon=1, sensitivity=1).randomise([x])
    Laplace(epsilon=1, sensitivity=1).randomise(np.float64(x) > 0)
    Laplace(epsilon=1, sensitivity=1, random_state=np.random.default_rng()).randomise(x)
    LaplaceTruncated(epsilon=1, sensitivity=1, lower=0, upper=1).randomise(math.nan)
    LaplaceTruncated(epsilon=1, sensitivity=1, lower=1, upper=0).randomise(x)
    LaplaceFolded(epsilon=1, sensitivity=1, lower=0, upper=1).randomise(1e6)
    LaplaceBoundedNoise(epsilon=1, delta=0.5, sensitivity=1).randomise(x)
    Staircase(epsilon=1, sensitivity=1, gamma=2).randomise(x)
    Snapping(epsilon=1e-17, sensitivity=1, lower=0, upper=1).randomise(x)
    Geometric(epsilon=1).randomise(x)
    Geometric(epsilon=1, sensitivity=1.0).randomise(1)
    Geometric(epsilon=1, sensitivity=0).randomise(1)
    GeometricTruncated(epsilon=1, lower=0.0, upper=1).randomise(1)
    Gaussian(epsilon=2, delta=0.1, sensitivity=1).randomise(x)
    GaussianAnalytic(epsilon=2, delta=0, sensitivity=1).randomise(x)
    Exponential(epsilon=1, sensitivity=1, utility=np.array([x])).randomise()
    Exponential(epsilon=1, sensitivity=1, utility=[]).randomise()
    Exponential(epsilon=1, sensitivity=1, utility=[x], candidates=[1, 2]).randomise()
    PermuteAndFlip(epsilon=1, sensitivity=1, utility=[x]).randomise(x)
    Binary(epsilon=1, value0="a", value1="b").randomise("c")
    Binary(epsilon=1, value0="a", value1="b").randomise(1)
    Binary(epsilon=1, value0="a", value1="a").randomise("a")
    dpl.tools.mean([], 1, (0, 1))
    dpl.tools.sum([], 1, (0, 1))
    dpl.tools.sum([5, 5, 5])
    dpl.tools.sum([])
    dpl.tools.sum([x, math.nan], 1, (0, 1))
    dpl.tools.sum([x], 1, [0, 1])
    dpl.tools.sum([x], 1, (1, 0))
    dpl.tools.var([x], 1, (0, 3))
    dpl.tools.median([x], 0, (0, 3))
    dpl.tools.percentile([x], 101, 1, (0, 3))
    dpl.tools.mean([x], 1, (0, 3), random_state=random.SystemRandom())
    dpl.tools.mean([x], 1, (0, 3), accountant=dpl.BudgetAccountant(0.5))
    dpl.BudgetAccountant(1, 0.5).spend(0.5, 0.25).spend(0.5, 0.25).check(0, 0.1)
    dpl.BudgetAccountant(1, 0.5).spend(0.5, 0.25).spend(0.5, 0.25).check(0, 0.2)
"""
SEEDED = """
    m = Laplace(epsilon=1, sensitivity=2, random_state=1); m.randomise(x) - 2 * m.randomise(x)
    np.random.seed(1); Gaussian(epsilon=1, delta=0.1, sensitivity=2, random_state=np.random).randomise(x)
    Geometric(epsilon=0.01, random_state=np.random.RandomState(1)).randomise(0)
    Exponential(epsilon=1, sensitivity=1, utility=[0, 1, x, 1, 0], random_state=2).randomise()
    Binary(epsilon=0.1, value0="a", value1="b", random_state=4).randomise("a") == "a"
    GaussianAnalytic(epsilon=3, delta=0.1, sensitivity=0.5, random_state=1).randomise(x)
    dpl.tools.histogram([x, 0, 1], 0.01, 3, (0, 6), random_state=0)[0][1]
"""


@pytest.mark.parametrize("code", lines(MECHANISMS))
def test_a_mechanisms_law_is_the_librarys(code):
    assert_same_law(code, runs=2000)


@pytest.mark.parametrize("code", lines(TOOLS))
def test_a_tools_law_is_the_librarys(code):
    assert_same_law(code, runs=700)


@pytest.mark.parametrize("code", lines(OUTCOMES) + lines(SEEDED))
def test_the_outcome_is_the_librarys(code):
    assert_same_outcome(code)
