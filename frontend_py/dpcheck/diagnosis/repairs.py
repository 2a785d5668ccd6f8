"""Changes to the claim or to the noise that make the claim true. Each one here has been proved."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from crse.budget import Budget, OutOfTime
from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Loop, Program, Sample, Statement, walk
from crse.ir.terms import Op, Symbol, Term, in_order
from crse.kernel.check import Proof
from crse.kernel.outcomes import Cost, Obligation, Stuck
from crse.kernel.theory.algebra import cancel, common_factors, without_factors
from crse.synthesis.instances import lengths_of
from crse.synthesis.rewriting import plainest
from crse.synthesis.search import find_proof, least_budget
from dpcheck.diagnosis.amounts import as_argument, quoted
from dpcheck.diagnosis.flows import listed
from dpcheck.diagnosis.reporting import amounts_of
from dpcheck.lowering.subjects import Subject

SCALED = ("laplace", "gaussian", "exponential", "gumbel")
_QUESTIONS = 200  # to the solver, for a program whose releases simply add up
_QUESTIONS_WITH_COMPARISONS = 700


class Allowance(Budget):
    """A number of questions to the solver within another budget. It runs out at the same point on any machine."""

    def __init__(self, outer: Budget, questions: int) -> None:
        super().__init__(outer.remaining)
        self._questions = questions

    def check(self) -> None:
        self._questions -= 1
        if self._questions < 0:
            raise OutOfTime
        super().check()


@dataclass
class Repair:
    costs: tuple[Cost, ...] = ()  # of the program as it is
    eps: Term | None = None  # a claim that holds
    scales: dict[Sample, Term] = field(default_factory=dict)  # with which the present claim holds
    factor: Term | None = None  # by which they all grow


def find_repair(
    subject: Subject, stuck: Stuck | None, *, compares: bool, movement: Term | None = None, rescale: bool = True
) -> Repair:
    """As much as a small allowance finds. `movement` is a guess at how far the one hidden value can move."""
    repair = Repair()
    budget = Allowance(subject.budget, _QUESTIONS_WITH_COMPARISONS if compares else _QUESTIONS)
    with suppress(OutOfTime):
        program = subject.lowered.program
        outcome = stuck or find_proof(program, budget, "quick")
        repair.costs = outcome.costs
        program = plainest(program, budget)
        samples = [statement for statement, _ in walk(program.body) if isinstance(statement, Sample)]
        if isinstance(outcome, Stuck) and outcome.obligation is Obligation.SHIFT:  # a scale may be 0
            repair.costs = find_proof(_assuming(program, b.lt(b.ZERO, program.eps)), budget, "quick").costs
        if movement is not None:  # it comes from the witness's lowering, which may have symbols of its own
            own = {each.symbol.name: each.symbol for each in program.inputs}
            movement = Replacement({s: own[s.name] for s in movement.symbols if s.name in own})(movement)
        if any(sample.law == "gaussian" for sample in samples):
            known = [cost.movement for cost in repair.costs if cost.movement is not None]
            repair.scales = _calibrated(program, samples[0], known[0], budget) if known and len(samples) == 1 else {}
            return repair
        if compares or not (rescale or repair.costs):
            repair.eps = least_budget(program, budget)
        else:
            guess = _total(repair.costs)
            if guess is None and movement is not None and [sample.law for sample in samples] == ["laplace"]:
                guess = cancel(b.div(movement, samples[0].parameters[0]))[0]
            repair.eps = guess if guess is not None and _holds(replace(program, eps=guess), [guess], budget) else None
            free = {cost.sample.span for cost in repair.costs if cost.bound is b.ZERO}
            samples = [sample for sample in samples if sample.span not in free]
        if repair.eps is None or not rescale or (compares and grows_with_length(program, repair.eps)):
            return repair
        if program.eps is not b.ZERO and all(_has_a_scale(subject, sample) for sample in samples):
            factor = _product(repair.eps, b.inv(program.eps))
            scales = {sample: _product(factor, sample.parameters[0]) for sample in samples}
            if scales and _holds(_rescaled(program, scales), scales.values(), budget, compares):
                repair.scales, repair.factor = scales, factor
    return repair


def _has_a_scale(subject: Subject, sample: Sample) -> bool:
    """Noise that only stands for uniform draws, as in permute-and-flip, has no scale that the code could change."""
    written = (each for each, _ in walk(subject.lowered.program.body) if isinstance(each, Sample))
    stands_in = any(each.span == sample.span and each.law == "uniform" for each in written)
    return sample.law in SCALED and not (stands_in and sample.parameters == (b.ONE,))


def grows_with_length(program: Program, eps: Term) -> bool:
    return not (eps.symbols - program.eps.symbols).isdisjoint(lengths_of(program))


def _product(first: Term, second: Term) -> Term:
    """With what cancels taken out, even where that is a factor of each summand of the first."""
    shared = common_factors(first)
    return cancel(b.mul(without_factors(first, shared), *in_order(shared.elements()), second))[0]


def holds_assuming(subject: Subject, condition: Term) -> bool:
    with suppress(OutOfTime):
        return _holds(_assuming(subject.lowered.program, condition), [], Allowance(subject.budget, _QUESTIONS))
    return False


def _calibrated(program: Program, sample: Sample, movement: Term, budget: Budget) -> dict[Sample, Term]:
    """The classical deviation for Gaussian noise, if the claim holds with it."""
    spread = b.sqrt(b.times(2, b.log(b.div(b.const(1.25), program.delta))))
    scales = {sample: b.div(b.mul(movement, spread), program.eps)}
    changes = program.delta is not b.ZERO and scales[sample] is not sample.parameters[0]
    written = [scales[sample], b.inv(program.delta)]
    return scales if changes and _holds(_rescaled(program, scales), written, budget) else {}


def _total(costs: Sequence[Cost]) -> Term | None:
    counted: set[Symbol] = set()
    bounds = []
    for cost in costs:
        if cost.bound is None:
            return None
        if cost.sample.symbol not in counted:
            bounds.append(cost.bound)
        counted.update(sample.symbol for sample in cost.shared_with)
    return b.add(*bounds) if bounds else None


def _assuming(program: Program, *conditions: Term) -> Program:
    return replace(program, assumptions=(*program.assumptions, *conditions))


def _holds(program: Program, written: Iterable[Term], budget: Budget, compares: bool = False) -> bool:
    """`written` are the amounts that the user would write, which raise where they divide by 0."""
    divisors = [f.args[0] for amount in written for f in b.factors(amount)[1] if f.op is Op.INV and not f.free]
    program = _assuming(program, *(b.not_(b.eq(divisor, b.ZERO)) for divisor in divisors))
    return isinstance(find_proof(program, budget, "full" if compares else "quick"), Proof)


def _rescaled(program: Program, scales: Mapping[Sample, Term]) -> Program:
    def rewrite(body: Iterable[Statement]) -> Iterator[Statement]:
        for statement in body:
            if isinstance(statement, Loop):
                yield replace(statement, body=tuple(rewrite(statement.body)))
            elif isinstance(statement, Sample) and statement in scales:
                yield replace(statement, parameters=(scales[statement],))
            else:
                yield statement

    return replace(program, body=tuple(rewrite(program.body)))


def advice_for(subject: Subject, repair: Repair) -> list[str]:
    amounts, advice = amounts_of(subject, subject.lowered.program), []
    scales = [amounts.python(scale) for scale in repair.scales.values()]
    distinct, factor = list(dict.fromkeys(filter(None, scales))), amounts.python(repair.factor)
    if len(distinct) == 1 and None not in scales:
        which = "the noise" if len(scales) == 1 else "each draw"
        ratio = f", {factor} times what it has" if factor and quoted(factor) == factor else ""
        advice.append(f"Give {which} a scale of `{distinct[0]}`{ratio}. With that change the claim is proved.")
    elif factor:
        spelled = f", to {listed(f'`{scale}`' for scale in scales)}" if None not in scales and len(scales) <= 3 else ""
        advice.append(f"Multiply each scale by {quoted(factor)}{spelled}. With that change the claim is proved.")
    if eps := amounts.python(repair.eps):
        amount = f"eps = {eps}" if quoted(eps) == eps else quoted(eps)
        advice.append(f"As the code stands, the claim holds for {amount}, written `eps={as_argument(eps)}`.")
    return advice
