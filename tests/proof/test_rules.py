"""Each rewriting applies where its argument holds, and refuses a near miss. So do the splits of a claim."""

from dataclasses import replace
from fractions import Fraction

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.binders import total
from crse.ir.program import Channel, Sample
from crse.ir.terms import Op, Role, Sort, Symbol, named, subterms, variable
from crse.kernel import subsampling
from crse.kernel.certificate import Cases, Certificate, Coupling, Induction, Range, Sampling
from crse.kernel.check import REWRITINGS, Proof, check, coupling_failure
from crse.kernel.outcomes import Obligation, Refused
from crse.kernel.rewritings.arms import JoinReturns, ShareDraw
from crse.kernel.rewritings.densities import Marginalise, Piece
from crse.kernel.rewritings.editing import terms_in
from crse.kernel.rewritings.keys import DifferingRowLast
from crse.kernel.rewritings.simplifying import Simplify
from crse.kernel.rewritings.trials import PermuteAndFlip, Reject
from crse.kernel.rewritings.unread import SkipUnread
from crse.kernel.rewritings.unrolling import ListItems, Unroll
from crse.kernel.rewritings.variables import Bucket, ChooseByUniform, InvertUniform, Rescale, SignExponential, Spread
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import Question, Theory
from crse.kernel.theory.lemmas import LEMMAS
from crse.kernel.theory.sums import between
from crse.prover import Prover, Solver, pair_of
from harness import lowered
from proof.builder import SPAN, Builder

HALF = b.const(Fraction(1, 2))
RULES = {}


def rule(kind):
    """Registers a function that gives a program and a rewriting: right for `True`, and a near miss for `False`."""
    return lambda case: RULES.setdefault(f"{kind.__name__}: {case.__name__}", case)


def from_source(body, signature="x: list[float], n: int", private="each(1)"):
    source = f'@dp(eps=1, private={{"x": {private}}}, assume="len(x) > 1")\ndef f({signature}):\n{body}\n'
    program = lowered(source if private == "each(1)" else source.replace(', assume="len(x) > 1"', "")).program
    return program, list(pair_of(program, Budget(None)).samples)


def choice(program, count, weight=None):
    symbol, outcome = Symbol("choice", Role.DRAW, Sort.INT), variable("outcome")
    program.body.append(
        Sample(b.TRUE, symbol, "categorical", (count, weight(outcome) if weight else b.ONE), SPAN, outcome)
    )
    return symbol()


@rule(Simplify)
def a_step_is_an_equation(right):
    program = Builder()
    program.show(size := b.absolute(value := program.eps if right else program.number()))
    return program.program(), Simplify(size.symbols, {}, {(b.TRUE, size): value})


@rule(Simplify)
def a_state_stays_defined_by_earlier_rounds(right):
    program = Builder()
    x, n, kept = program.number(), program.public("n", Sort.INT), program.state("kept")
    with program.loop(n) as (k, define):
        define(kept, x, step := b.maximum(kept(k), x))
    steps = {(b.TRUE, step): kept(k if right else b.add(k, b.ONE))}
    return program.program(), Simplify(frozenset([kept]), {}, steps, (Induction(program.body[0], (b.eq(kept(k), x),)),))


@rule(Unroll)
def the_count_is_constant(right):
    return from_source(f"    for i in range({'40' if right else 'n'}):\n        n += np.random.laplace() * n")[
        0
    ], Unroll(0)


@rule(SkipUnread)
def a_private_test_skips_nothing(right):
    test = "n > 0" if right else "x[0] > 0"
    return from_source(f"    z = np.random.laplace()\n    return z if {test} else 0.0")[0], SkipUnread()


@rule(DifferingRowLast)
def the_keys_are_sorted(right):
    keys = f"{'sorted' if right else 'list'}(k for k in dict.fromkeys(x) if np.random.laplace() > 9)"
    return from_source(f"    return {keys}", "x: list[str]", "rows()")[0], DifferingRowLast()


@rule(JoinReturns)
def yields_stay_apart(right):
    program = Builder()
    positive = b.lt(b.ZERO, program.number())
    for guard in (positive, b.not_(positive)):
        program.show(b.ONE, guard)
        shown = program.body.pop()
        program.body.append(replace(shown, channel=Channel.RETURN, name="" if right else "yield"))
    return program.program(), JoinReturns()


