"""Calls to code that has neither source nor a model.

If all that such code can reach is equal in both runs, so is all that it does. So the call is an observation of its
operands, and its results are unknown values that both runs share. Whatever it could change is unknown from then on.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Call, Sample, Unsupported, own_terms, walk
from crse.ir.shapes import terms_of
from crse.ir.spans import Span
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data.objects import Class, Function, Instance
from dpcheck.lowering.data.values import External, Lazy, Num, Opaque, Ref, Value, contents, terms_in, tuple_of
from dpcheck.lowering.effects.scopes import mentioned
from dpcheck.lowering.effects.summary import with_callees
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import captured, node, reachable, shape_of
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.store import RAISE
from dpcheck.lowering.source.bindings import identifier
from dpcheck.results import Assumption

KNOWN_NOISE = "noise that can be predicted"  # the name of the call that stands for such a draw in a proof
FIND_MODULE = "Name the project's environment with `--python`, or the module's folder with `search-path`."

_EVALUATING = ("numexpr", "duckdb", "pandasql", "patsy", "formulaic", "statsmodels")
_REACHES_OUT = re.compile(r"seed|[gs]et_?(rng_)?state|^(inspect|gc|sys\._)|\.(globals|exec)$", re.IGNORECASE)
_OPERATIONS = ("indexing", "item assignment", "del", "bool", "len", "in", "iteration", "await", "an object")


def results(m: Machine, name: str, operands: Sequence[Value], *sorts: Sort, changes: bool = False) -> list[Symbol]:
    """Emits the call. Gives a symbol of each sort, to be applied to the machine's indices.

    `changes` says that the code may change or keep the operands themselves, and not only the objects within them.
    """
    if "seed" in name.lower():
        m.give_up(f"`{name}` may seed a generator", "Leave seeding to the caller.")
    symbols = [Symbol(name, Role.RESULT, sort) for sort in (*sorts, Sort.INT, Sort.BOOL)]
    *wanted, identity, raises = symbols
    if m.importing:
        return _on_import(m, name, operands, sorts, changes)
    # Any code can ask for the exception that is being handled.
    shown = (*operands, *m.handling, *_named_in_text(m, name, operands))
    shape = node("arguments", *(shape_of(m, operand) for operand in shown))
    m.statements.append(Call(m.condition, name, shape, tuple(symbols), m.span))
    unknown = Opaque(identity(*m.indices), name=name)
    _forget(m, operands, unknown, set(), changes)
    m.branch(raises(*m.indices), lambda: m.jump(RAISE, unknown))
    return wanted


def _on_import(m: Machine, name: str, operands: Sequence[Value], sorts: Sequence[Sort], changes: bool) -> list[Symbol]:
    """What it does to the objects of earlier statements is left to `effects`, which knows more libraries."""
    m.no_witness_if(b.TRUE, f"`{name}` runs when the module is imported, and is not modelled")
    project(m).unread_on_import += 1
    identity, *wanted = (m.any_public(name, sort) for sort in (Sort.INT, *sorts))
    _forget(m, operands, Opaque(identity, name=name), set(m.outside), changes)
    if not _is_operation(name):
        message = f"what `{name}` gives when the module is imported holds no private data"
        for result in (identity, *wanted):
            m.take_for_granted(Assumption("unread", message, "Pass that value as an argument."), about=Opaque(result))
    return [result.data for result in wanted]


def _named_in_text(m: Machine, name: str, operands: Sequence[Value]) -> list[Value]:
    """Some libraries evaluate a text, and look up the names in it among their caller's variables."""
    takes_formulas = name == "pandas.eval" or name.partition(".")[0] in _EVALUATING
    if not takes_formulas and name.rpartition(".")[2] not in ("query", "eval"):
        return []
    texts = [term for term in terms_in(m.freeze(tuple_of(*operands))) if term.sort is Sort.STR]
    is_plain = all(term.is_constant for term in texts) and (texts or not takes_formulas)
    written = " ".join(term.data for term in texts if term.is_constant)
    names = set(re.findall(r"\w+" if takes_formulas else r"@(\w+)", written))
    return [
        value
        for address, value in m.store.items()
        if isinstance(address, tuple) and (address[1] in names or (takes_formulas and not is_plain))
    ]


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
                if not m.importing and not is_self_contained(m, value):
                    m.give_up("this function has side effects and is handed to code that is not modelled")
                m.captured.update(captured(value))
                _forget(m, reachable(m, value), unknown, seen, True)


def place_of(function: Function) -> tuple[Path, str]:
    """The file and the name by which `effects` knows a function."""
    name = identifier(function.node.name) if isinstance(function.node, cst.FunctionDef) else "lambda"
    return function.scope.module.path, name


