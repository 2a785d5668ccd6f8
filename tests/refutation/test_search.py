"""Leaks of each kind get a witness that holds when the function is run, and their mended twins get none."""

import pytest

from refutation.replaying import assert_replays, refutation

NUMBER = '@dp(eps="eps", private={"x": within(1)})\ndef f(x: float, eps: float):\n'
ANSWERS = '@dp(eps="eps", private={"q": each(1)})\ndef f(q: list[float], t: float, eps: float):\n'
NAMED = ANSWERS.replace("list[float], t: float", "dict[str, float]")
TABLE = '@dp(eps="eps")\ndef f(data: list[float], eps: float):\n'
WORDS = "from collections import Counter\n@dp(eps=1.0, delta=1e-5)\ndef f(words: list[str]):\n"
EXPONENTIALS = "(math.log(1 - random.random()) - math.log(random.random())) / eps"
THRESHOLD = "t += lap(2 / eps)\nfor i, v in enumerate(q):\n    if v + lap({} / eps) >= t:\n        return i"


def source(header, body):
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    return f"def lap(scale):\n    return np.random.laplace(0, scale)\n{header}{lines}"


LEAKS = {
    "two percent over": (NUMBER, "return x + lap(0.98 / eps)", "out <= 0"),
    "only for large eps": (NUMBER, "return x + lap(1 / eps**2)", "out "),
    "only for eps = 0": (NUMBER, "return x + lap(1 / (eps or 1))", "out "),
    "noise that cancels": (NUMBER, "a, b = lap(9 / eps), lap(9 / eps)\nreturn x + a + 2 * b, a, b", "out[2]"),
    "whole steps": (NUMBER, "return x + round(lap(9 / eps))", "abs(out"),
    "a narrow window": (NUMBER, "return x if 4711.25 < x < 4711.5 else x + lap(1 / eps)", "4711"),
    "a rare exact release": (NUMBER, "return x if random.random() < 1e-7 else x + lap(1 / eps)", "abs(out"),
    "a density with steps": (
        NUMBER,
        "size = np.random.geometric(1 - math.exp(-eps)) - (0.5 if random.random() < 0.8 else 1) + random.random() / 2\n"
        "return x + (size if random.random() < 0.5 else -size)",
        "abs(out",
    ),
    "a far edge": (NUMBER, "return x + max(lap(1 / eps), -25 / eps)", "out"),
    "Gaussian tails": (NUMBER, "return x + np.random.normal(0, 10 / eps)", "out "),
    "a number in text": (NUMBER, "return f'about {x + lap(0.5 / eps):.1f} people'", "float(out.partition('about ')"),
    "a second release": (NUMBER, "print('got', x + lap(1 / eps))\nreturn x + lap(1 / eps)", "printed"),
    "printed noise": (NUMBER, "noise = lap(9 / eps)\nprint(noise)\nreturn x + noise", "float(printed"),
    "an overflow": (NUMBER, "y = x + lap(0.5 / eps)\nreturn y, math.exp(150 * y)", "isinstance(out, "),
    "a large offset": (NUMBER, "return 1e9 + x + lap(0.5 / eps)", "out "),
    "two exponentials": (TABLE, f"return sorted(np.clip([0, *data], 0, 2))[-1] + {EXPONENTIALS}", "out "),
    "also at eps = 0": (TABLE, "return len(data) + lap(1 / eps) if len(data) < 7 else 0.0", "* 6"),
    "three percent over": (ANSWERS, THRESHOLD.format(3.75), "out == "),
    "a cutoff of 0": (
        ANSWERS.replace("t: float", "t: float, c: int"),
        THRESHOLD.format("4 * abs(c)"),
        ", 0, ",
    ),
    "the largest score": (ANSWERS, "return max([t] + [v + lap(2 / eps) for v in q])", "out"),
    "the winning key": (
        NAMED,
        "noisy = {k: v + lap(1.5 / eps) for k, v in q.items()}\nreturn max(noisy, key=noisy.get)",
        "out",
    ),
    "from twelve on": (ANSWERS, "return sum(q) + lap(11 / eps)", "[0.0] * 12"),
    "from 101 on": (TABLE, "return len(data) + (0.0 if len(data) > 100 else lap(1 / eps))", "* 100"),
    "an empty table": (TABLE, "return data[0] * 0 + lap(1)", "isinstance(raised, IndexError)"),
    "an extreme record": (TABLE, "return sum(min(v, 50) for v in data) + lap(50 / eps)", "[-"),
    "a rare key": (WORDS, "return {w for w, n in Counter(words).items() if n + lap(1) > 10}", "'a' in out"),
}


