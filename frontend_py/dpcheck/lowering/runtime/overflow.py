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
from dpcheck.lowering.runtime.handlers import catches
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.results import Assumption

MAX_EXPONENT = 700  # exp overflows near 710, and is 0 below -745
_SHIFT = "Subtract the largest score before taking the exponential."


def note_exponential(m: Machine, exponent: Term, where: Term = b.TRUE) -> None:
    """For `exp(exponent)`. `where` says which values of an array's indices are in range."""
    large = b.and_(where, *_extremes(exponent), b.lt(b.const(MAX_EXPONENT), exponent))
    _refuse_if_expected(m, exponent, large)
    if not is_bare(m, exponent):
        return
    # After the largest score has been subtracted, one weight is 1, and it does no harm that others come out as 0.
    small = b.FALSE if _is_shifted(exponent) else b.and_(where, b.lt(exponent, b.const(-MAX_EXPONENT)))
    if not m.impossible(b.or_(large, small)):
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
        _note_size(m, base, int(300 / abs(exponent.data)), where)


def note_conversion(m: Machine, number: Term, where: Term = b.TRUE) -> None:
    """For `float(number)` of a Python int. No real int is too large for that, unless the code expects one."""
    _refuse_if_expected(m, number, b.and_(where, b.lt(b.const(10**300), b.absolute(number))))


def note_test(m: Machine, number: Term) -> None:
    """For code that looks for an infinity in the number, which no assumption may then rule out."""
    powers = (t for t in subterms(number) if t.op is Op.EXP or (t.op is Op.APPLY and t.data.name == "power"))
    if any(is_bare(m, power) and any((_state, s) in m.scratch for s in power.symbols) for power in powers):
        m.give_up("this looks for the overflow of an exponential, which is not modelled", _SHIFT)


def _note_size(m: Machine, term: Term, digits: int, where: Term) -> None:
    large = b.and_(where, b.lt(b.const(10**digits), b.absolute(term)))
    _refuse_if_expected(m, term, large)
    # A value that public bounds hold is as safe as those bounds are.
    public = (s for s in m.inputs if s in term.symbols and s not in m.private and not m.inputs[s].indices)
    moderate = (b.le(b.absolute(s()), b.const(10 ** (digits // 4))) for s in public if s.sort in (Sort.INT, Sort.REAL))
    if is_bare(m, term, counts=False) and not m.impossible(b.and_(large, *moderate)):
        _state(m, "power", f"its operand stays below 1e{digits}", "Clip the value first, or give it `bounds`.", term)


def _refuse_if_expected(m: Machine, operand: Term, large: Term) -> None:
    """A handler that names the overflow expects it of any operand, and a general one matters for a bare operand."""
    m.fail_if(b.FALSE, "OverflowError")  # tells a handler that this step accounts for it
    names = {name.rpartition(".")[2] for handler in m.catching for name in handler.classes}
    named = not names.isdisjoint(("OverflowError", "ArithmeticError", "FloatingPointError"))
    if (named or (catches(m, "builtins.OverflowError") and is_bare(m, operand))) and not m.impossible(large):
        when = large if large.free <= set(m.indices) else b.TRUE
        m.give_up_if(when, "an `except` waits for this to overflow, which is not modelled", "Clip the operand first.")


def _state(m: Machine, step: str, because: str, remedy: str, about: Term) -> None:
    message = f"the {step} of a private value on line {m.span.outermost.line} fits a float: {because}"
    # A loop is read several times, and only the states of its last reading count.
    direct = not about.symbols.isdisjoint(m.private)
    m.take_for_granted(Assumption("floats", message, remedy), about=None if direct else Num(about, b.TRUE))
    m.scratch.update({(_state, symbol): True for symbol in about.symbols})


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
    """Whether the term holds a draw whichever way its choices go. A coin that picks between constants is no noise."""
    if term.op is Op.APPLY:
        return term.data.role is Role.DRAW
    if term.op is Op.ITE:
        return _is_noise(term.args[1]) and _is_noise(term.args[2])
    return term.op is not Op.PICK and term.sort is not Sort.BOOL and any(map(_is_noise, term.args))
