"""An `except` shows that the code expects a failure. No handler may be dead only because of a guess or a model.

So inside a `try`, a step on an input of a guessed type may fail as a value of another type would. And if a handler
names an exception that no model in its block knows of, each library call in the block may raise it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from crse.ir.terms import Sort
from dpcheck.lowering.data.objects import Function
from dpcheck.lowering.data.values import (
    Container,
    External,
    Lazy,
    Method,
    Num,
    Str,
    Text,
    Value,
    at,
    contents,
)
from dpcheck.lowering.inputs.guessing import Reguess, admit_missing, guessed
from dpcheck.lowering.inputs.places import Place, place_of
from dpcheck.lowering.inputs.readings import admit_infinite, admit_tuple, inputs_behind, sources_of
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.arbitrary import function_of
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.identity import library_subclass
from dpcheck.lowering.runtime.machine import Handler, Machine

_OF_VALUES = ("builtins.ValueError", "builtins.TypeError", "builtins.AttributeError")
_OF_LOOKUPS = ("builtins.KeyError", "builtins.IndexError", "builtins.TypeError")
_TAKE_ANYTHING = {f"builtins.{name}" for name in ("isinstance", "print", "str", "repr", "type", "hasattr", "bool")}
_TAKE_ANYTHING |= {"append", "insert", "format", "copy"}
_ROUNDINGS = ("builtins.int", "builtins.round", "math.floor", "math.ceil", "math.trunc")


def _takes(handler: Handler, exception: str) -> bool:
    return any(library_subclass(exception, name) for name in handler.classes)


def catches(m: Machine, exception: str) -> bool:
    """Whether an open handler takes this library exception, such as `builtins.OverflowError`."""
    return any(_takes(handler, exception) for handler in m.catching)


def _expected(m: Machine, plausible: Sequence[str]) -> list[str]:
    """One exception for each open handler that takes any of these."""
    firsts = (next((name for name in plausible if _takes(handler, name)), None) for handler in m.catching)
    return [name for name in dict.fromkeys(firsts) if name]


def _covers_other_types(m: Machine, places: Iterable[Place]) -> bool:
    """A witness keeps to the guessed types, so only a proof needs these failures."""
    for place in places:
        m.modes_differ = True
        remark = f"an `except` may be meant for a value of another type in `{place.name}`; its type would rule that out"
        m.notes[remark] = None
    return not m.replayable


def _before_access(m: Machine, subject: Value, use: str) -> None:
    """Indexing, iterating or reading an attribute fails or not by the type of the one object."""
    place = subject.place if isinstance(subject, Lazy) else None
    if not isinstance(subject, Lazy) or not isinstance(place, Place):
        return
    plausible: Sequence[str] = _OF_LOOKUPS if use[0] == "[" else _OF_VALUES[2:] if use[0] == "." else _OF_VALUES[1::-1]
    if not place.is_open:
        plausible = _OF_LOOKUPS[:1] if place.kind == "frame" and use == "[str]" else ()
    for exception in _expected(m, plausible):
        if _covers_other_types(m, [place] if place.indices else []):
            m.modes_differ = True
            name = f"{exception} at {m.span.line}:{m.span.column}"
            fails = place.symbol(name, Sort.BOOL, structural=True, shared=place.is_table)
            m.fail_if(at(fails, place.indices, subject.indices), exception, message("wrong type"))


def _guessed_within(m: Machine, value: Value) -> list[Place]:
    if isinstance(value, Function):
        return []
    inner = [part for part in contents(m.freeze(value)) if isinstance(part, Lazy | Num | Str)]
    places = [place for part in inner for place in inputs_behind(m, part)]
    for place in (place for place in places if not place.is_open and place.type.kind in ("list", "array", "series")):
        place.resolve(place.indices, None)
    return [each for place in places for each in place.descendants() if each.is_open and not each.is_amount]


def _before_computing(m: Machine, operands: Sequence[Value]) -> None:
    """Arithmetic and library calls fail or not by all that an operand holds."""
    for exception in _expected(m, _OF_VALUES):
        for operand in operands:
            if (places := _guessed_within(m, operand)) and _covers_other_types(m, places):
                fails = function_of(m, "a value of another type", [operand], Sort.BOOL)
                m.fail_if(fails, exception, message("wrong type", operand))


def _before_call(m: Machine, callee: Value, arguments: Sequence[Value]) -> None:
    receiver = [callee.receiver] if isinstance(callee, Method) else []
    if not isinstance(callee, External | Method) or callee.name in _TAKE_ANYTHING:
        return
    _before_computing(m, [*receiver, *arguments])
    if callee.name in _ROUNDINGS and arguments:  # they refuse NaN and the infinities
        if catches(m, "builtins.ValueError"):
            admit_missing(m, arguments[0])
        if catches(m, "builtins.OverflowError"):
            admit_infinite(m, sources_of(m, arguments[0]))
    if callee.name.startswith("builtins.") or any(isinstance(m.view(r), Container | Str | Text) for r in receiver):
        return
    for handler in m.catching:
        handler.calls_library = True
        if handler.node in guessed(m).guesses.unexplained and _covers_other_types(m, []):
            m.modes_differ = True
            fails = function_of(m, f"whether `{callee.name}` raises", [*receiver, *arguments], Sort.BOOL)
            m.fail_if(fails, handler.classes[0], message("a failure", *receiver, *arguments))


@contextmanager
def catching(m: Machine, clauses: Iterable[tuple[object, Value]]) -> Iterator[None]:
    """Around a block whose exceptions may be caught. Each clause is something that identifies it, and its classes.

    Starts again if a clause waits for something that the block's models never considered.
    """
    own = [
        Handler(key, tuple(c.name for c in contents(classes) if isinstance(c, External))) for key, classes in clauses
    ]
    before, m.catching = m.catching, [*m.catching, *own]
    try:
        yield
    finally:
        m.catching = before
    if any(name in handler.classes for handler in own for name in _OF_VALUES[1:]) and not m.importing:
        for place in filter(None, (place_of(m, symbol) for symbol in list(m.inputs))):
            admit_tuple(place)  # it may be waiting for a `Sequence` that cannot be changed
    unexplained = guessed(m).guesses.unexplained
    for handler in own:
        is_general = any(library_subclass("builtins.Exception", name) for name in handler.classes)
        explained = is_general or any(_takes(handler, exception) for exception in handler.considered)
        if handler.classes and handler.calls_library and not explained and handler.node not in unexplained:
            unexplained.add(handler.node)
            raise Reguess


protocols.WHILE_CATCHING.update(access=_before_access, computing=_before_computing, call=_before_call)
