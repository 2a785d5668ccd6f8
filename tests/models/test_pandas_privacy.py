"""For each model that decides a sensitivity, a private program and a twin that leaks."""

import pytest

from harness import verdict
from harness.expressions import twins

FRAME = "x: pd.DataFrame"
TWINS = {
    "filter": ("rows()", FRAME, "return len(x[x.age > «30|x.age.mean()»]) + lap(1)"),
    "clip": ("rows()", FRAME, "return x.pay.clip(«0|None», 1).sum() + lap(1)"),
    "assignment": ("rows()", FRAME, "y = x.copy(); y['pay'] = y.pay.clip(0, 1); return «y|x».pay.sum() + lap(1)"),
    "named column": ("rows()", f"{FRAME}, name: str", "return x[name]«.clip(0, 1)|».sum() + lap(1)"),
    "every column": ("rows()", FRAME, "return [(x[c] > 0).sum() + lap(«x.shape[1]|1») for c in x.columns]"),
    "other columns": ("rows(replace=True)", FRAME, "return x.assign(a=x.a.clip(0, 1) + lap(1, len(x)))«[['a']]|»"),
    "missing counts": ("rows()", FRAME, "return x.city.value_counts().reindex(['a']«, fill_value=0|») + lap(1, 1)"),
    "groups": ("rows()", FRAME, "return x.groupby('city')«.size()|.pay.sum()».get('a', 0) + lap(1)"),
    "order of bins": (
        "rows()",
        FRAME,
        "return pd.cut(x.age, [0, 1, 2], labels=['a', 'b']).value_counts(«sort=False|») + lap(1, 2)",
    ),
    "index": ("rows(replace=True)", FRAME, "return (x.age[«:|x.age > 0»] * 0).index.tolist()"),
    "missing text": ("rows(missing=True)", f"{FRAME}, city: str", "return (x.city == city).sum() + lap(«1|0.5»)"),
    "query": ("rows()", FRAME, "k = «3|x.age.max()»; return len(x.query('age >= @k')) + lap(1)"),
}


@pytest.mark.parametrize("name", TWINS)
def test_only_the_private_twin_is_proved(name):
    assert twins(*TWINS[name]) == ("proved", "violated")


@pytest.mark.parametrize(
    "code",
    [
        "return pd.Series([0.0], name=«1|len(x)»)",
        "return len(x) + «lap(1)|(0 if x.a.dtype.kind == 'i' else lap(1))»",
        "y = x.assign(v=0); g = y.groupby('k'); «pass|y['v'] = y.pay»; return g['v'].sum().get('a', 0)",
    ],
)
def test_a_leak_that_no_witness_reads_is_not_proved(code):
    private, leaking = twins("rows()", FRAME, code)
    assert private == "proved"
    assert leaking != "proved"


def test_a_table_without_annotation_or_adjacency_may_be_read_by_attribute():
    source = """
    @dp(eps=1)
    def f(table):
        return (table.city.isin(["a"]) & (table.rooms > 2)).sum() + np.random.laplace(0, {})
    """
    assert [verdict(source.format(scale)) for scale in (1, 0.5)] == ["proved", "violated"]
