"""`enumerate`, `zip`, `map`, `filter`, `next` and `itertools`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from crse.ir import build as b
from crse.ir.terms import Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import guarded
from dpcheck.lowering.data.objects import Derived, Instance, Stream
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Dict,
    External,
    List,
    Num,
    Parts,
    Repeat,
    Slice,
    Tuple,
    Union,
    Unusable,
    Value,
    boolean,
    integer,
    items,
    tuple_of,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, as_number, constant_flag, given, message, static_items
from dpcheck.lowering.runtime.iterating import (
    EXHAUSTED,
    PARTLY_READ,
    RESIZES,
    Consumer,
    discard,
    for_each,
    for_each_ahead,
    is_stream,
    items_of,
    iterator_over,
    members,
    read_ahead,
    source_of,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.lowering.runtime.store import Namespace, Target
from dpcheck.lowering.syntax.control import repeat_while
from dpcheck.models.builtin.dicts import SETS
from dpcheck.models.builtin.lists import counting, sliced, with_positions
from dpcheck.models.builtin.reductions import NOTHING, fold


def _taken_over(m: Machine, value: Value) -> Value:
    """A collection or stream as it is. An iterator becomes a view that its new reader alone may use."""
    source = source_of(m, value)
    content = m.view(source, "sequence")
    if isinstance(content, Union):
        raise NotModelled
    if isinstance(content, Derived) and not content.reusable:
        m.update(source, Unusable("this iterator is used both directly and through another one"))
        return replace(content, reusable=True)
    if isinstance(content, Dict | Derived):  # Python raises if a dict or set is resized under an iterator
        return _same_size(m, source)
    return source


def _same_size(m: Machine, source: Value) -> Value:
    return Derived(_unless_resized, (source, integer(sequences.length(members(m, source)))), reusable=True)


def _unless_resized(m: Machine, source: Value, size: Num) -> Parts:
    m.give_up_if(b.not_(b.eq(sequences.length(members(m, source)), size.term)), RESIZES, "Loop over a copy.")
    return items_of(m, source)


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

    source = _taken_over(m, iterable)
    return m.new(Stream(produce, (source, first)) if is_stream(m, source) else Derived(numbered, (source, first)))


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
    sources = [_taken_over(m, iterable) for iterable in iterables]
    if any(not _is_progression(m, source) for source in sources):
        sources = [_claimed(m, source) if _is_progression(m, source) else source for source in sources]
    held = (boolean(constant_flag(m, strict)), *sources)
    return m.new(Stream(_zip_streams, held) if any(is_stream(m, s) for s in sources) else Derived(_rows, held))


def _claimed(m: Machine, progression: Value) -> Value:
    held = m.expect(progression, Stream).held
    m.update(progression, PARTLY_READ)
    return _Progression(*held)


def _column(m: Machine, source: Value) -> Parts:
    """`zip` takes turns between its sources, so one that is read ahead leaves no iterator for another to read."""
    if not is_stream(m, source):
        return items_of(m, source)
    ahead = read_ahead(m, lambda: List(items_of(m, source)))
    return ahead.parts if isinstance(ahead, List) else m.give_up("this generator cannot be read ahead")


def _rows(m: Machine, strict: Bool, *sources: Value) -> Parts:
    columns = [_column(m, source) for source in sources if not isinstance(source, _Progression)]
    if strict.term is b.TRUE:
        sizes = [sequences.length(parts) for parts in columns]
        uneven = b.not_(b.and_(b.const(len(columns) == len(sources)), *(b.eq(size, sizes[0]) for size in sizes)))
        m.give_up_if(uneven, "`strict` may find that the lengths differ", "Assume that the lengths are equal.")

    def completed(position: Term, row: Value) -> Parts:
        cells = iter(static_items(m, row))
        return items(tuple_of(*(s.at(position) if isinstance(s, _Progression) else next(cells) for s in sources)))

    rows = zipped(m, columns)
    return rows if len(columns) == len(sources) else with_positions(rows, completed)


def _zip_streams(m: Machine, consume: Consumer, strict: Bool, *sources: Value) -> None:
    """One stream drives the loop, and the other sources are read by position, before or after it as in Python."""
    if for_each_ahead(m, sources, lambda: _rows(m, strict, *sources), consume):
        return
    driver, *others = (place for place, source in enumerate(sources) if is_stream(m, source))
    if others or strict.term is b.TRUE:
        m.give_up("`zip` over these generators is not modelled", "Make a list of each generator first.")
    done = Target("zip")

    def pulled(sources: Sequence[Value], position: Term) -> Iterator[Value]:
        for source in sources:
            if isinstance(source, _Progression):
                yield source.at(position)
                continue
            parts = items_of(m, source)
            m.branch(b.le(sequences.length(parts), position), lambda: m.jump(done))
            yield sequences.nth(parts, position)

    def step(state: Value, item: Value) -> Value:
        position = m.expect(state, Num).term
        consume(tuple_of(*pulled(sources[:driver], position), item, *pulled(sources[driver + 1 :], position)))
        list(pulled(sources[:driver], following := b.add(position, b.ONE)))
        return integer(following)

    def run() -> None:
        list(pulled(sources[:driver], b.ZERO))
        fold(m, sources[driver], integer(0), step)

    m.catch(done, run)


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
    content = m.view(sequence, "sequence")
    once = isinstance(content, Derived) and not content.reusable
    if once or isinstance(content, Instance) or (isinstance(content, Dict) and content.kind in SETS):
        raise NotModelled
    if is_stream(m, source_of(m, sequence)):
        raise NotModelled
    return m.new(Derived(lambda m, source: sequences.backwards(items_of(m, source)), (_same_size(m, sequence),)))


@function("builtins.iter")
def _iter(m: Machine, iterable: Value, /) -> Value:
    source = source_of(m, iterable)
    content = m.view(source, "sequence")
    if isinstance(content, Stream | Derived) and not content.reusable:
        return source
    if isinstance(content, Stream):
        return m.new(replace(content, reusable=False))
    return m.new(Derived(items_of, (_taken_over(m, source),)))


@function("builtins.map")
def _map(m: Machine, function: Value, iterable: Value, /, *others: Value) -> Value:
    def produce(m: Machine, consume: Consumer, function: Value, source: Value) -> None:
        for_each(
            m, source, lambda item: consume(protocols.call(m, function, static_items(m, item) if others else [item]))
        )

    return m.new(Stream(produce, (function, _zip(m, iterable, *others) if others else source_of(m, iterable))))


@function("builtins.filter")
def _filter(m: Machine, function: Value, iterable: Value, /) -> Value:
    def produce(m: Machine, consume: Consumer, function: Value, source: Value) -> None:
        def test(item: Value) -> None:
            passes = protocols.truth(m, item if function is NONE else protocols.call(m, function, [item]))
            m.branch(passes, lambda: discard(consume(item)))

        for_each(m, source, test)

    return m.new(Stream(produce, (function, source_of(m, iterable))))


@function("builtins.next", split=False)
def _next(m: Machine, iterator: Value, default: Value | None = None, /) -> Value:
    found = Target("next")

    def scan(iterator: Value) -> Value:
        content = m.view(iterator)
        if not isinstance(content, Stream | Derived) or content.reusable:
            raise NotModelled
        if _is_progression(m, iterator):
            progression = _Progression(*content.held)
            m.update(iterator, replace(content, held=(progression.at(b.ONE), progression.step)))
            return progression.first
        if isinstance(content, Derived):
            parts, position = content.compute(m, *content.held), content.position

            def advance() -> None:
                m.update(iterator, replace(content, position=b.add(position, b.ONE)))
                m.jump(found, sequences.nth(parts, position, m.certain))

            m.branch(b.lt(position, sequences.length(parts)), advance)
            m.update(iterator, EXHAUSTED)
        else:
            for_each(m, iterator, lambda item: m.jump(found, item))
        return default or m.fail("StopIteration")

    return m.catch(found, lambda: m.split(iterator, scan))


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
    def pairs(m: Machine, source: Value) -> Parts:
        parts = items_of(m, source)
        return zipped(m, [parts, sliced(m, parts, Slice(integer(1), NONE, NONE))])

    def produce(m: Machine, consume: Consumer, source: Value) -> None:
        def step(previous: Value, item: Value) -> Value:
            m.split(previous, lambda case: None if case is NOTHING else discard(consume(tuple_of(case, item))))
            return item

        # Python keeps the earlier item, so a list that changes under the loop is not read by position.
        if not for_each_ahead(m, [source], lambda: pairs(m, source), consume):
            fold(m, source, NOTHING, step)

    return m.new(Stream(produce, (source_of(m, iterable),)))


@function("itertools.accumulate")
def _accumulate(m: Machine, iterable: Value, func: Value = NONE, *, initial: Value = NONE) -> Value:
    def produce(m: Machine, consume: Consumer, source: Value, combine: Value, first: Value) -> None:
        def added(total: Value, item: Value) -> Value:
            if total is NOTHING:
                return item
            return protocols.call(m, combine if given(combine) else External("operator.add"), [total, item])

        def step(total: Value, item: Value) -> Value:
            consume(following := m.split(total, lambda case: added(case, item)))
            return following

        if given(first):
            consume(first)
        else:
            first = integer(0) if not given(combine) and _holds_numbers(m, source) else NOTHING
        fold(m, source, first, step)

    return m.new(Stream(produce, (source_of(m, iterable), func, initial)))


def _holds_numbers(m: Machine, source: Value) -> bool:
    """Looks at the items without taking them."""
    checkpoint = m.checkpoint()
    ahead = read_ahead(m, lambda: List(items_of(m, source)))
    found = isinstance(ahead, List) and all(isinstance(m.view(v, "number"), Num) for v in sequences.leaves(ahead.parts))
    m.roll_back(checkpoint)
    return found


@function("itertools.islice")
def _islice(m: Machine, iterable: Value, first: Value, stop: Value | None = None, /) -> Value:
    def bound(value: Value) -> Value:
        number = as_number(m, value, "int")
        if number.is_float is not b.FALSE:
            guessing.reconsider(m, number, "int")
        wrong = b.or_(number.is_float, b.lt(number.term, b.ZERO))
        m.fail_if(wrong, "ValueError", message("the bounds must be whole and not negative"))
        return integer(b.floor(number.term))

    start, stop = (first, stop) if stop else (NONE, first)
    window = Slice(bound(start) if given(start) else integer(0), bound(stop) if given(stop) else NONE, NONE)
    source = source_of(m, iterable)
    content = m.view(source, "sequence")
    if isinstance(content, Stream) or (isinstance(content, Derived) and not content.reusable):
        return m.new(Stream(_take, (source, window)))
    return m.new(Derived(_window, (_taken_over(m, source), window)))


def _window(m: Machine, source: Value, window: Slice) -> Parts:
    return sliced(m, items_of(m, source), window)


def _take(m: Machine, consume: Consumer, iterator: Value, window: Slice) -> None:
    """`islice` of an iterator, which keeps the items after the window."""
    start, done = m.expect(window.start, Num).term, Target("islice")
    stop = window.stop.term if isinstance(window.stop, Num) else None
    end = None if stop is None else b.ite(m.decide(b.le(start, stop)), stop, start)

    def step(taken: Value, item: Value) -> Value:
        position = m.expect(taken, Num).term
        m.branch(b.TRUE if start is b.ZERO else b.le(start, position), lambda: discard(consume(item)))
        m.branch(b.FALSE if end is None else b.le(end, b.add(position, b.ONE)), lambda: m.jump(done))
        return integer(b.add(position, b.ONE))

    def run(source: Value) -> None:
        content = m.view(source)
        if isinstance(content, Derived):
            m.update(source, PARTLY_READ)
            for_each(m, Derived(_window, (replace(content, reusable=True), window), reusable=True), consume)
            m.update(source, EXHAUSTED if end is None else replace(content, position=b.add(content.position, end)))
        else:
            wanted = b.TRUE if end is None else b.lt(b.ZERO, end)
            m.branch(wanted, lambda: m.catch(done, lambda: discard(fold(m, source, integer(0), step))))

    m.split(iterator, run)


@function("itertools.takewhile")
def _takewhile(m: Machine, predicate: Value, iterable: Value, /) -> Value:
    def produce(m: Machine, consume: Consumer, predicate: Value, source: Value) -> None:
        done = Target("takewhile")

        def step(item: Value) -> None:
            m.branch(b.not_(protocols.truth(m, protocols.call(m, predicate, [item]))), lambda: m.jump(done))
            consume(item)

        m.catch(done, lambda: for_each(m, source, step))

    return m.new(Stream(produce, (predicate, source_of(m, iterable))))


@dataclass(frozen=True)
class _Progression(Value):
    """The endless items of `count`, or those of `repeat`, which has no step."""

    first: Value
    step: Value

    def at(self, position: Term) -> Value:
        if not isinstance(self.first, Num) or not isinstance(self.step, Num):
            return self.first
        is_float = b.or_(self.first.is_float, b.and_(self.step.is_float, b.lt(b.ZERO, position)))
        return Num(b.add(self.first.term, b.mul(self.step.term, position)), is_float)


def _is_progression(m: Machine, value: Value) -> bool:
    return isinstance(content := m.view(value, "sequence"), Stream) and content.produce is _progress


def _progress(m: Machine, consume: Consumer, first: Value, step: Value) -> None:
    address = (Namespace(), "count")
    m.store[address] = first

    def round_() -> None:
        m.reads.append((address, current := m.read(address)))
        consume(current)
        m.store[address] = _Progression(current, step).at(b.ONE)

    repeat_while(m, lambda: b.TRUE, round_)


@function("itertools.count")
def _count(m: Machine, start: Value | None = None, step: Value | None = None) -> Value:
    numbers = as_number(m, start or integer(0)), as_number(m, step or integer(1))
    if not m.certain(b.and_(*(b.and_(number.finite, b.not_(number.numpy)) for number in numbers))):
        raise NotModelled
    return m.new(Stream(_progress, numbers))


@function("itertools.repeat")
def _repeat(m: Machine, object: Value, times: Value | None = None) -> Value:
    if times is None:
        return m.new(Stream(_progress, (object, NONE)))
    return iterator_over(m, sequences.mapped(counting(m, b.ZERO, as_integer(m, times)), lambda _: object))
