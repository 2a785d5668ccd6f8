"""Pure questions about the parts of a container: its length, its k-th item, sums and searches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Op, Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data.joining import ReadsEarlier, first_of, guarded
from dpcheck.lowering.data.values import (
    ABSENT,
    Earlier,
    Item,
    Part,
    Parts,
    Repeat,
    S,
    Value,
    at,
    items,
    map_fields,
    map_terms,
)

UNROLLED = 16  # a constant number of rounds up to this is written out


def readable(parts: Parts) -> Iterator[Item | Repeat]:
    for part in parts:
        if isinstance(part, Earlier):
            raise ReadsEarlier(part)
        yield part


def opened(repeat: Repeat, index: Term | None = None) -> Repeat:
    """The same repetition over another variable, by default a fresh one."""
    index = variable("i") if index is None else index
    return replace(at(repeat, repeat.index, index), index=index)


class _Within(binders.Rewriter):
    def __init__(self, index: Term, count: Term) -> None:
        facts = b.conjuncts(b.in_range(index, count))
        self.index = index
        self.done = {fact.args[0] if fact.op is Op.NOT else fact: b.const(fact.op is not Op.NOT) for fact in facts}

    def touches(self, term: Term) -> bool:
        return self.index in term.free


def tidied(thing: S) -> S:
    """Without the tests, inside a repetition, of whether its own index is in range."""

    def visit(inner: object) -> object:
        if isinstance(inner, Repeat):
            return replace(inner, parts=map_terms(tidied(inner.parts), _Within(inner.index, inner.count)))
        return map_fields(inner, visit)

    return map_fields((thing,), visit)[0]


def written_out(parts: Parts, limit: int = UNROLLED) -> Parts:
    result: list[Part] = []
    for part in parts:
        if isinstance(part, Repeat) and part.count.is_constant and part.count.data <= limit and not part.order:
            for index in range(part.count.data):
                result += written_out(at(part.parts, part.index, b.const(index)), limit)
        elif not (isinstance(part, Item) and part.guard is b.FALSE):
            result.append(part)
    return tuple(result)


def static_values(parts: Parts, limit: int = 256) -> list[Value] | None:
    """The items, if their number is known."""
    values = []
    for part in written_out(parts, limit):
        if not isinstance(part, Item) or part.guard is not b.TRUE:
            return None
        values.append(part.value)
    return values


def total(parts: Parts, amount: Callable[[Value], Term]) -> Term:
    sums = []
    for part in readable(parts):
        if isinstance(part, Item):
            sums.append(b.ite(part.guard, amount(part.value), b.ZERO))
        else:
            part = opened(part)
            sums.append(binders.total(part.index, part.count, total(part.parts, amount)))
    return b.add(*sums)


def whole_total(parts: Parts, amount: Callable[[Value], Term]) -> Term:
    """Like `total` for whole amounts, but a loop may ask it of the list that it is building."""
    sums = [total(tuple(part for part in parts if not isinstance(part, Earlier)), amount)]
    for earlier in (part for part in parts if isinstance(part, Earlier)):
        sums.append(Symbol("tally", Role.STATE, Sort.INT)(*earlier.length.args))
        earlier.tallies.append((sums[-1], amount))
    return b.add(*sums)


def some(parts: Parts, test: Callable[[Value], Term]) -> Term:
    cases = []
    for part in readable(parts):
        if isinstance(part, Item):
            cases.append(b.and_(part.guard, test(part.value)))
        else:
            part = opened(part)
            cases.append(binders.exists(part.index, part.count, some(part.parts, test)))
    return b.or_(*cases)


def length(parts: Parts) -> Term:
    earlier = [part.length for part in parts if isinstance(part, Earlier)]
    return b.add(*earlier, total(tuple(p for p in parts if not isinstance(p, Earlier)), lambda _: b.ONE))


def transform(parts: Parts, change: Callable[[Value], Parts]) -> Parts:
    """Replaces each item by any number of others. `change` must be pure; `rounds.map_items` runs code."""
    result: list[Part] = []
    for part in readable(parts):
        if isinstance(part, Item):
            result += guarded(part.guard, change(part.value))
        else:
            part = opened(part)
            result.append(replace(part, parts=transform(part.parts, change)))
    return tuple(result)


def mapped(parts: Parts, change: Callable[[Value], Value]) -> Parts:
    return transform(parts, lambda value: items(change(value)))


def leaves(parts: Parts) -> Iterator[Value]:
    """Every item's value. Those of a repetition read its index, so only their structure means anything."""
    for part in readable(parts):
        yield from [part.value] if isinstance(part, Item) else leaves(part.parts)


@dataclass(frozen=True)
class Slots:
    """A sequence as one row of slots, some of which may be empty. Sequences from one table line up slot by slot."""

    index: Term
    count: Term
    present: Term
    value: Value
    order: tuple[Term, ...] = ()

    @property
    def parts(self) -> Parts:
        return (Repeat(self.index, self.count, (Item(self.present, self.value),), self.order),)

    @property
    def length(self) -> Term:
        return binders.count_where(self.index, self.count, self.present)

    @property
    def position(self) -> Term:
        """How many present slots come before `index`. Only for slots without an order."""
        if self.present is b.TRUE:
            return self.index
        earlier = variable("i")
        return binders.count_where(earlier, self.index, at(self.present, self.index, earlier))

    def over(self, index: Term) -> Slots:
        return Slots(index, self.count, *at((self.present, self.value, self.order), self.index, index))

    def slot_at(self, position: Term, certain: Callable[[Term], bool]) -> Term:
        if not self.order and self.present is b.TRUE:
            return position
        if not self.order and position.op is Op.SUM:
            slot = position.args[1]
            there = b.and_(b.in_range(slot, self.count), at(self.present, self.index, slot))
            if at(self.position, self.index, slot) is position and certain(there):
                return slot
        return binders.pick(self.index, self.count, position, self.present, self.order)