def is_self_contained(m: Machine, function: Function) -> bool:
    """Whether a function, and all that it calls, leaves alone what is not among its operands, as unread code does."""
    found = project(m)
    line = function.scope.span(function.node).line
    named = found.effects.functions(*place_of(function))
    units = with_callees([unit for unit in named if unit.span(unit.node).line == line] or named)
    for call in found.effects.library_calls(units):
        if _REACHES_OUT.search(call.name):
            return False
        if not call.name.startswith("?"):
            note_if_missing(m, call.name)
    held = {a[1]: m.freeze(m.read(a)) for a in (*m.outside, *m.store) if isinstance(a, tuple) and a in m.outside}
    read = {name for unit in units for name in mentioned(unit.node)}
    reads_object = any(_is_object(held[name]) for name in read & held.keys())
    if any(slot.kind != "attribute" or reads_object for slot in found.effects.assigned_by(units)):
        return False
    return all(term.symbols.isdisjoint(m.private) for name in read & held.keys() for term in terms_in(held[name]))


def _is_object(value: Value) -> bool:
    return any(isinstance(inner, Instance | Class) for inner in contents(value))


def changeable(m: Machine) -> dict[Symbol, str]:
    """The symbols that stand for state which other code may have changed, each with a sentence that says where."""
    found = m.scratch.setdefault(changeable, {})
    assert isinstance(found, dict)
    return found


def _is_operation(name: str) -> bool:
    return name in _OPERATIONS or name.startswith(("operator ", "."))


def remark_on_state(m: Machine) -> None:
    """Says why a value is arbitrary, if it sets the noise or meets private data."""
    reasons = dict(changeable(m))
    for statement, _ in walk(m.statements) if reasons else ():
        symbols = {symbol for term in own_terms(statement) for symbol in term.symbols}
        found = sorted(reasons[symbol] for symbol in symbols if symbol in reasons)
        if isinstance(statement, Call) and found:
            reasons.update(dict.fromkeys(statement.results, found[0]))
        is_bare = not symbols.isdisjoint(m.private) and all(symbol.role is not Role.DRAW for symbol in symbols)
        if isinstance(statement, Sample) or is_bare:
            m.notes.update({f"{reason}, so the claim must hold whatever it has become": None for reason in found})


def state_assumption(m: Machine) -> None:
    """Has a proof name the unread calls that it passes through. Using a list that other code changes is none."""
    names: dict[str, None] = {}
    state = set(changeable(m))
    for statement, _ in walk([*m.prelude, *m.statements]):
        if isinstance(statement, Call) and statement.name != KNOWN_NOISE:
            subject = next((term for term in terms_of(statement.value) if term.symbols), b.ZERO)
            is_plain = _is_operation(statement.name) or any(hasattr(kind, statement.name) for kind in (list, dict, set))
            if is_plain and subject.op is Op.APPLY and subject.data in state:
                state.update(statement.results)
            else:
                names[statement.name] = None
    calls = [f"`{name}`" for name in names if not _is_operation(name)] or ["an operation on an unknown object"]
    if names:
        listed = " and ".join(filter(None, (", ".join(calls[:-1]), calls[-1])))
        reads, reseeds = ("reads", "reseeds") if len(calls) == 1 else ("read", "reseed")
        message = f"{listed}, which dpcheck did not read, {reads} no other private data and {reseeds} no generator"
        m.take_for_granted(Assumption("unread", message, "Make such calls outside the claimed function."))


@dataclass
class Missing:
    """Code that cannot be found may seed a library's global generator, so no draw from one may come after it."""

    calls: list[tuple[Term, str, Span]] = field(default_factory=list)  # each with its condition and its module
    drawing_loops: set[Term] = field(default_factory=set)  # the indices of those that draw from a global generator


def missing(m: Machine) -> Missing:
    found = m.scratch.setdefault(Missing, Missing())
    assert isinstance(found, Missing)
    return found


def note_if_missing(m: Machine, name: str) -> None:
    if not m.importing and project(m).finder.is_missing(name):
        missing(m).calls.append((m.condition, name, m.span))
        if not missing(m).drawing_loops.isdisjoint(m.indices):
            refuse_draws_after(m, name, m.span)


def refuse_draws_after(m: Machine, name: str, span: Span) -> None:
    m.modes_differ = True
    module = name.partition(".")[0] or name.rpartition(".")[0] or name
    reason = f"the module `{module}` was not found, and `{name}` may seed the generator before the noise is drawn"
    stop = Unsupported(b.TRUE, reason, FIND_MODULE, span)
    if not m.replayable and stop not in m.prelude:
        m.prelude.append(stop)
