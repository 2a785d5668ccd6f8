"""States the `floats` assumption where a private value without noise may take a result out of the range of a float.

Proofs read floats as real numbers. An overflow or underflow that depends on public or noisy values alone tells nothing
new, but one that depends on a bare private value shows as an exception, a warning or an infinity.
"""

from __future__ import annotations

import math

from crse.ir import binders
from crse.ir import build as b
from crse.ir.program import Loop, walk
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms
from dpcheck.lowering.data.values import Num
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.results import Assumption

MAX_EXPONENT = 700  # exp overflows near 710, and is 0 below -745
_SHIFT = "Subtract the largest score before taking the exponential."


def note_exponential(m: Machine, exponent: Term, where: Term = b.TRUE) -> None:
    """For `exp(exponent)`. `where` says which values of an array's indices are in range."""
    if not is_bare(m, exponent):
        return
    where = b.and_(where, *_extremes(exponent))
    overflows = not m.impossible(b.and_(where, b.lt(b.const(MAX_EXPONENT), exponent)))
    # After the largest score has been subtracted, one weight is 1, and it does no harm that others come out as 0.
    if overflows or not (_is_shifted(exponent) or m.impossible(b.and_(where, b.lt(exponent, b.const(-MAX_EXPONENT))))):
        _state(m, "exponential", f"its exponent stays between -{MAX_EXPONENT} and {MAX_EXPONENT}", _SHIFT, exponent)


def note_power(m: Machine, base: Term, exponent: Term, where: Term = b.TRUE) -> None:
    """For `base ** exponent` in floating point."""
    if base.is_constant and base.data > 0:
        note_exponential(m, b.mul(exponent, b.const(math.log(base.data))), where)
    elif base.op is Op.EXP:
        note_exponential(m, b.mul(exponent, base.args[0]), where)
    elif not exponent.is_constant:
        note_exponential(m, b.mul(exponent, b.log(base)), where)
    elif abs(exponent.data) > 1:
        _note_size(m, "power", base, int(300 / abs(exponent.data)), where)


def note_conversion(m: Machine, number: Term, where: Term = b.TRUE) -> None:
    """For `float(number)` of a Python int."""
    _note_size(m, "conversion to float", number, 300, where)


def _note_size(m: Machine, step: str, term: Term, digits: int, where: Term) -> None:
    large = b.lt(b.const(10**digits), b.absolute(term))
    if is_bare(m, term, counts=False) and not m.impossible(b.and_(where, large)):
        _state(m, step, f"its operand stays below 1e{digits}", "Clip the value first, or give it `bounds`.", term)


def _state(m: Machine, step: str, because: str, remedy: str, about: Term) -> None:
    message = f"the {step} of a private value on line {m.span.outermost.line} fits a float: {because}"
    m.take_for_granted(Assumption("floats", message, remedy), about=Num(about, b.TRUE))


def _extremes(term: Term) -> list[Term]:
    """The facts that no item at a free index comes before a first item that the term picks."""
    picks = (inner for inner in subterms(term) if inner.op is Op.PICK and inner.args[2] is b.ZERO and inner.args[4:])
    return [
        b.le(binders.bodies(pick, pick)[1], binders.bodies(pick, index)[1])
        for pick in picks
        for index in term.free
        if index.sort is Sort.INT and pick.args[4].sort is not Sort.STR
    ]


def _is_shifted(exponent: Term) -> bool:
    def is_extreme(term: Term) -> bool:
        if term.op is Op.ITE:
            first, second = term.args[1:]
            orders = {b.le(first, second), b.le(second, first)}
            return (
                not first.is_constant and not second.is_constant and bool({term.args[0], b.not_(term.args[0])} & orders)
            )
        return term.op is Op.PICK

    return any(map(is_extreme, subterms(exponent)))


def is_bare(m: Machine, term: Term, *, counts: bool = True) -> bool:
    """Whether the term reads a private input to which no noise was added. With `counts`, a number of records is one."""
    steps = {state.symbol: state for loop, _ in walk(m.statements) if isinstance(loop, Loop) for state in loop.states}
    opened: set[Symbol] = set()
    seen: set[Term] = set()
    pending = [term]
    while pending:
        term = pending.pop()
        if (
            term in seen
            or (term.sort is Sort.BOOL and not counts)
            or (term.op is Op.ADD and any(map(_is_noise, term.args)))
        ):
            continue
        seen.add(term)
        pending += term.args
        if term.op is not Op.APPLY or term.data in opened:
            continue
        opened.add(symbol := term.data)
        unfinished = symbol.role is Role.STATE and symbol.sort is Sort.REAL  # of a loop that is still being read
        if symbol in steps:
            pending += (steps[symbol].initial, steps[symbol].step)
        elif unfinished or (symbol in m.private and (counts or not symbol.natural)):
            return True
    return False


def _is_noise(term: Term) -> bool:
    if term.op is Op.APPLY:
        return term.data.role is Role.DRAW
    return term.op is not Op.PICK and any(map(_is_noise, term.args[term.op is Op.ITE :]))
