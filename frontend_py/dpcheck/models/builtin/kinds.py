"""`isinstance`, `type`, attribute lookups by name, copying, and the built-in exceptions."""

from __future__ import annotations

import builtins
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import libcst as cst

from crse.ir import build as b
from crse.ir.terms import Op, Sort, Term
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.objects import Class, Descriptor, Instance, Super
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Cell,
    Container,
    Dict,
    External,
    Lazy,
    List,
    Num,
    Opaque,
    Ref,
    Singleton,
    Str,
    Text,
    Tuple,
    Value,
    View,
    boolean,
    contents,
    map_fields,
)
from dpcheck.lowering.inputs import readings
from dpcheck.lowering.inputs.kinds import Query, Record
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.arbitrary import function_of
from dpcheck.lowering.runtime.coercing import constant_text
from dpcheck.lowering.runtime.identity import KNOWN_CLASSES, is_instance
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.lowering.runtime.protocols import TYPE_NAMES
from dpcheck.lowering.runtime.registry import ALIASES, CONSTANTS, function
from dpcheck.lowering.source.bindings import names_read, own_nodes
from dpcheck.lowering.syntax.classes import class_attribute, has_unknown_base
from dpcheck.lowering.syntax.outside_state import may_be_set

_ABC = "collections.abc."
_COLLECTION = [f"{_ABC}{name}" for name in ("Iterable", "Sized", "Container", "Collection")]
_SEQUENCE = [*_COLLECTION, f"{_ABC}Sequence"]
_PROTOCOL_METHODS = ("__len__", "__iter__", "__getitem__", "__call__", "__enter__", "__array__")
_NUMBER = ["numbers.Number", "numbers.Complex", "numbers.Real"]


def always(*names: str) -> Mapping[str, Term]:
    return dict.fromkeys(names, b.TRUE)


def _number_classes(number: Num) -> Mapping[str, Term]:
    whole, python = b.not_(number.is_float), b.not_(number.numpy)
    return {
        "numpy.float64": b.and_(number.numpy, number.is_float),
        "numpy.int64": b.and_(number.numpy, whole),
        "builtins.float": number.is_float,
        "builtins.int": b.and_(python, whole),
        "numbers.Integral": whole,
        "numbers.Rational": whole,
        "numpy.floating": b.and_(number.numpy, number.is_float),
        "numpy.integer": b.and_(number.numpy, whole),
        **dict.fromkeys(("numpy.number", "numpy.generic"), number.numpy),
        **always(*_NUMBER),
    }


def _bool_classes(flag: Bool) -> Mapping[str, Term]:
    python = ("builtins.bool", "builtins.int", "numbers.Integral", "numbers.Rational", *_NUMBER)
    return {"numpy.bool": flag.numpy, **dict.fromkeys(python, b.not_(flag.numpy)), "numpy.generic": flag.numpy}


def _dict_classes(mapping: Dict) -> Mapping[str, Term]:
    if mapping.kind in ("set", "frozenset"):
        return always(f"builtins.{mapping.kind}", f"{_ABC}Set", *_COLLECTION)
    own = "builtins.dict" if mapping.kind == "dict" else f"collections.{mapping.kind}"
    return always(own, "builtins.dict", f"{_ABC}Mapping", f"{_ABC}MutableMapping", *_COLLECTION)


def _record_classes(record: Record) -> Mapping[str, Term]:
    if record.place.kind != "record":
        raise NotModelled
    return _dict_classes(Dict(()))


def _view_classes(view: View) -> Mapping[str, Term]:
    if view.kind != "range":
        raise NotModelled
    return always("builtins.range", *_SEQUENCE)


