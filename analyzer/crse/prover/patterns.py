"""Guesses at which lemmas a question needs. A bad guess costs time or a proof, never soundness."""

from __future__ import annotations

from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import bodies, solve_for, total
from crse.ir.terms import Op, Sort, Symbol, Term, subterms, variable
from crse.kernel.theory.algebra import Overwrite


@dataclass(frozen=True)
class Pattern:
    """A binder's body applies `symbol` with `sign * index + offset` as its argument at `position`."""

    symbol: Symbol
    position: int
    sign: int
    offset: Term

    def index_for(self, argument: Term) -> Term:
        return b.times(self.sign, b.sub(argument, self.offset))


def patterns_of(binder: Term) -> tuple[list[Pattern], list[Term]]:
    """Where the body reads tables at its index, and the indices that it singles out by an equation."""
    index = binder.args[0]
    patterns: dict[Pattern, None] = {}
    singled_out: dict[Term, None] = {}
    for term in subterms(*binder.args[2:]):
        if index not in term.free:
            continue
        if term.op is Op.APPLY:
            for position, argument in enumerate(term.args):
                if argument.sort is Sort.INT and (sign := b.linear_form(argument)[1].get(index)) in (1, -1):
                    offset = b.sub(argument, b.times(sign, index))
                    if offset.free <= binder.free:
                        patterns[Pattern(term.data, position, int(sign), offset)] = None
        elif term.op is Op.ZERO and (point := solve_for(index, term)) is not None and point.free <= binder.free:
            singled_out[point] = None
    return list(patterns), list(singled_out)


def ratio(one: Term, other: Term) -> Term:
    """A factor by which the terms of the first sum may be at most those of the second."""
    index = variable("i")
    (body,), (unit,) = bodies(one, index), bodies(other, index)
    leaves = [term for term in subterms(unit) if term.op is Op.APPLY and term.sort in (Sort.INT, Sort.REAL)]
    values = {leaf: b.ONE for leaf in leaves if index in leaf.free}
    for term in subterms(body, unit):
        if term.op is Op.ITE and b.ZERO in term.args[1:] and index in term.args[0].free:
            values[term.args[0]] = b.const(term.args[2] is b.ZERO)
    at_one = Overwrite(values, index)
    size, divisor = at_one(body), at_one(unit)
    if index in size.free or not divisor.is_constant or b.ZERO in (size, divisor):
        return b.ONE
    return b.absolute(b.div(size, divisor))


def normaliser(shares: Term) -> Term | None:
    """For a sum of `exp(x - log(sum(exp(x))))`, the log."""
    index = variable("i")
    (share,) = bodies(shares, index)
    for log in b.linear_form(share.args[0])[1] if share.op is Op.EXP else ():
        if log.op is Op.LOG and log.args[0] is total(index, shares.args[1], b.exp(b.add(share.args[0], log))):
            return log if index not in log.free else None
    return None


def counted_up_to(one: Term, other: Term) -> Term | None:
    """For a pick by one key, and a count of the same keys up to some point, that point."""
    pick, count = (one, other) if one.op is Op.PICK else (other, one)
    if pick.op is not Op.PICK or len(pick.args) != 5 or count.op is not Op.SUM or count.args[1] is not pick.args[1]:
        return None
    index = variable("i")
    key, (body,) = bodies(pick, index)[1], bodies(count, index)
    if body.op is not Op.ITE or body.args[1:] != (b.ONE, b.ZERO) or key.sort not in (Sort.INT, Sort.REAL):
        return None
    points = (b.sub(key, test.args[0]) for test in b.conjuncts(body.args[0]) if test.op is Op.LE)
    return next((point for point in points if index not in point.free), None)
