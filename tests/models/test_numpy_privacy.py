"""For each model that decides a sensitivity, a private program and a twin that leaks."""

import pytest

from harness.expressions import twins

TWINS = {
    "clip": ("rows()", "x", "return np.clip(x, «0|-2», 1).sum() + lap(1)"),
    "masked write": ("rows()", "x", "y = np.abs(np.array(x, float)); y[y > «1|2»] = 1; return y.sum() + lap(1)"),
    "copy of a fancy index": (
        "l1(1)",
        "x",
        "y = np.array(x, float); y[«:|np.arange(len(y))»][:] += lap(1, len(y)); return y",
    ),
    "view": ("l1(1)", "x", "y = np.zeros(len(x)); z = y«.copy()|[:]»; y += x; return z"),
    "asarray": ("l1(1)", "x", "y = np.zeros(len(x)); z = np.«array|asarray»(y); y += x; return z"),
    "truncated noise": ("within(1)", "x: float", "z = np.zeros(1, «float|int»); z[0] = lap(1); return x + z"),
    "shared noise": ("l1(1)", "x: np.ndarray", "return x + lap(1, «x.shape|1»)"),
    "mean": ("rows(replace=True, bounds=(0, 1))", "x: np.ndarray", "return x.«mean|sum»() + lap(1 / len(x))"),
    "row norms": (
        "rows()",
        "x: np.ndarray",
        "y = x / np.maximum(1, np.linalg.norm(x, «1|np.inf», axis=1))[:, None]; return y.sum(0) + lap(1, x.shape[1])",
    ),
    "histogram": ("rows()", "x", "return np.histogram(x, 3«, (0, 9)|»)[0] + lap(1, 3)"),
    "bincount": ("rows(bounds=(0, 3))", "x", "c = np.bincount(x, minlength=«4|3»); return c + lap(1, len(c))"),
    "sum of masks": ("rows()", "x: np.ndarray", "return ((x > 0) + «|1 * »(x > 1)).sum() + lap(1)"),
    "warning": ("rows()", "x: np.ndarray", "np.log(np.abs(x)« + 1|»); return len(x) + lap(1)"),
    "empty list": ("rows()", "x: list[int]", "return np.array(x«, dtype=int|»).dtype.kind"),
    "text": ("rows()", "x: np.ndarray", "return «lap(1) + |»sum(1 for word in x if word == 'a')"),
}


@pytest.mark.parametrize("name", TWINS)
def test_only_the_private_twin_is_proved(name):
    assert twins(*TWINS[name]) == ("proved", "violated")


def test_uninitialised_memory_is_not_public():
    private, leaking = twins("within(1)", "x: float", "y = np.empty(2); y[«:|0»] = x + lap(1); return y")
    assert private == "proved"
    assert leaking != "proved"


def test_an_array_of_unknown_dtype_may_truncate_what_is_stored():
    code = "z = np.zeros_like(x«, dtype=float|»); z[:] = lap(1, len(x)); return x + z"
    private, leaking = twins("l1(1)", "x: np.ndarray", code)
    assert private == "proved"
    assert leaking != "proved"


def test_code_that_asks_for_the_rank_is_checked_for_both():
    code = "y = x[:, None] if x.ndim == 1 else x; d = y.shape[1]; return (y > 0).sum(axis=0) + lap(«d|1», d)"
    assert twins("rows()", "x: np.ndarray", code) == ("proved", "violated")


def test_a_narrow_accumulator_wraps_past_the_clipping_bound():
    code = "return np.clip(x, 0, 100).sum(dtype=«float|np.int8») + lap(100)"
    private, leaking = twins("rows()", "x: np.ndarray", code)
    assert private == "proved"
    assert leaking != "proved"
