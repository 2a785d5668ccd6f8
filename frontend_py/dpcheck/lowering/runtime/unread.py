"""Calls to code that has neither source nor a model.

If all that such code can reach is equal in both runs, so is all that it does. So the call is an observation of its
operands, and its results are unknown values that both runs share. Whatever it could change is unknown from then on.
"""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from crse.ir.program import Call
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.objects import Function
from dpcheck.lowering.data.values import External, Lazy, Num, Opaque, Ref, Value, contents
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import captured, node, reachable, shape_of
from dpcheck.lowering.runtime.store import RAISE
from dpcheck.lowering.source.bindings import bindings, names_read


def results(m: Machine, name: str, operands: Sequence[Value], *sorts: Sort, changes: bool = False) -> list[Symbol]:
    """Emits the call. Gives a symbol of each sort, to be applied to the machine's indices.

    `changes` says that the code may change or keep the operands themselves, and not only the objects within them.
    """
    if "seed" in name.lower():
        m.give_up(f"`{name}` may seed a generator", "Leave seeding to the caller.")
    symbols = [Symbol(name, Role.RESULT, sort) for sort in (*sorts, Sort.INT, Sort.BOOL)]
    *wanted, identity, raises = symbols
    if m.importing:
        m.no_witness_if(b.TRUE, f"`{name}` runs when the module is imported, and is not modelled")
        return [m.any_public(name, sort).data for sort in sorts]
    # Any code can ask for the exception that is being handled.
    shape = node("arguments", *(shape_of(m, operand) for operand in (*operands, *m.handling)))
    m.statements.append(Call(m.condition, name, shape, tuple(symbols), m.span))
    unknown = Opaque(identity(*m.indices), name=name)
    _forget(m, operands, unknown, set(), changes)
    m.branch(raises(*m.indices), lambda: m.jump(RAISE, unknown))
    return wanted


def call(m: Machine, name: str, operands: Sequence[Value], *, changes: bool = False) -> Opaque:
    return Opaque(term(m, name, operands, Sort.INT, changes=changes), name=name)


def term(m: Machine, name: str, operands: Sequence[Value], sort: Sort, *, changes: bool = False) -> Term:
    (symbol,) = results(m, name, operands, sort, changes=changes)
    return symbol(*m.indices)


def number(m: Machine, name: str, operands: Sequence[Value]) -> Num:
    """A float, which may be infinite or NaN."""
    value, inf, nan = (symbol(*m.indices) for symbol in results(m, name, operands, Sort.REAL, Sort.BOOL, Sort.BOOL))
    inf = b.and_(inf, b.not_(nan))
    direction = b.ite(b.lt(value, b.ZERO), b.const(-1), b.ONE)
    return Num(b.ite(nan, b.ZERO, b.ite(inf, direction, value)), b.TRUE, inf=inf, nan=nan)


def _forget(m: Machine, operands: Sequence[Value], unknown: Opaque, seen: set[object], themselves: bool) -> None:
    for operand in operands:
        for inner in contents(operand):
            value = inner.place.resolve(inner.indices, None) if isinstance(inner, Lazy) else inner
            if isinstance(value, Ref) and value.cell not in seen:
                seen.add(value.cell)
                _forget(m, [m.read(value.cell)], unknown, seen, True)
                if themselves or inner is not operand:
                    m.store[value.cell] = unknown
            elif isinstance(value, External) and value.name.endswith(("seed", "set_state", "setstate")):
                m.give_up(f"`{value.name}` is handed to code that is not modelled", "Leave seeding to the caller.")
            elif isinstance(value, Function) and value.node not in seen:
                seen.add(value.node)
                if bindings(value.node.body).nonlocal_names or any("seed" in name for name in names_read(value.node)):
                    m.give_up("this function has side effects and is handed to code that is not modelled")
                m.captured.update(captured(value))
                _forget(m, reachable(m, value), unknown, seen, True)
