"""Feeds the items of any iterable to a consumer. A generator is run around its consumer, so it stays lazy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.program import Branch, Loop, Sample, walk
from crse.ir.shapes import Shape
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import Derived, Instance, Stream
from dpcheck.lowering.data.values import (
    NONE,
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
    contents,
    integer,
    items,
    next_serial,
)
from dpcheck.lowering.loops.rounds import Header, OrderMatters, run_rounds
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.machine import Machine, Raised
from dpcheck.lowering.runtime.observing import RESULT_SHAPES, SHAPES, Describe, node, node_of
from dpcheck.lowering.runtime.protocols import ITERATE, UNKNOWN_ATTRIBUTE
from dpcheck.lowering.runtime.store import RAISE, Path, age

Consumer = Callable[[Value], object]


RESIZES = "this loop resizes the collection that it runs over"
EXHAUSTED = Derived(lambda m: (), ())
PARTLY_READ = Unusable("this iterator is used again after part of it was taken")


def iterable(m: Machine, value: Value) -> Value:
    """A container or a stream with the value's items."""
    return ITERATE.run(m, value, "sequence", (), lambda case: _unread_items(m, case))


ITERATE.register(Container, Stream, Derived)(lambda m, value: value)


def _unread_items(m: Machine, value: Value) -> Value:
    m.give_up_if(b.const(m.importing), "this loop runs over a value that is not modelled")
    return Stream(_produce_unread, (value,), reusable=True)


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
                _produce(m, content, consume)
        elif isinstance(content, Derived):
            with _using_up(m, source):
                _live(m, content.held, lambda: remaining(m, content), consume, appends_to)
        else:
            parts = m.expect(source, Container).parts
            if isinstance(m.view(subject), Dict):
                each_part(m, parts, partial(_keeping_keys, m, subject, consume), appends_to)
            else:
                _live(m, (m.resolve(subject),), lambda: items_of(m, subject), consume, appends_to, parts)

    m.split(value, run)


@contextmanager
def _removing_no_key(m: Machine, sources: tuple[Value, ...]) -> Iterator[None]:
    """A key that takes the place of another leaves the size as it was, but changes what the loop meets."""

    def histories(source: Value) -> list[Term]:
        content = m.view(source)
        if isinstance(content, Derived):
            return [history for inner in content.held for history in histories(inner)]
        return [content.history] if isinstance(content, Dict) else []

    before = [history for source in sources for history in histories(source)]
    yield
    after = [history for source in sources for history in histories(source)]
    m.give_up_if(b.not_(b.and_(*map(b.eq, before, after))), RESIZES, "Loop over a copy.")


def _keeping_keys(m: Machine, mapping: Value, consume: Consumer, key: Value) -> None:
    """Python raises when a dict or set changes its size under a loop."""
    size = sequences.length(m.expect(mapping, Dict).parts)
    with _removing_no_key(m, (mapping,)):
        consume(key)
    resized = b.not_(b.eq(sequences.length(m.expect(mapping, Dict).parts), size))
    m.give_up_if(resized, RESIZES, "Loop over a copy.")


@contextmanager
def _using_up(m: Machine, iterator: Value) -> Iterator[None]:
    content = m.view(iterator)
    if isinstance(content, Stream | Derived) and content.reusable:
        yield
        return
    if not isinstance(iterator, Ref):
        m.give_up("this iterator was made in an earlier loop round or call", "Make a list of it at once.")
    m.update(iterator, PARTLY_READ)
    yield
    m.update(iterator, EXHAUSTED)


def remaining(m: Machine, iterator: Derived) -> Parts:
    """The items from the iterator's position on. They are not used up."""
    parts, position = iterator.compute(m, *iterator.held), iterator.position
    if position is b.ZERO:
        return parts
    size, index = sequences.length(parts), variable("i")
    count = b.ite(m.decide(b.le(position, size)), b.sub(size, position), b.ZERO)
    return sequences.written_out((Repeat(index, count, items(sequences.nth(parts, b.add(position, index)))),))


@dataclass(frozen=True)
class _FromConsumer(Value):
    """An exception on its way through the stream that fed the code which raised it."""

    exception: Value


def _stops(jump: Path) -> bool:
    raised = (inner for inner in contents(jump.value) if isinstance(inner, Raised))
    return jump.target is RAISE and any(exception.name == "builtins.StopIteration" for exception in raised)


def _produce(m: Machine, stream: Stream, consume: Consumer) -> None:
    """Python turns a `StopIteration` from the stream's own code into another error, or into a silent end."""

    def marking(item: Value) -> None:
        first = len(m.jumps)
        try:
            consume(item)
        finally:
            m.jumps[first:] = [replace(j, value=_FromConsumer(j.value)) if _stops(j) else j for j in m.jumps[first:]]

    after, jumps = m.collect(lambda: discard(stream.produce(m, marking, *stream.held)))
    for jump in jumps:
        if isinstance(jump.value, _FromConsumer):
            m.jumps.append(replace(jump, value=jump.value.exception))
        elif _stops(jump):
            reason = "`StopIteration` may be raised inside a generator, `map` or `filter`"
            with m.at(jump.span or m.span):
                m.explore(jump, partial(m.give_up, reason, "Give `next` a default."))
        else:
            m.jumps.append(jump)
    m.resume(after)


class _Changed(Exception):
    pass


def _unless_changed(
    m: Machine, state: Callable[[], list[Value]], parts: Parts, consume: Consumer, appends_to: tuple[Cell, ...]
) -> bool:
    """Feeds the parts to the consumer. Gives False, having done nothing, if the consumer changes the state."""

    def unchanged(item: Value) -> None:
        if state() != before:
            raise _Changed(before)
        consume(item)
        if state() != before:
            raise _Changed(before)

    checkpoint, before = m.checkpoint(), state()
    try:
        each_part(m, parts, unchanged, appends_to)
    except _Changed as changed:
        if changed.args[0] is not before:
            raise
        m.roll_back(checkpoint)
        return False
    return True


