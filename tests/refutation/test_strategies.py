"""Each strategy on the paper's example for it, and on the mended program."""

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.terms import Sort, variable
from crse.prover import Sat, Solver, Unsat
from crse.prover.quantifiers import Defeater
from crse.refutation.search import find_witness
from crse.refutation.strategies import Strategies
from crse.semantics.inputs import adjacent_inputs
from dpcheck.diagnosis.witnesses.reader import PythonReader
from refutation import programs as p

ALGORITHM_1 = p.laplace_mechanism(p.over_eps(1))
ALGORITHM_2 = p.above_threshold(release=True)
ALGORITHM_3 = p.above_threshold(answer_scale=0, stop=False)


def strategies(program, length=1, sensitivity=1):
    fixed = {p.EPS: 1, p.R: sensitivity}
    return Strategies(program, adjacent_inputs(program, (fixed, fixed), length), length + 1, Solver(Budget(None)))


def moves(found, model, symbol):
    left, right = (found.runs.inputs.cells(symbol, side).values() for side in (0, 1))
    return [model.value(b.sub(y, x)) for x, y in zip(left, right, strict=True)]


def test_a_finds_an_output_that_the_neighbour_cannot_give():
    assert isinstance(strategies(ALGORITHM_3, 2).orthogonal(), Sat)
    assert isinstance(strategies(ALGORITHM_3, 1).orthogonal(), Unsat)
    assert isinstance(strategies(p.above_threshold(), 2).orthogonal(), Unsat)


def test_b_finds_a_trace_that_forces_different_outputs():
    found = strategies(ALGORITHM_2, 5)
    assert isinstance(model := found.specular(found.narrowings()[0]), Sat)
    assert sum(map(abs, moves(found, model, p.Q))) > 4
    assert isinstance(strategies(ALGORITHM_2, 2).specular(), Unsat)


@pytest.mark.parametrize("sensitivity", [2, 10])
def test_c_finds_equal_outputs_that_cost_too_much(sensitivity):
    found = strategies(ALGORITHM_1, sensitivity=sensitivity)
    assert abs(moves(found, found.overspent(), p.X)[0]) > 1
    mended = p.laplace_mechanism(b.div(p.R(), p.EPS()))
    assert isinstance(strategies(mended, sensitivity=sensitivity).overspent(), Unsat)


def test_c_asks_about_all_shifts_and_not_only_those_that_align():
    # Aligning three answers costs 3 / 2. Moving the winner alone costs 1.
    assert isinstance(strategies(p.noisy_max(), 3).overspent(), Unsat)
    assert isinstance(strategies(p.noisy_max(release=True), 3).overspent(), Sat)


@pytest.mark.parametrize(("sort", "answer"), [(Sort.REAL, Unsat), (Sort.INT, Sat)])
def test_only_a_real_fits_between_any_two_numbers(sort, answer):
    low, high, middle = variable("low", Sort.REAL), variable("high", Sort.REAL), variable("middle", sort)
    defeater = Defeater(Solver(Budget(None)), [middle], b.and_(b.le(low, middle), b.le(middle, high)), work=100_000)
    assert isinstance(defeater.find([b.lt(low, high)]), answer)


@pytest.mark.parametrize(("program", "impossible"), [(ALGORITHM_1, False), (ALGORITHM_3, True)])
def test_the_strategies_alone_give_inputs_and_an_event(program, impossible):
    witness = find_witness(program, PythonReader(program, p.call_of(program)), Budget(None), "symbolic")
    assert (witness.p_right == 0) == impossible
