"""Feeds the items of any iterable to a consumer. A generator is run around its consumer, so it stays lazy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Sort, variable
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.objects import Derived, Stream
from dpcheck.lowering.data.values import (
    Cell,
    Container,
    Dict,
    Item,
    List,
    Num,
    Parts,
    Ref,
    Repeat,
    Unusable,
    Value,
    integer,
    items,
)
from dpcheck.lowering.loops.rounds import Header, OrderMatters, run_rounds
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node, node_of
from dpcheck.lowering.runtime.protocols import ITERATE, UNKNOWN_ATTRIBUTE

Consumer = Callable[[Value], object]


_RESIZES = "this loop resizes the collection that it runs over"
EXHAUSTED = Derived(lambda m: (), ())


def iterable(m: Machine, value: Value) -> Value:
    """A container or a stream with the value's items."""
    return ITERATE.run(m, value, "sequence", (), lambda case: _unread_items(m, case))


ITERATE.register(Container, Stream, Derived)(lambda m, value: value)


def _unread_items(m: Machine, value: Value) -> Value:
    m.give_up_if(b.const(m.importing), "this loop runs over a value that is not modelled")
    return Stream(_produce_unread, (value,))


def _produce_unread(m: Machine, consume: Consumer, source: Value) -> None:
    """Asking for each item is a call too, since it may have effects, and there may be no end to them."""
    count = b.absolute(unread.term(m, "iteration", [source], Sort.INT))
    run_rounds(m, Header(variable("k"), count), lambda: discard(consume(unread.call(m, "iteration", []))))


def for_each(m: Machine, value: Value, consume: Consumer, appends_to: tuple[Cell, ...] = ()) -> None:
    def run(subject: Value) -> None:
        source = iterable(m, subject)
        content = m.view(source)
        if isinstance(content, Stream):
            with _using_up(m, source):
                content.produce(m, consume, *content.held)
        elif isinstance(content, Derived):
            with _using_up(m, source):
                _live(m, content.held, lambda: content.compute(m, *content.held), consume, appends_to)
        else:
            parts = m.expect(source, Container).parts
            if isinstance(m.view(subject), Dict):
                each_part(m, parts, partial(_keeping_keys, m, subject, consume), appends_to)
            else:
                _live(m, (m.resolve(subject),), lambda: items_of(m, subject), consume, appends_to, parts)

    m.split(value, run)


def _keeping_keys(m: Machine, mapping: Value, consume: Consumer, key: Value) -> None:
    """Python raises when a dict or set changes its size under a loop."""
    size = sequences.length(m.expect(mapping, Dict).parts)
    consume(key)
    resized = b.not_(b.eq(sequences.length(m.expect(mapping, Dict).parts), size))
    m.give_up_if(resized, _RESIZES, "Loop over a copy.")


@contextmanager
def _using_up(m: Machine, iterator: Value) -> Iterator[None]:
    if isinstance(iterator, Ref):
        m.update(iterator, Unusable("this iterator is used again after part of it was taken"))
    yield
    if isinstance(iterator, Ref):
        m.update(iterator, EXHAUSTED)


class _Changed(Exception):
    pass


def _live(
    m: Machine,
    watched: tuple[Value, ...],
    current: Callable[[], Parts],
    consume: Consumer,
    appends_to: tuple[Cell, ...],
    parts: Parts | None = None,
) -> None:
    """Runs over the items as Python does: by position, seeing what the loop itself writes into them."""

    def state() -> list[Value]:
        return [m.freeze(m.resolve(value)) for value in watched]

    def unchanged(item: Value) -> None:
        if state() != before:
            raise _Changed(before)
        consume(item)

    def by_position(position: Value) -> None:
        consume(sequences.nth(current(), m.expect(position, Num).term, m.certain))
        resized = b.not_(b.eq(sequences.length(current()), size))
        m.give_up_if(resized, _RESIZES, "Loop over a copy.")

    parts = current() if parts is None else parts
    checkpoint, before = m.checkpoint(), state()
    try:
        each_part(m, parts, unchanged, appends_to)
        if state() == before:
            return
    except _Changed as changed:
        if changed.args[0] is not before:
            raise
    m.roll_back(checkpoint)
    size, index = sequences.length(parts), variable("i")
    each_part(m, (Repeat(index, size, items(integer(index))),), by_position, appends_to)


def each_part(m: Machine, parts: Parts, consume: Consumer, appends_to: tuple[Cell, ...] = ()) -> None:
    for part in sequences.readable(sequences.written_out(parts)):
        m.budget.check()
        if isinstance(part, Item):
            m.branch(part.guard, partial(_feed, consume, part.value))
            continue
        checkpoint = m.checkpoint()
        try:
            _each_round(m, part, consume, appends_to)
        except OrderMatters:
            m.roll_back(checkpoint)
            _each_round(m, sequences.in_sequence(part), consume, appends_to)


def _feed(consume: Consumer, item: Value) -> None:
    consume(item)


def discard(_: object) -> None:
    pass


def _each_round(m: Machine, repeat: Repeat, consume: Consumer, appends_to: tuple[Cell, ...]) -> None:
    repeat = sequences.opened(repeat, variable("k"))
    parts, present = repeat.parts, b.TRUE
    if len(parts) == 1 and isinstance(only := parts[0], Item):
        parts, present = items(only.value), only.guard
    header = Header(repeat.index, repeat.count, present, repeat.order, appends_to)
    run_rounds(m, header, lambda: each_part(m, parts, consume, appends_to))


def append(m: Machine, target: Value, *parts: Item | Repeat) -> None:
    content = m.expect(target, Container)
    m.update(target, replace(content, parts=(*content.parts, *parts)))


def gather(m: Machine, produce: Callable[[Consumer, tuple[Cell, ...]], object]) -> Parts:
    """All that a producer hands to its consumer."""
    collected = m.new(List(()))
    produce(lambda value: append(m, collected, Item(b.TRUE, value)), (collected.cell,))
    return m.expect(m.store.pop(collected.cell), List).parts


def items_of(m: Machine, value: Value) -> Parts:
    def run(source: Value) -> Value:
        content = m.view(source)
        if isinstance(content, Container):
            return List(tuple(sequences.readable(content.parts)))
        if isinstance(content, Derived):
            with _using_up(m, source):
                return List(content.compute(m, *content.held))
        return List(gather(m, lambda consume, _: for_each(m, source, consume)))

    return m.expect(m.split(iterable(m, value), run), List).parts


def members(m: Machine, value: Value) -> Parts:
    """The items, for a use in which the order of a set does not matter."""
    content = m.view(value, "sequence")
    if isinstance(content, Dict):
        return sequences.mapped(mappings.entries(content, m.impossible), lambda pair: mappings.pair_of(pair).key)
    return items_of(m, value)


def iterator_over(m: Machine, parts: Parts) -> Value:
    return m.new(Derived(items_of, (List(parts),)))


def _stream_shape(m: Machine, stream: Stream, describe: Describe) -> Shape:
    shape = node_of("generator", items_of(m, stream), describe)
    return shape if stream.is_generator else node("opaque", shape)


SHAPES[Stream] = _stream_shape
SHAPES[Derived] = lambda m, derived, describe: node(
    "opaque", node_of("list", items_of(m, derived), describe), *map(describe, derived.held)
)


def _no_introspection(m: Machine, subject: Value, name: str) -> None:
    if isinstance(m.view(subject), Stream):
        m.give_up(f"`{name}` of a generator is not modelled", "Loop over it.")


UNKNOWN_ATTRIBUTE.append(_no_introspection)
