"""Whether a claim is about anything: a proof for inputs that do not exist says nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from crse.budget import Budget
from crse.confirm import pairs
from crse.ir import build as b
from crse.ir.binders import Replacement, substitute
from crse.ir.program import Input, Program
from crse.ir.terms import Term
from crse.prover import Sat, lemmas_for, pair_of, solver_of
from crse.semantics import Table, inputs

_LARGEST_EXTENT = 16


def has_neighbours(program: Program, budget: Budget) -> bool:
    """Whether the solver finds two distinct inputs that the claim covers, and evaluating the claim on them agrees."""
    pair = pair_of(replace(program, body=()), budget)
    theory, right = pair.theory(), Replacement(pair.neighbours.meanings)
    premises = inputs.premises(program)
    if not isinstance(lengths := solver_of(theory).check(list(lemmas_for(theory, premises).facts)), Sat):
        return False
    cells = [cell for declared in program.inputs for cell in _cells(lengths, declared)]
    extents = {extent for declared in program.inputs for extent in declared.extents if not extent.free}
    fixed = [b.eq(extent, b.const(lengths.value(extent))) for extent in extents]
    differ = b.or_(*(b.not_(b.eq(cell, right(cell))) for cell in cells))
    facts = lemmas_for(theory, (*premises, *fixed, differ), rounds=1, about=cells).facts
    if not isinstance(model := solver_of(theory).check(list(facts)), Sat):
        return False
    sides = ({d.symbol: _table(model, d, side) for d in program.inputs} for side in (lambda term: term, right))
    found = pairs.Pair(*sides)
    return found.left != found.right and pairs.fault(program, found) is None


def _extent(model: Sat, declared: Input, side: Callable[[Term], Term], at: tuple[Term, ...]) -> range:
    extent = substitute(declared.extents[len(at)], dict(zip(declared.indices, at, strict=False)))
    return range(min(int(model.number(side(extent))), _LARGEST_EXTENT))


def _cells(model: Sat, declared: Input, at: tuple[Term, ...] = ()) -> list[Term]:
    if len(at) == len(declared.indices):
        return [declared.symbol(*at)]
    indices = _extent(model, declared, lambda term: term, at)
    return [cell for index in indices for cell in _cells(model, declared, (*at, b.const(index)))]


def _table(model: Sat, declared: Input, side: Callable[[Term], Term], at: tuple[Term, ...] = ()) -> Table:
    if len(at) == len(declared.indices):
        return model.value(side(declared.symbol(*at)))
    return tuple(_table(model, declared, side, (*at, b.const(index))) for index in _extent(model, declared, side, at))
