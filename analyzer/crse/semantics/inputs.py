"""Two adjacent inputs of fixed lengths, with a variable for each value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from crse.ir import build as b
from crse.ir.program import Distance, Input, Norm, Program, Rows, Sample, own_terms, walk
from crse.ir.terms import Op, Sort, Symbol, Term, subterms, variable
from crse.semantics.arithmetic import TooLarge, to_term
from crse.semantics.evaluator import Cells, Evaluator, Inputs, Values

Position = tuple[int, ...]
MOST_CELLS = 200


@dataclass(frozen=True)
class AdjacentInputs:
    """Any values of the variables that meet the `precondition` make a pair that the claim covers."""

    sides: tuple[Inputs, Inputs]
    precondition: tuple[Term, ...]
    stand_ins: Mapping[Term, int] = field(default_factory=dict)  # small values for a program's large constant counts

    def cells(self, symbol: Symbol, side: int) -> dict[Position, Term]:
        return dict(_cells(self.sides[side][symbol], ()))


def adjacent_inputs(program: Program, fixed: tuple[Values, Values], length: int) -> AdjacentInputs:
    """Inputs that are not `fixed` become variables, but for lengths, which are `length`. Raises `TooLarge`.

    A change of bounded L2 norm is taken to have that L1 norm, which keeps the precondition linear.
    """
    sides: tuple[dict[Symbol, Cells], dict[Symbol, Cells]] = dict(fixed[0]), dict(fixed[1])
    evaluators = [Evaluator(program, side) for side in sides]
    lengths, private = lengths_in(program), program.private
    for declared in by_dependence(list(program.inputs)):
        symbol = declared.symbol
        for side, evaluator, prime in zip(sides, evaluators, ("", "'"), strict=True):
            if symbol in side:
                continue
            if prime and symbol not in private:
                side[symbol] = sides[0][symbol]
            else:
                side[symbol] = _table(declared, evaluator, (), length if symbol in lengths else prime)
    inputs = AdjacentInputs(sides, ())
    facts: list[Term] = []
    for number, evaluator in enumerate(evaluators):
        facts += map(evaluator.term, premises(program))
        for declared in program.inputs:
            facts += _ranges(declared, inputs.cells(declared.symbol, number), evaluator)
    for adjacency in program.adjacencies:
        if isinstance(adjacency, Distance):
            facts += _within(adjacency, inputs, evaluators[0].term(adjacency.bound))
        elif isinstance(adjacency, Rows):
            facts.append(_one_record(adjacency, inputs))
    return AdjacentInputs(sides, tuple(dict.fromkeys(part for fact in facts for part in b.conjuncts(fact))))


def premises(program: Program) -> list[Term]:
    """The assumptions, and what every claim takes for granted."""
    bounds = [adjacency.bound for adjacency in program.adjacencies if isinstance(adjacency, Distance)]
    ranges = [(each.lower, each.upper) for each in program.inputs]
    return [
        *program.assumptions,
        b.le(b.ZERO, program.eps),
        b.le(b.ZERO, program.delta),
        b.lt(program.delta, b.ONE),
        *(b.lt(b.ZERO, bound) for bound in bounds),
        *(b.le(low, high) for low, high in ranges if low is not None and high is not None and not low.free | high.free),
    ]


def lengths_in(program: Program) -> set[Symbol]:
    return {symbol for declared in program.inputs for extent in declared.extents for symbol in extent.symbols}


def multiplied_in(program: Program) -> set[Symbol]:
    """The symbols that need values for a run's constraints and its cost to be linear."""
    statements = [statement for statement, _ in walk(program.body)]
    terms = subterms(*program.assumptions, *(term for statement in statements for term in own_terms(statement)))
    factors = [term for term in terms if term.op in (Op.MUL, Op.INV, Op.EXP, Op.LOG, Op.SQRT, Op.FLOOR)]
    factors += [parameter for each in statements if isinstance(each, Sample) for parameter in each.parameters]
    factors += [adjacency.bound for adjacency in program.adjacencies if isinstance(adjacency, Distance)]
    return {symbol for term in (*factors, program.eps, program.delta) for symbol in term.symbols}


