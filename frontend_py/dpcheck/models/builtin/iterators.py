"""`enumerate`, `zip`, `map`, `filter`, `next` and `itertools`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

from crse.ir import build as b
from crse.ir.program import Branch, Loop, Sample, walk
from crse.ir.terms import variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import guarded
from dpcheck.lowering.data.objects import Derived, Stream
from dpcheck.lowering.data.values import (
    NONE,
    External,
    List,
    Num,
    Parts,
    Ref,
    Repeat,
    Slice,
    Tuple,
    Unusable,
    Value,
    integer,
    items,
    tuple_of,
)
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag, given, message, static_items
from dpcheck.lowering.runtime.iterating import Consumer, discard, for_each, items_of, iterator_over
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.lowering.runtime.store import Namespace, Target
from dpcheck.lowering.syntax.control import repeat_while
from dpcheck.models.builtin.lists import sliced, with_positions
from dpcheck.models.builtin.reductions import fold, only_used_up


def _is_stream(m: Machine, value: Value) -> bool:
    return isinstance(m.view(value, "sequence"), Stream)


def _rereadable(m: Machine, value: Value) -> Value:
    """The value, with a one-time iterator replaced by its items."""
    content = m.view(value, "sequence")
    if isinstance(content, Derived) and value is not content:
        m.update(value, Unusable("this iterator is used a second time"))
        return content
    return List(items_of(m, value)) if isinstance(content, Stream) else value


@function("builtins.enumerate")
def _enumerate(m: Machine, iterable: Value, start: Value | None = None) -> Value:
    first = integer(as_integer(m, start) if start else 0)

    def numbered(m: Machine, source: Value, first: Num) -> Parts:
        return with_positions(
            items_of(m, source), lambda position, item: items(tuple_of(integer(position), item)), first.term
        )

    def produce(m: Machine, consume: Consumer, source: Value, first: Value) -> None:
        def step(position: Value, item: Value) -> Value:
            consume(tuple_of(position, item))
            return protocols.binary(m, position, "add", integer(1))

        fold(m, source, first, step)

    return m.new(
        Stream(produce, (iterable, first))
        if _is_stream(m, iterable)
        else Derived(numbered, (_rereadable(m, iterable), first))
    )


def zipped(m: Machine, columns: list[Parts]) -> Parts:
    listed = [values for parts in columns if (values := sequences.static_values(parts, sequences.UNROLLED)) is not None]
    if len(listed) == len(columns):
        return items(*(tuple_of(*row) for row in zip(*listed, strict=False)))
    index = variable("i")
    slots = [sequences.as_slots(parts, keep_order=True).over(index) for parts in columns]
    first = slots[0]
    if all(
        m.certain(b.eq(s.count, first.count)) and (s.present, s.order) == (first.present, first.order) for s in slots
    ):
        return replace(first, value=tuple_of(*(s.value for s in slots))).parts
    count = reduce(lambda x, y: b.ite(m.decide(b.le(x, y)), x, y), map(sequences.length, columns))
    return (Repeat(index, count, items(tuple_of(*(sequences.nth(parts, index) for parts in columns)))),)


@function("builtins.zip")
def _zip(m: Machine, *iterables: Value, strict: Value | None = None) -> Value:
    checkpoint = m.checkpoint()
    sources = tuple(_rereadable(m, iterable) for iterable in iterables)
    quiet = all(isinstance(s, Sample | Branch | Loop) for s, _ in walk(m.statements[checkpoint.statements :]))
    if not quiet or not only_used_up(checkpoint.store, m.store):
        m.roll_back(checkpoint)
        m.give_up("`zip` over a generator with side effects is not modelled", "Make a list of the generator first.")
    if len(m.jumps) > checkpoint.jumps or constant_flag(m, strict):
        sizes = [sequences.length(items_of(m, source)) for source in sources]
        uneven = b.not_(b.and_(*(b.eq(size, sizes[0]) for size in sizes)))
        m.give_up_if(
            uneven,
            "`zip` over iterators of different lengths is not modelled here",
            "Assume that the lengths are equal.",
        )
    return m.new(Derived(lambda m, *sources: zipped(m, [items_of(m, source) for source in sources]), sources))


@function("builtins.zip.*")
def _transpose(m: Machine, rows: List) -> Value:
    """`zip(*rows)` for a number of rows that is not known."""
    cells = map_items(m, rows.parts, lambda row: tuple_of(*static_items(m, row)))
    widths = {len(m.expect(row, Tuple).parts) for row in sequences.leaves(cells)}
    if len(widths) != 1:
        raise NotModelled

    def cell(column: int, row: Value) -> Value:
        return static_items(m, row)[column]

    columns = (Tuple(sequences.mapped(cells, partial(cell, column))) for column in range(widths.pop()))
    return iterator_over(m, guarded(b.lt(b.ZERO, sequences.length(cells)), items(*columns)))


@function("builtins.reversed")
def _reversed(m: Machine, sequence: Value, /) -> Value:
    return m.new(Derived(lambda m, source: sequences.backwards(items_of(m, source)), (sequence,)))


@function("builtins.iter")
def _iter(m: Machine, iterable: Value, /) -> Value:
    return (
        iterable
        if isinstance(m.view(iterable, "sequence"), Stream)
        else m.new(Derived(items_of, (_rereadable(m, iterable),)))
    )


@function("builtins.map")
def _map(m: Machine, function: Value, iterable: Value, /, *others: Value) -> Value:
    def produce(m: Machine, consume: Consumer, function: Value, source: Value) -> None:
        for_each(
            m, source, lambda item: consume(protocols.call(m, function, static_items(m, item) if others else [item]))
        )

    return m.new(Stream(produce, (function, _zip(m, iterable, *others) if others else iterable)))


@function("builtins.filter")
def _filter(m: Machine, function: Value, iterable: Value, /) -> Value:
    def produce(m: Machine, consume: Consumer, function: Value, source: Value) -> None:
        def test(item: Value) -> None:
            passes = protocols.truth(m, item if function is NONE else protocols.call(m, function, [item]))
            m.branch(passes, lambda: discard(consume(item)))

        for_each(m, source, test)

    return m.new(Stream(produce, (function, iterable)))


def _rest(m: Machine, source: Value) -> Parts:
    return sliced(m, items_of(m, source), Slice(integer(1), NONE, NONE))


@function("builtins.next", split=False)
def _next(m: Machine, iterator: Value, default: Value | None = None, /) -> Value:
    found = Target("next")

    def scan() -> Value:
        content = m.view(iterator)
        if not isinstance(content, Stream | Derived) or not isinstance(iterator, Ref):
            raise NotModelled
        if isinstance(content, Derived):
            parts = content.compute(m, *content.held)
            m.update(iterator, Derived(_rest, (content,)))
            m.branch(b.lt(b.ZERO, sequences.length(parts)), lambda: m.jump(found, sequences.nth(parts, b.ZERO)))
            return default or m.fail("StopIteration")
        for_each(m, iterator, lambda item: m.jump(found, item))
        return default or m.fail("StopIteration")

    return m.catch(found, scan)


@function("itertools.chain")
def _chain(m: Machine, *iterables: Value) -> Value:
    return _chain_from(m, tuple_of(*iterables))


@function("itertools.chain.from_iterable")
def _chain_from(m: Machine, iterables: Value, /) -> Value:
    return m.new(
        Stream(
            lambda m, consume, sources: for_each(m, sources, lambda source: for_each(m, source, consume)), (iterables,)
        )
    )


@function("itertools.product")
def _product(m: Machine, *iterables: Value) -> Value:
    def extended(column: Parts, row: Value) -> Parts:
        return sequences.mapped(column, lambda item: Tuple((*m.expect(row, Tuple).parts, *items(item))))

    rows = items(tuple_of())
    for column in [items_of(m, iterable) for iterable in iterables]:
        rows = sequences.transform(rows, partial(extended, column))
    return iterator_over(m, rows)


@function("itertools.pairwise")
def _pairwise(m: Machine, iterable: Value, /) -> Value:
    parts = items_of(m, iterable)
    return iterator_over(m, zipped(m, [parts, sliced(m, parts, Slice(integer(1), NONE, NONE))]))


@function("itertools.accumulate")
def _accumulate(m: Machine, iterable: Value, func: Value | None = None, *, initial: Value | None = None) -> Value:
    def produce(m: Machine, consume: Consumer, source: Value, combine: Value, first: Value) -> None:
        def step(total: Value, item: Value) -> Value:
            following = m.split(total, lambda case: item if case is NONE else protocols.call(m, combine, [case, item]))
            consume(following)
            return following

        if first is not NONE:
            consume(first)
        elif not given(func) and all(
            isinstance(m.view(v, "number"), Num) for v in sequences.leaves(items_of(m, source))
        ):
            first = integer(0)
        fold(m, source, first, step)

    return m.new(
        Stream(produce, (_rereadable(m, iterable), func if given(func) else External("operator.add"), initial or NONE))
    )


@function("itertools.islice")
def _islice(m: Machine, iterable: Value, stop: Value, /) -> Value:
    limit = as_integer(m, stop)
    m.fail_if(b.lt(limit, b.ZERO), "ValueError", message("the stop must not be negative"))

    def produce(m: Machine, consume: Consumer, source: Value, limit: Num) -> None:
        done = Target("islice")

        def step(taken: Value, item: Value) -> Value:
            consume(item)
            taken = protocols.binary(m, taken, "add", integer(1))
            m.branch(protocols.truth(m, protocols.binary(m, taken, "ge", limit)), lambda: m.jump(done))
            return taken

        m.branch(b.lt(b.ZERO, limit.term), lambda: m.catch(done, lambda: discard(fold(m, source, integer(0), step))))

    if not _is_stream(m, iterable):
        return iterator_over(m, sliced(m, items_of(m, iterable), Slice(NONE, integer(limit), NONE)))
    return m.new(Stream(produce, (iterable, integer(limit))))


@function("itertools.takewhile")
def _takewhile(m: Machine, predicate: Value, iterable: Value, /) -> Value:
    def produce(m: Machine, consume: Consumer, predicate: Value, source: Value) -> None:
        done = Target("takewhile")

        def step(item: Value) -> None:
            m.branch(b.not_(protocols.truth(m, protocols.call(m, predicate, [item]))), lambda: m.jump(done))
            consume(item)

        m.catch(done, lambda: for_each(m, source, step))

    return m.new(Stream(produce, (predicate, iterable)))


@function("itertools.count")
def _count(m: Machine, start: Value | None = None, step: Value | None = None) -> Value:
    def produce(m: Machine, consume: Consumer, start: Value, step: Value) -> None:
        address = (Namespace(), "count")
        m.store[address] = start

        def round_() -> None:
            m.reads.append((address, current := m.read(address)))
            consume(current)
            m.store[address] = protocols.binary(m, current, "add", step)

        repeat_while(m, lambda: b.TRUE, round_)

    return m.new(Stream(produce, (start or integer(0), step or integer(1))))
