"""Leaks that sit at the edge of one rule. Each stands beside a private twin, to show that the rule is in play."""

import math
from dataclasses import replace

import pytest

from crse.budget import Budget
from crse.confirm.sampling import count_hits
from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol
from crse.kernel.certificate import Account, Case, Certificate, Coupling, Shift
from crse.kernel.check import Proof, coupling_failure
from crse.kernel.outcomes import Obligation
from crse.kernel.right import Right
from crse.prover import pair_of
from crse.semantics.noise import exponential
from crse.synthesis.search import find_proof
from harness import lowered
from proof.builder import Builder

NUMBER = '@dp(eps=1, private={"x": within(1)}, assume="n >= 2")\ndef f(x: float, n: int):'
VECTOR = '@dp(eps=1, private={"x": each(1)})\ndef f(x: list[float]):'
RANKED = "sorted(range(len(x)), key=lambda i: x[i])"

# The private program, then the text to replace and its replacement, which make it leak.
CASES = {
    "a yield after a coin": (
        """
@dp(eps=1.1, private={"x": anything()})
def f(x: bool):
    yield x if random.random() < 0.75 else not x
    yield True
""",
        "yield True",
        "yield x",
    ),
    "a yield on either side of a print": (
        f"""{NUMBER}
    if x > 0:
        yield 1
    pass
    if x <= 0:
        yield 1
""",
        "pass",
        "print()",
    ),
    "a print on either side of a loop that may never end": (
        f"""{NUMBER}
    if x > 0:
        print()
    while n > 0:
        n -= 2
    if x <= 0:
        print()
""",
        "n > 0",
        "n != 0",
    ),
    "a print on either side of unread code, at a fixed length": (
        """
import elsewhere
@dp(eps=1, private={"x": each(1)}, assume="len(x) == 2")
def f(x: list[float]):
    if x[0] > 0:
        print()
    try:
        len(x)
    except BaseException:
        pass
    if x[0] <= 0:
        print()
""",
        "  len(x)",
        "  elsewhere.g()",
    ),
    "two choices of different sizes become one": (
        f"""{NUMBER}
    k = random.randrange(3) if n > 5 else random.randrange(2)
    if k >= 3:
        return x + np.random.laplace(), x + np.random.laplace()
    return 0.0, 0.0
""",
        "randrange(3)",
        "randrange(50)",
    ),
    "a sorted loop resets its count": (
        f"""{VECTOR}
    count = 0
    for i in {RANKED}:
        if i == 0:
            count += 2
        else:
            count += 1
    return count
""",
        "count += 2",
        "count = 0",
    ),
    "a sorted loop is left by an exception": (
        f"""{VECTOR}
    count = 0
    try:
        for i in {RANKED}:
            count += 1
            if i == 0:
                raise ValueError
    except ValueError:
        return -1
    return count
""",
        "return -1",
        "pass",
    ),
    "a sorted loop raises or hangs": (
        f"""{VECTOR}
    for i in {RANKED}:
        if i == 0:
            pass
        while i != 0:
            i *= 2
""",
        "pass",
        "raise ValueError",
    ),
    "a key function sees the order": (
        f"""{VECTOR}
    sorted({RANKED}, key=lambda i: abs(i) or 0)
""",
        "abs(i)",
        "print(i)",
    ),
    "a global from the round before an exception": (
        f"""G = 0.0
{NUMBER}
    global G
    for i in range(n):
        if i == 1:
            raise ValueError
        G = 1.0
    G = 0.0
""",
        "G = 1.0",
        "G = x",
    ),
    "a class attribute from the round before": (
        f"""{NUMBER}
    class Base:
        value = 0.0
    class Derived(Base):
        value = 0.0
    for _ in range(n):
        print(Derived.value)
        Derived.value = 1.0
""",
        "= 1.0",
        "= x",
    ),
    "a closure keeps what an early round set": (
        f"""{NUMBER}
    for i in range(n):
        if i == 0:
            kept = x
    return lambda: n
""",
        "lambda: n",
        "lambda: kept",
    ),
    "a closure keeps what the round before an exception set": (
        f"""{NUMBER}
    kept = 0.0
    try:
        for i in range(n):
            if i == 1:
                raise ValueError
            kept = x
    except ValueError:
        return lambda: n
""",
        "lambda: n",
        "lambda: kept",
    ),
    "unread code sees a variable before the round sets it": (
        f"""import elsewhere
{NUMBER}
    kept = 1.0
    for _ in range(n):
        elsewhere.g(lambda: kept)
        kept = 0.0
""",
        "kept = 1.0",
        "kept = x",
    ),
}


def is_proved(source):
    return isinstance(find_proof(lowered(source).program, Budget(None)), Proof)


@pytest.mark.parametrize(("source", "old", "new"), CASES.values(), ids=CASES)
def test_proved_until_it_leaks(source, old, new):
    assert source.count(old) == 1
    assert is_proved(source)
    assert not is_proved(source.replace(old, new))


def test_a_label_cannot_hide_in_a_loop_that_never_runs():
    """Adding 1 to negative noise is not one-to-one, and a state that no run reaches passes for equal in both."""
    builder = Builder()
    positive, noise = b.lt(b.ZERO, builder.number()), builder.draw(1)
    negative = builder.state("negative", Sort.BOOL)
    with builder.loop(b.ONE) as (index, define):
        define(negative, b.lt(noise, b.ZERO), negative(index))
    builder.body[-1] = replace(builder.body[-1], guard=b.FALSE)
    builder.show(b.add(noise, b.indicator(b.and_(positive, b.lt(noise, b.ZERO)))))
    pair = pair_of(builder.program(), Budget(None))
    amount = b.neg(Right(pair, Coupling()).change(b.indicator(positive)))
    coupling = Coupling({noise.data: Shift((Case(negative(b.ZERO), amount),))}, equal_states=frozenset({negative}))
    assert (
        coupling_failure(pair, Certificate(coupling, (), (Account((noise.data,), b.ONE),))).obligation
        is Obligation.LABEL
    )


@pytest.mark.parametrize("tie", ["sum", "quotient"])
def test_sampling_keeps_the_ties_that_rounding_would_break(tie):
    """Each event is `k <= 3` exactly, and something else in floating point."""
    draw = Symbol("z", Role.DRAW, Sort.REAL)
    k = b.floor(draw())
    event = {
        "sum": b.le(b.mul(b.const(0.1), k), b.const(0.3)),
        "quotient": b.lt(b.mul(b.add(k, b.const(45)), b.inv(b.add(b.minimum(k, b.ONE), b.const(48)))), b.ONE),
    }[tie]
    hits = count_hits({draw: exponential.STANDARD}, event, 100_000, (1,), Budget(None))
    assert hits / 100_000 == pytest.approx(1 - math.exp(-4), abs=0.002)
