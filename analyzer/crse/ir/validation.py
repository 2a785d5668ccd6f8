"""Checks that a program keeps the promises that `program` makes for it. A failure is a bug in whatever built it."""

from __future__ import annotations

from collections.abc import Iterable

from crse.ir.program import Call, Loop, Observe, Program, Sample, Statement, own_terms, walk
from crse.ir.shapes import Choice, Item, Leaf, Part, Repeat, Shape
from crse.ir.terms import Role, Sort, Symbol, Term


class InvalidProgram(Exception):
    pass


def validate(program: Program) -> None:
    known = {declared.symbol for declared in program.inputs}
    if not program.private <= known:
        raise InvalidProgram("an adjacency names a symbol that is no input")
    for term in (program.eps, program.delta, *program.assumptions):
        _check(term, known - program.private, frozenset(), "the claim")
    _check_block(program.body, known, frozenset())


def _check(term: Term, known: set[Symbol], bound: frozenset[Term], where: str) -> None:
    if stray := sorted(symbol.name for symbol in term.symbols - known if symbol.role is not Role.FUNCTION):
        raise InvalidProgram(f"{where} reads {stray[0]} before it is defined")
    if not term.free <= bound:
        raise InvalidProgram(f"{where} reads an index outside its range")


def _check_block(body: Iterable[Statement], known: set[Symbol], bound: frozenset[Term]) -> None:
    for statement in body:
        where = f"the {type(statement).__name__} of line {statement.span.line}"
        if statement.guard.sort is not Sort.BOOL:
            raise InvalidProgram(f"the guard of {where} is no condition")
        _check(statement.guard, known, bound, where)
        if isinstance(statement, Loop):
            _check_loop(statement, known, bound, where)
        elif isinstance(statement, Observe | Call):
            _check_shape(statement.value, known, bound, where)
        else:
            outcome = {statement.outcome} if isinstance(statement, Sample) and statement.outcome is not None else set()
            for term in own_terms(statement):
                _check(term, known, bound | outcome, where)
        known.update(_defined(statement))


def _defined(statement: Statement) -> tuple[Symbol, ...]:
    return (
        (statement.symbol,)
        if isinstance(statement, Sample)
        else statement.results
        if isinstance(statement, Call)
        else ()
    )


def _check_loop(loop: Loop, known: set[Symbol], bound: frozenset[Term], where: str) -> None:
    known.update(loop.count.symbols if loop.endless else ())
    _check(loop.count, known, bound, where)
    for state in loop.states:
        _check(state.initial, known, bound | set(state.keys), where)
    known.update(state.symbol for state in loop.states)
    # A sum over earlier rounds may stand before the draw that it adds up.
    known.update(symbol for statement, _ in walk(loop.body) for symbol in _defined(statement))
    known.update(
        symbol
        for inner, _ in walk(loop.body)
        if isinstance(inner, Loop)
        for symbol in (*(s.symbol for s in inner.states), *inner.count.symbols)
    )
    _check_block(loop.body, known, bound | {loop.index})
    for state in loop.states:
        _check(state.step, known, bound | {loop.index, *state.keys}, where)


def _check_shape(shape: Shape | Part, known: set[Symbol], bound: frozenset[Term], where: str) -> None:
    terms: tuple[Term, ...] = ()
    inner: tuple[Shape | Part, ...] = ()
    if isinstance(shape, Leaf):
        terms = (shape.term,)
    elif isinstance(shape, Choice):
        terms, inner = (shape.condition,), (shape.then, shape.otherwise)
    elif isinstance(shape, Item):
        terms, inner = (shape.guard,), (shape.value,)
    else:
        inner = shape.parts
    if isinstance(shape, Repeat):
        _check(shape.count, known, bound, where)
        terms, bound = shape.order, bound | {shape.index}
    for term in terms:
        _check(term, known, bound, where)
    for child in inner:
        _check_shape(child, known, bound, where)
