"""The lemmas prove what they should, and never contradict values that were computed."""

import random
from fractions import Fraction

import pytest

from crse.budget import Budget, OutOfTime
from crse.ir import build as b
from crse.ir.binders import count_where, exists, pick, total
from crse.ir.program import Input, Sample
from crse.ir.terms import Role, Sort, Symbol, variable
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import Effort
from crse.prover import Sat, Solver, Unsat, new_theory, oracle_for
from crse.semantics import Evaluator
from proof.builder import Builder

x, y, u = (Symbol(name, Role.INPUT, Sort.REAL) for name in "xyu")
kept = Symbol("kept", Role.INPUT, Sort.BOOL)
n, m = (Symbol(name, Role.INPUT, Sort.INT)() for name in "nm")
a, c = (Symbol(name, Role.INPUT, Sort.REAL)() for name in "ac")
i, j, k = variable("i"), variable("j"), variable("k")
size = count_where(i, n, kept(i))
norm = total(i, n, b.absolute(x(i)))


def smallest(rank=b.ZERO):
    return pick(i, n, rank, kept(i), [x(i)])


def positive(term):
    return b.lt(b.ZERO, term)


# Each goal follows from its premise, and not without it.
LEMMAS = {
    "a term is at most the norm": (b.in_range(k, n), b.le(x(k), norm)),
    "distinct terms add up": (b.lt(b.ONE, n), b.le(b.add(x(b.ZERO), x(b.ONE)), norm)),
    "positive terms give a positive sum": (positive(n), positive(total(i, n, b.exp(x(i))))),
    "exponentials are positive": (b.le(b.ZERO, c), positive(b.add(b.exp(a), b.exp(x(k)), c))),
    "a positive count has a member": (positive(size), exists(i, n, kept(i))),
    "count times the largest": (b.le(b.ZERO, n), b.le(total(i, n, b.minimum(x(i), a)), b.mul(n, a))),
    "termwise comparison": (b.le(m, n), b.le(total(i, m, x(i)), norm)),
    "peeling": (b.le(b.ZERO, n), b.eq(total(i, b.add(n, b.ONE), x(i)), b.add(total(i, n, x(i)), x(n)))),
    "all but one": (b.in_range(k, n), b.eq(count_where(i, n, b.not_(b.eq(i, k))), b.sub(n, b.ONE))),
    "one bin at most": (b.eq(a, b.ONE), b.le(count_where(i, n, b.in_range(b.floor(b.sub(c, i)), b.floor(a))), b.ONE)),
    "chunks do not overlap": (
        b.le(k, m),
        b.le(count_where(i, n, b.in_range(b.sub(j, b.mul(m, i)), k)), b.ONE),
    ),
    "a window holds its width": (b.le(k, m), b.le(count_where(i, n, b.in_range(b.sub(j, i), k)), b.maximum(m, b.ZERO))),
    "a search bounds its instances": (b.and_(b.in_range(k, n), kept(k)), exists(i, n, kept(i))),
    "a pick is least": (b.and_(b.in_range(k, n), kept(k)), b.le(x(smallest()), x(k))),
    "a pick within the size is present": (b.in_range(k, size), kept(smallest(k))),
    "ranks are ordered": (b.lt(b.ONE, size), b.le(x(smallest()), x(smallest(b.ONE)))),
    "nothing lies between two ranks in a row": (
        b.and_(b.in_range(b.add(m, b.ONE), size), b.le(b.ZERO, m), b.in_range(k, n), kept(k)),
        b.or_(b.le(x(k), x(smallest(m))), b.le(x(smallest(b.add(m, b.ONE))), x(k))),
    ),
    "a rank below a count": (b.in_range(m, count_where(i, n, b.and_(kept(i), b.le(x(i), a)))), b.le(x(smallest(m)), a)),
    "a remainder is below its divisor": (positive(n), b.lt(b.sub(m, b.mul(n, b.floor(b.div(m, n)))), n)),
    "a log undoes an exponential": (b.and_(positive(a), b.le(a, b.exp(c))), b.le(b.log(a), c)),
    "inverses cancel": (positive(a), b.eq(b.mul(a, c, b.inv(a)), c)),
    "roots square": (b.le(b.ZERO, a), b.eq(b.mul(b.sqrt(a), b.sqrt(a)), a)),
    "logs increase": (b.and_(positive(a), b.le(a, c)), b.le(b.log(a), b.log(c))),
}


@pytest.mark.parametrize("name", LEMMAS)
def test_lemma_needs_its_premise(name):
    premise, goal = LEMMAS[name]
    theory = new_theory(Budget(None))
    assert theory.proves(goal, premise)
    assert not theory.proves(goal)


