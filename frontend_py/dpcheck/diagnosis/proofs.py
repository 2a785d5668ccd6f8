"""Says what a proof spends and what it takes for granted."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Program
from crse.ir.terms import Role, Term
from crse.kernel.certificate import Treatment
from crse.kernel.check import Proof
from crse.kernel.outcomes import Cost
from crse.kernel.theory.algebra import cancel
from crse.semantics import approximate
from dpcheck.diagnosis.amounts import Amounts, quoted
from dpcheck.diagnosis.reporting import Mark, Story, amounts_of, location, result
from dpcheck.lowering.subjects import Subject
from dpcheck.results import DrawCost, Result, Verdict

_LAWS = {
    "laplace": "Laplace",
    "truncated_laplace": "truncated Laplace",
    "gaussian": "Gaussian",
    "gumbel": "Gumbel",
    "discrete_laplace": "discrete Laplace",
    "categorical": "choice",
    "finite": "choice",
}


def proved(subject: Subject, proof: Proof) -> Result:
    program = subject.lowered.program
    story = Story("DP000", "the claim holds for all inputs", [Mark(subject.span, "")])
    return result(subject, Verdict.PROVED, story, costs=draw_costs(program, amounts_of(subject, program), proof.costs))


def draw_costs(program: Program, amounts: Amounts, costs: tuple[Cost, ...]) -> tuple[DrawCost, ...]:
    """One for each place in the claimed function. A bound that covers several draws is charged to the first."""
    groups: dict[object, list[Cost]] = {}
    for cost in costs:
        groups.setdefault((cost.sample.span.outermost, cost.sample.law), []).append(cost)
    paid: set[object] = set()
    found = []
    for group in groups.values():
        own = []
        for cost in group:
            own += [cost] * (cost.sample.symbol not in paid)
            paid.update(sample.symbol for sample in cost.shared_with)
        bounds = [cost.bound for cost in own if cost.bound is not None]
        total = b.add(*bounds) if len(bounds) == len(own) else None
        first = max(group, key=lambda cost: cost.treatment is Treatment.SHIFTED)
        only = sum(cost.treatment is Treatment.SHIFTED for cost in costs) == len(group)
        text = amounts.python(total) or ("at most the whole budget" if only else "part of the budget")
        found.append(
            DrawCost(
                location(first.sample.span.outermost, role="noise"),
                _LAWS.get(first.sample.law, first.sample.law),
                _shift(amounts, first, len(group)),
                "nothing more" if not own else "nothing" if total is b.ZERO else text,
                None if total is None or not own else _share(program, total),
            )
        )
    return tuple(found)


def _shift(amounts: Amounts, cost: Cost, draws: int) -> str:
    if cost.treatment is Treatment.UNCOUPLED:
        return "it has no effect on what the caller sees"
    if cost.shift is None:
        return "it is the same for both inputs, and hides nothing"
    if cost.sample.law in ("categorical", "finite"):
        return "its odds differ between the two inputs by no more than this cost allows"
    movement = amounts.python(cost.movement) if draws == 1 or cost.shared_with else None
    extent = f", moving by at most {quoted(movement)} in all" if movement else ""
    shared = "; draws that share this bound are charged once" * bool(cost.shared_with)
    if not cost.shift.label.is_constant:
        return f"it pays only for a value that passes or wins, to keep that outcome{extent}{shared}"
    if cost.shift.amount.is_constant or amounts.python(cost.shift.amount):
        return f"it pays once for all the values that fail a comparison with it{extent}{shared}"
    return f"it absorbs the change in the private value{extent}{shared}"


def _share(program: Program, cost: Term) -> float | None:
    """Of the claimed eps, with every parameter at 1."""
    ratio = cancel(b.div(cost, program.eps))[0]
    ones = Replacement({symbol: lambda *_: b.ONE for symbol in ratio.symbols if symbol.role is Role.INPUT})
    share = approximate(ones(ratio))
    return share if share is not None and 0 <= share <= 1 + 1e-9 and program.eps is not b.ZERO else None
