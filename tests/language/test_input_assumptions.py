"""A proof lists what it leans on, and nothing else. The remedy that it offers removes the assumption."""

import pytest

from harness import check

NOISE = "np.random.laplace(0, 1 / eps)"
CLIPPED = f"sum(min(max(v, 0), 1) for v in xs) + {NOISE}"
ARRAY = f"np.clip(xs, 0, 1).sum() + {NOISE}"
COLUMN = f"xs['age'].clip(0, 1).sum() + {NOISE}"


def assumptions(parameters, result, adjacency="rows()", more=""):
    found = check(f"@dp(eps='eps', private={{'xs': {adjacency}}}{more})\ndef f({parameters}):\n    return {result}")
    assert found.verdict == "proved", found.message
    return found.assumptions


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("xs: list[float], eps: float", CLIPPED), []),
        (("xs, eps", f"xs + {NOISE}", "within(1)"), []),  # the claim says that both are numbers
        (("xs, eps", f"len(xs) + {NOISE}"), []),
        (("xs: np.ndarray, eps", f"len(xs) + {NOISE}"), []),
        (("xs: pd.DataFrame, eps", f"(xs['city'] == 'a').sum() + {NOISE}"), []),
        (("xs: float, eps", f"isinstance(xs, int), xs + {NOISE}", "within(1)"), ["type"]),
        (("xs: float, eps", f"isinstance(float(xs), int), xs + {NOISE}", "within(1)"), []),
        (("xs, eps", CLIPPED), ["type", "missing"]),
        (("xs, eps", CLIPPED, "rows()", ", types={'xs': 'list[float]'}"), []),
        (("xs: list[float], eps, shift", f"{CLIPPED} + shift"), ["type"]),
        (("xs: list[float], eps, draw=np.random.laplace", "len(xs) + draw(0, 1 / eps)"), ["type"]),
        (("xs: np.ndarray, eps", ARRAY), ["type", "missing"]),
        (("xs: np.ndarray, eps", ARRAY, "rows(bounds=(0, 9))", ", assume='xs.ndim == 1'"), []),
        (("xs: pd.DataFrame, eps", COLUMN), ["type"]),  # the sum skips NaN
        (("xs: pd.DataFrame, eps", COLUMN, "rows()", ", types={'xs.age': 'float'}"), []),
    ],
)
def test_the_kinds_listed(arguments, expected):
    assert [assumption.kind for assumption in assumptions(*arguments)] == expected


def test_a_guess_is_spelled_as_an_annotation():
    guess, gaps = assumptions("xs, eps, shift", f"{CLIPPED} + shift")
    assert "`xs: list[float]`, `shift: float`" in guess.message
    assert "rows(missing=True)" in gaps.remedy


def test_the_remedy_for_a_field_can_be_pasted():
    result = f"sum(1 for p in xs if p['age'] > 18) + {NOISE}"
    (field, _) = assumptions("xs: list[dict], eps", result)
    assert field.message == "`xs.age` holds numbers, in every record"
    assert assumptions("xs: list[dict], eps", result, more=", " + field.remedy.split("`")[1]) == ()
