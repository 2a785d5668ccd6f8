import textwrap

import pytest

from diagnosis.checking import check, write
from dpcheck.project.sources import Sources
from dpcheck.workers import analysis

CASES = {
    '@dp(eps="2 * eps", private={"people": rows()})': """
        def f(eps: float, people: list[str]):
            return len(people) + lap(0.5 / eps)
        """,
    '@dp(eps="epsilon", private={"value": within("sensitivity")})': """
        def f(value, sensitivity, epsilon):
            return value + lap(sensitivity / epsilon)
        """,
    '@dp(eps="eps", private={"q": l1(1)})': """
        def f(q: list[float], eps):
            return [x + lap(1 / eps) for x in q]
        """,
    '@dp(eps=0.25, private={"data": rows()}, sensitivity={"query": 1})': """
        def f(data, query):
            return query(data) + lap(4)
        """,
    '@dp(eps="math.log(3)", private={"truth": anything()})': """
        def f(truth: bool):
            return truth if random.random() < 0.75 else not truth
        """,
}


def suggestions(folder, source):
    targets = analysis.find_unclaimed(write(folder, source), Sources(folder))
    return {t.function: analysis.infer_claim(t, Sources(folder), 120) for t in targets}


@pytest.mark.parametrize("decorator", CASES)
def test_the_suggestion_is_proved_when_pasted(tmp_path, decorator):
    assert suggestions(tmp_path, CASES[decorator])["f"].decorator == decorator
    assert check(tmp_path, decorator + textwrap.dedent(CASES[decorator])).verdict == "proved"


def test_a_method_protects_an_attribute(tmp_path):
    source = """
        class Survey:
            def __init__(self, answers: list[int], epsilon: float):
                self.answers = answers
                self._eps = epsilon
            def size(self):
                return len(self.answers) + lap(1 / self._eps)
        """
    found = suggestions(tmp_path, source)["Survey.size"]
    assert found.decorator == '@dp(eps="self._eps", private={"self.answers": rows()})'


def test_it_says_why_there_is_no_claim(tmp_path):
    source = """
        def f(x: float):
            print(x)
            return x + lap(1)
        """
    found = suggestions(tmp_path, source)
    assert [suggestion.decorator for suggestion in found.values()] == [None, None]
    assert "reaches this output with no noise" in found["f"].reason
    assert "none of its inputs looks like private data" in found["lap"].reason


def test_noise_is_followed_through_modules_and_claimed_functions_are_left_out(tmp_path):
    write(tmp_path, "", "tools/noise.py")
    (tmp_path / "tools/__init__.py").write_text("from .noise import lap\n")
    (tmp_path / "app.py").write_text(
        "from dpcheck import dp\nfrom tools import lap as blur\n"
        "def direct(x): return x + blur(1)\ndef indirect(x): return direct(x)\ndef plain(x): return x\n"
        "@dp(eps=1)\ndef claimed(x): return direct(x)\n"
    )
    found = analysis.find_unclaimed(tmp_path / "app.py", Sources(tmp_path))
    assert [target.function for target in found] == ["direct", "indirect"]


def test_a_file_that_cannot_draw_noise_is_not_parsed(tmp_path):
    (tmp_path / "app.py").write_text("import json\ndef broken(:\n")
    assert analysis.find_unclaimed(tmp_path / "app.py", Sources(tmp_path)) == []
