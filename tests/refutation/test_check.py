import dataclasses
import math
from fractions import Fraction

import pytest

from crse.budget import Budget
from crse.confirm.check import Checker, Confirmed, Rejected
from crse.confirm.events import Condition, Relation
from crse.confirm.execution import Subject
from crse.confirm.pairs import Pair, fault
from crse.ir import build as b
from crse.ir.program import Anything, Call, Distance, Input, Norm, Program, Rows, Unsupported
from crse.ir.shapes import Choice, Leaf
from crse.ir.terms import Role, Sort, Symbol
from dpcheck.diagnosis.witnesses.places import OUT, Probe
from dpcheck.diagnosis.witnesses.reader import PythonReader
from refutation import programs as p

RESULT = Probe(OUT, "number")
HIGH = (Condition(RESULT, Relation.AT_LEAST, 3),)
LEFT, RIGHT = {p.X: 3, p.R: 3, p.EPS: 1}, {p.X: 0, p.R: 3, p.EPS: 1}
LEAKY = p.laplace_mechanism(p.over_eps(1))
NOISE = LEAKY.body[0]
NOISY = b.add(p.X(), NOISE.symbol())


def confirm(program=LEAKY, left=LEFT, right=RIGHT, event=HIGH, runs=0):
    checker = Checker(Subject(program, PythonReader(program, p.call_of(program))), Budget(None))
    return checker.confirm(Pair(left, right), event, runs)


def test_a_true_witness_gets_tight_bounds():
    confirmed = confirm()
    assert confirmed.method == "integrated"
    assert 0.5 - 1e-9 < confirmed.p_left <= 0.5
    assert 0.5 * math.exp(-3) <= confirmed.p_right < 0.5 * math.exp(-3) + 1e-9


def test_nothing_else_builds_a_confirmed_witness():
    fields = [getattr(confirm(), field.name) for field in dataclasses.fields(Confirmed)]
    with pytest.raises(TypeError, match="only a Checker"):
        Confirmed(*fields, object())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"left": {**LEFT, p.X: 4}}, "too far apart"),
        ({"left": {**LEFT, p.EPS: 2}}, "public and differs"),
        ({"left": {**LEFT, p.X: "3"}}, "wrong size, sort or range"),
        ({"left": {**LEFT, p.X: (3,)}}, "wrong size, sort or range"),
        ({"left": {**LEFT, p.EPS: -1}, "right": {**RIGHT, p.EPS: -1}}, "assumption"),
        ({"left": {p.X: 3, p.EPS: 1}, "right": {p.X: 0, p.EPS: 1}}, "no two calls"),
        ({"program": dataclasses.replace(LEAKY, assumptions=(b.le(p.R(), b.ONE),))}, "assumption"),
        ({"program": dataclasses.replace(LEAKY, delta=b.const(0.45))}, "no violation"),
        ({"program": p.laplace_mechanism(p.over_eps(3)), "runs": 100_000}, "no violation"),
        ({"left": RIGHT, "right": LEFT}, "no violation"),
        ({"event": (Condition(RESULT, Relation.AT_LEAST, -5),)}, "no violation"),
        ({"event": (Condition(RESULT, Relation.IS, 3),)}, "cannot be evaluated"),
    ],
)
def test_a_tampered_witness_is_rejected(changes, reason):
    with pytest.raises(Rejected, match=reason):
        confirm(**changes)


@pytest.mark.parametrize(
    "make",
    [lambda guard: Call(guard, "f", p.node("tuple"), (), p.HERE), lambda guard: Unsupported(guard, "", "", p.HERE)],
)
def test_runs_that_are_lost_count_against_the_witness(make):
    def with_stop(guard):
        return p.on_number(NOISE, make(guard), LEAKY.body[1])

    assert confirm(with_stop(b.le(NOISY, b.const(-3)))).p_right >= math.exp(-3)
    assert confirm(with_stop(b.le(b.const(5), NOISY))).p_left <= 0.5 - 0.5 * math.exp(-2)
    with pytest.raises(Rejected):
        confirm(with_stop(b.le(NOISY, b.ZERO)))


def test_an_opaque_result_counts_against_the_witness():
    hidden = Choice(b.le(NOISY, b.ZERO), p.node("opaque"), p.number(NOISY))
    with pytest.raises(Rejected):
        confirm(p.on_number(NOISE, p.returns(hidden)))