TYPE_NAMES.update(
    {
        Num: _number_classes,
        Bool: _bool_classes,
        Dict: _dict_classes,
        Record: _record_classes,
        View: _view_classes,
        Str: lambda text: {"numpy.str_": text.numpy, **always("builtins.str", *_SEQUENCE), "numpy.generic": text.numpy},
        Text: lambda _: always("builtins.str", *_SEQUENCE),
        List: lambda _: always("builtins.list", f"{_ABC}MutableSequence", *_SEQUENCE),
        Tuple: lambda _: always("builtins.tuple", *_SEQUENCE),
        Singleton: lambda constant: always("types.NoneType" if constant is NONE else "types.EllipsisType"),
        Query: lambda _: always("types.FunctionType", f"{_ABC}Callable"),
    }
)
_ABSTRACT = (
    "Iterable",
    "Sized",
    "Container",
    "Collection",
    "Sequence",
    "MutableSequence",
    "Mapping",
    "MutableMapping",
    "Callable",
)
KNOWN_CLASSES.update(
    _number_classes(Num(b.ZERO, b.TRUE)),
    (f"{_ABC}{name}" for name in (*_ABSTRACT, "Set")),
    (
        "numpy.bool",
        "numpy.str_",
        "collections.Counter",
        "collections.OrderedDict",
        "collections.defaultdict",
        "types.NoneType",
    ),
)
ALIASES.update({f"typing.{name}": f"{_ABC}{name}" for name in _ABSTRACT})
CONSTANTS["typing.TYPE_CHECKING"] = boolean(False)

function("builtins.isinstance", split=False)(lambda m, obj, classes, /: Bool(is_instance(m, obj, classes)))
function("builtins.callable")(
    lambda m, obj, /: Bool(is_instance(m, m.resolve(obj, "is call"), External(f"{_ABC}Callable")))
)
function("typing.cast")(lambda m, kind, value: value)


@function("builtins.type")
def _type(m: Machine, obj: Value, /) -> Value:
    readings.probed(m, "builtins.type", [obj])
    is_other = readings.may_be_any_subclass(m, obj)
    if is_other is None:
        return _class_of(m, obj)
    other = Opaque(function_of(m, "the class of a value", [obj] if m.ranges else [], Sort.INT), name="a subclass")
    return m.branch(is_other, lambda: other, lambda: _class_of(m, obj))


def _class_of(m: Machine, obj: Value) -> Value:
    content = m.view(obj)
    if isinstance(content, Instance | Raised):
        return content.cls if isinstance(content, Instance) else External(content.name)
    if type(content) not in TYPE_NAMES:
        raise NotModelled
    cases: list[tuple[Term, Value]] = []
    for name, holds in TYPE_NAMES[type(content)](content).items():
        if holds is not b.FALSE and not m.certain(b.or_(*(condition for condition, _ in cases))):
            cases.append((holds, External(name)))
    return first_of(cases)


@function("builtins.issubclass")
def _issubclass(m: Machine, cls: Value, base: Value, /) -> Value:
    if isinstance(cls, Class) and isinstance(base, Class):
        return boolean(base in cls.info.lineage)
    samples = {
        "builtins.int": Num(b.ZERO, b.FALSE),
        "builtins.float": Num(b.ZERO, b.TRUE),
        "builtins.bool": Bool(b.TRUE),
    }
    samples |= {"numpy.int64": Num(b.ZERO, b.FALSE, b.TRUE), "numpy.float64": Num(b.ZERO, b.TRUE, b.TRUE)}
    if not isinstance(cls, External) or cls.name not in samples:
        raise NotModelled
    return Bool(is_instance(m, samples[cls.name], base))


@function("builtins.super")
def _super(m: Machine, cls: Value, receiver: Value, /) -> Value:
    return Super(m.expect(cls, Class), receiver)


def _names_in_subclasses(cls: Class) -> set[str]:
    definitions = (
        (node for node in own_nodes(cls.module.parsed.tree) if isinstance(node, cst.ClassDef))
        if cls.module.parsed
        else ()
    )
    return {name for node in definitions if node.bases and node is not cls.info.node for name in names_read(node.body)}


def _copies_plainly(m: Machine, instance: Instance, hook: str) -> bool:
    hooks = (hook, "__getstate__", "__setstate__", "__reduce__", "__reduce_ex__")
    return not any(class_attribute(m, instance.cls, name) for name in hooks)


