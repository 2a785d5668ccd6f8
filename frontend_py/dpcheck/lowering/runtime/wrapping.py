"""Arithmetic on the elements of an input array whose dtype may be unsigned, narrow or boolean.

The models compute as `int64` and `float64` do. In another dtype `0 - 1` may be 255, and `True + True` is `True`.

An input's elements carry a symbol as their `is_float`, and so does all that is computed from them without a change of
dtype. A conversion such as `astype(float)`, or arithmetic with a float, replaces that symbol with a constant.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Op, Sort, Symbol, Term
from dpcheck.lowering.data.values import Num
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.results import Assumption

OPERATORS = ("add", "sub", "mul", "pow", "neg", "abs")


@dataclass
class InputDType:
    owner: str  # the input, as the user would write it
    stated: str = ""  # such as "uint8", if an annotation says so
    tests: list[Term] = field(default_factory=list)  # conditions under which the code has found an unusual dtype


def input_dtypes(m: Machine) -> dict[Symbol, InputDType]:
    """By the symbol for `is_float` or, for elements that are surely whole numbers, the symbol for their values."""
    found = m.scratch.setdefault(input_dtypes, {})
    assert isinstance(found, dict)
    return found


def dtypes_behind(m: Machine, number: Num) -> dict[Symbol, InputDType]:
    """The inputs whose dtype this number may still have."""
    known = input_dtypes(m)
    if not known or number.numpy is b.FALSE or number.is_float is b.TRUE:
        return {}
    symbols = number.is_float.symbols | _added_or_chosen(number.term, known)
    return {symbol: dtype for symbol, dtype in known.items() if symbol in symbols}


def _added_or_chosen(root: Term, known: dict[Symbol, InputDType]) -> set[Symbol]:
    """The symbols whose values make up the term's, which leaves out those in conditions and indices."""
    found, seen, pending = set(), set(), [root]
    while pending:
        term = pending.pop()
        if term in seen or term.sort is Sort.BOOL or term.op is Op.PICK or term.symbols.isdisjoint(known):
            continue
        seen.add(term)
        if term.op is Op.APPLY:
            found.add(term.data)
        else:
            pending += term.args
    return found


def note_result(m: Machine, result: Num, where: Term = b.TRUE) -> None:
    """For the result of one of the `OPERATORS`. `where` says which values of an array's indices are in range."""
    for symbol, dtype in dtypes_behind(m, result).items():
        whole = b.and_(where, b.not_(result.is_float))
        if m.impossible(b.and_(whole, b.not_(b.in_range(result.term, b.const(2))))):
            return  # every dtype holds 0 and 1
        about = result if result.term.symbols else None  # a constant may go anywhere
        convert = f"Convert it first, as in `{dtype.owner}.astype(float)`"
        if dtype.stated.startswith("u") and not m.impossible(b.and_(whole, b.lt(result.term, b.ZERO))):
            m.give_up(f"`{dtype.owner}` is unsigned, so a negative result wraps round", f"{convert}.")
        for test in dtype.tests:
            if _keeps(result, symbol, test):
                m.give_up_if(test, f"arithmetic in this dtype of `{dtype.owner}` is not modelled", f"{convert}.")
        if dtype.stated:
            text = f"no arithmetic on `{dtype.owner}` overflows its dtype, {dtype.stated}"
            m.take_for_granted(Assumption("floats", text, f"{convert}."), about=about)
        else:
            text = f"`{dtype.owner}` holds floats or 64-bit signed integers, so nothing wraps round in its dtype"
            m.take_for_granted(Assumption("type", text, f"{convert}, or annotate its dtype."), about=about)


def _keeps(number: Num, symbol: Symbol, test: Term) -> bool:
    """Whether the number has the input's dtype even where the test holds, so that no branch has converted it."""
    rewrite = binders.Rewriter()
    rewrite.done[test] = b.TRUE
    return symbol.sort is not Sort.BOOL or symbol in rewrite(number.is_float).symbols
