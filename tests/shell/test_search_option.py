"""The choice of search reaches the engine, and a wrong one is refused."""

import pytest

import dpcheck
from shell.support import write

# This leak lies far out in the tails, where no trace points.
GAUSSIAN = """
import numpy as np
from dpcheck import dp, within

@dp(eps=1, private={"x": within(1)})
def f(x: float):
    return x + np.random.normal(0, 10)
"""


def test_the_symbolic_search_leaves_out_the_others(project):
    write({"leak.py": GAUSSIAN})
    verdicts = [str(next(iter(dpcheck.check("leak.py", search=search))).verdict) for search in (None, "symbolic")]
    assert verdicts == ["violated", "unknown"]


def test_an_unknown_search_is_refused():
    with pytest.raises(ValueError, match="search must be `all` or `symbolic`"):
        dpcheck.check(".", search="quick")
