"""`dataclasses`, named tuples and `SimpleNamespace`: classes whose methods follow from their fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import libcst as cst

from dpcheck.lowering.data import texts
from dpcheck.lowering.data.objects import Bound, Class, Descriptor, Field, Instance, Native
from dpcheck.lowering.data.values import (
    NONE,
    UNBOUND,
    Dict,
    External,
    Pair,
    Value,
    contents,
    items,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, static_items
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.lowering.syntax.classes import class_attribute, initialise_fields, new_class
from dpcheck.lowering.syntax.modules import project, top_scope
from dpcheck.lowering.syntax.special_methods import NOT_IMPLEMENTED

EXCEPTION_BASES["dataclasses.FrozenInstanceError"] = "builtins.AttributeError"
_OPTIONS = dict.fromkeys(("init", "repr", "eq", "match_args"), True) | dict.fromkeys(
    ("order", "unsafe_hash", "frozen", "kw_only", "slots"), False
)


@dataclass(frozen=True)
class _FieldOptions(Value):
    default: Value | None
    factory: Value | None
    in_init: bool
    shown: bool
    compared: bool
    keyword_only: bool | None


@function("dataclasses.field")
def _field(
    m: Machine,
    *,
    default: Value | None = None,
    default_factory: Value | None = None,
    init: Value | None = None,
    repr: Value | None = None,
    compare: Value | None = None,
    kw_only: Value | None = None,
    hash: Value = NONE,  # an instance is never taken as a key
    metadata: Value = NONE,  # only `dataclasses.fields` shows it, which has no model
) -> Value:
    flags = (constant_flag(m, flag, True) for flag in (init, repr, compare))
    keyword_only = constant_flag(m, kw_only) if kw_only else None
    return _FieldOptions(default, default_factory, next(flags), next(flags), next(flags), keyword_only)


@function("dataclasses.dataclass")
def _dataclass(m: Machine, cls: Value | None = None, /, **settings: Value) -> Value:
    if not settings.keys() <= _OPTIONS.keys():
        raise NotModelled
    options = {name: constant_flag(m, settings.get(name), default) for name, default in _OPTIONS.items()}
    if cls is None:
        return Bound(External("dataclasses.dataclass"), (), tuple(settings.items()))
    cls = m.expect(cls, Class)
    info = cls.info
    info.fields = [_settled(m, cls, field, options["kw_only"]) for field in info.fields]
    info.options["dataclass"] = True
    stored = [field for field in cls.fields if field.stored]
    compared = tuple(field.name for field in stored if field.compared)
    methods = {"__init__": Native(initialise_fields, (cls,))} if options["init"] else {}
    for name in ["eq"] * options["eq"] + ["lt", "le", "gt", "ge"] * options["order"]:
        methods[f"__{name}__"] = Native(partial(_compare, name, compared))
    m.store.update({(info.namespace, name): method for name, method in methods.items() if name not in info.members})
    if options["frozen"]:
        info.options["frozen"] = [field.name for field in stored]
    if options["slots"]:
        info.options["slots"] = [field.name for field in stored]
    if options["repr"] and "__repr__" not in info.members:
        info.options["repr"] = [field.name for field in stored if field.shown]
    if not options["match_args"] or any(field.keyword_only or not field.in_init for field in cls.fields):
        info.members.append("__match_args__")  # the positions in a pattern are not those of the fields
    generated = options["init"] and "__init__" not in info.members
    info.options["plain"] = generated and stored == cls.fields and not class_attribute(m, cls, "__post_init__")
    return cls


def _settled(m: Machine, cls: Class, field: Field, keyword_only: bool) -> Field:
    default = field.default or class_attribute(m, cls, field.name)  # a base class may give it
    if isinstance(default, Descriptor):
        m.give_up(f"the field `{field.name}` is also a property, which is not modelled")
    field = replace(field, default=default, keyword_only=field.keyword_only or keyword_only)
    if not isinstance(default, _FieldOptions):
        return field
    m.store[cls.info.namespace, field.name] = default.default or UNBOUND
    return replace(
        field,
        default=default.default,
        factory=default.factory,
        in_init=default.in_init,
        shown=default.shown,
        compared=default.compared,
        keyword_only=field.keyword_only if default.keyword_only is None else default.keyword_only,
    )


def _compare(name: str, fields: tuple[str, ...], m: Machine, left: Value, right: Value) -> Value:
    theirs = m.view(right)
    if not isinstance(theirs, Instance) or theirs.cls != m.expect(left, Instance).cls:
        return NOT_IMPLEMENTED
    mine, other = (tuple_of(*(protocols.get_attribute(m, side, field) for field in fields)) for side in (left, right))
    return protocols.binary(m, mine, name, other)


def _is_dataclass(content: Value) -> bool:
    return isinstance(content, Instance) and any(cls.info.options.get("dataclass") for cls in content.cls.info.lineage)


@function("dataclasses.replace")
def _replace(m: Machine, obj: Value, /, **changes: Value) -> Value:
    cls = m.expect(obj, Instance).cls
    refused = (field.name in changes if not field.in_init else not field.stored for field in cls.fields)
    if not _is_dataclass(m.view(obj)) or any(refused):
        raise NotModelled
    kept = {field.name: protocols.get_attribute(m, obj, field.name) for field in cls.fields if field.in_init}
    return protocols.call(m, cls, (), {**kept, **changes})


@function("dataclasses.asdict")
def _asdict(m: Machine, obj: Value) -> Value:
    def plain(value: Value) -> Value:
        content = m.view(value)
        if _is_dataclass(content):
            names = [field.name for field in m.expect(content, Instance).cls.fields if field.stored]
            pairs = (Pair(string(name), m.split(protocols.get_attribute(m, value, name), plain)) for name in names)
            return m.new(Dict(items(*pairs)))
        for inner in contents(m.freeze(content)):  # these are rebuilt, each in a way of its own
            if (isinstance(inner, Instance) and not inner.member) or (isinstance(inner, Dict) and inner.kind != "dict"):
                raise NotModelled
        return protocols.call(m, External("copy.deepcopy"), [value])

    if not _is_dataclass(m.view(obj)):
        raise NotModelled
    return plain(obj)


def _library_class(m: Machine, name: str, bases: list[Value]) -> Class:
    return new_class(m, name, top_scope(next(iter(project(m).modules.values()))), bases)


@function("types.SimpleNamespace", split=False)
def _namespace(m: Machine, /, **attributes: Value) -> Value:
    cls = m.scratch.get(_namespace) or m.scratch.setdefault(_namespace, _library_class(m, "SimpleNamespace", []))
    assert isinstance(cls, Class)
    m.outside[cls.info.namespace, "__eq__"] = Native(_same_attributes)
    return m.new(Instance(cls, tuple(attributes), tuple(attributes.values())))


def _same_attributes(m: Machine, left: Value, right: Value) -> Value:
    mine, theirs = m.expect(left, Instance), m.view(right)
    if isinstance(theirs, Instance) and theirs.cls == mine.cls and set(theirs.names) != set(mine.names):
        return NOT_IMPLEMENTED
    return _compare("eq", mine.names, m, left, right)


@function("collections.namedtuple")
def _namedtuple(m: Machine, typename: Value, field_names: Value) -> Value:
    cls = _library_class(m, constant_text(m, typename), [External("typing.NamedTuple")])
    text = texts.constant_text(field_names)
    names = (
        text.replace(",", " ").split() if text else [constant_text(m, name) for name in static_items(m, field_names)]
    )
    scope = replace(top_scope(cls.module), fixed_span=m.span)
    cls.info.fields = [Field(name, cst.Name("object"), scope) for name in names]
    return cls
