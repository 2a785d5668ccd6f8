"""Each strategy on the paper's example for it, and on the mended program."""

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.refutation.plans import Knob, Part, constant
from crse.refutation.product_program import Twins
from crse.refutation.search import Search
from crse.refutation.strategies import Strategies
from dpcheck.diagnosis.witnesses.reader import PythonReader
from refutation import programs as p


def propose(strategy, program, **settings):
    """The strategy's inputs, and the witness that they lead to."""
    search = Search(program, PythonReader(program, p.call_of(program)), Budget(None))
    plan = {**search.knobs.default, **{Knob(Part.VALUE, getattr(p, name)): constant(v) for name, v in settings.items()}}
    proposal = strategy(Strategies(Twins(search.knobs, plan), search.settings.solver))
    finding = proposal and search.attempt(proposal)
    return proposal, search.checker.confirm(finding.pair, finding.event) if finding and finding.leaks else None


def test_a_finds_an_output_that_the_neighbour_cannot_give():
    algorithm_3 = p.above_threshold(answer_scale=0, stop=False)
    _, witness = propose(Strategies.orthogonal_trace, algorithm_3, N=2)
    assert witness.p_left > 0.01 and witness.p_right == 0
    assert propose(Strategies.orthogonal_trace, algorithm_3, N=1)[0] is None
    assert propose(Strategies.orthogonal_trace, p.above_threshold(), N=2)[0] is None


def test_b_finds_a_trace_that_forces_different_outputs():
    algorithm_2 = p.above_threshold(release=True)
    _, witness = propose(Strategies.specular_trace, algorithm_2, N=5)
    misses = list(zip(witness.pair.left[p.Q], witness.pair.right[p.Q], strict=True))[:4]
    assert [float(right - left) for left, right in misses] == [1] * 4
    assert propose(Strategies.specular_trace, algorithm_2, N=4)[0] is None


@pytest.mark.parametrize("sensitivity", [2, 10])
def test_c_finds_equal_outputs_that_cost_too_much(sensitivity):
    _, witness = propose(Strategies.overspent_trace, p.laplace_mechanism(p.over_eps(1)), R=sensitivity)
    assert abs(witness.pair.left[p.X] - witness.pair.right[p.X]) == sensitivity
    mended = p.laplace_mechanism(b.div(p.R(), p.EPS()))
    assert propose(Strategies.overspent_trace, mended, R=sensitivity)[0] is None
