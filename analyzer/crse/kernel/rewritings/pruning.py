"""Decides the tests on positions that a loop's own counters settle, such as whether an index is negative."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, rebuild
from crse.ir.program import Call, Loop, Observe, Program, State, walk
from crse.ir.shapes import Choice, Item, Node, Part, Repeat, Shape
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, subterms, variable
from crse.kernel.rewritings.editing import Editor, edited, terms_in
from crse.kernel.theory import Effort, Theory

_EFFORT = Effort(rounds=1, nonlinear=False)


def prune_positions(editor: Editor, program: Program) -> Program:
    loops = [statement for statement, _ in walk(program.body) if isinstance(statement, Loop)]
    counters = {state.symbol: (state, loop) for loop in loops for state in loop.states if state.symbol.sort is Sort.INT}
    reads = (term for term in subterms(*terms_in(program)) if term.op is Op.APPLY and term.data.role is Role.INPUT)
    if not counters or all(counters.keys().isdisjoint(read.symbols) for read in reads):
        return program
    while True:
        theory = editor.theory.fork()
        for symbol in counters:
            theory.add_rule(symbol, lambda value: b.le(b.ZERO, value))
        staying = {symbol: entry for symbol, entry in counters.items() if _stays_natural(theory, *entry)}
        if len(staying) == len(counters):
            return edited(program, _Pruner(theory, frozenset(counters), _counts(program)), {})
        counters = staying


def _stays_natural(theory: Theory, state: State, loop: Loop) -> bool:
    """A state's definition reads only earlier values, so these may be supposed not to be negative."""
    natural = b.and_(b.le(b.ZERO, state.initial), b.le(b.ZERO, state.step))
    return theory.proves(natural, b.le(b.ZERO, loop.index), _EFFORT)


def _counts(program: Program) -> dict[Term, Term]:
    """The count of each loop index and repeat index that has only one."""
    ranges: set[tuple[Term, Term]] = set()
    for statement, _ in walk(program.body):
        if isinstance(statement, Loop):
            ranges.add((statement.index, statement.count))
        elif isinstance(statement, Observe | Call):
            ranges.update((repeat.index, repeat.count) for repeat in repeats_in(statement.value))
    indices = [index for index, _ in ranges]
    return {index: count for index, count in ranges if indices.count(index) == 1}


def repeats_in(shape: Shape | Part) -> Iterator[Repeat]:
    if isinstance(shape, Repeat):
        yield shape
    inner: tuple[Shape | Part, ...] = shape.parts if isinstance(shape, Node | Repeat) else ()
    if isinstance(shape, Choice | Item):
        inner = (shape.value,) if isinstance(shape, Item) else (shape.then, shape.otherwise)
    for child in inner:
        yield from repeats_in(child)


class _Pruner(Rewriter):
    """A term matters only where its variables are in range."""

    def __init__(self, theory: Theory, counters: frozenset[Symbol], counts: dict[Term, Term]) -> None:
        super().__init__()
        self.theory, self.counters, self.counts = theory, counters, counts

    def touches(self, term: Term) -> bool:
        return not self.counters.isdisjoint(term.symbols)

    def _visit(self, term: Term) -> Term:
        if term.op in BINDERS:
            index, outside = variable("i"), [self(part) for part in term.args[1 : 3 if term.op is Op.PICK else 2]]
            self.counts[index] = outside[0]
            return rebuild(term, [index, *outside, *map(self, bodies(term, index))])
        result = super()._visit(term)
        if term.op is Op.LE and term.args[0].sort is Sort.INT:
            known = (b.in_range(index, self.counts[index]) for index in term.free if index in self.counts)
            given = b.and_(*known)
            for value, claim in ((b.TRUE, result), (b.FALSE, b.not_(result))):
                if self.theory.proves(claim, given, _EFFORT):
                    return value
        return result
