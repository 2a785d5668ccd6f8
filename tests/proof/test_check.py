"""The checker accepts sound certificates, and rejects each one that is wrong in a single place."""

from dataclasses import replace
from fractions import Fraction

import pytest

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.program import Norm, Sample, Unsupported
from crse.ir.terms import Role, Sort, Symbol, variable
from crse.kernel.certificate import Account, Case, Certificate, Coupling, Induction, Shift, Treatment
from crse.kernel.check import Proof, check
from crse.kernel.outcomes import Obligation
from crse.kernel.right import Right
from crse.prover import Prover, pair_of
from crse.synthesis.search import find_bounded_proof, find_proof, least_budget
from proof.builder import SPAN, Builder


def paired(builder, eps=None):
    return pair_of(builder.program(eps), Budget(None))


def change(pair, term):
    return Right(pair, Coupling()).change(term)


def shifting(shifts, **more):
    """A certificate with these shifts, whose accounts claim no bounds of their own."""
    coupling = Coupling({draw.data: s if isinstance(s, Shift) else Shift.by(s) for draw, s in shifts.items()}, **more)
    return Certificate(coupling, (), tuple(Account((draw,), None) for draw in coupling.shifts))


def failed(pair, certificate):
    outcome = check(pair.program, certificate, Budget(None), Prover())
    return None if isinstance(outcome, Proof) else outcome.obligation


def laplace(scale=1, law="laplace"):
    program = Builder()
    x, noise = program.number(), program.draw(scale, law=law)
    program.show(b.add(x, noise))
    pair = paired(program)
    return pair, noise, b.neg(change(pair, x))


def sparse_vector(scale):
    program = Builder()
    q, n = program.vector()
    cutoff = program.public("cutoff", Sort.INT)
    program.assumptions.append(b.le(b.ONE, cutoff))
    threshold, hits = program.draw(2), program.state("hits", Sort.INT)
    with program.loop(n) as (k, define):
        asked = b.lt(hits(k), cutoff)
        hit = b.le(threshold, b.add(q(k), program.draw(b.times(scale, cutoff), asked)))
        program.show(hit, asked)
        define(hits, b.ZERO, b.add(hits(k), b.indicator(b.and_(asked, hit))))
    return program


@pytest.fixture(scope="module")
def proved():
    pair = paired(sparse_vector(4))
    return pair, find_proof(pair.program, Budget(None)).certificate


def test_the_laplace_mechanism():
    pair, noise, amount = laplace()
    assert failed(pair, shifting({noise: amount})) is None
    assert failed(pair, shifting({noise: b.neg(amount)})) is Obligation.AGREEMENT
    assert failed(pair, shifting({})) is Obligation.AGREEMENT


def test_every_shift_is_paid_for():
    pair, noise, amount = laplace(0.5)
    certificate = shifting({noise: amount})
    assert failed(pair, certificate) is Obligation.BUDGET
    assert failed(pair, replace(certificate, accounts=())) is Obligation.BUDGET
    assert failed(pair, replace(certificate, accounts=(Account((noise.data,), b.ONE),))) is Obligation.BUDGET
    assert failed(pair, shifting({noise: Shift((Case(b.TRUE, amount, ceiling=b.ZERO),))})) is Obligation.SHIFT


@pytest.mark.parametrize(("scale", "law"), [(0, "laplace"), (1, "exponential"), (1, "gumbel"), (1, "uniform")])
def test_a_law_may_forbid_the_shift(scale, law):
    pair, noise, amount = laplace(scale, law)
    assert failed(pair, shifting({noise: amount})) is Obligation.SHIFT


def test_a_shift_may_not_read_its_own_draw():
    program = Builder()
    x, noise = program.number(), program.draw(1)
    program.show(b.lt(b.ZERO, b.add(x, noise)))
    assert failed(paired(program), shifting({noise: b.neg(noise)})) is Obligation.ORDER


def test_two_shifts_may_not_read_each_other():
    program = Builder()
    one, other = program.draw(1), program.draw(1)
    small = [b.minimum(b.absolute(draw), b.const(0.25)) for draw in (one, other)]
    assert failed(paired(program), shifting({one: small[1]})) is None
    assert failed(paired(program), shifting({one: small[1], other: small[0]})) is Obligation.ORDER