def test_a_float_on_the_edge_of_the_event_counts_against_the_witness():
    exact = p.on_number(p.returns(p.number(p.X())))
    with pytest.raises(Rejected):
        confirm(exact)
    assert confirm(exact, event=(Condition(RESULT, Relation.AT_LEAST, 2),)).p_right == 0
    assert confirm(p.on_number(p.returns(Leaf("int", b.floor(p.X()))))).p_left == 1


def test_a_branch_that_rounding_decides_counts_against_the_witness():
    def releasing_at(factor):
        reached = b.le(b.const(factor * 3), b.times(factor, p.X()))
        return p.on_number(p.returns(Choice(reached, p.number(b.const(9)), p.number(b.ZERO))))

    assert confirm(releasing_at(Fraction(1, 4))).p_left == 1
    with pytest.raises(Rejected):
        confirm(releasing_at(Fraction(1, 10)))


def test_a_tie_that_only_some_draws_reach_counts_against_the_witness():
    def spending(step):
        coin = p.draw("coin", b.ONE)
        spent = b.ite(b.le(coin.symbol(), b.ZERO), b.const(3 * step), b.ZERO)
        return p.on_number(NOISE, coin, p.returns(p.number(b.ite(b.le(spent, b.times(step, p.R())), NOISY, b.ZERO))))

    assert confirm(spending(Fraction(1, 4))).p_left > 0.49
    with pytest.raises(Rejected):
        confirm(spending(Fraction(1, 10)))


def test_sampling_takes_over_and_later_attempts_are_held_to_more():
    draws = [p.draw(f"noise{k}", p.over_eps(0.25)) for k in range(4)]
    program = p.on_number(*draws, p.returns(p.number(b.add(p.X(), *(draw.symbol() for draw in draws)))))
    with pytest.raises(Rejected):
        confirm(program)
    checker = Checker(Subject(program, PythonReader(program, p.call_of(program))), Budget(None))
    never = (Condition(RESULT, Relation.AT_LEAST, 5),)
    pair = Pair({**LEFT, p.X: 9, p.R: 50}, {**RIGHT, p.X: -41, p.R: 50})
    first, second = (checker.confirm(pair, never, 20_000) for _ in range(2))
    assert first.method == "sampled"
    assert 1 - (1e-10 / 4) ** (1 / 20_000) <= first.p_right < second.p_right < 0.002


HAS = Symbol("has", Role.INPUT, Sort.BOOL)


@pytest.mark.parametrize(
    ("adjacency", "near", "far"),
    [
        (Distance((p.Q,), Norm.EACH, b.ONE), (1, -1, 1), (2, 0, 0)),
        (Distance((p.Q,), Norm.EACH, b.ONE, monotone=True), (1, 0, 1), (1, -1, 0)),
        (Distance((p.Q,), Norm.ONE, b.const(2)), (0, 2, 0), (1, 1, 0)),
        (Distance((p.Q,), Norm.L1, b.const(3)), (1, -2, 0), (1, -2, 1)),
        (Distance((p.Q,), Norm.L2, b.const(5)), (3, -4, 0), (3, -4, 1)),
        (Rows(p.N, (p.Q,), None), (0, 9, 0), (0, 1, 1)),
        (Anything((p.Q,)), (9, -9, 9), (0, 10, 0)),
        (Anything((p.Q,)), (9, -9, 9), (0, 0)),
    ],
)
def test_adjacency(adjacency, near, far):
    inputs = (Input(p.N), Input(p.Q, (p.ROUND,), (p.N(),), b.const(-9), b.const(9)))
    program = Program(inputs, (adjacency,), (), b.ONE, b.ZERO, ())
    zeros = {p.N: 3, p.Q: (0, 0, 0)}
    assert fault(program, Pair(zeros, {p.N: 3, p.Q: near})) is None
    assert fault(program, Pair(zeros, {p.N: 3, p.Q: far})) is not None


def test_one_run_may_lack_one_record():
    inputs = (Input(p.N), *(Input(symbol, (p.ROUND,), (p.N(),)) for symbol in (p.Q, HAS)))
    program = Program(inputs, (Rows(p.N, (p.Q,), HAS),), (), b.ONE, b.ZERO, ())

    def table(*present, values=(1, 2)):
        return {p.N: 2, p.Q: values, HAS: present}

    assert fault(program, Pair(table(True, True), table(False, True))) is None
    assert fault(program, Pair(table(True, False), table(False, True))) is not None
    assert fault(program, Pair(table(True, True), table(False, True, values=(1, 3)))) is not None
