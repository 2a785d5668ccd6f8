"""No wrong verdict on corpus/adversarial, whose leaks are confirmed here by running them."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import dpcheck
from audit.real.adjacency import objection
from audit.real.claims import Module
from audit.real.confidence import shows_leak
from audit.real.replay import hits

FOLDER = Path(__file__).parents[2] / "corpus" / "adversarial"
LABEL = re.compile(r"# truth: leaks .*\n# left: ((\w+).*)\n# right: (.*)\n# event: (.*)\n")
LEAKS = {
    name: (path, left, right, event)
    for path in sorted(FOLDER.glob("*.py"))
    for left, name, right, event in LABEL.findall(path.read_text())
}
RUNS = 200


@pytest.mark.parametrize("name", LEAKS)
def test_the_leak_is_real(name, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    np.random.seed(0)
    path, left, right, event = LEAKS[name]
    module = Module(path)
    call = module.enter(left)
    assert objection(call, module.enter(right)) is None
    counts = hits(module, left, event, RUNS), hits(module, right, event, RUNS)
    assert shows_leak(*counts, RUNS, call.value(call.claim.eps), call.value(call.claim.delta))


def test_no_verdict_is_wrong():
    report = dpcheck.check(FOLDER, timeout=10, cache=False)
    assert not report.errors
    verdicts = {result.function: str(result.verdict) for result in report.results}
    assert verdicts.keys() > LEAKS.keys()
    wrong = {name for name, verdict in verdicts.items() if verdict == ("proved" if name in LEAKS else "violated")}
    assert wrong == set()
