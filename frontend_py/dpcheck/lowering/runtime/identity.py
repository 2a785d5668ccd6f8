"""`is`, `isinstance`, and which exceptions a handler takes."""

from __future__ import annotations

import builtins
from collections.abc import Callable

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.objects import Bound, Class, Derived, Function, Instance, Native, Stream
from dpcheck.lowering.data.values import NONE, Bool, External, Lazy, Num, Opaque, Ref, Singleton, Tuple, Value, string
from dpcheck.lowering.inputs import readings
from dpcheck.lowering.inputs.guessing import admit_missing, compared_with_text
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.arbitrary import function_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.lowering.runtime.protocols import TYPE_NAMES, attempt

# What `isinstance` suggests for an input that has no annotation.
_USES = {
    "builtins.float": "number",
    "numbers.Real": "number",
    "numbers.Number": "number",
    "builtins.int": "int",
    "numbers.Integral": "int",
    "builtins.str": "str",
    "builtins.list": "sequence",
    "builtins.tuple": "tuple",
    "builtins.dict": ".items",
    "numpy.ndarray": "array",
    "pandas.Series": ".value_counts",
    "pandas.DataFrame": ".columns",
}
_CONCRETE = _USES.keys() | {"builtins.set", "builtins.frozenset"}


def _decided(m: Machine, name: str, operands: list[Value], answer: Callable[..., Term]) -> Term:
    def one(*cases: Value) -> Value:
        return attempt(m, lambda: Bool(answer(*cases)), lambda: Bool(unread.term(m, name, cases, Sort.BOOL)))

    return m.expect(m.split_all(operands, one), Bool).term


def _is_guessed_cell(m: Machine, value: Value) -> bool:
    return any(place.in_array and place.is_open for place in readings.inputs_behind(m, value))


def _for_another_type(m: Machine, cell: Value, as_guessed: Term) -> Term:
    """An array of objects may hold anything, so a proof covers either answer about one of its cells."""
    m.modes_differ = True
    return as_guessed if m.replayable else function_of(m, "the type of a cell", [cell], Sort.BOOL)


def identical(m: Machine, left: Value, right: Value) -> Term:
    def answer(left: Value, right: Value) -> Term:
        if isinstance(left, Singleton) and not isinstance(right, Singleton):
            left, right = right, left
        if isinstance(left, Lazy) and isinstance(right, Singleton):
            return b.FALSE
        if isinstance(left, Num) and right is NONE and _is_guessed_cell(m, left):
            admit_missing(m, left)
            return b.and_(left.nan, _for_another_type(m, left, b.FALSE))
        for number, flag in ((left, right), (right, left)):
            if isinstance(number, Num) and isinstance(flag, Bool):
                is_bool = readings.may_be_subclass(m, number, [External("builtins.bool")])
                return b.FALSE if is_bool is None else b.and_(is_bool, b.eq(number.term, b.indicator(flag.term)))
        left, right = m.resolve(left), m.resolve(right)
        mine, theirs = m.view(left), m.view(right)
        if isinstance(mine, Opaque) or isinstance(theirs, Opaque):
            raise NotModelled
        if isinstance(mine, Bool) and isinstance(theirs, Bool):
            return b.and_(b.eq(mine.term, theirs.term), b.eq(mine.numpy, theirs.numpy))
        if isinstance(mine, Instance) and isinstance(theirs, Instance) and mine.member:
            return b.const((mine.cls, mine.member) == (theirs.cls, theirs.member))
        if isinstance(left, Ref) and isinstance(right, Ref) and left.cell is right.cell:
            return b.and_(*map(b.eq, left.indices, right.indices))
        if isinstance(left, Ref) and isinstance(right, Ref) and left.cell in m.outside and right.cell in m.outside:
            m.give_up("whether the caller passed the same object twice is not modelled", "Compare with `==`.")
        if left == right and isinstance(left, Ref | Singleton | Class | External | Function):
            return b.TRUE
        if isinstance(mine, Singleton | Bool) or isinstance(theirs, Singleton | Bool):
            return b.FALSE
        if all(
            isinstance(v, Ref | Class | Function) or (isinstance(v, External) and v.name.startswith("builtins."))
            for v in (left, right)
        ):
            return b.FALSE
        m.give_up("whether these are the same object is not modelled", "Compare with `==`.")

    readings.compared(m, left, right, "is")
    readings.compared(m, right, left, "is")
    return _decided(m, "is", [left, right], answer)


