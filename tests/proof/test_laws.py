"""A law's own file is all that the proof side needs."""

from dataclasses import replace

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.kernel.check import Proof
from crse.semantics.noise import LAWS
from crse.semantics.noise.law import BY_SCALE
from crse.synthesis.search import find_proof
from proof.builder import Builder


@pytest.mark.parametrize(("price", "scale", "proved"), [(BY_SCALE, 1, True), (BY_SCALE, 0.9, False), (None, 1, False)])
def test_a_new_law_is_priced_by_its_declaration(monkeypatch, price, scale, proved):
    monkeypatch.setitem(LAWS, "new", replace(LAWS["laplace"], name="new", price=price))
    program = Builder()
    program.show(b.add(program.number(), program.draw(scale, law="new")))
    assert isinstance(find_proof(program.program(), Budget(None)), Proof) is proved
