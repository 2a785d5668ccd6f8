"""Reading `@dp(...)`."""

import inspect
import subprocess
import sys

import pytest

import dpcheck
from dpcheck.results import InputError
from harness import check, verdict

FUNCTION = "\ndef f(x: float, values: list[float], k: int, epsilon: float):\n    return x + np.random.laplace(0, 2)\n"


@pytest.mark.parametrize(
    ("claim", "complaint"),
    [
        ("dp", "dp(eps=...)"),
        ("dp()", "eps"),
        ("dp(epsilon=1)", "did you mean `eps`"),
        ("dp(eps=-1)", "at least 0"),
        ("dp(eps='epsilom')", "did you mean `epsilon`"),
        ("dp(eps=epsilon)", "write it as a string"),
        ("dp(eps='1 +')", "not a Python expression"),
        ("dp(eps='x')", "private"),
        ("dp(eps='len(values)', private={'values': rows()})", "private"),
        ("dp(eps=[1])", "not a number"),
        ("dp(eps=1, delta=1)", "below 1"),
        ("dp(eps=1, private={'y': within(1)})", "not an input"),
        ("dp(eps=1, private={})", "no input"),
        ("dp(eps=1, private={'x': 1})", "no adjacency"),
        ("dp(eps=1, private={'x': within(0)})", "above 0"),
        ("dp(eps=1, private={'x': rows()})", "for a collection"),
        ("dp(eps=1, private={'values': within(1)})", "for a number"),
        ("dp(eps=1, private={'values': rows(bounds=(2, 1))})", "lower bound"),
        ("dp(eps=1, private={'values': rows(bounds=3)})", "pair"),
        ("dp(eps=1, sensitivity={'query': 1})", "not an input"),
        ("dp(eps=1, assume='1 < k < 2')", "nothing satisfies"),
        ("dp(eps=1, assume=['k > 1', 'k < 0'])", "nothing satisfies"),
        ("dp(eps=1, assume='x > 0')", "private"),
        ("dp(eps=1, assume=3)", "string"),
    ],
)
def test_a_malformed_claim_says_what_is_wrong(claim, complaint):
    with pytest.raises(InputError) as error:
        check(f"@{claim}{FUNCTION}")
    assert complaint in error.value.problem.message
    assert error.value.problem.line == 4


@pytest.mark.parametrize(
    "head",
    [
        "@dp(0.5)",
        "EPS = 1 / 2\n@dp(eps=EPS)",
        "EPS = 0.25\n@dp(eps='2 * EPS')",
        "@dp(eps='math.log(math.e) / 2')",
        "import dpcheck as d\n@d.dp(eps=1, private={'x': d.within(2)})",
        "from dpcheck import dp as claim, within as near\nNEAR = {'x': near(1)}\n@claim(eps=0.5, private=NEAR)",
        "@dp(eps='k / 2', private={'x': within('k')})",
        "@dp(eps='epsilon', assume=['epsilon >= 0.5', 'len(values) > k'])",
    ],
)
def test_the_spellings_of_a_claim(head):
    assert verdict(head + FUNCTION) == "proved"
    assert verdict(head + FUNCTION.replace("0, 2", "0, 1.5")) == "violated"


def test_dp_returns_the_function_itself():
    def function(x: float, *, k: int = 1):
        return x

    assert dpcheck.dp(eps=1, private={"x": dpcheck.within(1)})(function) is function
    assert list(inspect.signature(dpcheck.dp).parameters) == [
        "eps",
        "delta",
        "private",
        "sensitivity",
        "assume",
        "types",
    ]


def test_importing_dp_loads_only_the_standard_library():
    script = (
        "import sys; before = set(sys.modules); from dpcheck import dp, rows;"
        "print(sorted({n.partition('.')[0] for n in set(sys.modules) - before} - sys.stdlib_module_names))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "['dpcheck']\n"