def _resolved(m: Machine, source: Value) -> Value:
    """The source with references for the inputs that it reads, so that freezing it shows their contents."""
    if isinstance(source, Derived):
        return replace(source, held=tuple(_resolved(m, inner) for inner in source.held))
    return m.resolve(source)


def _live(
    m: Machine,
    watched: tuple[Value, ...],
    current: Callable[[], Parts],
    consume: Consumer,
    appends_to: tuple[Cell, ...],
    parts: Parts | None = None,
) -> None:
    """Runs over the items as Python does: by position, seeing what the loop itself writes into them."""

    def by_position(position: Value) -> None:
        with _removing_no_key(m, watched):
            consume(sequences.nth(current(), m.expect(position, Num).term, m.certain))
        resized = b.not_(b.eq(sequences.length(current()), size))
        m.give_up_if(resized, RESIZES, "Loop over a copy.")

    parts = current() if parts is None else parts
    if not _unless_changed(m, lambda: [m.freeze(_resolved(m, value)) for value in watched], parts, consume, appends_to):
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
                return List(remaining(m, content))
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


def is_stream(m: Machine, value: Value) -> bool:
    return isinstance(m.view(value, "sequence"), Stream)


def source_of(m: Machine, value: Value) -> Value:
    """What `iter(value)` would read later: a collection, an iterator, or a stream if reading it runs code."""

    def one(case: Value) -> Value:
        content = m.view(case, "sequence")
        if isinstance(content, Container | Derived | Stream):
            return case
        source = iterable(m, case)
        return source if isinstance(content, Instance) or not isinstance(source, Container) else case

    return m.split(value, one)


def read_ahead(m: Machine, read: Callable[[], Value]) -> Value | None:
    """Runs code that reads streams to their ends, where Python may read less of them, or read them later.

    Gives None, having done nothing, unless the streams certainly end, raise nothing and have no effects.
    """
    checkpoint, serial = m.checkpoint(), next_serial()
    after, jumps = m.collect(read)
    emitted = [statement for statement, _ in walk(m.statements[checkpoint.statements :])]
    quiet = all(isinstance(s, Sample | Branch) or (isinstance(s, Loop) and not s.endless) for s in emitted)
    store = after[0].store if after else {}
    before = {address: m.outside[address] for address in store if address in m.outside} | checkpoint.store
    changed = [address for address, value in before.items() if store.get(address) != value]
    used_up = all(any(case.value in (EXHAUSTED, PARTLY_READ) for case in cases_of(store.get(a, NONE))) for a in changed)
    # A generator may hand out an object and go on to change it. Those that a loop makes afresh are safe from that.
    made = (ref for path in after for ref in contents(path.value) if isinstance(ref, Ref) and not ref.indices)
    shared = any(ref.cell.serial > serial and ref.cell not in m.outside for ref in made)
    if not after or jumps or not quiet or not used_up or shared:
        m.roll_back(checkpoint)
        return None
    result = m.resume(after)
    m.store.update(dict.fromkeys(changed, PARTLY_READ))
    return result


def for_each_ahead(m: Machine, sources: Sequence[Value], read: Callable[[], Parts], consume: Consumer) -> bool:
    """Feeds the consumer what `read` makes of whole streams, which keeps tables aligned and loops without exits.

    Gives False, having done nothing, if the streams cannot be read ahead or the consumer changes what they read.
    """
    checkpoint, first_read, serial = m.checkpoint(), len(m.reads), next_serial()
    held = [m.view(source) if is_stream(m, source) else _resolved(m, source) for source in sources]
    result = read_ahead(m, lambda: List(read()))
    if not isinstance(result, List):
        return False
    addresses = list(dict.fromkeys(address for address, _ in m.reads[first_read:] if age(address) < serial))

    def state() -> list[Value]:
        inputs = [value for address, value in m.store.items() if isinstance(address, Cell) and address in m.outside]
        return [*map(m.freeze, (*held, *map(m.read, addresses))), *inputs]

    if _unless_changed(m, state, result.parts, consume, ()):
        return True
    m.roll_back(checkpoint)
    return False


def _stream_shape(m: Machine, stream: Stream, describe: Describe) -> Shape:
    shape = node_of("generator", items_of(m, replace(stream, reusable=True)), describe)
    return shape if stream.is_generator else node("opaque", shape)


def _nested_stream(m: Machine, stream: Stream) -> Value:
    """Whoever is handed a stream may read any part of it at any time, so its items must not depend on that."""
    first_read, serial = len(m.reads), next_serial()
    parts = read_ahead(m, lambda: List(items_of(m, replace(stream, reusable=True))))
    if parts is None:
        m.give_up("a generator that may raise, has effects or never ends gets out here", "Make a list of it first.")
    m.captured.update(a for a, _ in m.reads[first_read:] if age(a) < serial and a not in m.outside)
    return parts


RESULT_SHAPES[Stream] = _stream_shape
SHAPES[Derived] = lambda m, derived, describe: node(
    "opaque", node_of("list", remaining(m, derived), describe), *map(describe, derived.held)
)
SHAPES[Stream] = lambda m, stream, describe: node("opaque", describe(_nested_stream(m, stream)))


def _no_introspection(m: Machine, subject: Value, name: str) -> None:
    if isinstance(m.view(subject), Stream):
        m.give_up(f"`{name}` of a generator is not modelled", "Loop over it.")


UNKNOWN_ATTRIBUTE.append(_no_introspection)
