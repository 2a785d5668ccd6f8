"""diffprivlib's mechanisms and tools in private programs, and in twins that leak."""

import pytest

from dpcheck.project.sources import Sources
from models.sampler_twins import IMPORTS, assert_refuted_twin, assert_unproved_twin, is_proved, twins

REFUTED = """
# a delta shrinks the noise
def f(x: float):
    return Laplace(epsilon=1, delta=<0|0.5>, sensitivity=1).randomise(x)
# only Laplace follows a later epsilon
def f(count: int):
    mechanism = <Laplace|Geometric>(epsilon=3, sensitivity=1)
    mechanism.epsilon = 1
    return mechanism.randomise(count)
# setters
def f(x: float):
    return Laplace().set_epsilon(3).set_sensitivity(1).set_epsilon(<1|2>).randomise(x)
# bounds from the data
def f(records):
    return LaplaceFolded(epsilon=1, sensitivity=1, lower=-1, upper=<9|len(records)>).randomise(len(records))
# a type that depends on the data
@dp(eps=1, private={"count": within(1)})
def f(count: int):
    return GeometricTruncated(epsilon=1, lower=0, upper=9).randomise(count if count else <0|0.0>)
# a bounded domain does not get cheaper in proportion
@dp(eps=<1|0.5>)
def f(x: float):
    return LaplaceBoundedDomain(epsilon=1, sensitivity=2, lower=0, upper=20).randomise(x)
# nor does a staircase
@dp(eps=<4|2>)
def f(x: float):
    return Staircase(epsilon=4, sensitivity=2).randomise(x)
# snapping
def f(x: float):
    return Snapping(epsilon=1, sensitivity=<1|0.25>, lower=-9, upper=9).randomise(x)
# Gaussian noise
@dp(eps=0.5, delta=<0.01|0>)
def f(x: float):
    return Gaussian(epsilon=0.5, delta=0.01, sensitivity=1).randomise(x)
# the analytic calibration
@dp(eps=2, delta=0.01)
def f(x: float):
    return GaussianAnalytic(epsilon=2, delta=<0.01|0.1>, sensitivity=1).randomise(x)
# scores that are not monotone
@dp(eps=1, private={"scores": each(1)})
def f(scores: list[float]):
    return Exponential(epsilon=1, sensitivity=1, utility=scores, monotonic=<False|True>).randomise()
# permute and flip
@dp(eps=1, private={"scores": each(1)})
def f(scores: list[float]):
    return PermuteAndFlip(epsilon=<1|3>, sensitivity=1, utility=scores).randomise()
# a third label raises
@dp(eps=1, private={"smokes": anything()})
def f(smokes: bool):
    return Binary(epsilon=1, value0="no", value1="yes").randomise("yes" if smokes else <"no"|"No">)
# the sum is clamped by the size
@dp(eps=1, private={"xs": rows(<replace=True|>)})
def f(xs: list[float]):
    return dpl.tools.sum(xs, 1, (0, 5))
# a mistyped keyword
@dp(eps=0.1, private={"xs": rows(replace=True)})
def f(xs: list[float]):
    return dpl.tools.mean(xs, bounds=(0, 5), <epsilon|eps>=0.1)
# a histogram without a range
def f(xs: list[float]):
    return dpl.tools.histogram(xs, 1, 2, <(0, 1)|None>)
# the variance of a table of private size
@dp(eps=1, private={"xs": rows(<replace=True|>)})
def f(xs: list[float]):
    return dpl.tools.var(xs, 1, (0, 5))
# an accountant stops the second release
def f(x: float):
    accountant, released = dpl.BudgetAccountant(<1|2>, 0), []
    try:
        for _ in range(2):
            accountant.spend(1, 0)
            released.append(x + np.random.laplace())
    except dpl.utils.BudgetError:
        pass
    return released
"""

