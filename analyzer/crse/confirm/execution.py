"""The program run on one input, with every draw expressed by a standard one, and events as terms over those."""

from __future__ import annotations

from fractions import Fraction

from crse.confirm.cases import Cases
from crse.confirm.events import (
    Condition,
    Event,
    Product,
    Quantity,
    Reader,
    Reading,
    Relation,
    Remainder,
    Sum,
    probes_of,
)
from crse.confirm.floats import FloatMachine, resolution
from crse.confirm.numbers import magnitude
from crse.ir import build as b
from crse.ir.program import Call, Program, Sample, walk
from crse.ir.terms import Op, Rational, Role, Sort, Symbol, Term
from crse.semantics import Draw, Values
from crse.semantics.noise import LAWS
from crse.semantics.noise.law import Standard

MARGIN = Fraction(1, 2**30)  # relative; how far floating point may move a value across an event's edge
_NOISE_SHOWS = 2**16  # on a value that is at most this many times the noise, floats are as fine as the reals
MOST_STEPS = 100_000
ROUNDS = 9  # that are followed of a loop which ends by chance


class Unreadable(Exception):
    """The event cannot be evaluated on this run."""


class Subject:
    """A program, and what all its executions share."""

    def __init__(self, program: Program, reader: Reader) -> None:
        self.program, self.reader = program, reader
        self.standards: dict[Symbol, Symbol] = {}
        self.laws: dict[Symbol, Standard] = {}
        self.blanks: dict[Symbol, tuple[()]] = {}
        for statement, _ in walk(program.body):
            if isinstance(statement, Sample):
                symbol = Symbol(f"{statement.symbol.name}.{len(self.laws)}", Role.DRAW, Sort.REAL)
                self.standards[statement.symbol], self.laws[symbol] = symbol, LAWS[statement.law].standard
            elif isinstance(statement, Call):
                # A run is lost once it reaches a call, so what the call gives back does not matter.
                self.blanks.update(dict.fromkeys(statement.results, ()))

    def express(self, draw: Draw) -> Term:
        standard = self.standards[draw.sample.symbol](*draw.term.args)
        return LAWS[draw.sample.law].express(standard, *draw.parameters)

    def knows(self, term: Term) -> bool:
        """Whether the draws alone give the term its value."""
        return all(symbol in self.laws or symbol.evaluate for symbol in term.symbols)

    def resolve(self, condition: Term, towards: bool) -> Term:
        """The condition, with whatever it cannot know taken in its favour, or against it."""
        if self.knows(condition):
            return condition
        if condition.op is Op.NOT:
            return b.not_(self.resolve(condition.args[0], not towards))
        if condition.op is Op.AND:
            return b.and_(*(self.resolve(part, towards) for part in condition.args))
        return b.const(towards)


class Execution:
    """Raises `TooLarge`. Where `lost` holds, the run reaches something whose outcome the program does not give."""

    def __init__(self, subject: Subject, values: Values, cases: Cases, steps: int = MOST_STEPS) -> None:
        self.subject, self.values, self.cases = subject, values, cases
        given = {**subject.blanks, **values}
        self.run = FloatMachine(subject.program, given, subject.express, ROUNDS, steps, cases).run()
        stops = [call.guard for call in self.run.calls] + [stop.guard for stop in self.run.unsupported]
        self.lost = subject.resolve(b.or_(self.run.cut, *stops), True)
        self.view = subject.reader.view(self.run, self.lost is b.FALSE)
        self._readings: dict[Quantity, Reading | None] = {}

    def reading(self, quantity: Quantity) -> Reading | None:
        if quantity not in self._readings:
            self._readings[quantity] = self._read(quantity)
        return self._readings[quantity]

    def _read(self, quantity: Quantity) -> Reading | None:
        if not isinstance(quantity, Sum | Product | Remainder):
            reading = self.view.read(quantity)
            known = reading and all(map(self.subject.knows, (reading.defined, reading.value, reading.unsure)))
            return reading if known else None
        parts = [part for probe in probes_of(quantity) if (part := self.reading(probe))]
        if len(parts) < len(probes_of(quantity)):
            return None
        values = [b.indicator(part.value) if part.value.sort is Sort.BOOL else part.value for part in parts]
        defined, exact = b.and_(*(part.defined for part in parts)), all(part.exact for part in parts)
        if isinstance(quantity, Sum):
            value = b.linear((weight, term) for (weight, _), term in zip(quantity.parts, values, strict=True))
        elif isinstance(quantity, Remainder):
            offset, weights = b.linear_form(b.times(1 / Fraction(quantity.modulus), values[0]))
            rest = b.linear(((w, atom) for atom, w in weights.items() if w % 1 or atom.sort is not Sort.INT), offset)
            value, exact = b.times(quantity.modulus, b.sub(rest, b.floor(rest))), exact and quantity.modulus % 1 == 0
        elif quantity.divide:
            value, defined, exact = b.div(*values), b.and_(defined, b.not_(b.eq(values[1], b.ZERO))), False
        else:
            value = b.mul(*values)
        return Reading(defined, value, b.or_(*(part.unsure for part in parts)), exact and value.sort is Sort.INT)

    def surely(self, event: Event) -> Term:
        """Where the real program's outcome is certain to be in the event."""
        return b.and_(b.not_(self.lost), *(self._holds(condition, False) for condition in event))

    def possibly(self, event: Event) -> Term:
        """Where it may be, on runs that are not lost."""
        return b.and_(*(self._holds(condition, True) for condition in event))

    def _holds(self, condition: Condition, generous: bool) -> Term:
        reading = self.reading(condition.quantity)
        if reading is None or not _robust(condition, reading):
            raise Unreadable
        value, target = reading.value, b.const(condition.value)
        margin: Fraction | int = 0
        if not reading.exact and not self.cases.diffuse(value):
            margin = MARGIN * max(magnitude(condition.value), condition.radius, 1) * (1 if generous else -1)
        elif not reading.exact and (size := b.linear_form(value)[0]) and magnitude(size) > _NOISE_SHOWS * _reach(value):
            margin = resolution(size, condition.value) * (1 if generous else -1)

        def at_most(extra: Fraction | int) -> Term:
            return b.le(value, b.const(condition.value + extra))

        def at_least(extra: Fraction | int) -> Term:
            return b.le(b.const(condition.value - extra), value)

        match condition.relation:
            case Relation.IS:
                holds = b.eq(value, target)
            case Relation.AT_LEAST:
                holds = at_least(margin)
            case Relation.AT_MOST:
                holds = at_most(margin)
            case Relation.NEAR:
                reach = condition.radius + margin
                holds = b.and_(b.not_(at_most(-reach)), b.not_(at_least(-reach)))
            case Relation.FAR:
                reach = condition.radius - margin
                holds = b.not_(b.and_(at_most(reach), at_least(reach)))
        holds = b.and_(reading.defined, holds)
        return b.or_(holds, reading.unsure) if generous else b.and_(holds, b.not_(reading.unsure))


def _reach(value: Term) -> Rational:
    """About how far the noise moves a value."""
    return max(map(magnitude, b.linear_form(value)[1].values()))


def _robust(condition: Condition, reading: Reading) -> bool:
    """Whether the condition suits the reading, and a small rounding error has only a small effect on it."""
    truth = reading.value.sort is Sort.BOOL
    if condition.relation is Relation.IS:
        return reading.exact and truth == isinstance(condition.value, bool)
    if isinstance(condition.quantity, Remainder) and not reading.exact:
        inside = condition.radius < min(condition.value, condition.quantity.modulus - condition.value)
        return condition.relation is Relation.NEAR and inside
    return not truth
