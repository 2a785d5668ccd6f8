"""The normal form never changes a term's value."""

import math
import random
from fractions import Fraction

import pytest

from crse.ir import binders
from crse.ir import build as b
from crse.ir.printing import show_program, show_term
from crse.ir.program import Branch, Program
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, variable
from crse.ir.validation import InvalidProgram, validate
from harness import lowered

X, Y, N, FLAG = variable("x", Sort.REAL), variable("y", Sort.REAL), variable("n"), variable("flag", Sort.BOOL)
NUMERIC = [
    (b.add, lambda x, y: x + y),
    (b.sub, lambda x, y: x - y),
    (b.mul, lambda x, y: x * y),
    (b.div, lambda x, y: Fraction(x) / y if y else 0),
    (b.maximum, max),
    (b.minimum, min),
    (lambda x, y: b.absolute(x), lambda x, y: abs(x)),
    (lambda x, y: b.floor(x), lambda x, y: math.floor(x)),
]
COMPARING = [(b.le, lambda x, y: x <= y), (b.lt, lambda x, y: x < y), (b.eq, lambda x, y: x == y)]
LOGICAL = [
    (b.and_, lambda p, q: p and q),
    (b.or_, lambda p, q: p or q),
    (b.implies, lambda p, q: not p or q),
    (b.eq, lambda p, q: p == q),
]


def number(choices, depth, names):
    """A term, and its meaning as a function of the variables' values."""
    kind = choices.random()
    if depth == 0 or kind < 0.1:
        leaf = choices.choice([*names, *map(b.const, (0, 1, -2, Fraction(1, 2)))])
        return leaf, lambda values: values.get(leaf, leaf.data)
    if kind < 0.3:
        (test, holds), (x, f), (y, g) = (
            condition(choices, depth - 1, names),
            *(number(choices, depth - 1, names) for _ in "xy"),
        )
        return b.ite(test, x, y), lambda values: f(values) if holds(values) else g(values)
    if kind < 0.45:
        i = variable("i")
        (body, f), (test, holds) = number(choices, depth - 1, [*names, i]), condition(choices, depth - 1, [*names, i])
        term = binders.total(i, N, b.ite(test, body, b.ZERO))
        return term, lambda values: sum(f({**values, i: k}) for k in range(values[N]) if holds({**values, i: k}))
    return combined(choices.choice(NUMERIC), number(choices, depth - 1, names), number(choices, depth - 1, names))


def condition(choices, depth, names):
    kind = choices.random()
    if kind < 0.1:
        return FLAG, lambda values: values[FLAG]
    if depth == 0 or kind < 0.5:
        return combined(choices.choice(COMPARING), *(number(choices, max(depth - 1, 0), names) for _ in "xy"))
    if kind < 0.6:
        i = variable("i")
        test, holds = condition(choices, depth - 1, [*names, i])
        return binders.exists(i, N, test), lambda values: any(holds({**values, i: k}) for k in range(values[N]))
    return combined(choices.choice(LOGICAL), condition(choices, depth - 1, names), condition(choices, depth - 1, names))


def combined(operator, left, right):
    return operator[0](left[0], right[0]), lambda values: operator[1](left[1](values), right[1](values))


@pytest.mark.parametrize("make", [number, condition])
def test_terms_keep_their_value(make):
    choices = random.Random(0)
    for _ in range(600):
        term, meaning = make(choices, 4, [X, Y, N])
        for _ in range(3):
            values = {
                X: Fraction(choices.randint(-4, 4), 2),
                Y: choices.randint(-2, 2),
                N: choices.randint(-1, 3),
                FLAG: choices.random() < 0.5,
            }
            result = binders.substitute(term, {name: b.const(value) for name, value in values.items()})
            assert result is b.const(meaning(values)), (show_term(term), values)


def test_sums_that_differ_only_in_their_variable_are_one_term():
    q, i, j = Symbol("q", Role.INPUT, Sort.REAL), variable("i"), variable("j")
    assert binders.total(i, N, q(i)) is binders.total(j, N, q(j))


def test_a_shift_cancels():
    assert b.add(Y, b.add(N, b.sub(X, Y))) is b.add(X, N)


def test_the_printed_program():
    source = """
    @dp(eps=1, private={"q": one(1)})
    def f(q: list[float]):
        return [v + np.random.laplace(0, 1) for v in q]
    """
    lines = show_program(lowered(source).program).splitlines()
    assert lines[:4] == [
        "input q.length: int",
        "input q[][i]: real for i < q.length",
        "private q[]: one(1)",
        "claim eps = 1, delta = 0",
    ]
    assert lines[4] == "for k < q.length  # line 7"
    assert "~ laplace(1)" in lines[5]


@pytest.mark.parametrize("term", [FLAG, Symbol("stray", Role.INPUT, Sort.BOOL)()])
def test_the_validator_rejects_what_is_not_defined(term):
    with pytest.raises(InvalidProgram):
        validate(Program((), (), (), b.ONE, b.ZERO, (Branch(b.TRUE, term, Span("f.py", 1, 1, 1, 2)),)))
