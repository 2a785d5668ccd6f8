"""Familiar mechanisms in unfamiliar spellings, each beside a twin that leaks."""

import pytest

from harness.expressions import twins

COUNTDOWN = """bar = limit + lap(3)
    left = len(x)
    while left > 0:
        if not x[len(x) - left] + lap(«3|2») < bar:
            return len(x) - left
        left -= 1
    return -1"""
NOISY_MIN = """noisy = [v + lap(2) for v in x]
    return min(«range(len(noisy)), key=noisy.__getitem__|zip(noisy, range(len(noisy)))», default=-1)"""
BANDS = "return sum(1 for a in x if a «<|<=» 40) + lap(1), sum(1 for a in x if a >= 40) + lap(1)"

TWINS = {
    "above-threshold, counting down": ("each(1)", "x: list[float], limit: float", COUNTDOWN),
    "noisy min, by a bound method": ("each(1)", "x: list[float]", NOISY_MIN),
    "disjoint groups, in separate passes": ("rows()", "x: list[int]", BANDS),
}


@pytest.mark.parametrize("name", TWINS)
def test_only_the_private_twin_is_proved(name):
    assert twins(*TWINS[name]) == ("proved", "violated")
