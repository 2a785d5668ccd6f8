"""The attack and the replay must be able to fail: they catch known leaks and forged witnesses."""

import random
import sys

import numpy as np
import pytest

from audit.real.adjacency import objection
from audit.real.attack import attack
from audit.real.claims import Module
from audit.real.findings import Status
from audit.real.replay import replay

HEADER = """\
import random
import numpy as np
from dpcheck import anything, dp, each, l1, l2, one, rows, within
lap = np.random.laplace
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    random.seed(0)
    np.random.seed(0)

    def load(claim, parameters, result):
        path = tmp_path / "mechanism.py"
        path.write_text(f"{HEADER}@dp({claim})\ndef f({parameters}):\n    return {result}\n")
        return Module(path)

    return load


@pytest.mark.parametrize(
    ("claim", "parameters", "leaking", "private"),
    [
        ("eps='eps'", "x: float, eps: float", "lap(x, 0.5 / eps)", "lap(x, 1 / eps)"),
        ("eps=1", "data: list[float]", "lap(sum(data))", "lap(sum(min(abs(v), 1) for v in data))"),
        ("eps=1, private={'q': l1(1)}", "q: np.ndarray", "q + lap()", "lap(q)"),
        ("eps=1, private={'q': each(1)}", "q: list[float]", "[lap(v) for v in q]", "[lap(v, len(q)) for v in q]"),
        ("eps=1", "x: float", "print(f'got {x}')", "print(f'got {lap(x)}')"),
        ("eps=1", "data: list[int]", "{k: lap() for k in data}", "{k: lap(data.count(k)) for k in (0, 1)}"),
        ("eps=0, delta=0.2", "x: float", "random.random() < 0.4 and x", "random.random() < 0.2 and x"),
        (
            "eps=1.1, private={'b': anything()}",
            "b: bool",
            "b ^ (random.random() < 0.1)",
            "b ^ (random.random() < 0.25)",
        ),
    ],
)
def test_the_attack_tells_a_leak_from_its_private_twin(load, claim, parameters, leaking, private):
    assert attack(load(claim, parameters, leaking), "f", random.Random(0)).status == Status.LEAKS
    assert attack(load(claim, parameters, private), "f", random.Random(0)).status == Status.WITHSTOOD


def test_a_function_that_never_returns_a_value_is_untested(load):
    assert attack(load("eps=1", "x: float", "x / 0"), "f", random.Random(0)).status == Status.UNTESTED


WITNESS = {
    "left": "f(1.0, 1.0)",
    "right": "f(0.0, 1.0)",
    "event": "out >= 1",
    "eps": 1.0,
    "delta": 0.0,
    "p_left": 0.4999,
    "p_right": 0.0092,
}


@pytest.mark.parametrize(
    ("forgery", "status"),
    [
        ({}, Status.CONFIRMED),
        ({"event": "out >= 3", "p_left": 1.6e-4, "p_right": 3.1e-6}, Status.CONSISTENT),
        ({"event": "out >= 0"}, Status.WRONG),
        ({"event": "out[0] >= 1"}, Status.WRONG),
        ({"p_left": 0.9}, Status.WRONG),
        ({"p_right": 0.3}, Status.WRONG),
        ({"eps": 0.5}, Status.WRONG),
        ({"right": "f(-1.0, 1.0)"}, Status.WRONG),
        ({"right": "f(0.0, 2.0)"}, Status.WRONG),
    ],
)
def test_replay(load, forgery, status):
    module = load("eps='eps'", "x: float, eps: float", "lap(x, 0.25 / eps)")
    assert replay(module, WITNESS | forgery).status == status


@pytest.mark.parametrize(
    ("adjacency", "value", "near", "far"),
    [
        ("within(2)", "0", "2", "2.1"),
        ("each(1)", "[0, 0]", "[1, -1]", "[0, 0, 0]"),
        ("each(1, monotone=True)", "[0, 0]", "[1, 0]", "[1, -1]"),
        ("one(1)", "{'a': 0, 'b': 0}", "{'a': 1, 'b': 0}", "{'a': 0.5, 'b': 0.5}"),
        ("l1(1)", "[0, 0]", "[0.5, -0.5]", "[0.7, 0.7]"),
        ("l2(1)", "[0, 0]", "[0.7, 0.7]", "[0.8, 0.8]"),
        ("rows()", "[1, 2]", "[1, 9, 2]", "[2, 9, 1]"),
        ("rows(replace=True)", "[1, 2]", "[1, 9]", "[1]"),
        ("rows(bounds={'v': (0, 1)})", "[]", "[{'v': 1}]", "[{'v': 2}]"),
        ("anything(bounds=(0, 5))", "0", "5", "6"),
    ],
)
def test_adjacency(load, adjacency, value, near, far):
    module = load(f"eps=1, private={{'x': {adjacency}}}", "x", "None")
    assert objection(module.enter(f"f({value})"), module.enter(f"f({near})")) is None
    assert "not adjacent" in objection(module.enter(f"f({value})"), module.enter(f"f({far})"))


def test_calls_outside_the_assumptions_are_no_pair(load):
    module = load("eps=1, assume='n > 0', sensitivity={'query': 1}", "data, query, n", "None")
    assert objection(module.enter("f([], len, 1)"), module.enter("f([5], len, 1)")) is None
    assert "n > 0" in objection(module.enter("f([], len, 0)"), module.enter("f([5], len, 0)"))
    assert "sensitive" in objection(module.enter("f([], sum, 1)"), module.enter("f([5], sum, 1)"))
