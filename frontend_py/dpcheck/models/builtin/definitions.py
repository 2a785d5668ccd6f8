"""Decorators and helpers that build functions and classes: `functools`, `contextlib`, `operator` and the like."""

from __future__ import annotations

from functools import partial

from crse.ir import build as b
from crse.ir.program import Call, Observe, Sample, walk
from dpcheck.lowering.data.objects import Bound, Descriptor, Native, Stream
from dpcheck.lowering.data.values import (
    NONE,
    External,
    Num,
    Singleton,
    Value,
    terms_in,
    tuple_of,
)
from dpcheck.lowering.runtime import handlers, protocols
from dpcheck.lowering.runtime.coercing import constant_text, static_items
from dpcheck.lowering.runtime.identity import is_instance
from dpcheck.lowering.runtime.iterating import Consumer, discard
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.lowering.runtime.store import RAISE
from dpcheck.lowering.syntax.classes import store_attribute
from dpcheck.lowering.syntax.enums import AUTO
from dpcheck.lowering.syntax.functions import awaited
from dpcheck.lowering.syntax.managed import Managed
from dpcheck.lowering.syntax.outside_state import check_cache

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
        with handlers.catching(m, [(m.span, classes)]):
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
        before, first_read = m.checkpoint(), len(m.reads)
        result = protocols.call(m, target, arguments, keywords)
        effects = any(isinstance(s, Sample | Observe | Call) for s, _ in walk(m.statements[before.statements :]))
        hashable = not any(m.view(argument).mutable for argument in (*arguments, *keywords.values()))
        private = any(
            not term.symbols.isdisjoint(m.private) for term in terms_in((arguments, tuple(keywords.values())))
        )
        if effects or private or not hashable or any(m.store.get(a) is not v for a, v in before.store.items()):
            m.give_up("a cached function draws noise, has effects or keeps private data", "Call it without the cache.")
        check_cache(m, target, result, first_read)
        return m.freeze(result)

    if user_function is None or isinstance(user_function, Num | Singleton):  # only the size was given
        return External("functools.cache")
    return Native(call, (user_function,))


@function("operator.itemgetter")
def _itemgetter(m: Machine, item: Value, /, *items: Value) -> Value:
    def get(m: Machine, keys: Value, subject: Value) -> Value:
        values = [protocols.get_item(m, subject, key) for key in static_items(m, keys)]
        return tuple_of(*values) if items else values[0]

    return Native(get, (tuple_of(item, *items),), is_function=False)


@function("operator.attrgetter")
def _attrgetter(m: Machine, attr: Value, /) -> Value:
    if "." in constant_text(m, attr):
        raise NotModelled
    name = constant_text(m, attr)
    return Native(lambda m, _, subject: protocols.get_attribute(m, subject, name), (attr,), is_function=False)


@function("builtins.object.__setattr__")
def _force_attribute(m: Machine, obj: Value, name: Value, value: Value, /) -> None:
    store_attribute(m, obj, constant_text(m, name), value)
