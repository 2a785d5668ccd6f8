"""Each mechanism is proved for every length, and the same with one small change, which leaks, is not."""

from pathlib import Path

import pytest

from crse.budget import Budget
from crse.kernel.check import Proof
from crse.synthesis.search import find_proof
from harness import lowered

PREAMBLE = "def lap(scale):\n    return np.random.laplace(0, scale)\n\n"


def cases():
    """A case is a paragraph of `mechanisms.txt`: a title, the change as `old -> new`, and the source."""
    for case in Path(__file__).with_name("mechanisms.txt").read_text().split("\n\n"):
        title, change, source = case.split("\n", 2)
        yield pytest.param(source, *change.removeprefix("# ").split(" -> "), id=title.removeprefix("# "))


def is_proved(source):
    return isinstance(find_proof(lowered(PREAMBLE + source + "\n").program, Budget(None)), Proof)


@pytest.mark.parametrize(("source", "old", "new"), list(cases()))
def test_proved_until_it_leaks(source, old, new):
    assert old in source
    assert is_proved(source)
    assert not is_proved(source.replace(old, new))
