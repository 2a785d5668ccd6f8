"""Runs the strategies under one plan's lengths and parameters, and reads inputs and events off what they find."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from crse.confirm.events import Condition, Event, Reader, Relation, View
from crse.confirm.numbers import roundest
from crse.ir import build as b
from crse.ir.program import Distance, Norm, Rows
from crse.ir.terms import Constant, Sort, Symbol, Term
from crse.prover import Sat, Solver
from crse.refutation.parameters import Space
from crse.refutation.plans import Fill, Parameter, Part, Plan
from crse.refutation.strategies import Strategies, Suspect
from crse.semantics import Evaluator
from crse.semantics.inputs import adjacent_inputs, changes, multiplied_in

_WINDOW = Fraction(1, 20)  # around a number in an event


class SymbolicPlan:
    """The plan with variables for the data, and for the public values that the program does not multiply by.

    Raises `TooLarge`.
    """

    def __init__(self, space: Space, plan: Plan, length: int, solver: Solver, work: int) -> None:
        self.space, self.plan, program = space, plan, space.program
        example, counts = space.builder.build(plan), {each.symbol for each in space.numbers_of(Sort.INT)}
        kept = space.lengths | ((multiplied_in(program) | counts) - program.private)
        left, right = ({s: table for s, table in side.items() if s in kept} for side in (example.left, example.right))
        self.free = [symbol for symbol in example.left if symbol not in kept]
        self.inputs = adjacent_inputs(program, (left, right), length)
        self.strategies = Strategies(program, self.inputs, length + 1, solver, list(self._plain_changes()), work)

    def _plain_changes(self) -> Iterator[Term]:
        """The record that differs is the last. Values move by the whole distance, as that loses most and reads well."""
        evaluator = Evaluator(self.space.program, self.inputs.sides[0])
        for adjacency in self.space.program.adjacencies:
            if isinstance(adjacency, Distance):
                bound, moves = evaluator.term(adjacency.bound), changes(adjacency, self.inputs)
                whole = (b.or_(b.eq(move, b.ZERO), b.eq(b.absolute(move), bound)) for move in moves)
                yield from whole if adjacency.norm is not Norm.L2 or len(moves) == 1 else ()
            elif isinstance(adjacency, Rows):
                last = evaluator.term(adjacency.slots()).data - 1
                for column in (adjacency.present,) if adjacency.present else adjacency.columns:
                    left, right = self.inputs.cells(column, 0), self.inputs.cells(column, 1)
                    yield from (b.eq(left[at], right[at]) for at in left.keys() & right.keys() if at[0] != last)

    def plans(self, suspect: Suspect) -> list[Plan]:
        """The model's inputs as round numbers, and then nearly as they are."""
        found = [self._plan(suspect.model, tolerance) for tolerance in (0.12, 0.002)]
        return found[: 1 + (found[0] != found[1])]

    def _plan(self, model: Sat, tolerance: float) -> Plan:
        def read(symbol: Symbol, side: int) -> dict[tuple[int, ...], Constant]:
            return {at: model.value(cell) for at, cell in self.inputs.cells(symbol, side).items()}

        plan, builder = dict(self.plan), self.space.builder
        for symbol in self.free:
            adjacency, left, right = builder.adjacency.get(symbol), read(symbol, 0), read(symbol, 1)
            fills = {Part.VALUE: list(left.values()), Part.OTHER: list(right.values())}
            if isinstance(adjacency, Rows):
                plan[Parameter(Part.PLACE, adjacency.slots)], last = Fill((0,)), max(left, default=(0,))[0]
                records = [[value for at, value in side.items() if at[0] == last] for side in (left, right)]
                shared = [value for at, value in left.items() if at[0] != last and not any(at[1:])]
                fills = {Part.VALUE: shared, Part.RECORD: records[0], Part.OTHER: records[1]}
            elif isinstance(adjacency, Distance):
                fills = {Part.VALUE: list(map(min, zip(left.values(), right.values(), strict=True)))}
            for part, values in fills.items():
                if values and Parameter(part, symbol) in plan:
                    rounded = (roundest(float(x), tolerance) if isinstance(x, Fraction) else x for x in values)
                    plan[Parameter(part, symbol)] = Fill(tuple(rounded))
        for first, distance in builder.distances.items():
            moves = [model.number(move) for move in changes(distance, self.inputs)]
            plan[Parameter(Part.MOVE, first)] = Fill(tuple((move > 0) - (move < 0) for move in moves) or (1,))
        return plan


def events_of(suspect: Suspect, reader: Reader) -> list[Event]:
    """That the run goes as the left trace does. Its numbers lie beyond the trace's, or else near them.

    Beyond means away from where the right run has them on the same draws, if it has them elsewhere.
    """
    left, right = reader.view(suspect.left, True), reader.view(suspect.right, True)
    course: list[Condition] = []
    numbers: list[tuple[Condition, Relation | None]] = []
    for probe in dict.fromkeys((*left.probes(), *right.probes())):
        value, other = _value(left, probe), _value(right, probe)
        if value is None:
            continue
        if value[1]:
            course.append(Condition(probe, Relation.IS, value[0]))
        else:
            away = other and other[0] != value[0] and (Relation.AT_MOST if other[0] > value[0] else Relation.AT_LEAST)
            numbers.append((Condition(probe, Relation.NEAR, roundest(float(value[0]), 0.04), _WINDOW), away or None))
    tails = [_beyond(numbers, default) for default in (None, Relation.AT_MOST, Relation.AT_LEAST)]
    return list(dict.fromkeys((*rest, *course) for rest in (*tails, [near for near, _ in numbers])))


def _value(view: View, probe: object) -> tuple[int | Fraction, bool] | None:
    """The probe's value, and whether the real program computes it exactly."""
    reading = view.read(probe)
    known = reading and reading.defined is b.TRUE and reading.unsure is b.FALSE and reading.value.is_constant
    return (reading.value.data, reading.exact) if reading and known else None


def _beyond(numbers: Sequence[tuple[Condition, Relation | None]], default: Relation | None) -> list[Condition]:
    return [Condition(near.quantity, way, near.value) for near, away in numbers if (way := away or default)]
