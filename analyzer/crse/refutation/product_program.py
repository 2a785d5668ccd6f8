"""Two symbolic runs at a small size, on adjacent inputs, with the right run's draws shifted by a coupling."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from crse.confirm.cases import Cases
from crse.confirm.numbers import roundest
from crse.confirm.pairs import entries
from crse.ir import build as b
from crse.ir.binders import Rewriter, rebuild
from crse.ir.program import Anything, Distance, Norm, Rows
from crse.ir.shapes import Choice, Item, Leaf, Shape
from crse.ir.terms import Constant, Op, Role, Sort, Symbol, Term, subterms, variable
from crse.prover import Sat
from crse.refutation.parameters import Knobs
from crse.refutation.plans import Fill, Knob, Part, Plan
from crse.semantics import Machine, Table, approximate
from crse.semantics.inputs import premises
from crse.semantics.noise import LAWS

Coupling = Mapping[Term, Term]  # each draw's shift: the paper's K in `x2 = x1 + K`
MOST_STEPS = 4_000


class _Rename(Rewriter):
    """Also rounds irrational constants, about which the solver knows nothing."""

    def __init__(self, values: Mapping[Term, Term]) -> None:
        self.done = dict(values)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = rebuild(term, args)
        value = approximate(result) if result.op in (Op.EXP, Op.LOG, Op.SQRT) else None
        return result if value is None or abs(value) > 1e100 else b.const(roundest(value, abs(value) * 1e-6))


class Twins:
    """Lengths and public scalars are the plan's. Raises `TooLarge`."""

    def __init__(self, knobs: Knobs, plan: Plan) -> None:
        self.knobs, self.plan, program = knobs, plan, knobs.program
        self.example = knobs.builder.build(plan)
        self.cells: dict[Symbol, list[Term]] = {}
        fixed = {}
        for symbol, table in self.example.left.items():
            if symbol in knobs.lengths or not (symbol in knobs.builder.adjacency or isinstance(table, tuple)):
                fixed[symbol] = table
            else:
                self.cells[symbol] = list(_cells(symbol, table, ()))
        self.machine = Machine(program, fixed, limit=3, steps=MOST_STEPS)
        run = self.machine.run()
        self.draws = run.draws
        self.sides: tuple[dict[Term, Term], dict[Term, Term]] = ({}, {})
        self.plain: list[Term] = []  # that the lower of each two moving values is the plan's
        self.facts = [fact for adjacency in program.adjacencies for fact in self._relate(adjacency)]
        self.left = _Rename(self.sides[0])
        for side in self.sides:
            self.facts += map(_Rename(side), (*self._ranges(), *map(self.machine.term, premises(program))))
        stops = [run.cut, *(call.guard for call in run.calls), *(stop.guard for stop in run.unsupported)]
        supports = (b.implies(d.guard, LAWS[d.sample.law].support(d.term, *d.parameters)) for d in run.draws)
        self.facts += map(self.left, (b.not_(b.or_(*stops)), *supports))
        self.eps = self.left(self.machine.term(program.eps))
        self.path: list[tuple[Term, Term]] = []  # (where it matters, a discrete part of the outcome)
        self.numbers: list[tuple[Term, Term]] = []
        for observation in run.observations:
            self.path.append((b.TRUE, observation.guard))
            self._collect(observation.guard, observation.value)

    def _collect(self, guard: Term, shape: Shape) -> None:
        if isinstance(shape, Leaf):
            (self.numbers if shape.term.sort in (Sort.INT, Sort.REAL) else self.path).append((guard, shape.term))
        elif isinstance(shape, Choice):
            self.path.append((guard, shape.condition))
            self._collect(b.and_(guard, shape.condition), shape.then)
            self._collect(b.and_(guard, b.not_(shape.condition)), shape.otherwise)
        else:
            for item in shape.parts:
                assert isinstance(item, Item)
                self.path.append((guard, item.guard))
                self._collect(b.and_(guard, item.guard), item.value)

    def _twin(self, cell: Term) -> Term:
        return self.sides[1].setdefault(cell, variable(f"{cell.data.name}.right", cell.sort))

    def _relate(self, adjacency: Distance | Rows | Anything) -> Iterator[Term]:
        """States the adjacency. The record that differs is the last one."""
        if isinstance(adjacency, Rows):
            last = b.sub(self.machine.term(adjacency.slots()), b.ONE)
            for cell in self.cells.get(adjacency.present, ()) if adjacency.present else ():
                self.sides[0][cell], self.sides[1][cell] = b.TRUE, b.const(cell.args[0] is not last)
            for column in () if adjacency.present else adjacency.columns:
                for cell in self.cells.get(column, ()):
                    if cell.args[0] is last:
                        self._twin(cell)
            return
        pairs = [(cell, self._twin(cell)) for symbol in adjacency.symbols for cell in self.cells.get(symbol, ())]
        if isinstance(adjacency, Distance):
            bound = _Rename({})(self.machine.term(adjacency.bound))
            gaps = [b.sub(*(b.indicator(x) if x.sort is Sort.BOOL else x for x in pair)) for pair in pairs]
            for (cell, twin), base in zip(pairs, self._bases(adjacency), strict=True):
                if cell.sort is not Sort.BOOL:
                    self.plain.append(b.eq(b.minimum(cell, twin), b.const(base)))
            # Losses are largest at the corners, and corners read well.
            for gap in gaps:
                corners = b.or_(b.eq(gap, b.ZERO), b.eq(b.absolute(gap), bound))
                yield corners if gap.sort is Sort.REAL else b.le(b.absolute(gap), bound)
            if adjacency.norm is not Norm.EACH:
                yield b.le(b.add(*(b.indicator(b.not_(b.eq(gap, b.ZERO))) for gap in gaps)), b.ONE)
            if adjacency.monotone:
                yield from (b.le(gap, b.ZERO) for gap in gaps)

    def _bases(self, distance: Distance) -> Iterator[Constant]:
        for symbol in (symbol for symbol in distance.symbols if symbol in self.cells):
            yield from map(
                min, zip(entries(self.example.left[symbol]), entries(self.example.right[symbol]), strict=True)
            )

    def _ranges(self) -> Iterator[Term]:
        for declared in self.knobs.builder.inputs:
            for cell in self.cells.get(declared.symbol, ()):
                at = {index: argument.data for index, argument in zip(declared.indices, cell.args, strict=True)}
                if declared.lower is not None:
                    yield b.le(self.machine.term(declared.lower, at), cell)
                if declared.upper is not None:
                    yield b.le(cell, self.machine.term(declared.upper, at))

    def _right(self, coupling: Coupling) -> _Rename:
        return _Rename({**self.sides[1], **{draw: b.add(draw, shift) for draw, shift in coupling.items()}})

    def _agree(self, parts: Sequence[tuple[Term, Term]], coupling: Coupling) -> Term:
        right = self._right(coupling)
        return b.and_(*(b.implies(self.left(guard), b.eq(self.left(term), right(term))) for guard, term in parts))

    def follows(self, coupling: Coupling) -> Term:
        """The right run can make the shifted draws, and they take it down the left run's trace."""
        right = self._right(coupling)
        supports = (b.implies(d.guard, LAWS[d.sample.law].support(d.term, *d.parameters)) for d in self.draws)
        return b.and_(self._agree(self.path, coupling), *map(right, supports))

    def equal_outputs(self, coupling: Coupling) -> Term:
        return b.and_(self.follows(coupling), self._agree(self.numbers, coupling))

    def cost(self, coupling: Coupling) -> Term:
        costs = []
        for draw in self.draws:
            if draw.term in coupling and draw.parameters:
                rate = draw.parameters[0] if LAWS[draw.sample.law].integer else b.inv(draw.parameters[0])
                costs.append(
                    b.ite(self.left(draw.guard), b.mul(self.left(rate), b.absolute(coupling[draw.term])), b.ZERO)
                )
        return b.add(*costs)

    def free(self) -> Coupling:
        """Lap-Gen: an unknown shift for every draw."""
        return {draw.term: variable("shift", draw.term.sort) for draw in self.draws}

    def aligned(self, use: int, sparing: bool = False) -> Coupling:
        """Shifts each draw so that one sum which it ends, the first (0) or the last (-1), is equal in both runs.

        If `sparing`, only where the parts of the outcome that the draw decides would otherwise differ.
        """
        cases, order = Cases(), {draw.term: position for position, draw in enumerate(self.draws)}
        sums: dict[Term, list[Term]] = {}
        parts = [*self.numbers, *self.path]
        for term in subterms(*(term for part in parts for term in part[::-1])):
            if term.op is Op.ADD and (draws := cases.draws(term) & order.keys()):
                latest = max(draws, key=order.__getitem__)
                if latest in term.args:
                    sums.setdefault(latest, []).append(term)
        coupling: dict[Term, Term] = {}
        for draw in (draw for draw in order if draw in sums):
            total = sums[draw][use]
            gap = b.sub(self.left(total), self._right(coupling)(total))
            shift = b.times(1 / Fraction(b.linear_form(total)[1][draw]), gap)
            shift = b.floor(shift) if draw.sort is Sort.INT else shift
            decided = [
                part
                for part in parts
                if max(cases.draws(part[1]) & order.keys(), key=order.__getitem__, default=None) is draw
            ]
            coupling[draw] = b.ite(self._agree(decided, coupling), b.ZERO, shift) if sparing else shift
        return coupling

    def pinned(self, model: Sat) -> list[Term]:
        """That both inputs and the left run's draws are as in the model."""
        inputs = [side.get(cell, cell) for cells in self.cells.values() for cell in cells for side in self.sides]
        terms = dict.fromkeys(term for term in (*inputs, *(draw.term for draw in self.draws)) if not term.is_constant)
        return [b.eq(term, b.const(model.value(term))) for term in terms]

    def proposal(self, model: Sat) -> Plan:
        def read(cells: Sequence[Term], side: int) -> list[Constant]:
            values = [model.value(self.sides[side].get(cell, cell)) for cell in cells]
            return [roundest(float(x), 1e-4) if isinstance(x, Fraction) else x for x in values]

        plan = dict(self.plan)
        for symbol, cells in self.cells.items():
            adjacency, fills = self.knobs.builder.adjacency.get(symbol), {}
            if isinstance(adjacency, Rows):
                plan[Knob(Part.PLACE, adjacency.slots)] = Fill((0,))
                record = [cell for cell in cells if cell.args[0] is cells[-1].args[0]]
                firsts = [cell for cell in cells if cell not in record and all(i is b.ZERO for i in cell.args[1:])]
                fills = {Part.VALUE: read(firsts, 0), Part.RECORD: read(record, 0), Part.OTHER: read(record, 1)}
            elif isinstance(adjacency, Distance):
                fills = {Part.VALUE: [min(pair) for pair in zip(read(cells, 0), read(cells, 1), strict=True)]}
            else:
                fills = {Part.VALUE: read(cells, 0), Part.OTHER: read(cells, 1)}
            plan.update({Knob(p, symbol): Fill(tuple(v)) for p, v in fills.items() if v and Knob(p, symbol) in plan})
        for first, distance in self.knobs.builder.distances.items():
            cells = [cell for symbol in self.cells if symbol in distance.symbols for cell in self.cells[symbol]]
            gaps = [Fraction(y) - Fraction(x) for x, y in zip(read(cells, 0), read(cells, 1), strict=True)]
            signs = [(gap > 0) - (gap < 0) for gap in gaps]
            plan[Knob(Part.MOVE, first)] = Fill(tuple(signs) or (1,))
        return plan


def _cells(symbol: Symbol, table: Table, at: tuple[int, ...]) -> Iterator[Term]:
    if isinstance(table, tuple):
        for k, inner in enumerate(table):
            yield from _cells(symbol, inner, (*at, k))
    elif symbol.role is Role.INPUT:
        yield symbol(*map(b.const, at))
