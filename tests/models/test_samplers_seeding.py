"""A seed that the caller passes is secret. Any other makes the noise known, and one that is used twice repeats it."""

import pytest

from harness import check
from models.sampler_twins import assert_refuted_twin, assert_unproved_twin, is_proved, twins

REFUTED = """
# a constant seed
def f(x: float, seed: int):
    return x + np.random.default_rng(<seed|42>).laplace()
# a default seed
def f(x: float, seed=<None|7>):
    np.random.seed(seed)
    return x + np.random.laplace()
# a fallback seed
def f(x: float, seed=None):
    return x + np.random.RandomState(<None|1> if seed is None else seed).laplace()
# a seed from the data
def f(records):
    return len(records) + np.random.default_rng(<None|len(records)>).laplace()
# seeding in a helper
def prepare():
    <random|np.random>.seed(0)
def f(x: float):
    prepare()
    return x + stats.laplace.rvs()
# seeding on one path
def f(x: float, testing: bool):
    if testing:
        random.seed(<None|0>)
    return x + random.expovariate(1) - random.expovariate(1)
# known noise beside fresh noise
def f(x: float):
    known, fresh = np.random.default_rng(0), np.random.default_rng()
    return x + <fresh|known>.laplace() + known.normal()
# a constructor's generator
class Counter:
    def __init__(self, seed: int):
        self.rng = np.random.default_rng(<seed|3>)
    def f(self, x: float):
        return x + self.rng.laplace()
# two generators from one seed
def f(x: float, seed: int):
    first = np.random.default_rng(seed)
    second = <first|np.random.default_rng(seed)>
    return x + first.laplace(), second.laplace()
# a generator made again in each round
@dp(eps=1, private={"xs": l1(1)})
def f(xs: list[float], seed: int):
    shared = <np.random.RandomState(seed)|seed>
    return [x + stats.laplace.rvs(random_state=shared) for x in xs]
# two vectors from one seed
@dp(eps=1, private={"xs": l1(1)})
def f(xs: np.ndarray, seed: int):
    np.random.seed(seed)
    noisy = np.random.laplace(xs)
    <pass|np.random.seed(seed)>
    return noisy, np.random.laplace(size=len(xs))
# the caller's generator
def f(x: float, rng=None):
    rng = rng or np.random.default_rng(<|0>)
    return x + rng.laplace()
# the system's generator ignores a seed
def f(x: float):
    rng = random.<SystemRandom|Random>(0)
    return x + rng.expovariate(1) - rng.expovariate(1)
# diffprivlib ignores numpy's seed unless it is given the module
def f(x: float):
    np.random.seed(0)
    return Laplace(epsilon=1, sensitivity=1, random_state=<None|np.random>).randomise(x)
# one random_state for two mechanisms
def f(x: float, random_state=None):
    first = Laplace(epsilon=1, sensitivity=1, random_state=random_state)
    second = <first|Laplace(epsilon=1, sensitivity=1, random_state=random_state)>
    return first.randomise(x), second.randomise(0)
# a jax key used twice
def f(x: float, key):
    first, second = jax.random.split(key)
    return x + jax.random.laplace(first), jax.random.laplace(<second|first>)
"""