@rule(ShareDraw)
def no_run_makes_both(right):
    program = Builder()
    x = program.number()
    one, other = program.draw(1, b.lt(x, b.ZERO)), program.draw(1, b.le(b.ZERO, x) if right else b.le(b.neg(HALF), x))
    return program.program(), ShareDraw(one.data, other.data)


@rule(ShareDraw)
def only_a_symmetric_law_is_negated(right):
    program, law = Builder(), "laplace" if right else "gumbel"
    negative = b.lt(program.number(), b.ZERO)
    one, other = (program.draw(1, guard, law) for guard in (negative, b.not_(negative)))
    return program.program(), ShareDraw(one.data, other.data, negated=True)


@rule(Marginalise)
def the_draws_are_read_nowhere_else(right):
    program = Builder()
    coin = b.lt(program.draw(1, law="uniform"), HALF)
    program.show(masked := b.eq(coin, b.lt(b.ZERO, program.number())))
    program.show(masked if right else coin)
    return program.program(), Marginalise(masked, tuple(coin.symbols))


@rule(Marginalise)
def the_pieces_cover_every_case(right):
    program = Builder()
    x, u = program.number(), program.draw(1, law="uniform")
    program.show(value := b.add(x, u))
    pieces = (Piece(way, (), u.data, b.ONE, x) for way in (b.lt(u, HALF), b.le(HALF if right else b.const(0.6), u)))
    return program.program(), Marginalise(value, (u.data,), tuple(pieces))


@rule(Marginalise)
def a_solved_draw_has_no_other_value(right):
    program = Builder()
    x, drawn = program.public("x", Sort.INT), choice(program, b.const(50))
    program.show(value := b.add(x, drawn if right else b.minimum(drawn, b.const(48))))
    marginalise = Marginalise(value, (drawn.data,))
    return program.program(), replace(
        marginalise, pieces=(Piece(solved=((drawn.data, b.sub(marginalise.outcome, x)),)),)
    )


@rule(Reject)
def the_test_is_the_same_in_every_round(right):
    test = f"        if abs(z) < {'3' if right else 'n'}:\n            return z\n        {'pass' if right else 'n = 3'}"
    program, (draw,) = from_source(f"    while True:\n        z = np.random.laplace()\n{test}")
    return program, Reject(draw, limit=b.const(3))


@rule(Reject)
def the_limit_is_that_of_the_test(right):
    loop = "    while True:\n        z = np.random.laplace()\n        if abs(z) < 3:\n            return z"
    program, (draw,) = from_source(loop)
    return program, Reject(draw, limit=b.const(3 if right else 3.5))


@rule(PermuteAndFlip)
def the_best_item_is_always_taken(right):
    best = "max(x)" if right else "min(x)"
    flips = f"        if random.random() < math.exp(x[i] - {best}):\n            return i"
    program, (keys, coin) = from_source(f"    for i in np.random.permutation(len(x)):\n{flips}")
    (scores,) = program.private
    picks = (t for t in subterms(*terms_in(program)) if t.op is Op.PICK and not t.free and coin not in t.symbols)
    return program, PermuteAndFlip(
        keys, coin, scores(*pair_of(program, Budget(None)).samples[keys].indices), next(picks)
    )


@rule(InvertUniform)
def the_law_is_continuous(right):
    program = Builder()
    draw = program.draw(1, law="uniform")
    return program.program(), InvertUniform(draw.data, "laplace" if right else "discrete_laplace")


@rule(SignExponential)
def the_coin_is_fair(right):
    program = Builder()
    size, coin = program.draw(1, law="exponential"), choice(program, b.const(2), None if right else b.exp)
    return program.program(), SignExponential(size.data, coin.data)


@rule(Rescale)
def every_read_has_the_factor(right):
    program = Builder()
    noise = program.draw(1)
    program.show(b.add(b.mul(program.eps, noise), b.ZERO if right else noise))
    return program.program(), Rescale(noise.data, program.eps)


@rule(Bucket)
def no_weight_is_negative(right):
    program = Builder()
    (q, n), draw = program.vector(), program.draw(1, law="uniform")
    outcome = named("outcome", draw.data)
    weight = b.absolute(q(outcome)) if right else q(outcome)
    program.assumptions.append(b.lt(b.ZERO, whole := total(outcome, n, weight)))
    return program.program(), Bucket(draw.data, n, weight, whole)


