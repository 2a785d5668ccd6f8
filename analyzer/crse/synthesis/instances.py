"""Special cases of a program: at fixed lengths, written out without loops, or with no budget."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Observe, Program, Sample, Statement, Unsupported, walk
from crse.ir.shapes import terms_of
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms, variable
from crse.kernel.rewritings.editing import Setting, edited, samples_of
from crse.prover import new_theory
from crse.semantics import Draw, Machine, TooLarge

_MOST_LENGTHS = 3
_LONGEST_ASSUMED = 12
_MOST_INSTANCES = 16


def lengths_of(program: Program) -> list[Symbol]:
    """The inputs that are extents of other inputs."""
    extents = {symbol for declared in program.inputs for extent in declared.extents for symbol in extent.symbols}
    return [d.symbol for d in program.inputs if d.symbol in extents and d.symbol.sort is Sort.INT and not d.indices]


def instances(program: Program, longest: int) -> Iterator[Program | None]:
    """One program for each choice of lengths with this maximum. None stands for one that cannot be written out."""
    lengths = lengths_of(program)
    if not 0 < len(lengths) <= _MOST_LENGTHS or not program.private.isdisjoint(lengths):
        yield None
        return
    for choice in itertools.product(range(longest + 1), repeat=len(lengths)):
        if max(choice) == longest:
            try:
                yield _written_out(program, dict(zip(lengths, choice, strict=True)), longest)
            except TooLarge:
                yield None


def by_zero_budget(program: Program) -> list[Program]:
    """Cases that cover the program. A budget of 0 is set apart if values depend on it, as numpy's `1 / 0` does."""
    shown = (terms_of(statement.value) for statement, _ in walk(program.body) if isinstance(statement, Observe))
    scales = (site.statement.parameters for site in samples_of(program))
    for test in subterms(*itertools.chain(*scales, *shown)):
        if (
            test.op is Op.ZERO
            and not test.free
            and test.symbols
            and test.symbols <= program.eps.symbols - program.private
        ):
            cases = ((b.not_(test), b.FALSE), (test, b.TRUE))
            return [
                replace(edited(program, Setting({test: value}), {}), assumptions=(*program.assumptions, condition))
                for condition, value in cases
            ]
    return [program]


def all_instances(program: Program, budget: Budget) -> list[Program]:
    """One program for each choice of lengths that the assumptions allow, or none if there are many."""
    lengths, assumed = lengths_of(program), b.and_(*program.assumptions)
    if not lengths or not assumed.symbols.issuperset(lengths) or not program.private.isdisjoint(lengths):
        return []
    theory, allowed = new_theory(budget), []
    theory.assume(assumed)
    for symbol in lengths:
        small = b.in_range(symbol(), b.const(_LONGEST_ASSUMED + 1))
        if not theory.proves(small):
            return []
        allowed.append(
            [n for n in range(_LONGEST_ASSUMED + 1) if not theory.proves(b.not_(b.eq(symbol(), b.const(n))))]
        )
    if math.prod(map(len, allowed)) > _MOST_INSTANCES:
        return []
    try:
        return [_written_out(program, dict(zip(lengths, c, strict=True)), max(c)) for c in itertools.product(*allowed)]
    except TooLarge:
        return []


def _written_out(program: Program, lengths: Mapping[Symbol, int], longest: int) -> Program:
    samples: dict[Term, Sample] = {}

    def drawer(draw: Draw) -> Term:
        original = draw.sample.symbol
        symbol = Symbol(f"{original.name}.{len(samples)}", Role.DRAW, original.sort, original.natural)
        parameters, outcome = draw.parameters, None
        if draw.sample.law == "categorical":
            (count, *weights), outcome, weight = parameters, variable("outcome"), b.ONE
            for number, listed in enumerate(weights):
                weight = b.ite(b.eq(outcome, b.const(number)), listed, weight) if number else listed
            parameters = (count, weight)
        samples[draw.term] = Sample(b.FALSE, symbol, draw.sample.law, parameters, draw.sample.span, outcome)
        return symbol()

    run = Machine(program, lengths, drawer, limit=longest + 1, steps=200_000).run()
    for draw in run.draws:
        samples[draw.term] = replace(samples[draw.term], guard=draw.guard)
    spans = [statement.span for statement, _ in walk(program.body)]
    cut = [Unsupported(run.cut, "a loop may run for longer than the lengths", "", span) for span in spans[:1]]
    fixed = (b.eq(symbol(), b.const(length)) for symbol, length in lengths.items())
    body: tuple[Statement, ...] = (*samples.values(), *cut, *run.unsupported, *run.shown)
    return replace(program, assumptions=(*program.assumptions, *fixed), body=body, origins={})