UNPROVED = """
# a module's generator
RNG = np.random.default_rng(<|0>)
def f(x: float):
    return x + RNG.laplace()
# a module's generator that is seeded later
RNG = np.random.RandomState()
def reset():
    RNG.<rand()|seed(0)>
def f(x: float):
    return x + RNG.laplace()
# seeding on import
<random|np.random>.seed(0)
def f(x: float):
    return x + np.random.laplace()
# seeding on import through helpers
def inner():
    np.random.seed(0)
def setup():
    inner()
<setup|setup()>
def f(x: float):
    return x + np.random.laplace()
# a default generator
def f(x: float, rng=np.random.default_rng(<|0>)):
    return x + rng.laplace()
# a field's default generator
@dataclasses.dataclass
class Noise:
    rng: np.random.Generator = dataclasses.field(default_factory=lambda: np.random.default_rng(<|0>))
    def f(self, x: float):
        return x + self.rng.laplace()
# a parameter that is no seed
def f(x: float, seed: int, user: int):
    return x + np.random.default_rng(<seed|user>).laplace()
# a seed that is only tested for being given
def f(x: float, seed=None):
    if <seed|seed == 5>:
        np.random.seed(seed)
    return x + np.random.laplace()
# a seed that is known to be small
@dp(eps=1, assume="<seed != 3|seed == 3>")
def f(x: float, seed: int):
    return x + np.random.default_rng(seed).laplace()
# one seed for several libraries
def f(x: float, seed: int):
    np.random.seed(seed)
    <random.seed|torch.manual_seed>(seed)
    return x + np.random.laplace(), random.random(), torch.distributions.Laplace(0.0, 1.0).sample()
# a seed within a default
def f(x: float, settings<|={"seed": 0}>):
    return x + np.random.default_rng(settings["seed"]).laplace()
# a seed that is a field's default
@dataclasses.dataclass
class Settings:
    seed: int<| = 0>
def f(x: float, settings: Settings):
    return x + np.random.default_rng(settings.seed).laplace()
# seeding on import by a decorator, under another name
fix = np.random.seed
def repeatable(function):
    fix(0)
    return function
<|@repeatable>
def other(): pass
def f(x: float):
    return x + np.random.laplace()
# the global generator under its own name
def f(x: float):
    return x + np.random.mtrand._rand.laplace(), <None|stats.norm.random_state>
# a copy of a mechanism's generator
def f(x: float, rng: np.random.RandomState):
    first = Laplace(epsilon=1, sensitivity=1, random_state=<None|rng>)
    second = copy.deepcopy(first)
    return first.randomise(x), second.randomise(0)
# torch's state
def f(x: float):
    return <None|torch.get_rng_state()>, x + torch.distributions.Laplace(0.0, 1.0).sample()
# a seed that is released
def f(x: float, seed: int):
    return x + np.random.default_rng(seed).laplace(), <0|seed>
# a seed from too few bits
def f(x: float):
    return x + np.random.default_rng(secrets.randbits(<64|4>)).laplace()
# a generator that is released
def f(x: float):
    rng = np.random.default_rng()
    return x + rng.laplace(), <None|rng>
# a generator handed to unread code
def f(x: float, rng: np.random.Generator):
    return x + rng.laplace(), <rng.poisson(3)|operator.call(repr, rng)>
# state read by a helper
def snapshot():
    return np.random.<poisson|get_state>()
def f(x: float):
    return snapshot(), x + np.random.laplace()
# state that is restored
def f(x: float, saved):
    <random.setstate|np.random.set_state>(saved)
    return x + np.random.laplace()
# seeding by unread code
def f(x: float):
    operator.call(<abs|np.random.seed>, 0)
    return x + np.random.laplace()
# seeding in a helper that is not fully read
def prepare():
    np.random.<rand|seed>(0)
def setup():
    prepare()
    return eval("1")
def f(x: float):
    setup()
    return x + np.random.laplace()
# a private seed shows in an unread sampler
def f(x: int):
    np.random.seed(<0|x>)
    return np.random.poisson(3)
# a frozen distribution that is given a seed
def f(x: float):
    noise = stats.laplace()
    <pass|noise.random_state = 0>
    return x + noise.rvs()
# torch's seed
def f(x: float, seed: int):
    torch.manual_seed(<seed|0>)
    return x + torch.distributions.Laplace(0.0, 1.0).sample()
# a constant jax key
def f(x: float, seed: int):
    return x + jax.random.laplace(jax.random.PRNGKey(<seed|0>))
"""


@pytest.mark.parametrize(("private", "leaking"), twins(REFUTED))
def test_a_leak_through_the_seed_is_shown(private, leaking):
    assert_refuted_twin(private, leaking)


@pytest.mark.parametrize(("private", "leaking"), twins(UNPROVED))
def test_a_leak_through_the_seed_is_not_proved(private, leaking):
    assert_unproved_twin(private, leaking)


CLAIM = "@dp(eps=1)\ndef f(x: float):\n    return x + np.random.laplace()\n"


@pytest.mark.parametrize(("seed", "proved"), [("None", True), ("0", False)])
def test_a_module_that_is_only_imported_can_seed(seed, proved):
    files = {
        "setup/__init__.py": "from . import (\n    first,\n)\n",
        "setup/first.py": "from tools import prepare\nprepare()\n",
        "tools.py": f"from numpy.random import seed as fix\ndef prepare():\n    fix({seed})\n",
    }
    assert is_proved("import setup\n" + CLAIM, files) is proved


def test_seeding_in_a_script_block_is_noted():
    result = check(CLAIM + "if __name__ == '__main__':\n    np.random.seed(0)\n")
    assert str(result.verdict) == "proved"
    assert "run as a script it seeds the generator" in repr(result)
