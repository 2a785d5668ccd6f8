"""A program at fixed lengths, written out by the interpreter. Only bounded proofs are about these."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from crse.ir import build as b
from crse.ir.program import Program, Sample, Statement, Unsupported, walk
from crse.ir.terms import Role, Sort, Symbol, Term, variable
from crse.semantics import Draw, Machine, TooLarge

_MOST_LENGTHS = 3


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