UNPROVED = """
# a module's mechanism that other code changes
NOISE = Laplace(epsilon=1, sensitivity=1)
def relax():
    <return NOISE.epsilon|NOISE.epsilon = 9>
def f(x: float):
    return NOISE.randomise(x)
# a constructor's mechanism
class Release:
    def __init__(self, epsilon, seed=None):
        self.noise = Laplace(epsilon=epsilon, sensitivity=1, random_state=seed)
    def relax(self):
        <return self.noise.epsilon|self.noise.sensitivity = 0>
    @dp(eps="self.noise.epsilon")
    def f(self, x: float):
        return self.noise.randomise(x)
# a mechanism shows its utilities
@dp(eps=1, private={"scores": each(1)})
def f(scores: list[float]):
    mechanism = Exponential(epsilon=1, sensitivity=1, utility=scores)
    print(mechanism<.epsilon|>)
    return mechanism.randomise()
# a quantile of rows that count twice
@dp(eps=1, private={"xs": rows(replace=True)})
def f(xs: list[float]):
    return dpl.tools.quantile(xs<| + xs>, 0.3, 1, (0, 5))
# a deviation of values that all move
@dp(eps=1, private={"xs": <one|each>(0.01)})
def f(xs: list[float]):
    return dpl.tools.std(xs, 1, (0, 5))
# a median without bounds
def f(xs: list[float]):
    return dpl.tools.median(xs, 1, <(0, 5)|None>)
# a NaN survives the clipping
@dp(eps=1, private={"xs": rows(replace=True)})
def f(xs: list[float]):
    return dpl.tools.var([x if x else <1.0|math.nan> for x in xs], 1, (0, 5))
# columns share epsilon
@dp(eps=1, private={"table": rows(replace=True)})
def f(table: np.ndarray):
    return dpl.tools.mean(table.astype(float), <1|2>, (0, 5), axis=0)
# spending that depends on the data
@dp(eps=1, private={"xs": rows(replace=True)})
def f(xs: list[float]):
    with dpl.BudgetAccountant() as accountant:
        accountant.spend(<1|1 + abs(sum(xs))>, 0)
        return dpl.tools.count_nonzero(xs), accountant.total()
# default accountant with a handler
@dp(eps=1, private={"xs": rows(replace=True)})
def f(xs: list[float]):
    try:
        return dpl.tools.sum(xs, 1, (0, 1))
    except ValueError:
        return <None|sum(xs)>
# default accountant set by a helper, and spent by the data
def configure():
    dpl.BudgetAccountant(1.5).set_default()
@dp(eps=1, private={"xs": rows(replace=True)}, assume="len(xs) > 0")
def f(xs: list[float]):
    if <len(xs)|xs[0]> > 1:
        dpl.tools.sum([0.0], 1, (0, 1))
    return dpl.tools.sum(xs, 1, (0, 1))
# three tenths pass the limit
def f(x: float):
    ledger = dpl.BudgetAccountant(0.3, 0)
    try:
        for _ in range(3):
            ledger.spend(0.1, 0)
    except dpl.utils.BudgetError:
        return <None|x>
    return np.random.laplace(x)
# an accountant lists its entries
def f(x: float):
    ledger = dpl.BudgetAccountant()
    if x > 0:
        ledger.spend(<1|0.5>, 0)<|.spend(0.5, 0)>
    else:
        ledger.spend(1, 0)
    return ledger
# a copy of a staircase repeats its noise
def f(x: float):
    first = Staircase(epsilon=1, sensitivity=1)
    second = <Staircase(epsilon=1, sensitivity=1)|copy.deepcopy(first)>
    return first.randomise(x), second.randomise(0)
# unsigned utilities
from numpy.typing import NDArray
@dp(eps=1, private={"xs": each(1)})
def f(xs: NDArray[<np.int64|np.uint8>]):
    return Exponential(epsilon=1, sensitivity=1, utility=list(xs)).randomise()
# a histogram's range that may be None
def f(xs: list[float], limits<: tuple[float, float]|>):
    return dpl.tools.histogram(xs, 1, 2, limits)
"""


@pytest.mark.parametrize(("private", "leaking"), twins(REFUTED))
def test_the_twin_is_refuted(private, leaking):
    assert_refuted_twin(private, leaking)


@pytest.mark.parametrize(("private", "leaking"), twins(UNPROVED))
def test_the_twin_is_not_proved(private, leaking):
    assert_unproved_twin(private, leaking)


def test_the_tools_need_no_installed_library(monkeypatch):
    monkeypatch.setattr(Sources, "site_paths", lambda self: [])
    assert is_proved(f"{IMPORTS}@dp(eps=1)\ndef f(xs): return dpl.tools.histogram(xs, range=(0, 1), bins=2)")
