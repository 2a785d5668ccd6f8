"""One entry in the table of prices is all that the proof side needs."""

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.kernel.check import Proof
from crse.kernel.prices import PRICES
from crse.synthesis.search import find_proof
from proof.builder import Builder


@pytest.mark.parametrize(("priced", "scale", "proved"), [(True, 1, True), (True, 0.9, False), (False, 1, False)])
def test_a_new_law_is_priced_by_its_declaration(monkeypatch, priced, scale, proved):
    if priced:
        monkeypatch.setitem(PRICES, "new", PRICES["laplace"])
    program = Builder()
    program.show(b.add(program.number(), program.draw(scale, law="new")))
    assert isinstance(find_proof(program.program(), Budget(None)), Proof) is proved
