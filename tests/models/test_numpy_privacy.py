"""For each model that decides a sensitivity, a private program and a twin that leaks."""

import re

import pytest

from harness.expressions import twins
from harness.snippets import check, lowered, verdict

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
    "isnan": ("rows(replace=True)", "x: np.ndarray", "return len(«x|x[~np.isnan(x)]»)"),
    "isinf": ("rows()", "x: np.ndarray", "return np.isinf(x).sum()« + lap(1)|»"),
    "nan_to_num": ("rows()", "x: np.ndarray", "return np.nan_to_num(np.clip(x, 0, 1), nan=«1|-9»).sum() + lap(1)"),
    "ufunc on text": ("rows()", "x: np.ndarray", "return np.equal(x, 'yes').sum()« + lap(1)|»"),
    "flattening": ("rows()", "x: np.ndarray", "return len(«x|x.ravel()») + lap(1)"),
    "arange": ("rows()", "x: list[float]", "return [len(x) + lap(«4|3») for _ in np.arange(1, 1.3, 0.1)]"),
    "grid": ("rows()", "x: list[float]", "return [len(x) + lap(«4|3») for c in np.linspace(0, 1, 11) if c > 0.7]"),
    "length of a shape": ("rows()", "x: np.ndarray", "return len(x) + lap(«2|0.1» if len(x.shape) == 2 else 1)"),
    "integer dtype": ("l1(1)", "x: np.ndarray", "return x + lap(1, len(x)).astype(«float|x.dtype»)"),
    "text": ("rows()", "x: np.ndarray", "return «lap(1) + |»sum(1 for word in x if word == 'a')"),
}


@pytest.mark.parametrize("name", TWINS)
def test_only_the_private_twin_is_proved(name):
    assert twins(*TWINS[name]) == ("proved", "violated")


# Leaks that no witness shows.
UNPROVED = {
    "uninitialised": ("within(1)", "x: float", "y = np.empty(2); y[«:|0»] = x + lap(1); return y"),
    "8-bit sum": (
        "rows()",
        "x: np.ndarray",
        "return np.clip(x, 0, 100).sum(dtype=«float|np.int8») + lap(100)",
    ),
    "unsigned": ("l1(1)", "x: np.typing.NDArray[np.uint8]", "return x«.astype(int)|» - 1 + lap(1, len(x))"),
    "dtype test": ("rows()", "x: np.ndarray", "return len(x) + (lap(«1|0.1») if x.dtype == bool else lap(1))"),
    "three axes": ("rows()", "x: np.ndarray", "return len(x) + lap(0.1 if x.ndim «< 1|> 2» else 1)"),
    "long shape": ("rows()", "x: np.ndarray", "return len(x) + lap(«2|0.1» if len(x.shape) > 2 else 1)"),
    "third branch": ("rows()", "x: np.ndarray", "return len(x) + lap(1 if x.ndim in (1, 2) else «2|0.1»)"),
    "base": ("l1(1)", "x: np.ndarray", "z = x.astype(float); z[0] += lap(1); return z[:1]«.copy()|»"),
    "width": ("anything()", "x: str", "return np.array(['no', x])[[0]]«.tolist()|»"),
    "copy in 32 bits": (
        "l1(1)",
        "x: np.typing.NDArray[np.float64]",
        "y = np.asarray(x«|, dtype=np.float32»); y += lap(1, len(x)); return x",
    ),
    "grid point": ("within(1)", "x: float", "return x + lap(3 / (np.linspace(0, 1, 11) > «0.75|0.7»).sum())"),
    "floor of constants": ("within(1)", "x: float", "return x + lap(np.floor(np.array([«0.31|0.3»]) / 0.1)[0] / 3)"),
    "order of ties": (
        "anything()",
        "x: float",
        "order = np.argsort([0.0, 0.0, abs(x) + 1]«, kind='stable'|»); return order[0]",
    ),
}


@pytest.mark.parametrize("name", UNPROVED)
def test_the_leaking_twin_is_not_proved(name):
    private, leaking = twins(*UNPROVED[name])
    assert private == "proved"
    assert leaking != "proved"


def test_code_that_asks_for_the_rank_is_checked_for_both():
    code = "y = x[:, None] if x.ndim == 1 else x; d = y.shape[1]; return (y > 0).sum(axis=0) + lap(«d|1», d)"
    assert twins("rows()", "x: np.ndarray", code) == ("proved", "violated")


# A phrase of the assumption, and a value that gets its noise without it and with it.
ASSUMED = [
    ("wraps round", "«float(x[1])|x[1]» - x[0]"),
    ("wraps round", "np.diff(x«.astype(float)|»)"),
    ("wraps round", "«x.sum()|sum(x)»"),
    ("wraps round", "np.subtract(x, «0.5|1»)"),
    ("wraps round", "np.where(x > 0, x, «0|-1»)"),
    ("float32", "«(x + np.random.laplace(0, 1, len(x)))|x».astype(np.float32)"),
    ("int32", "x.sum(dtype=«int|'int32'»)"),
    ("exponential", "np.exp(x« - x.max()|»)"),
    ("exponential", "np.power(1.5, «np.clip(x, 0, 9)|x»)"),
    ("`.base`", "0; return (x + np.random.laplace(0, 1, len(x)))[:2]«.copy()|»"),
]


@pytest.mark.parametrize(("phrase", "code"), ASSUMED)
def test_an_assumption_is_stated_only_where_it_is_needed(phrase, code):
    def is_stated(choice):
        value = re.sub(r"«(.*?)\|(.*?)»", rf"\{choice}", code)
        source = f"def f(x: np.ndarray):\n    value = {value}\n    return value + np.random.laplace(0, 1)"
        return any(phrase in each.message for each in lowered(source, "dp(eps=1, private={'x': l1(1)})").assumptions)

    assert (is_stated(1), is_stated(2)) == (False, True)


@pytest.mark.parametrize(("installed", "truncates", "stated"), [("2.0.2", 0, 0), ("2.1.0", 1, 0), (None, 1, 1)])
def test_the_floor_of_integers_follows_the_version(installed, truncates, stated):
    source = """
        @dp(eps=1)
        def f(x: float):
            noise = np.floor(np.arange(1))
            noise[0] = np.random.laplace(0, 1)
            return x + noise[0]
    """
    package = f"numpy-{installed}" if installed else "other-1.0"
    files = {".venv/pyvenv.cfg": "", f".venv/lib/python3.11/site-packages/{package}.dist-info/RECORD": ""}
    assert (verdict(source, files) != "proved") == truncates
    unaffected = check(source.replace("x + noise[0]", "x + np.random.laplace(0, 1)"), files)
    assert [each.kind for each in unaffected.assumptions] == ["version"] * stated
