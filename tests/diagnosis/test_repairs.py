"""Every change that a report calls proved is proved once it is written into the source."""

import re

import pytest

from diagnosis.checking import check

# The source with holes for the eps and the scale, what they hold at first, and what the report should put there.
CASES = {
    "sensitivity": (
        """
        @dp(eps=EPS, private={"x": within("d")})
        def f(x: float, d: float, eps):
            return x + lap(SCALE)
        """,
        ('"eps"', "1 / eps"),
        ('"d * eps"', "d / eps"),
    ),
    "upside down": (
        """
        @dp(eps=EPS, private={"q": one(1)})
        def f(q: list[float], eps):
            return [x + lap(SCALE) for x in q]
        """,
        ('"eps"', "eps"),
        ('"1 / eps"', "1 / eps"),
    ),
    "length": (
        """
        @dp(eps=EPS, private={"q": each(1)})
        def f(q: list[float], eps):
            return [x + lap(SCALE) for x in q]
        """,
        ('"eps"', "1 / eps"),
        ('"len(q) * eps"', "len(q) / eps"),
    ),
    "attribute under another name": (
        """
        class Counter:
            def __init__(self, epsilon: float, width: float):
                self.budget = epsilon
                self._width = width
            @dp(eps=EPS, private={"x": within(1)}, assume="self._width > 0")
            def f(self, x: float):
                return self._width * x + lap(SCALE)
        """,
        ('"self.budget"', "1 / self.budget"),
        ('"self._width * self.budget"', "self._width / self.budget"),
    ),
    "both bounds": (
        """
        @dp(eps=EPS, assume=["lo <= hi", "hi > 0"])
        def f(data: list[float], lo: float, hi: float):
            return sum(min(max(x, lo), hi) for x in data) + lap(SCALE)
        """,
        ("1", "hi"),
        ('"max(abs(hi), abs(lo)) / hi"', "max(abs(hi), abs(lo))"),
    ),
    "two releases": (
        """
        @dp(eps=EPS)
        def f(x: float):
            return x + lap(SCALE), x + lap(SCALE)
        """,
        ("0.5", "2"),
        ("1", "4"),
    ),
    "noisy max": (
        """
        @dp(eps=EPS, private={"q": each(1)})
        def f(q: list[float], eps):
            return int(np.argmax([x + lap(SCALE) for x in q]))
        """,
        ('"eps"', "1 / eps"),
        ('"2 * eps"', "2 / eps"),
    ),
}


def filled(source, eps, scale):
    return source.replace("EPS", eps).replace("SCALE", scale)


@pytest.mark.parametrize("name", CASES)
def test_the_suggested_eps_and_scale_are_proved(tmp_path, name):
    source, (eps, scale), expected = CASES[name]
    advice = " ".join(check(tmp_path, filled(source, eps, scale)).advice)
    larger, wider = re.search(r"written `eps=(.+?)`", advice)[1], re.search(r"a scale of `(.+?)`", advice)[1]
    assert (larger, wider) == expected
    assert check(tmp_path, filled(source, larger, scale)).verdict == "proved"
    assert check(tmp_path, filled(source, eps, wider)).verdict == "proved"


def test_the_suggested_assumption_is_proved(tmp_path):
    source = """
        @dp(eps="eps")
        def f(x: float, eps: float):
            return x + lap(1 / (eps or 1.0))
        """
    assumption = re.search(r'`(assume=".+?")`', " ".join(check(tmp_path, source).advice))[1]
    assert check(tmp_path, source.replace('"eps")', f'"eps", {assumption})')).verdict == "proved"


def test_no_scale_is_offered_where_none_would_do(tmp_path):
    source = """
        @dp(eps=1.0)
        def f(x: float):
            return x * x + lap(1)
        """
    result = check(tmp_path, source)
    assert result.code == "DP101"
    assert "proved" not in " ".join(result.advice)