def slots_for(count: Term) -> Slots:
    """`count` slots without values. If that is the length of a table, they line up with the table's."""
    index = variable("i")
    if count.op is Op.SUM:
        (body,) = binders.bodies(count, index)
        if body.op is Op.ITE and set(body.args[1:]) == {b.ZERO, b.ONE}:
            return Slots(index, count.args[1], b.eq(body, b.ONE), ABSENT)
    return Slots(index, b.maximum(count, b.ZERO), b.TRUE, ABSENT)


def as_slots(parts: Parts, *, keep_order: bool = False) -> Slots:
    """The parts over a fresh index. Without `keep_order`, the slots are in the order of the items."""
    match parts:
        case (Repeat(parts=(Item(),)) as repeat,) if keep_order or not repeat.order:
            repeat = opened(repeat)
            (item,) = repeat.parts
            assert isinstance(item, Item)
            return Slots(repeat.index, repeat.count, item.guard, item.value, repeat.order)
    listed = [part for part in parts if isinstance(part, Item)]
    if len(listed) < len(parts):
        return dense(parts)
    index = variable("i")
    here = [b.eq(index, b.const(position)) for position in range(len(listed))]
    present = b.and_(*(b.implies(test, item.guard) for test, item in zip(here, listed, strict=True)))
    value = first_of([(test, item.value) for test, item in zip(here, listed, strict=True)])
    return Slots(index, b.const(len(listed)), present, value)


def dense(parts: Parts) -> Slots:
    """The parts as slots that are all present."""
    index = variable("i")
    return Slots(index, length(parts), b.TRUE, nth(parts, index))


def nth(parts: Parts, position: Term, certain: Callable[[Term], bool] = lambda _: False) -> Value:
    """The item at a position that is in range."""
    cases: list[tuple[Term, Value]] = []
    start = b.ZERO
    for part in readable(parts):
        end = b.add(start, length((part,)))
        inside = b.lt(position, end)
        if inside is not b.FALSE:
            value = part.value if isinstance(part, Item) else _nth_round(part, b.sub(position, start), certain)
            cases.append((inside, value))
        if inside is b.TRUE:
            break
        start = end
    return first_of(cases)


def _nth_round(repeat: Repeat, position: Term, certain: Callable[[Term], bool]) -> Value:
    if len(repeat.parts) == 1 and isinstance(repeat.parts[0], Item):
        slots = as_slots((repeat,), keep_order=True)
        return at(slots.value, slots.index, slots.slot_at(position, certain))
    repeat = opened(in_sequence(repeat))
    size = length(repeat.parts)
    if size.is_constant and size is not b.ZERO:
        index = b.floor(b.div(position, size))
        return nth(at(repeat.parts, repeat.index, index), b.sub(position, b.mul(index, size)))
    passed = length((replace(opened(repeat), count=repeat.index),))
    index = binders.pick(repeat.index, repeat.count, b.ZERO, b.lt(position, b.add(passed, size)))
    return nth(at(repeat.parts, repeat.index, index), b.sub(position, at(passed, repeat.index, index)))


def in_sequence(repeat: Repeat) -> Repeat:
    """The same items from a repetition that has no `order`."""
    if not repeat.order:
        return repeat
    position = variable("i")
    if len(repeat.parts) == 1 and isinstance(repeat.parts[0], Item):
        slots = as_slots((repeat,), keep_order=True)
        slot = slots.slot_at(position, lambda _: False)
        return Repeat(position, slots.length, items(at(slots.value, slots.index, slot)))
    slot = binders.pick(repeat.index, repeat.count, position, b.TRUE, repeat.order)
    return Repeat(position, repeat.count, at(repeat.parts, repeat.index, slot))


def unordered(parts: Parts) -> Parts:
    """The same items in any order, for questions that do not depend on it."""
    return tuple(replace(p, parts=unordered(p.parts), order=()) if isinstance(p, Repeat) else p for p in parts)


def backwards(parts: Parts) -> Parts:
    result: list[Part] = []
    for part in readable(parts):
        if isinstance(part, Repeat):
            part, index = in_sequence(part), variable("i")
            mirrored = at(part.parts, part.index, b.sub(b.sub(part.count, b.ONE), index))
            part = Repeat(index, part.count, backwards(mirrored))
        result.append(part)
    return tuple(reversed(result))


def with_prefixes(
    parts: Parts, change: Callable[[Value, Parts, Parts], Parts], before: Parts = (), after: Parts = ()
) -> Parts:
    """Like `transform`, but `change` also gets the items that come before and after. Orders are not looked at."""
    result: list[Part] = []
    for position, part in enumerate(readable(parts)):
        left, right = (*before, *parts[:position]), (*parts[position + 1 :], *after)
        if isinstance(part, Item):
            result += guarded(part.guard, change(part.value, left, right))
            continue
        part = opened(part)
        other = opened(part)
        earlier = replace(other, parts=guarded(b.lt(other.index, part.index), other.parts))
        later = replace(other, parts=guarded(b.lt(part.index, other.index), other.parts))
        result.append(replace(part, parts=with_prefixes(part.parts, change, (*left, earlier), (later, *right))))
    return tuple(result)
