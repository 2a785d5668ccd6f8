"""A proof up to a length is a verdict only if the length says something."""

import pytest

from diagnosis.checking import write
from dpcheck.project.sources import Sources
from dpcheck.workers import analysis

UNREAD_BEYOND = """
import scipy.signal
@dp(eps=1, private={{"counts": l1(1)}})
def f(counts: list[float]):
    if len(counts) > {}:
        return scipy.signal.detrend(counts)
    return sum(counts) + lap(1)
"""


@pytest.mark.parametrize(
    ("longest", "max_length", "verdict", "length"),
    [(3, None, "bounded", 3), (2, None, "unknown", None), (2, 2, "bounded", 2), (1, 2, "unknown", None)],
)
def test_it_takes_length_three_or_the_length_asked_for(tmp_path, longest, max_length, verdict, length):
    (target,) = analysis.find_claims(write(tmp_path, UNREAD_BEYOND.format(longest)), Sources(tmp_path))
    result = analysis.check_claim(target, Sources(tmp_path), 120, max_length)
    assert (result.verdict, result.length) == (verdict, length)
    assert any("too short" in note for note in result.notes) == (verdict == "unknown")