@pytest.mark.parametrize("name", LEAKS)
def test_a_leak_gets_a_short_witness_that_replays(name):
    header, body, expected = LEAKS[name]
    witness = refutation(source(header, body), "full").witness
    assert expected in f"{witness.left} {witness.right} {witness.event}"
    assert len(witness.left) < 100 and len(witness.event) < 140
    assert_replays(source(header, body), witness)
    chart = witness.outcomes
    assert len(chart.cells) == len(chart.left) == len(chart.right) == len(chart.in_event)
    assert sum(chart.left) == pytest.approx(1) and sum(chart.right) == pytest.approx(1)
    assert (
        sum(share for share, inside in zip(chart.left, chart.in_event, strict=True) if inside) > witness.p_left - 0.04
    )


@pytest.mark.parametrize(
    ("header", "body"),
    [
        (NUMBER, "return x + lap(1 / eps)"),
        (NUMBER, "u = random.random() - 0.5\nreturn x - math.copysign(1, u) * math.log(1 - 2 * abs(u)) / eps"),
        (NUMBER, f"return x + {EXPONENTIALS}"),
        (ANSWERS, THRESHOLD.format(4)),
        (WORDS, "return {w for w, n in Counter(words).items() if n + lap(1) > 12}"),
        # These two leak, but through code that is not read.
        (NUMBER, "import somewhere\nreturn somewhere.send(x)"),
        (NUMBER, "import somewhere\nprint(x)\nsomewhere.send(1)"),
    ],
)
def test_no_witness(header, body):
    assert refutation(source(header, body)) is None


def test_eps_is_zero_only_if_nothing_else_shows_the_leak():
    assert refutation(source(*LEAKS["also at eps = 0"][:2]), "full").witness.eps > 0
    assert refutation(source(*LEAKS["only for eps = 0"][:2])).witness.eps == 0


@pytest.mark.parametrize(("stored", "named"), [("x", True), ("eps", False)])
def test_an_argument_is_named_if_the_event_reads_it(stored, named):
    header = NUMBER.replace("eps: float", "buffer: list[float], eps: float")
    text = source(header, f"buffer.append({stored})\nreturn x + lap({1 if named else 0.5} / eps)")
    witness = refutation(text).witness
    assert ("(buffer := " in witness.left) == ("buffer" in witness.event) == named
    assert_replays(text, witness)


def test_lengths_stop_at_the_limit():
    assert refutation(source(*LEAKS["from twelve on"][:2]), max_length=11) is None


def test_the_witness_is_the_same_every_time():
    first, second = (refutation(source(*LEAKS["noise that cancels"][:2])).witness for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("parameters", "claim", "value", "call"),
    [
        ("d: np.ndarray", "", "d.sum()", "f(np.zeros(0))"),
        ("d: np.ndarray", "", "d[:, 0].sum()", "f(np.zeros((0, 1)))"),
        ("d: pd.DataFrame", "", "(d['a'] == 'x').sum()", "f(pd.DataFrame({'a': pd.Series([], dtype=str)}))"),
        ("d: list[str]", "", "d.count('it\\'s')", 'f(["it\'s"])'),
        ("d: list[int], k: int", ", assume='k * k == 49 and k < 0'", "len(d)", "f([], -7)"),
        ("d: list[int], q", ", sensitivity={'q': 3}", "q(d)", "3.0 * len(d)"),
        ("d: list[int], q", ", sensitivity={'q': 3}, private={'d': rows(replace=True)}", "q(d)", "if d == [0] else"),
    ],
)
def test_calls_are_written_as_python(parameters, claim, value, call):
    text = source(f"@dp(eps=1{claim})\ndef f({parameters}):\n", f"return {value} + lap(0.5)")
    witness = refutation(text).witness
    assert call in f"{witness.left} {witness.right}"
    assert_replays(text, witness)


def test_an_event_on_an_attribute_can_be_evaluated_when_the_call_does_not_set_it():
    text = """
class Gauge:
    @dp(eps=1, private={"x": within(1)})
    def f(self, x: float):
        if random.random() < 0.9:
            self.last = x
"""
    witness = refutation(text).witness
    assert "hasattr" in witness.event
    assert_replays(text, witness)
