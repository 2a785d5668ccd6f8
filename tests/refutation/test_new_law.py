import sys
from dataclasses import replace

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.kernel.check import Proof
from crse.kernel.prices import PRICES
from crse.refutation.search import find_witness
from crse.semantics import noise
from crse.synthesis.search import find_proof
from dpcheck.diagnosis.witnesses.reader import PythonReader
from refutation import programs as p

LOGISTIC = """
from crse.semantics.noise.law import Law, Standard, anywhere_if_scaled, scaled


def _tails(x):
    import numpy as np

    return 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))


STANDARD = Standard(lambda generator, size: generator.logistic(size=size), _tails, (-48, 48))
LAW = Law("logistic", STANDARD, scaled, anywhere_if_scaled)
"""


@pytest.fixture
def _logistic(tmp_path, monkeypatch):
    (tmp_path / "logistic.py").write_text(LOGISTIC)
    monkeypatch.setattr(noise, "__path__", [*noise.__path__, str(tmp_path)])
    monkeypatch.setitem(noise.LAWS, "logistic", noise.find_laws()["logistic"])
    monkeypatch.setitem(PRICES, "logistic", replace(PRICES["laplace"], below=None))
    yield
    del sys.modules["crse.semantics.noise.logistic"], noise.logistic


def mechanism(scale):
    draw = p.draw("noise", b.mul(p.R(), p.over_eps(scale)), law="logistic")
    return p.on_number(
        draw, p.returns(p.number(b.add(p.X(), draw.symbol()))), assumptions=(b.lt(b.ZERO, p.R()), b.lt(b.ZERO, p.EPS()))
    )


@pytest.mark.usefixtures("_logistic")
def test_one_file_and_one_price_add_a_law_to_proofs_and_witnesses():
    private, leaky = mechanism(1), mechanism(0.9)
    assert isinstance(find_proof(private, Budget(None), "quick"), Proof)
    assert find_witness(private, PythonReader(private, p.call_of(private)), Budget(None), "quick") is None
    assert not isinstance(find_proof(leaky, Budget(None), "quick"), Proof)
    assert find_witness(leaky, PythonReader(leaky, p.call_of(leaky)), Budget(None), "quick").method == "integrated"
