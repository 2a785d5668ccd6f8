"""What the declarations of a program say about any one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.program import Adjacency, Input, Loop, Rows, Sample
from crse.ir.terms import Symbol, Term, variable
from crse.kernel.prices import TRUNCATED, price_of

Declaration = Input | Adjacency | Sample | Loop
Rule = Callable[[Term], Term]  # the fact that holds of an application of some symbol


def for_all_arguments(variables: Sequence[Term], fact: Term) -> Rule:
    """The rule that gives `fact` with the variables set to the leading arguments of an application."""
    return lambda application: substitute(fact, dict(zip(variables, application.args, strict=False)))


def within_bounds(declared: Input) -> Term:
    value = declared.symbol(*declared.indices)
    lower = b.TRUE if declared.lower is None else b.le(declared.lower, value)
    upper = b.TRUE if declared.upper is None else b.le(value, declared.upper)
    return b.implies(b.and_(*map(b.in_range, declared.indices, declared.extents)), b.and_(lower, upper))


def rules_of(declaration: Declaration) -> Iterator[tuple[Symbol, Rule]]:
    if isinstance(declaration, Input):
        if (bounded := within_bounds(declaration)) is not b.TRUE:
            yield declaration.symbol, for_all_arguments(declaration.indices, bounded)
    elif isinstance(declaration, Rows) and declaration.present:
        gap = variable("gap")
        yield declaration.present, lambda present: b.or_(present, b.eq(present.args[0], gap))
    elif isinstance(declaration, Sample):
        yield declaration.symbol, lambda draw: support(declaration, draw)


def support(sample: Sample, draw: Term) -> Term:
    """Where a draw lies. One that is not made is given any value that its law allows for some parameters."""
    bounds = b.TRUE if sample.law == TRUNCATED else price_of(sample).inside(draw, *sample.parameters)
    if sample.law == "categorical" and not (count := sample.parameters[0]).free:
        return b.and_(bounds, b.or_(b.eq(draw, b.ZERO), b.lt(draw, count)))
    return bounds
