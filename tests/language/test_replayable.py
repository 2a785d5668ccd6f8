"""A leak gets no witness that would not show it when run."""

import pytest

from harness import verdict

LOGGING = """
import logging
log = logging.getLogger("app")
log.setLevel(logging.{})
@dp(eps=1)
def f(x: float):
    log.info("got %s", x)
"""
ABSTRACT = """
import abc
class Mechanism({}):
    @abc.abstractmethod
    def name(self): ...
    @dp(eps=1)
    def release(self, x: float):
        return x
"""
REBOUND = """
@dp(eps=1)
def f(x: float):
    return x
{} = abs
"""
COPIED = """
class Table:
    def __init__(self, values: list[float]):
        self.values = {}
    @dp(eps=1, private={{"self.values": rows()}})
    def count(self):
        return len(self.values) + np.random.laplace(0, 0.9)
"""


@pytest.mark.parametrize(
    ("source", "shows", "hides"),
    [
        (LOGGING, "INFO", "ERROR"),
        (ABSTRACT, "", "abc.ABC"),
        (REBOUND, "g", "f"),
        (COPIED, "list(values)", "values * 2"),
    ],
)
def test_only_a_call_that_shows_the_leak_is_a_witness(source, shows, hides):
    assert verdict(source.format(shows)) == "violated"
    assert verdict(source.format(hides)) == "unknown"