@pytest.mark.parametrize(("distance", "expected"), [(-1, None), (0, Obligation.ORDER), (1, Obligation.ORDER)])
def test_in_a_loop_a_shift_reads_only_earlier_rounds(distance, expected):
    program = Builder()
    with program.loop(b.const(40)) as (k, _):
        noise = program.draw(100)
    amount = b.minimum(b.absolute(noise.data(b.add(k, b.const(distance)))), b.ONE)
    assert failed(paired(program), shifting({noise: amount})) is expected


def test_a_result_of_unread_code_reads_what_earlier_calls_were_given():
    program = Builder()
    x, noise = program.number(), program.draw(1)
    program.call(b.add(x, noise))
    result = program.call(b.ZERO)
    pair = paired(program)
    amount = b.neg(change(pair, x))
    assert failed(pair, shifting({noise: amount})) is None
    assert failed(pair, shifting({noise: b.add(amount, b.absolute(result))})) is Obligation.ORDER


def test_a_label_must_be_kept():
    program = Builder()
    noise = program.draw(1)
    pair = paired(program)
    assert failed(pair, shifting({noise: Shift((Case(b.lt(b.ZERO, noise), b.ONE),))})) is None
    assert failed(pair, shifting({noise: Shift((Case(b.lt(noise, b.ZERO), b.ONE),))})) is Obligation.LABEL


def test_a_label_may_not_lean_on_a_draw_that_is_never_made():
    program = Builder()
    unmade, noise = program.draw(1, b.FALSE), program.draw(1)
    label = b.lt(b.ZERO, b.add(noise, unmade))
    shifts = {noise: Shift((Case(label, b.neg(b.ONE)),)), unmade: Shift((Case(label, b.ONE),))}
    assert failed(paired(program), shifting(shifts)) is Obligation.LABEL


def test_a_ceiling_may_not_read_its_own_tally():
    """A tally that is defined to exceed itself would prove anything."""
    program = Builder()
    q, n = program.vector()
    with program.loop(n) as (k, _):
        noise = program.draw(1)
        program.show(b.add(q(k), noise))
    pair = paired(program, b.ZERO)
    (tally,) = pair.tallies[noise.data]
    above = b.add(tally(n), b.ONE)
    coupling = Coupling({noise.data: Shift((Case(b.TRUE, b.neg(change(pair, q(k))), above),))})
    induction = Induction(pair.loops[0].statement, (b.implies(b.le(b.ONE, k), b.le(above, tally(k))),))
    account = Account((noise.data,), b.ZERO, tallied=1)
    assert failed(pair, Certificate(coupling, (induction,), (account,))) is Obligation.SHIFT


@pytest.mark.parametrize("amount", [Fraction(1, 2), -5])
def test_a_draw_that_is_never_made_cannot_be_moved_out_of_its_sort(amount):
    """The state that starts from it would have no value in the right run, which would prove anything."""
    program = Builder()
    x, n = program.number(), program.public("n", Sort.INT, natural=True)
    draw, kept = Symbol("draw", Role.DRAW, Sort.INT), Symbol("kept", Role.STATE, Sort.INT, natural=True)
    program.body.append(Sample(b.FALSE, draw, "geometric", (b.const(0.5),), SPAN))
    with program.loop(n) as (k, define):
        define(kept, b.minimum(draw(), b.ONE) if amount < 0 else draw(), kept(k))
    flag = program.public("flag", Sort.BOOL)
    program.assumptions.append(b.not_(flag))
    program.show(b.ite(flag, kept(n), b.ite(b.lt(b.ZERO, n), b.ZERO, x)))
    assert failed(paired(program), shifting({draw(): b.const(amount)})) is Obligation.AGREEMENT


def test_a_shift_is_well_sorted_and_reads_only_the_program():
    pair, noise, amount = laplace()
    impossible = Symbol("f", Role.FUNCTION, Sort.REAL, natural=True, evaluate=lambda x: -1)
    wrong = (
        b.lt(amount, b.ZERO),
        variable("i"),
        impossible(amount),
        noise.data(b.ONE),
    )
    for term in wrong:
        assert (
            failed(pair, shifting({noise: Shift((Case(b.TRUE, amount, b.add(b.ONE, b.absolute(term))),))}))
            is Obligation.SHIFT
        )
    assert failed(pair, shifting({noise: Shift((Case(amount, amount),))})) is Obligation.LABEL


