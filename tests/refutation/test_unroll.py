import itertools
import subprocess
import sys
from fractions import Fraction

import pytest

from crse.confirm.floats import DOUBT, FloatEvaluator
from crse.ir import binders
from crse.ir import build as b
from crse.ir.program import Loop, State
from crse.ir.shapes import Choice, Item, Leaf, Node, Repeat, terms_of
from crse.ir.terms import BINDERS, Role, Sort, Symbol, subterms, variable
from crse.semantics import Evaluator, Machine, TooLarge, approximate, unroll
from refutation import programs as p

ANSWERS = {p.N: 3, p.Q: (0, 5, 9), p.T: 4, p.EPS: 1}


def no_noise(draw):
    return b.ZERO


def plain(shape):
    if isinstance(shape, Leaf):
        return shape.term.data
    assert not isinstance(shape, Choice)
    assert all(item.guard is b.TRUE for item in shape.parts)
    return [plain(item.value) for item in shape.parts]


def test_with_draws_given_it_is_an_interpreter():
    run = unroll(p.above_threshold(), ANSWERS, no_noise)
    assert plain(run.observations[0].value) == [False, True]
    assert [draw.parameters[0].data for draw in run.draws] == [2, 4, 4]
    assert plain(unroll(p.noisy_max(), ANSWERS, no_noise).observations[0].value) == 2


def test_only_draws_and_inputs_without_values_remain():
    run = unroll(p.above_threshold(release=True), {p.N: 3, p.EPS: 1})
    terms = list(subterms(*terms_of(run.observations[0].value)))
    assert not any(term.free or term.op in BINDERS for term in terms)
    assert {symbol.name for term in terms for symbol in term.symbols} == {"q", "t", "threshold", "noise"}
    assert run.cut is b.FALSE


def test_an_endless_loop_is_cut_only_if_it_may_go_on():
    program, values = p.redraw_until_positive(), {p.X: 0, p.R: 1, p.EPS: 1}
    run = unroll(program, values, limit=5)
    assert len(run.draws) == 6  # the first round is certain
    assert run.cut is b.and_(*(b.le(draw.term, b.ZERO) for draw in run.draws))
    noise = iter([-1, -2, 3])
    run = unroll(program, values, lambda draw: b.const(next(noise)))
    assert (plain(run.observations[0].value), run.cut) == (3, b.FALSE)
    with pytest.raises(TooLarge):
        Machine(program, values, no_noise, steps=1000).run()


@pytest.mark.parametrize("rank", range(4))
def test_pick_and_sorting_agree_on_symbolic_and_concrete_keys(rank):
    program = p.on_answers()
    present = b.not_(b.eq(p.Q(p.ROUND), b.const(2)))
    picked = binders.pick(p.ROUND, p.N(), b.const(rank), present, [p.Q(p.ROUND)])
    listed = Node("list", (Repeat(p.ROUND, p.N(), (Item(present, Leaf("int", p.ROUND)),), (p.Q(p.ROUND),)),))
    symbolic = Evaluator(program, {p.N: 3})
    for answers in itertools.product(range(3), repeat=3):
        expected = sorted((i for i in range(3) if answers[i] != 2), key=answers.__getitem__)
        concrete = Evaluator(program, {p.N: 3, p.Q: answers})
        for term in (picked, symbolic.term(picked)):
            assert concrete.term(term).data == [*expected, 0, 0, 0, 0][rank]
        for shape in (listed, symbolic.shape(listed)):
            assert plain(concrete.shape(shape)) == expected


def test_the_last_of_equal_keys_sorts_last():
    program = p.on_answers()
    picked = Evaluator(program, {p.N: 3}).term(binders.pick(p.ROUND, p.N(), b.const(2), b.TRUE, [p.Q(p.ROUND)]))
    for answers in itertools.product(range(3), repeat=3):
        assert (
            Evaluator(program, {p.N: 3, p.Q: answers}).term(picked).data == sorted(range(3), key=answers.__getitem__)[2]
        )


@pytest.mark.parametrize("count", range(-2, 6))
def test_a_state_is_right_for_any_count_of_a_loop_that_stops_early(count):
    rounds = Symbol("rounds", Role.INPUT, Sort.INT)
    running, done = Symbol("running", Role.STATE, Sort.BOOL), Symbol("done", Role.STATE, Sort.INT)
    states = (
        State(running, b.TRUE, b.and_(running(p.ROUND), b.lt(p.ROUND, b.ONE))),
        State(done, b.const(10), b.add(done(p.ROUND), b.indicator(running(p.ROUND)))),
    )
    loop = Loop(b.TRUE, p.ROUND, rounds(), states, (), p.HERE, running)
    program = p.on_number(loop, p.returns(Leaf("int", done(rounds()))))
    run = unroll(program, {})
    assert run.cut is b.FALSE
    assert Evaluator(program, {rounds: count}).term(run.observations[0].value.term).data == 10 + min(max(count, 0), 2)


def test_a_keyed_state_counts_each_key():
    seen, key = Symbol("seen", Role.STATE, Sort.INT), variable("key", Sort.REAL)
    state = State(seen, b.ZERO, b.add(seen(p.ROUND, key), b.indicator(b.eq(key, p.Q(p.ROUND)))), (key,))
    loop = Loop(b.TRUE, p.ROUND, p.N(), (state,), (), p.HERE)
    program = p.on_answers(loop, p.returns(Leaf("int", seen(p.N(), p.T()))))
    assert plain(unroll(program, {p.N: 3, p.Q: (4, 1, 4), p.T: 4}).observations[0].value) == 2


def test_a_comparison_that_rounding_decides_is_in_doubt():
    program = p.on_answers()
    reached = b.le(b.ONE, binders.total(p.ROUND, p.N(), p.Q(p.ROUND)))

    def decide(count, cautious):
        values = {p.N: count, p.Q: (Fraction(1, count),) * count}
        return (FloatEvaluator if cautious else Evaluator)(program, values).term(reached)

    assert decide(10, cautious=False) is b.TRUE
    assert decide(10, cautious=True).symbols == {DOUBT}
    assert decide(8, cautious=True) is b.TRUE


def test_noise_that_cancels_leaves_a_constant():
    moved = b.sub(b.ite(b.le(p.X(), b.ZERO), p.T(), b.ZERO), p.T())
    assert FloatEvaluator(p.on_answers(), {p.X: 0}).term(moved) is b.ZERO


def test_irrational_constants_stay_exact_and_still_decide_tests():
    evaluator = Evaluator(p.on_number(), {p.X: 3})
    assert approximate(evaluator.term(b.log(p.X()))) == pytest.approx(1.0986122886681098)
    assert evaluator.term(b.floor(b.exp(p.X()))).data == 20
    assert evaluator.term(b.le(b.log(p.X()), b.ONE)) is b.FALSE


def test_unrolling_and_the_laws_load_without_numpy():
    code = "import sys, crse.semantics, crse.semantics.noise; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
