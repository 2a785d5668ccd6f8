"""A proof states `floats` and `scalar-class` where it leans on them, and nowhere else."""

import pytest

from harness.snippets import lowered

NOISE = "np.random.laplace(0, 1)"


@pytest.mark.parametrize(
    ("result", "kinds"),
    [
        ("[math.exp(eps * v) for v in xs]", ["floats"]),
        ("[math.exp(-abs(v)) for v in xs]", ["floats"]),
        ("[math.exp(eps * (v - min(xs))) for v in xs]", ["floats"]),
        ("[math.exp(eps * (v - max(xs))) for v in xs]", []),
        ("[math.exp(min(max(v, -5), 5)) for v in xs]", []),
        (f"math.exp(xs[0] + {NOISE}), math.exp(eps)", []),
        (f"math.exp(xs[0] + ({NOISE} if eps > 1 else 0))", ["floats"]),
        ("2.0 ** xs[0]", ["floats"]),
        ("xs[0] ** 2", ["floats"]),
        ("float(int(xs[0]))", []),
        ("min(abs(xs[0]), eps) ** 2", []),
        ("float(len(xs)), len(xs) ** 2.0", []),
        ("[i * 0.1 >= 0.3 for i in range(len(xs))]", ["floats"]),
        ("int((0.3 if eps > 1 else 0.6) / 0.1)", ["floats"]),
        ("[i * 0.1 for i in range(30)][3] == 0.3", ["floats"]),
        ("[i * 0.5 >= 1 for i in range(len(xs))]", []),
        ("np.float64(1) if xs[0] > 0 else 1.0", ["scalar-class"]),
        ("[np.float64(v) for v in xs if v > 0] + [v for v in xs if v <= 0]", ["scalar-class"]),
        ("np.float64(1) if eps > 1 else 1.0", []),
        ("float(np.float64(1) if xs[0] > 0 else 1.0)", []),
        ("repr(np.float64(1) if xs[0] > 0 else 1.0)", []),
    ],
)
def test_states_only_what_it_leans_on(result, kinds):
    source = f"def f(xs: list[float], eps: float):\n    return {result}"
    assumptions = lowered(source, "dp(eps='eps', private={'xs': each(1)})").assumptions
    assert [each.kind for each in assumptions if each.kind != "type"] == kinds
