"""Small lengths and parameters at which to run a program symbolically, so that every question about it is linear."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Loop, Program, Rows, Sample, walk
from crse.ir.terms import Constant, Rational, Sort, Symbol
from crse.prover import Sat, Solver
from crse.semantics import TooLarge, Values
from crse.semantics.inputs import AdjacentInputs, adjacent_inputs, lengths_in, multiplied_in, premises
from crse.semantics.relational import ShortMachine

MOST_STEPS = 10_000
_LONGEST = 8
_REALS = (1, Fraction(1, 4), 4)


@dataclass(frozen=True)
class Small:
    program: Program  # without the assumptions that rule out small lengths
    length: int
    setting: Values
    inputs: AdjacentInputs


def small_version(
    program: Program, solver: Solver, length: int, count: int, reals: Sequence[Rational] = _REALS
) -> Small:
    """A setting under which the program makes as many of its draws as it can. Raises `TooLarge`.

    As far as the claim allows, lengths are `length`, other integers are `count`, and other numbers one of `reals`.
    """
    program = _allowing_small_lengths(program, solver)
    draws = [(each, loops) for each, loops in walk(program.body) if isinstance(each, Sample)]
    large = [loop.count.data for _, loops in draws for loop in loops if loop.count.is_constant]
    stand_ins = {b.const(n - k): length - k for n in large if n > _LONGEST for k in range(3)}
    versions = []
    for real in reals:
        setting = _nearest(program, solver, dict(_wishes(program, draws, length, count, real)))
        inputs = replace(adjacent_inputs(program, (setting, setting), length), stand_ins=stand_ins)
        machine = ShortMachine(program, inputs.sides[0], None, length, MOST_STEPS)
        machine.root.known.update(stand_ins)
        made = Counter(draw.sample.symbol for draw in machine.run().draws)
        lacking = sum(made[draw.symbol] < 1 + bool(loops) for draw, loops in draws)
        versions.append((lacking, Small(program, length, setting, inputs)))
        if not lacking:
            break
    return min(versions, key=lambda version: version[0])[1]


def _allowing_small_lengths(program: Program, solver: Solver) -> Program:
    lengths = lengths_in(program) & {symbol for term in program.assumptions for symbol in term.symbols}
    for symbol in (each.symbol for each in program.inputs if each.symbol in lengths and not each.indices):
        if solver.refutes([*program.assumptions, b.le(symbol(), b.const(_LONGEST))]):
            program = replace(program, assumptions=tuple(a for a in program.assumptions if symbol not in a.symbols))
    return program


def _wishes(
    program: Program, draws: Sequence[tuple[Sample, Sequence[Loop]]], length: int, count: int, real: Rational
) -> Iterator[tuple[Symbol, Sequence[Constant]]]:
    """The values to try for each public number that needs one, lengths first."""
    rounds = {symbol for _, loops in draws if loops for symbol in loops[-1].count.symbols}
    tables = {adjacency.slots for adjacency in program.adjacencies if isinstance(adjacency, Rows)}
    lengths, multiplied = lengths_in(program), multiplied_in(program)
    public = [each.symbol for each in program.inputs if not each.indices and each.symbol not in program.private]
    for symbol in sorted(public, key=lambda symbol: symbol not in lengths):
        if symbol in lengths or (symbol in rounds and symbol.sort is Sort.INT):
            wish = min(length, 2) if symbol in tables - rounds else length
            yield symbol, [*range(wish, 0, -1), *range(wish + 1, _LONGEST + 1)]
        elif symbol.sort is Sort.INT:
            yield symbol, [count, 2, 1, 3, 0]
        elif symbol.sort is Sort.REAL and symbol in multiplied:
            first = 1 if symbol in program.eps.symbols else real
            yield symbol, [first, 1, Fraction(1, 2), 2, Fraction(1, 100), 0]


def _nearest(program: Program, solver: Solver, wishes: dict[Symbol, Sequence[Constant]]) -> Values:
    """Gives one symbol after another its first wish that the claim still allows."""
    facts = premises(program)

    def allowed(values: Values) -> bool:
        fixed = (b.eq(symbol(), b.const(value)) for symbol, value in values.items() if not isinstance(value, tuple))
        return not solver.refutes([*facts, *fixed])

    if allowed(first := {symbol: values[0] for symbol, values in wishes.items()}):
        return first
    setting: dict[Symbol, Constant] = {}
    for symbol, values in wishes.items():
        if (value := next((value for value in values if allowed({symbol: value})), None)) is None:
            if not isinstance(model := solver.check(facts), Sat):
                raise TooLarge
            value = model.value(symbol())
        setting[symbol] = value
        facts.append(b.eq(symbol(), b.const(value)))
    return setting