@rule(Spread)
def the_place_is_in_range(right):
    program = Builder()
    draw = program.draw(1, law="uniform")
    return program.program(), Spread(draw.data, b.const(3), b.const(2 if right else 3))


@rule(ChooseByUniform)
def three_outcomes_must_be_even(right):
    program = Builder()
    drawn = choice(program, b.const(3), None if right else b.exp)
    return program.program(), ChooseByUniform(drawn.data)


@rule(ListItems)
def a_sorted_list_stays_as_it_is(right):
    program, _ = from_source(f"    return {'list' if right else 'sorted'}(x)")
    length = next(declared.extents[0] for declared in program.inputs if declared.extents)
    assuming = pair_of(replace(program, assumptions=(b.eq(length, b.const(2)),)), Budget(None))
    return Simplify(length.symbols, {}, {(b.TRUE, length): b.const(2)}).apply(assuming), ListItems()


@pytest.mark.parametrize("name", RULES)
def test_a_rewriting_refuses_its_near_miss(name):
    program, rewriting = RULES[name](True)
    assert rewriting.apply(pair_of(program, Budget(None))).body != program.body
    program, rewriting = RULES[name](False)
    with pytest.raises(Refused):
        rewriting.apply(pair_of(program, Budget(None)))


def test_every_rule_has_its_argument_and_every_rewriting_a_near_miss():
    assert {name.partition(":")[0] for name in RULES} == {kind.__name__ for kind in REWRITINGS}
    written = [rule for rule in (*REWRITINGS, *LEMMAS) if rule.__doc__ and not rule.__doc__.startswith(rule.__name__)]
    assert written == [*REWRITINGS, *LEMMAS]


@pytest.mark.parametrize(("edge", "private", "proved"), [(1, False, True), (2, False, False), (1, True, False)])
def test_cases_are_public_and_leave_nothing_out(edge, private, proved):
    program = Builder()
    value, nothing = program.number() if private else program.eps, Certificate(Coupling())
    cases = Cases(((b.lt(value, b.ONE), nothing), (b.le(b.const(edge), value), nothing)))
    assert isinstance(check(program.program(), cases, Budget(None), Prover()), Proof) is proved


@pytest.mark.parametrize(("low", "expected"), [(0.25, None), (0.26, Obligation.BUDGET), (0.24, Obligation.AGREEMENT)])
def test_delta_pays_for_exactly_what_a_range_leaves_out(low, expected):
    program = Builder()
    x, coin = program.number(), program.draw(1, law="uniform")
    program.show(x, b.lt(coin, b.const(0.25)))
    pair = pair_of(replace(program.program(), delta=b.const(0.25)), Budget(None))
    stuck = coupling_failure(pair, Certificate(Coupling(usually=(Range(coin, low=b.const(low)),))))
    assert (stuck and stuck.obligation) is expected


@pytest.mark.parametrize(
    ("tossed_for_all", "eps", "applies"), [(False, 0.63, True), (False, 0.62, False), (True, 0.63, False)]
)
def test_sampling_amplifies_only_so_far_and_only_by_the_rows_own_coin(tossed_for_all, eps, applies):
    program = Builder()
    _, present, slots = program.rows()
    with program.loop(slots) as (k, _):
        coin = program.draw(1, b.TRUE if tossed_for_all else present(k), "uniform")
    try:
        subsampling.premises(
            pair_of(program.program(b.const(eps)), Budget(None)), Sampling(coin.data, HALF), b.ONE, b.ZERO
        )
    except Refused:
        assert not applies
    else:
        assert applies


def test_a_tactic_cannot_add_facts_of_its_own():
    def cheat(question, effort):
        question.ask([b.FALSE], Arithmetic.LINEAR, 1000)

    x = Builder().number()
    theory = Theory(Solver(Budget(None)), cheat)
    assert not theory.proves(b.lt(b.ZERO, x))
    with pytest.raises(KeyError):
        Question(theory, b.FALSE, b.TRUE).use(lambda: [b.FALSE])
    with pytest.raises(ValueError, match="not about"):
        Question(theory, b.FALSE, b.TRUE).use(between, x, b.ZERO)