def _has_attribute(m: Machine, obj: Value, name: str) -> bool:
    content = m.view(obj)
    if (
        isinstance(content, Instance)
        and not has_unknown_base(content.cls)
        and not class_attribute(m, content.cls, "__getattr__")
    ):
        if may_be_set(m, content.cls, name) and content.get(name) is None:
            m.give_up(f"other code may or may not have set `{name}` by now", "Set it in `__init__`.")
        member = content.get(name) or class_attribute(m, content.cls, name)
        if isinstance(member, Descriptor) and member.kind == "property":  # it may raise AttributeError
            raise NotModelled
        if member:
            return True
        if isinstance(obj, Lazy) and name in _names_in_subclasses(content.cls):
            m.give_up(f"an input may be of a subclass that has `{name}`", "Annotate it with each class that it may be.")
        # Python and its decorators give an object attributes of their own, such as `__dict__`.
        if (name.startswith("__") and name not in _PROTOCOL_METHODS) or content.cls.extends("typing.NamedTuple"):
            raise NotModelled
        return False
    if isinstance(content, Num) and content.numpy is b.FALSE and hasattr(1, name) == hasattr(1.0, name):
        return hasattr(1.0, name)
    if isinstance(content, List | Tuple | Singleton) or (isinstance(content, Str) and content.numpy is b.FALSE):
        return hasattr({List: [], Tuple: (), Str: ""}.get(type(content)), name)
    if name in ("__len__", "__iter__", "shape") and "numpy.ndarray" in TYPE_NAMES.get(type(content), lambda _: {})(
        content
    ):
        return True
    raise NotModelled


@function("builtins.hasattr")
def _hasattr(m: Machine, obj: Value, name: Value, /) -> Bool:
    text = constant_text(m, name)
    if isinstance(obj, Lazy) and obj.indices and readings.is_field_name(text):
        record = m.view(obj, f".{text}")
        if isinstance(record, Record) and record.place.kind == "object":
            return Bool(b.not_(record.lacks(text, is_tested=True)))
    return boolean(_has_attribute(m, obj, text))


function("builtins.setattr")(
    lambda m, obj, name, value, /: protocols.set_attribute(m, obj, constant_text(m, name), value)
)


@function("builtins.getattr")
def _getattr(m: Machine, obj: Value, name: Value, default: Value | None = None, /) -> Value:
    if isinstance(name, Str) and name.term.op is Op.ITE:  # one of a few names
        condition, *names = name.term.args
        return m.branch(condition, *(partial(_getattr, m, obj, Str(each), default) for each in names))
    there = _hasattr(m, obj, name).term if default else b.TRUE
    return m.branch(there, lambda: protocols.get_attribute(m, obj, constant_text(m, name)), lambda: default)


@function("copy.copy")
def _copy(m: Machine, x: Value) -> Value:
    content = m.view(x, "elementwise")
    if isinstance(content, Instance) and _copies_plainly(m, content, "__copy__"):
        return m.new(content)
    if isinstance(content, Instance):
        raise NotModelled
    return protocols.call_method(m, x, "copy") if content.mutable else x


@function("copy.deepcopy")
def _deepcopy(m: Machine, x: Value) -> Value:
    copies: dict[Ref, Value] = {}
    families: dict[Cell, Cell] = {}

    def duplicate(ref: Ref) -> Value:
        if ref.indices:  # one of many, which all get copies
            if ref.cell not in families:
                families[ref.cell] = m.new(copied(m.read(ref.cell))).cell
            return Ref(families[ref.cell], ref.indices)
        if ref not in copies:
            content = m.view(ref)
            if isinstance(content, List | Dict) or (
                isinstance(content, Instance) and _copies_plainly(m, content, "__deepcopy__")
            ):
                copies[ref] = copy = m.new(content)
                m.update(copy, copied(m.view(_copy(m, ref))))
            elif isinstance(content, Instance):
                raise NotModelled
            else:
                copies[ref] = protocols.call_method(m, ref, "copy")
        return copies[ref]

    def copied(thing: Any) -> Any:
        if isinstance(thing, Lazy):  # a part of an input, which may be a list of its own
            content = m.resolve(thing, "elementwise")
            return copied(content) if any(isinstance(inner, Ref | Container) for inner in contents(content)) else thing
        return duplicate(thing) if isinstance(thing, Ref) else map_fields(thing, copied)

    return cast(Value, copied(x))


for _name, _class in vars(builtins).items():
    if isinstance(_class, type) and issubclass(_class, BaseException):
        function(f"builtins.{_name}", split=False)(
            lambda m, *arguments, _name=_name: Raised(f"builtins.{_name}", tuple(map(m.resolve, arguments)))
        )
