"""Each library's samplers in a private program, and in a twin that leaks."""

import pytest

from harness import lowered
from models.sampler_twins import IMPORTS, assert_refuted_twin, assert_unproved_twin, twins

REFUTED = """
# the first argument is the location
def f(x: float):
    return 2 * x + np.random.laplace(<0, 2|2>)
# one draw for a whole vector
@dp(eps=1, private={"xs": l1(1)})
def f(xs: np.ndarray, rng: np.random.RandomState):
    return xs + rng.laplace(size=<len(xs)|1>)
# a size that shows the length
def f(records):
    return len(records) + np.random.laplace(size=<1|len(records)>)
# a scale that may be negative
def f(x: float):
    return np.random.laplace(x, <1|1 if x else -1>)
# normal noise
@dp(eps=1, delta=1e-5)
def f(x: float):
    return x + <3.8|1.9> * np.random.randn()
# a rate for a scale
def f(x: float):
    return 2 * x + random.expovariate(<0.5|2>) - random.expovariate(<0.5|2>)
# scipy's discrete Laplace
def f(count: int):
    return stats.dlaplace(<1|2>, loc=count).rvs()
# a softmax
@dp(eps=1, private={"scores": each(1)})
def f(scores: np.ndarray):
    weights = np.exp(scores <* 0.5|* 2>)
    return np.random.default_rng().choice(len(scores), p=weights / weights.sum())
# a coin
@dp(eps="math.log(3)", private={"truth": anything()})
def f(truth: bool):
    return truth != (secrets.randbelow(<4|5>) == 0)
# OpenDP
def f(x: float):
    space = odp.atom_domain(T=float, nan=False), odp.absolute_distance(T=float)
    return (space >> odp.m.then_laplace(<1.0|0.5>))(x)
# PyDP
def f(records):
    return LaplaceMechanism(<1|2>).add_noise(len(records))
# torch
@dp(eps=1, private={"xs": l1(1)})
def f(xs: torch.Tensor):
    return xs + torch.distributions.Laplace(0.0, 1.0).sample(<xs.shape|>)
# jax
@dp(eps=1, private={"xs": l1(1)})
def f(xs: np.ndarray, key):
    return xs + jax.random.laplace(key, <xs.shape|()>)
# OpenDP i64
def f(xs: np.ndarray):
    return odp.m.make_laplace(odp.atom_domain(T="i64"), odp.absolute_distance(T="i64"), <1.0|0.5>)((xs > 0).sum())
# OpenDP's range, with a handler
def f(x: int):
    try:
        return odp.m.make_laplace(odp.atom_domain(T=int), odp.absolute_distance(T=int), 1.0)(<min(max(x, 0), 99)|x>)
    except ValueError:
        return None
# a torch distribution sees a later change
def f(x: float):
    centre = torch.zeros(1)
    noise = torch.distributions.Laplace(centre, 1.0)
    centre += <1|2> * x
    return noise.sample()
# scipy gives a scalar for one value
@dp(eps=1, private={"xs": l1(1)})
def f(xs: np.ndarray):
    noisy = stats.laplace.rvs(xs, 1)
    return noisy if isinstance(noisy, np.ndarray) else <noisy|xs>
# a shuffle moves objects
def f(x: float):
    boxes = [[0.0], [0.0]]
    first = boxes[0]
    random.shuffle(boxes)
    boxes[0][0] = <np.random.laplace(x)|x>
    return first
"""

UNPROVED = """
# a sampler that is not modelled
def f(x: float):
    return np.random.logistic(<np.random.laplace(x)|x>)
# a keyword that is not modelled
def f(x: float):
    return x + np.random.laplace() + np.random.default_rng().standard_normal(<|int(abs(x)), >dtype=float)
# a generator whose class decides what randint means
@dp(eps="math.log(3)", private={"truth": anything()})
def f(truth: bool, rng<: random.Random|>):
    return truth != (rng.randint(0, 3) == 0)
# PyDP and a float32 input
from numpy.typing import NDArray
@dp(eps=1, private={"xs": rows(replace=True)}, assume="len(xs) > 0")
def f(xs: NDArray[<np.float64|np.float32>]):
    return LaplaceMechanism(1, 1 / len(xs)).add_noise(xs.clip(0, 1).mean())
# PyDP and an array without axes
def f(x: float):
    return LaplaceMechanism(1, 0.01).add_noise(<float|np.array>(x / 100))
# OpenDP and an int32
def f(xs: list[float]):
    noise = odp.m.make_laplace(odp.atom_domain(T=int), odp.absolute_distance(T=int), 0.5)
    return noise(<len(xs) // 9 * 0|np.int32(len(xs))>)
# OpenDP without contrib
def f(x: float):
    try:
        return odp.m.make_laplace(odp.atom_domain(T=float, nan=False), odp.absolute_distance(T=float), 1.0)(x)
    except odp.OpenDPException:
        return <None|x>
# randint with a whole float
def f(x: float):
    random.randint(0, <10|10.0>)
    return <np.random.laplace(x)|x>
# a tensor or a float
def f(x: float):
    noisy = x + torch.distributions.Laplace(0.0, 1.0).sample()
    return noisy.item() if x > 0 else noisy<.item()|>
# torch raises RuntimeError
@dp(eps=1, private={"xs": l1(1)})
def f(xs: torch.Tensor):
    try:
        return (xs + torch.distributions.Laplace(0.0, 1.0).sample(xs.shape)).item()
    except RuntimeError:
        return <None|xs>
"""


@pytest.mark.parametrize(("private", "leaking"), twins(REFUTED))
def test_the_twin_is_refuted(private, leaking):
    assert_refuted_twin(private, leaking)


@pytest.mark.parametrize(("private", "leaking"), twins(UNPROVED))
def test_the_twin_is_not_proved(private, leaking):
    assert_unproved_twin(private, leaking)


@pytest.mark.parametrize(
    ("noisy", "open_to_attack"),
    [
        ("np.random.laplace(x)", True),
        ("Laplace(epsilon=1, sensitivity=1).randomise(x)", True),
        ("Snapping(epsilon=1, sensitivity=1, lower=0, upper=9).randomise(x)", False),
        ("LaplaceMechanism(1).add_noise(x)", False),
        ("x + np.random.geometric(0.5)", False),
    ],
)
def test_float_samplers_are_listed(noisy, open_to_attack):
    assert bool(lowered(f"{IMPORTS}def f(x: float): return {noisy}", "dp(eps=1)").float_samplers) is open_to_attack
