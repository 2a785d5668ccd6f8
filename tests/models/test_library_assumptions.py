"""A proof through a library for differential privacy states what it takes for granted, and nothing more."""

import pytest

from harness import lowered
from harness.snippets import check
from models.sampler_twins import IMPORTS

OPENDP = "odp.m.make_laplace(odp.atom_domain(T={0}), odp.absolute_distance(T={0}), 1.0)"
TRUNCATED = "LaplaceTruncated(epsilon=1, sensitivity=1, lower={}, upper=1.0).randomise(x)"


def kinds(parameter, result):
    claim = "dp(eps=1, private={'x': rows(replace=True)})" if "[" in parameter or "." in parameter else "dp(eps=1)"
    return {each.kind for each in lowered(f"{IMPORTS}def f(x: {parameter}): return {result}", claim).assumptions}


@pytest.mark.parametrize(
    ("kind", "parameter", "stating", "free"),
    [
        ("floats", "int", OPENDP.format("int") + "(x)", OPENDP.format("'i64'") + "(x)"),
        ("floats", "list[int]", OPENDP.format("int") + "(sum(x))", OPENDP.format("int") + "(len(x))"),
        ("floats", "list[float]", "dpl.tools.median(x, 1, (0, 1))", "dpl.tools.mean(x, 1, (0, 1))"),
        ("scalar-class", "float", TRUNCATED.format("0.0 if x else np.float64(0)"), TRUNCATED.format("0.0")),
    ],
)
def test_an_assumption_is_stated_only_where_it_is_needed(kind, parameter, stating, free):
    assert kinds(parameter, stating) == {kind}
    assert kinds(parameter, free) == set()


@pytest.mark.parametrize(("convert", "stated"), [("", True), ("float", False)])
def test_pydp_needs_an_array_of_64_bits(convert, stated):
    source = f"{IMPORTS}def f(x: np.ndarray): return LaplaceMechanism(1).add_noise({convert}(x.max()))"
    assumptions = lowered(source, "dp(eps=1, private={'x': each(1)})").assumptions
    assert any("float32" in each.message for each in assumptions) is stated


@pytest.mark.parametrize(
    ("result", "modelled", "other"),
    [
        ("Laplace(epsilon=1, sensitivity=1).randomise(x)", "diffprivlib-0.6.6", "diffprivlib-0.5.2"),
        ("Laplace().set_epsilon(1).set_sensitivity(1).randomise(x)", "diffprivlib-0.3.0", "diffprivlib-0.6.6"),
        (OPENDP.format("'i64'") + "(x)", "opendp-0.16.1", "opendp-0.12.0"),
        ("LaplaceMechanism(1).add_noise(x)", "python_dp-1.1.5", "python_dp-1.0.0"),
    ],
)
def test_a_version_is_stated_unless_the_environment_has_it(result, modelled, other):
    def stated(installed):
        files = {f".venv/lib/python3.11/site-packages/{installed}.dist-info/METADATA": ""}
        found = check(f"{IMPORTS}@dp(eps=1)\ndef f(x: int): return {result}", files)
        assert str(found.verdict) == "proved"
        return [each.kind for each in found.assumptions]

    assert (stated(modelled), stated(other), stated("unrelated-1.0")) == ([], ["version"], ["version"])