def random_binder(rng):
    count = rng.choice([n, m, b.add(n, b.ONE)])
    inner = total(j, m, b.mul(u(b.add(i, j)), y(j)))
    numbers = [x(i), b.absolute(x(i)), b.mul(a, y(i)), b.ONE, b.absolute(inner), b.mul(x(i), x(i)), b.sub(x(i), y(i))]
    tests = [kept(i), b.le(x(i), a), b.not_(b.eq(i, m)), b.TRUE, exists(j, i, b.eq(x(j), x(i)))]
    number, test = rng.choice(numbers), rng.choice(tests)
    rank = rng.choice([b.ZERO, b.ONE, b.const(2), m, b.sub(count_where(i, count, test), b.ONE)])
    body = b.ite(test, number, b.ZERO)
    return rng.choice(
        [total(i, count, body), exists(i, count, b.and_(test, positive(number))), pick(i, count, rank, test, [number])]
    )


@pytest.mark.parametrize("seed", range(24))
def test_lemmas_allow_the_true_values(seed):
    rng = random.Random(seed)
    values = {table: tuple(rng.choice([-1, 0, 0, 1, 2]) for _ in range(8)) for table in (x, y, u)}
    values |= {kept: tuple(rng.random() < 0.6 for _ in range(8)), a.data: rng.randint(-1, 2)}
    values |= {n.data: rng.randint(-1, 4), m.data: rng.randint(-1, 3)}
    evaluator = Evaluator(Builder().program(), values)
    entries = [table(b.const(index)) for table in (x, y, kept) for index in range(3)]
    terms = [*(random_binder(rng) for _ in range(3)), *entries, n, m, a]
    facts = b.and_(*(b.eq(term, evaluator.term(term)) for term in terms))
    assert not new_theory(Budget(None)).proves(b.FALSE, facts, Effort(rounds=2, nonlinear=seed % 4 == 0))


def test_oracle_knows_bounds_only_in_range():
    oracle = oracle_for(Budget(None))
    oracle.declare(Input(x, (i,), (n,), b.ZERO, a))
    assert oracle.impossible(b.and_(b.in_range(k, n), b.lt(x(k), b.ZERO)))
    assert not oracle.impossible(b.lt(x(k), b.ZERO))


def test_oracle_combines_assumptions_and_supports():
    oracle, draw = oracle_for(Budget(None)), Symbol("draw", Role.DRAW, Sort.REAL)
    oracle.declare(Sample(b.TRUE, draw, "uniform", (), None))
    assert not oracle.impossible(b.le(a, draw()))
    oracle.assume(b.le(b.ONE, a))
    assert oracle.impossible(b.le(a, draw()))


def test_models_are_read_back_by_sort():
    word = Symbol("word", Role.INPUT, Sort.STR)()
    terms = [
        b.eq(b.times(3, a), b.ONE),
        b.eq(n, b.const(2)),
        b.before(b.const("m"), word),
        b.before(word, b.const("n")),
    ]
    answer = Solver(Budget(None)).check(terms)
    assert isinstance(answer, Sat)
    assert (answer.value(a), answer.value(n)) == (Fraction(1, 3), 2)
    assert "m" < answer.value(word) < "n"


@pytest.mark.parametrize("arithmetic", [Arithmetic.EXACT, Arithmetic.POLYNOMIAL])
def test_nonlinear_arithmetic(arithmetic):
    solver, square = Solver(Budget(None)), b.mul(a, a)
    assert isinstance(solver.check([b.lt(b.add(square, b.ONE), b.times(2, a))], arithmetic), Unsat)
    assert isinstance(solver.check([b.le(b.add(square, b.ONE), b.times(2, a))], arithmetic), Sat)


def test_a_spent_budget_stops_the_solver():
    with pytest.raises(OutOfTime):
        Solver(Budget(0)).check([positive(a)])


@pytest.mark.parametrize("closed", [False, True])
def test_written_out_cells_overlap_only_if_closed(closed):
    def cell(value, low):
        below = (b.le if closed else b.lt)(value, b.const(low + 1))
        return b.indicator(b.and_(b.le(b.const(low), value), below))

    moved = b.add(*(b.absolute(b.sub(cell(a, low), cell(c, low))) for low in range(40)))
    most, theory = 4 if closed else 2, new_theory(Budget(None))
    assert theory.proves(b.le(moved, b.const(most)))
    assert not theory.proves(b.lt(moved, b.const(most)))
