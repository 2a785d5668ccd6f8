"""Builds small programs in the IR by hand."""

from contextlib import contextmanager

from crse.ir import build as b
from crse.ir.program import Call, Channel, Distance, Input, Loop, Norm, Observe, Program, Rows, Sample, State
from crse.ir.shapes import Leaf
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, variable

SPAN = Span("test.py", 1, 1, 1, 2)


class Builder:
    def __init__(self):
        self.inputs, self.adjacencies, self.assumptions = [], [], []
        self.body, self.indices = [], []
        self.eps = self.public("eps")
        self.assumptions.append(b.lt(b.ZERO, self.eps))

    def public(self, name, sort=Sort.REAL, natural=False):
        self.inputs.append(Input(Symbol(name, Role.INPUT, sort, natural)))
        return self.inputs[-1].symbol()

    def number(self, name="x"):
        value = self.public(name)
        self.adjacencies.append(Distance((value.data,), Norm.EACH, b.ONE))
        return value

    def _table(self, name, length, sort=Sort.REAL):
        self.inputs.append(Input(Symbol(name, Role.INPUT, sort), (variable("i"),), (length,)))
        return self.inputs[-1].symbol

    def vector(self, norm=Norm.EACH, bound=b.ONE, monotone=False):
        length = self.public("n", Sort.INT, natural=True)
        values = self._table("q", length)
        self.adjacencies.append(Distance((values,), norm, bound, monotone))
        return values, length

    def rows(self):
        slots = self.public("slots", Sort.INT, natural=True)
        column, present = self._table("x", slots), self._table("present", slots, Sort.BOOL)
        self.adjacencies.append(Rows(slots.data, (column,), present))
        return column, present, slots

    def draw(self, scale, guard=b.TRUE, law="laplace"):
        """A draw of the given scale over eps."""
        symbol = Symbol(f"z{len(self.indices)}.{len(self.body)}", Role.DRAW, Sort.REAL)
        scale = b.const(scale) if isinstance(scale, int | float) else scale
        self.body.append(Sample(guard, symbol, law, () if law == "uniform" else (b.div(scale, self.eps),), SPAN))
        return symbol(*self.indices)

    def state(self, name, sort=Sort.REAL):
        return Symbol(name, Role.STATE, sort)

    @contextmanager
    def loop(self, count):
        """Yields the index, and a function that defines a state by its symbol, initial value and step."""
        index, states, outer = variable("k"), [], self.body
        self.body = []
        self.indices.append(index)
        yield index, lambda *definition: states.append(State(*definition))
        self.indices.pop()
        outer.append(Loop(b.TRUE, index, count, tuple(states), tuple(self.body), SPAN))
        self.body = outer

    def show(self, term, guard=b.TRUE):
        self.body.append(Observe(guard, Channel.PRINT, Leaf("value", term), SPAN, "print"))

    def call(self, term):
        result = Symbol("result", Role.RESULT, Sort.REAL)
        self.body.append(Call(b.TRUE, "unread", Leaf("value", term), (result,), SPAN))
        return result(*self.indices)

    def program(self, eps=None):
        inputs, assumptions = tuple(self.inputs), tuple(self.assumptions)
        return Program(
            inputs, tuple(self.adjacencies), assumptions, self.eps if eps is None else eps, b.ZERO, tuple(self.body)
        )
