"""An amount, read back by Python, has the value of its term."""

import math
import random
from fractions import Fraction

import pytest

from crse.ir import build as b
from crse.ir.program import Anything, Input, Program
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol
from crse.semantics import Evaluator, approximate
from dpcheck.diagnosis.amounts import Amounts

EPS, LOW, SECRET = (Symbol(name, Role.INPUT, Sort.REAL) for name in ("eps", "bounds.0", "secret"))
LENGTH = Symbol("q.length", Role.INPUT, Sort.INT, natural=True)
INPUTS = tuple(Input(symbol, span=Span("", 1, 1, 1, 1)) for symbol in (EPS, LOW, SECRET, LENGTH))
PROGRAM = Program(INPUTS, (Anything((SECRET,)),), (), EPS(), b.ZERO, ())


def generated(chance, depth):
    if depth == 0:
        return chance.choice([EPS(), LOW(), LENGTH(), b.const(2), b.const(Fraction(-2, 3)), b.const(1.25)])
    first, second = generated(chance, depth - 1), generated(chance, chance.randrange(depth))
    positive = b.add(b.absolute(second), b.ONE)
    choices = [b.add(first, second), b.sub(first, second), b.mul(first, second), b.div(first, positive)]
    return chance.choice([*choices, b.maximum(first, second), b.minimum(first, second), b.log(positive)])


def test_generated_amounts_read_back():
    chance, spelled = random.Random(0), 0
    for term in (generated(chance, 3) for _ in range(300)):
        if text := Amounts(PROGRAM).python(term):
            spelled += 1
            value = approximate(Evaluator(PROGRAM, {EPS: Fraction(7, 10), LOW: -3, LENGTH: 5}).term(term))
            assert eval(text, {"math": math, "eps": 0.7, "bounds": (-3,), "q": [0] * 5}) == pytest.approx(value), text
    assert spelled > 250


def test_private_inputs_have_no_spelling():
    assert Amounts(PROGRAM).python(b.div(SECRET(), EPS())) is None