def test_a_budget_is_public():
    pair, noise, amount = laplace()
    private = replace(pair.program, eps=b.add(pair.program.eps, b.absolute(pair.program.inputs[-1].symbol())))
    assert failed(pair_of(private, Budget(None)), shifting({noise: amount})) is Obligation.BUDGET


def test_a_function_gives_equal_results_only_for_equal_arguments():
    for shown, expected in ((b.add, None), (lambda x, noise: x, Obligation.AGREEMENT)):
        program = Builder()
        x, noise = program.number(), program.draw(1)
        program.show(Symbol("f", Role.FUNCTION, Sort.REAL)(shown(x, noise)))
        pair = paired(program)
        assert failed(pair, shifting({noise: b.neg(change(pair, x))})) is expected


def test_a_scale_that_differs_cannot_be_coupled():
    program = Builder()
    noise = program.draw(b.add(b.ONE, b.absolute(program.number())))
    assert failed(paired(program), shifting({})) is Obligation.PARAMETERS
    assert failed(paired(program), shifting({}, uncoupled=frozenset({noise.data}))) is None
    assert find_proof(program.program(), Budget(None)).costs[0].treatment is Treatment.UNCOUPLED
    program.show(noise)
    assert failed(paired(program), shifting({}, uncoupled=frozenset({noise.data}))) is Obligation.AGREEMENT


def test_a_state_that_is_called_equal_must_be():
    program = Builder()
    q, n = program.vector()
    last = program.state("last")
    with program.loop(n) as (k, define):
        define(last, b.ZERO, q(k))
    program.show(last(n))
    assert failed(paired(program), shifting({}, equal_states=frozenset({last}))) is Obligation.LOCKSTEP


def test_code_that_is_not_modelled_must_be_unreachable():
    for limit, expected in ((b.ZERO, None), (b.ONE, Obligation.UNSUPPORTED)):
        program = Builder()
        program.body.append(Unsupported(b.le(program.eps, limit), "reason", "advice", SPAN))
        assert failed(paired(program), shifting({})) is expected


def test_sparse_vector_needs_its_invariants(proved):
    pair, certificate = proved
    assert not all(shift.label.is_constant for shift in certificate.coupling.shifts.values())
    assert failed(pair, certificate) is None
    assert failed(pair, replace(certificate, inductions=())) is Obligation.BUDGET


def test_an_invariant_must_start_true_and_stay_true(proved):
    pair, certificate = proved
    loop = certificate.inductions[0].loop
    hits = loop.states[0].symbol(loop.index)
    later = substitute(hits, {loop.index: b.add(loop.index, b.ONE)})
    for fact in (b.le(b.ONE, hits), b.le(hits, b.ONE), b.eq(later, b.ZERO), b.le(loop.index, b.const(3))):
        tampered = replace(certificate, inductions=(Induction(loop, (fact,)), *certificate.inductions))
        assert failed(pair, tampered) is Obligation.INVARIANT


def test_a_certificate_does_not_prove_a_smaller_budget(proved):
    pair, certificate = proved
    smaller = replace(pair.program, eps=b.times(Fraction(99, 100), pair.program.eps))
    assert failed(pair_of(smaller, Budget(None)), certificate) is Obligation.BUDGET


def test_the_least_budget_is_what_is_spent():
    program = sparse_vector(2)
    assert least_budget(program.program(), Budget(None)) is b.times(Fraction(3, 2), program.eps)


@pytest.mark.parametrize("norm", [Norm.ONE, Norm.L1, Norm.EACH])
def test_bounded_proofs_stop_where_the_claim_does(norm):
    program = Builder()
    q, n = program.vector(norm)
    with program.loop(n) as (k, _):
        program.show(b.add(q(k), program.draw(3)))
    assert find_bounded_proof(program.program(), 5, Budget(None)) == (3 if norm is Norm.EACH else 5)


@pytest.mark.parametrize(("shortest", "expected"), [(2, 3), (4, None)])
def test_a_bounded_proof_covers_two_neighbours(shortest, expected):
    program = Builder()
    q, n = program.vector()
    program.assumptions.append(b.le(b.const(shortest), n))
    with program.loop(n) as (k, _):
        program.show(b.add(q(k), program.draw(3)))
    assert find_bounded_proof(program.program(), 5, Budget(None)) == expected


def test_inputs_that_cannot_differ_are_no_neighbours():
    program = Builder()
    program.vector(bound=b.ZERO)
    assert find_bounded_proof(program.program(), 3, Budget(None)) is None