def is_instance(m: Machine, value: Value, classes: Value) -> Term:
    def answer(value: Value) -> Term:
        options = _classes(m, classes)
        if readings.tested_against(m, value, options):
            return b.FALSE
        uses = [_USES[c.name] for c in options if isinstance(c, External) and c.name in _USES]
        use = "number" if "number" in uses else uses[0] if uses else None
        content = m.view(value, f"is {use}" if use else None)
        readings.admit_missing_text(m, content)
        if uses == ["str"]:
            compared_with_text(m, content, string(""))
        belongs = b.or_(*(_belongs(content, option) for option in options))
        if (flag := readings.may_be_subclass(m, value, options)) is not None:
            # What holds of the annotated class holds of its subclasses too, unless the annotation is abstract.
            kept = (_belongs(content, c) for c in options if readings.may_be_subclass(m, value, [c]) is None)
            return b.or_(flag, *kept)
        return _for_another_type(m, content, belongs) if _is_guessed_cell(m, content) else belongs

    return _decided(m, "isinstance", [value], answer)


def _classes(m: Machine, classes: Value) -> list[Value]:
    content = m.view(classes)
    if isinstance(content, Tuple) and (values := sequences.static_values(content.parts)) is not None:
        return [option for value in values for option in _classes(m, value)]
    if content is NONE:
        return [External("types.NoneType")]
    if not isinstance(content, Class | External):
        raise NotModelled
    return [content]


def _belongs(content: Value, option: Value) -> Term:
    if isinstance(option, Class):
        if isinstance(content, Opaque) or option.extends("typing.Protocol"):
            raise NotModelled
        return b.const(isinstance(content, Instance) and option in content.cls.info.lineage)
    assert isinstance(option, External)
    name = option.name
    if name == "builtins.object":
        return b.TRUE
    if isinstance(content, Raised | Instance):
        bases = (
            [content.name]
            if isinstance(content, Raised)
            else [base.name for c in content.cls.info.lineage for base in c.info.library_bases]
        )
        answers = [library_subclass(base, name) for base in bases]
        if not any(answers) and (None in answers or name.startswith(("collections.abc.", "typing."))):
            raise NotModelled
        return b.const(any(answers))
    if name not in KNOWN_CLASSES and not hasattr(builtins, name.removeprefix("builtins.")):
        raise NotModelled
    if isinstance(content, Function | Bound | Native | Class):
        return b.const(name == "collections.abc.Callable" or (name == "builtins.type" and isinstance(content, Class)))
    if isinstance(content, Derived | Stream) and name in _CONCRETE:  # an iterator, or a view of a dict
        return b.FALSE
    if type(content) not in TYPE_NAMES:
        raise NotModelled
    return TYPE_NAMES[type(content)](content).get(name, b.FALSE)


KNOWN_CLASSES: set[str] = set()  # library classes for which TYPE_NAMES is complete
EXCEPTION_BASES: dict[str, str] = {}  # of library exceptions


def library_subclass(name: str, base: str) -> bool | None:
    """None if it is not known."""
    if name == base:
        return True
    if name in EXCEPTION_BASES:
        return library_subclass(EXCEPTION_BASES[name], base)
    mine, theirs = (getattr(builtins, n.removeprefix("builtins."), None) for n in (name, base))
    if isinstance(mine, type):
        if theirs is None and not issubclass(mine, BaseException):  # such as `int` and `numbers.Number`
            return None
        return isinstance(theirs, type) and issubclass(mine, theirs)
    return False if name.startswith(("abc.", "enum.Enum", "typing.Generic")) else None


def handles(m: Machine, exception: Value, classes: Value) -> Term:
    if classes in (External("builtins.Exception"), External("builtins.BaseException")) and isinstance(
        exception, Opaque
    ):
        return b.TRUE
    return is_instance(m, exception, classes)
