"""Whether a claim covers two inputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from crse.confirm.floats import FloatEvaluator
from crse.confirm.numbers import magnitude
from crse.ir import build as b
from crse.ir.program import Distance, Input, Norm, Program, Rows
from crse.ir.terms import Constant, Sort
from crse.semantics import Evaluator, Table, Values
from crse.semantics.inputs import premises

_TYPES = {Sort.BOOL: ("bool",), Sort.STR: ("str",), Sort.INT: ("int",), Sort.REAL: ("int", "Fraction")}


@dataclass(frozen=True)
class Pair:
    left: Values
    right: Values

    def swapped(self) -> Pair:
        return Pair(self.right, self.left)


def entries(table: Table) -> Iterator[Constant]:
    if isinstance(table, tuple):
        for inner in table:
            yield from entries(inner)
    else:
        yield table


def fault(program: Program, pair: Pair) -> str | None:
    """Why the claim says nothing about this pair, or None. Whatever cannot be evaluated counts as a fault."""
    if pair.left.keys() != pair.right.keys():
        return "the runs are given different inputs"
    for values in (pair.left, pair.right):
        evaluator = FloatEvaluator(program, values)
        if any(evaluator.term(premise) is not b.TRUE for premise in premises(program)):
            return "an assumption does not hold"
        for declared in program.inputs:
            if declared.symbol in values and not _fits(evaluator, declared, values[declared.symbol], ()):
                return f"{declared.symbol.name} has the wrong size, sort or range"
        if evaluator.cuts:
            return "an assumption ranges over more than can be followed"
    private = program.private
    for symbol, value in pair.left.items():
        if symbol not in private and value != pair.right[symbol]:
            return f"{symbol.name} is public and differs"
    for adjacency in program.adjacencies:
        if isinstance(adjacency, Distance) and not _close(Evaluator(program, pair.left), adjacency, pair):
            return "the inputs are too far apart"
        if isinstance(adjacency, Rows) and not _one_record(adjacency, pair):
            return "more than one record differs"
    return None


def _fits(evaluator: Evaluator, declared: Input, table: Table, at: tuple[int, ...]) -> bool:
    indices = dict(zip(declared.indices, at, strict=False))
    if len(at) < len(declared.indices):
        if not isinstance(table, tuple) or evaluator.term(declared.extents[len(at)], indices) is not b.const(
            len(table)
        ):
            return False
        return all(_fits(evaluator, declared, inner, (*at, k)) for k, inner in enumerate(table))
    if isinstance(table, tuple) or type(table).__name__ not in _TYPES[declared.symbol.sort]:
        return False
    if isinstance(table, bool | str):
        return True
    limits = [] if declared.lower is None else [b.le(declared.lower, b.const(table))]
    limits += [] if declared.upper is None else [b.le(b.const(table), declared.upper)]
    return (table >= 0 or not declared.symbol.natural) and all(evaluator.term(x, indices) is b.TRUE for x in limits)


def _close(evaluator: Evaluator, distance: Distance, pair: Pair) -> bool:
    gaps = []
    for symbol in (symbol for symbol in distance.symbols if symbol in pair.left):
        for left, right in zip(entries(pair.left[symbol]), entries(pair.right[symbol]), strict=True):
            if isinstance(left, str) or isinstance(right, str):
                return False
            if left != right:
                gaps.append(right - left)
    if distance.monotone and len({gap > 0 for gap in gaps}) > 1:
        return False
    if distance.norm is Norm.ONE and len(gaps) > 1:
        return False
    if distance.norm is Norm.L2:
        within = b.le(b.const(sum(gap * gap for gap in gaps)), b.mul(distance.bound, distance.bound))
    else:
        sizes = [magnitude(gap) for gap in gaps]
        within = b.le(b.const(sum(sizes) if distance.norm is Norm.L1 else max(sizes, default=0)), distance.bound)
    return evaluator.term(within) is b.TRUE


def _one_record(rows: Rows, pair: Pair) -> bool:
    if rows.present is not None:
        flags = [flag for values in (pair.left, pair.right) for flag in entries(values.get(rows.present, ()))]
        return flags.count(False) <= 1
    places: set[int] = set()
    for column in (column for column in rows.columns if column in pair.left):
        left, right = pair.left[column], pair.right[column]
        if not isinstance(left, tuple) or not isinstance(right, tuple):
            return False
        places.update(place for place, (x, y) in enumerate(zip(left, right, strict=True)) if x != y)
    return len(places) <= 1
