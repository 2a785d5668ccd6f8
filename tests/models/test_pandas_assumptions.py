"""What a proof about a table takes for granted, and what depends on the release of pandas."""

import pytest

from harness.snippets import check


def outcome(body, release="3.1.0", adjacency="rows()"):
    """The verdict, and what the proof assumes of an index, a dtype or a release."""
    source = (
        "def lap(size=None):\n    return np.random.laplace(0, 1, size)\n"
        f"@dp(eps=1, private={{'df': {adjacency}}})\ndef f(df: pd.DataFrame):\n    {body}"
    )
    installed = f"pandas-{release}.dist-info" if release else "other-1.0.dist-info"
    result = check(source, {f".venv/lib/python3.11/site-packages/{installed}/METADATA": ""})
    topics = ("default index", "categorical", "dtype of floats", "behaves as version", "copy_on_write")
    return str(result.verdict), *(t for t in topics if any(t in each.message for each in result.assumptions))


@pytest.mark.parametrize(
    ("body", "assumed"),
    [
        ("return df.a.clip(0, 1) + lap(len(df))", ["default index"]),
        ("return df.a.clip(0, 1).reset_index(drop=True) + lap(len(df))", []),
        ("return [float(row.a > 0) + lap() for _, row in df.iterrows()]", []),
        ("return [(i, float(row.a > 0) + lap()) for i, row in df.iterrows()]", ["default index"]),
        ("return df.c.map(lambda c: float(c == 'a') + lap()).tolist()", ["categorical"]),
        ("return df.c.astype(str).map(lambda c: float(c == 'a') + lap()).tolist()", []),
        ("return float(df.c.value_counts().get('a', 0)) + lap()", []),
        ("return bool((df.c.value_counts() * 0 != 0).any())", ["categorical"]),
        ("a = df.a.clip(0, 1); a[a > 0] = 0.5; return float(a.sum()) + lap()", ["dtype of floats"]),
        ("z = df.astype({'a': float}); z.loc[z.a > 0, 'a'] = z.b; return len(z)", ["default index"]),
        ("z = df.astype({'a': float}); z.loc[z.a > 0, 'a'] = z.b[z.a > 0]; return len(z)", []),
        ("a = df.a.clip(0, 1); a[a > 0] = 1; return float(a.sum()) + lap()", []),
    ],
)
def test_a_proof_states_only_what_it_leans_on(body, assumed):
    assert outcome(body, adjacency="rows(replace=True)") == ("proved", *assumed)


BANDS = "n = df.groupby(pd.cut(df.a, [0, 1, 2])).size(); return n.to_numpy() + lap(len(n))"
CHAINED = "df['a'].clip(0, 1, inplace=True); return df['a'].astype(float).sum() + lap()"
PIPED = "z = df.copy(); z.pipe(lambda d: d.dropna(subset=['a'], inplace=True)); return z.a.isna().sum()"
SLICED = "first = df.set_index('a')[:3]; return len(df) + lap()"
SELECTION = "old = df[df.a > 60]{}; old['b'] = 1; return old['b'].sum() + lap()"
STALE = "a = df.a.astype(float); old = a[:]; a[a > 0] = 1; a[a < 0] = 0; return old.clip(0, 1).sum() + lap()"


@pytest.mark.parametrize(
    ("body", "release", "expected"),
    [
        (BANDS, "2.2.3", ("proved",)),
        (BANDS, "3.0.0", ("violated",)),
        (PIPED, "2.2.3", ("proved",)),
        (PIPED, "3.0.0", ("violated",)),
        (SLICED, "2.2.3", ("unknown",)),
        (SLICED, "3.0.0", ("proved",)),
        (BANDS, "2.0.3", ("proved", "behaves as version")),
        (BANDS, None, ("unknown",)),
        (CHAINED, "2.3.3", ("proved", "copy_on_write")),
        (CHAINED, "3.1.0", ("violated",)),
        (CHAINED, None, ("unknown",)),
        (SELECTION.format(""), "2.3.3", ("unknown",)),
        (SELECTION.format(""), None, ("proved", "behaves as version")),
        (SELECTION.format(".copy()"), "2.3.3", ("proved",)),
        (SELECTION.format(".copy()"), None, ("proved",)),
        (STALE, "2.3.3", ("unknown",)),
        (STALE, "3.1.0", ("proved",)),
        ("df.fillna({'a': 0}, inplace=True); df['a'] += 1; return df.a.clip(0, 1).sum() + lap()", None, ("proved",)),
        ("return df.c.value_counts().reindex(['a', 'b'], fill_value=0) * 2 + lap(2)", None, ("violated",)),
    ],
)
def test_a_verdict_follows_the_release(body, release, expected):
    assert outcome(body, release) == expected


def test_the_order_of_ties_may_depend_on_the_other_rows():
    body = (
        "if len(df) != 3: return None\n"
        "    return (df.day.abs() + 1).where(np.arange(3) == 2, 0).sort_values(kind={!r}).index[0]"
    )
    stable, unstable = (
        outcome(body.format(kind), adjacency="rows(replace=True)")[0] for kind in ("stable", "quicksort")
    )
    assert stable in ("proved", "bounded")
    assert unstable == "unknown"