def by_dependence(inputs: list[Input]) -> list[Input]:
    """Each input after those that its extents and bounds read."""
    ordered: list[Input] = []
    while inputs:
        pending = {declared.symbol for declared in inputs}
        for declared in inputs:
            terms = [term for term in (*declared.extents, declared.lower, declared.upper) if term is not None]
            if all(term.symbols.isdisjoint(pending - {declared.symbol}) for term in terms):
                break
        ordered.append(declared)
        inputs = [other for other in inputs if other is not declared]
    return ordered


def cell_name(symbol: Symbol, at: Position, prime: str = "") -> str:
    """Such as `q'[2]` for the third value of `q` in the right run."""
    return symbol.name.removesuffix("[]") + prime + (f"[{','.join(map(str, at))}]" if at else "")


def _table(declared: Input, evaluator: Evaluator, at: Position, filler: int | str) -> Cells:
    """The filler is the value of every cell, or else the mark on their variables' names."""
    if len(at) == len(declared.indices):
        symbol = declared.symbol
        return filler if isinstance(filler, int) else variable(cell_name(symbol, at, filler), symbol.sort)
    if len(at) == len(declared.extents):
        raise TooLarge
    extent = evaluator.term(declared.extents[len(at)], dict(zip(declared.indices, at, strict=False)))
    if not extent.is_constant or extent.data > MOST_CELLS:
        raise TooLarge
    return tuple(_table(declared, evaluator, (*at, k), filler) for k in range(extent.data))


def _cells(table: Cells, at: Position) -> Iterator[tuple[Position, Term]]:
    if isinstance(table, tuple):
        for k, inner in enumerate(table):
            yield from _cells(inner, (*at, k))
    else:
        yield at, to_term(table)


def _ranges(declared: Input, cells: Mapping[Position, Term], evaluator: Evaluator) -> Iterator[Term]:
    for at, cell in cells.items():
        indices = dict(zip(declared.indices, at, strict=True))
        if declared.symbol.natural:
            yield b.le(b.ZERO, cell)
        if declared.lower is not None:
            yield b.le(evaluator.term(declared.lower, indices), cell)
        if declared.upper is not None:
            yield b.le(cell, evaluator.term(declared.upper, indices))


def changes(distance: Distance, inputs: AdjacentInputs) -> list[Term]:
    """How far each value moves from the left run to the right one."""
    found = []
    for symbol in distance.symbols:
        for pair in zip(inputs.cells(symbol, 0).values(), inputs.cells(symbol, 1).values(), strict=True):
            left, right = (b.indicator(cell) if cell.sort is Sort.BOOL else cell for cell in pair)
            found.append(b.sub(right, left))
    return found


def _within(distance: Distance, inputs: AdjacentInputs, bound: Term) -> Iterator[Term]:
    moves = changes(distance, inputs)
    if distance.norm in (Norm.L1, Norm.L2):
        yield b.le(b.add(*map(b.absolute, moves)), bound)
    else:
        yield from (b.le(b.absolute(move), bound) for move in moves)
    if distance.norm is Norm.ONE:
        yield _at_most_one([b.not_(b.eq(move, b.ZERO)) for move in moves])
    if distance.monotone:
        yield b.or_(b.and_(*(b.le(b.ZERO, move) for move in moves)), b.and_(*(b.le(move, b.ZERO) for move in moves)))


def _one_record(rows: Rows, inputs: AdjacentInputs) -> Term:
    if rows.present is not None:
        return _at_most_one([b.not_(cell) for side in (0, 1) for cell in inputs.cells(rows.present, side).values()])
    differs: dict[int, Term] = {}
    for column in rows.columns:
        left, right = inputs.cells(column, 0), inputs.cells(column, 1)
        for at in left | right:
            unequal = b.not_(b.eq(left[at], right[at])) if at in left and at in right else b.TRUE
            differs[at[0]] = b.or_(differs.get(at[0], b.FALSE), unequal)
    return _at_most_one(list(differs.values()))


def _at_most_one(conditions: list[Term]) -> Term:
    return b.le(b.add(*map(b.indicator, conditions)), b.ONE)
