"""Decorators and helpers that build functions and classes: `dataclasses`, `functools`, `operator` and the like."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Call, Observe, Sample, walk
from dpcheck.lowering.data import texts
from dpcheck.lowering.data.objects import Bound, Class, Descriptor, Field, Instance, Native, Stream
from dpcheck.lowering.data.values import (
    NONE,
    UNBOUND,
    Dict,
    External,
    Num,
    Pair,
    Singleton,
    Value,
    contents,
    items,
    string,
    terms_in,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, static_items
from dpcheck.lowering.runtime.identity import is_instance
from dpcheck.lowering.runtime.iterating import Consumer, discard
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.lowering.runtime.store import RAISE
from dpcheck.lowering.syntax.classes import AUTO, initialise_fields, new_class
from dpcheck.lowering.syntax.functions import awaited
from dpcheck.lowering.syntax.managed import Managed
from dpcheck.lowering.syntax.modules import project, top_scope

_IDENTITY = Native(lambda m, subject: subject)

for _kind in ("property", "staticmethod", "classmethod"):
    function(f"builtins.{_kind}")(lambda m, target, /, *, _kind=_kind: Descriptor(_kind, target))
function("abc.abstractmethod", "typing.final", "typing.override", "typing.overload", "enum.unique")(
    lambda m, target, /: target
)
function("functools.wraps")(lambda m, wrapped: _IDENTITY)
function("functools.partial", split=False)(
    lambda m, target, /, *arguments, **keywords: Bound(target, arguments, tuple(keywords.items()))
)
function("enum.auto")(lambda m: AUTO)
function("asyncio.run")(lambda m, main: awaited(m, main))
function("asyncio.sleep")(lambda m, delay: NONE)


@function("contextlib.contextmanager")
def _contextmanager(m: Machine, func: Value) -> Value:
    def start(m: Machine, func: Value, /, *arguments: Value, **keywords: Value) -> Value:
        return Managed(m.expect(protocols.call(m, func, arguments, keywords), Stream))

    return Native(start, (func,))


@function("contextlib.suppress")
def _suppress(m: Machine, *exceptions: Value) -> Value:
    def produce(m: Machine, block: Consumer, classes: Value) -> None:
        after, jumps = m.collect(lambda: discard(block(NONE)))
        for jump in jumps:
            after += m.explore(jump, partial(_swallow, m, jump.value, classes))
        m.resume(after)

    return Managed(Stream(produce, (tuple_of(*exceptions),)))


def _swallow(m: Machine, exception: Value, classes: Value) -> None:
    m.branch(b.not_(is_instance(m, exception, classes)), lambda: m.jump(RAISE, exception))


@function("functools.cache", "functools.lru_cache")
def _cached(m: Machine, user_function: Value | None = None, /, *, maxsize: Value = NONE) -> Value:
    """A cache changes nothing about a function that only computes a value."""

    def call(m: Machine, target: Value, /, *arguments: Value, **keywords: Value) -> Value:
        before = m.checkpoint()
        result = protocols.call(m, target, arguments, keywords)
        effects = any(isinstance(s, Sample | Observe | Call) for s, _ in walk(m.statements[before.statements :]))
        hashable = not any(m.view(argument).mutable for argument in (*arguments, *keywords.values()))
        private = any(
            not term.symbols.isdisjoint(m.private) for term in terms_in((arguments, tuple(keywords.values())))
        )
        if effects or private or not hashable or any(m.store.get(a) is not v for a, v in before.store.items()):
            m.give_up("a cached function draws noise, has effects or keeps private data", "Call it without the cache.")
        return m.freeze(result)

    if user_function is None or isinstance(user_function, Num | Singleton):  # only the size was given
        return External("functools.cache")
    return Native(call, (user_function,))


@function("operator.itemgetter")
def _itemgetter(m: Machine, item: Value, /, *items: Value) -> Value:
    def get(m: Machine, keys: Value, subject: Value) -> Value:
        values = [protocols.get_item(m, subject, key) for key in static_items(m, keys)]
        return tuple_of(*values) if items else values[0]

    return Native(get, (tuple_of(item, *items),))


@function("operator.attrgetter")
def _attrgetter(m: Machine, attr: Value, /) -> Value:
    if "." in constant_text(m, attr):
        raise NotModelled
    return Native(lambda m, name, subject: protocols.get_attribute(m, subject, constant_text(m, name)), (attr,))


@dataclass(frozen=True)
class _FieldOptions(Value):
    default: Value | None
    factory: Value | None
    in_init: bool


@function("dataclasses.field")
def _field(
    m: Machine,
    *,
    default: Value | None = None,
    default_factory: Value | None = None,
    init: Value | None = None,
    repr: Value = NONE,
) -> Value:
    return _FieldOptions(default, default_factory, constant_flag(m, init, True))


@function("dataclasses.dataclass")
def _dataclass(
    m: Machine,
    cls: Value | None = None,
    /,
    *,
    frozen: Value | None = None,
    slots: Value = NONE,
    kw_only: Value = NONE,
    repr: Value = NONE,
) -> Value:
    if cls is None:
        return Bound(External("dataclasses.dataclass"), (), (("frozen", frozen),) if frozen else ())
    info = m.expect(cls, Class).info
    for position, field in enumerate(info.fields):
        if isinstance(options := field.default, _FieldOptions):
            info.fields[position] = replace(
                field, default=options.default, factory=options.factory, in_init=options.in_init
            )
            m.store[info.namespace, field.name] = options.default or UNBOUND
    info.options.update(dataclass=True, eq=True, frozen=constant_flag(m, frozen))
    if "__init__" not in info.members:
        m.store[info.namespace, "__init__"] = Native(initialise_fields)
    return cls


@function("dataclasses.replace")
def _replace(m: Machine, obj: Value, /, **changes: Value) -> Value:
    instance = m.expect(obj, Instance)
    kept = {field.name: protocols.get_attribute(m, obj, field.name) for field in instance.cls.fields if field.in_init}
    return protocols.call(m, instance.cls, (), {**kept, **changes})


@function("dataclasses.asdict")
def _asdict(m: Machine, obj: Value) -> Value:
    def plain(value: Value) -> Value:
        content = m.view(value)
        if isinstance(content, Instance) and content.cls.info.options.get("dataclass"):
            names = [field.name for field in content.cls.fields]
            pairs = (Pair(string(name), m.split(protocols.get_attribute(m, value, name), plain)) for name in names)
            return m.new(Dict(items(*pairs)))
        if any(isinstance(inner, Instance) and not inner.member for inner in contents(m.freeze(content))):
            raise NotModelled
        return protocols.call(m, External("copy.deepcopy"), [value])

    if not m.expect(obj, Instance).cls.info.options.get("dataclass"):
        raise NotModelled
    return plain(obj)


@function("builtins.object.__setattr__")
def _force_attribute(m: Machine, obj: Value, name: Value, value: Value, /) -> None:
    m.update(obj, m.expect(obj, Instance).having(constant_text(m, name), value))


def _library_class(m: Machine, name: str, bases: list[Value]) -> Class:
    return new_class(m, name, top_scope(next(iter(project(m).modules.values()))), bases)


@function("types.SimpleNamespace", split=False)
def _namespace(m: Machine, /, **attributes: Value) -> Value:
    cls = m.scratch.get(_namespace) or m.scratch.setdefault(_namespace, _library_class(m, "SimpleNamespace", []))
    assert isinstance(cls, Class)
    cls.info.options["eq"] = True
    return m.new(Instance(cls, tuple(attributes), tuple(attributes.values())))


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
