"""Merges the values that two paths give into one value, so that cost grows with the program and not with its paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import (
    ABSENT,
    UNKNOWN_ROUNDING,
    Bool,
    Container,
    Dict,
    Earlier,
    Item,
    Lazy,
    Num,
    Pair,
    Part,
    Parts,
    Repeat,
    Str,
    Structure,
    Union,
    Value,
    at,
    bound_variables,
    field_names,
)


class _Mismatch(Exception):
    pass


def join(condition: Term, then: Value, otherwise: Value) -> Value:
    if condition.is_constant:
        return then if condition is b.TRUE else otherwise
    if then is otherwise or otherwise is ABSENT:
        return then
    if then is ABSENT:
        return otherwise
    cases = [Item(case.guard, _settled(case.value, otherwise)) for case in cases_of(then)]
    unmatched = [Item(case.guard, _settled(case.value, then)) for case in cases_of(otherwise)]
    merged = []
    for case in cases:
        for other in unmatched:
            if type(other.value) is type(case.value):
                try:
                    value = _join_structures(condition, case.value, other.value)
                except _Mismatch:
                    continue
                merged.append(Item(b.ite(condition, case.guard, other.guard), value))
                unmatched.remove(other)
                break
        else:
            merged.append(Item(b.and_(condition, case.guard), case.value))
    merged += [Item(b.and_(b.not_(condition), other.guard), other.value) for other in unmatched]
    return merged[0].value if len(merged) == 1 else Union(tuple(merged))


def first_of(cases: Sequence[tuple[Term, Value]]) -> Value:
    """The value of the first case whose condition holds. The last condition is taken for granted."""
    result: Value = ABSENT
    for condition, value in reversed(cases):
        result = value if result is ABSENT else join(condition, value, result)
    return result


def cases_of(value: Value) -> tuple[Item, ...]:
    return value.cases if isinstance(value, Union) else (Item(b.TRUE, value),)


def _settled(value: Value, beside: Value) -> Value:
    if isinstance(value, Lazy):
        return value.place.scalar(value.indices, "elementwise" if isinstance(beside, Num) else None) or value
    return value


def _join_structures(condition: Term, then: Any, otherwise: Any) -> Any:
    if then is otherwise:
        return then
    if any(getattr(then, name) != getattr(otherwise, name) for name in then.fixed):
        raise _Mismatch
    mine, theirs = bound_variables(then), bound_variables(otherwise)
    if [v.sort for v in mine] != [v.sort for v in theirs]:
        raise _Mismatch
    if mine != theirs:
        otherwise = at(otherwise, theirs, mine)
    updates: dict[str, Any] = {}
    for name in field_names(type(then)):
        left, right = getattr(then, name), getattr(otherwise, name)
        if name == "parts" and isinstance(then, Container | Repeat):
            updates[name] = join_parts(condition, left, right)
        else:
            updates[name] = _join_fields(condition, left, right)
    if isinstance(then, Dict) and (then.table is None) != (otherwise.table is None):
        raise _Mismatch
    if isinstance(then, Num | Bool | Str) and (then.span is None or then.term.is_constant):
        updates["span"] = otherwise.span
    if isinstance(then, Num) and then.rounded != otherwise.rounded:
        fixed = all(number.rounded or number.term.is_constant for number in (then, otherwise))
        updates["rounded"] = UNKNOWN_ROUNDING if fixed else None
    return replace(then, **updates)


def _join_fields(condition: Term, then: Any, otherwise: Any) -> Any:
    if then is otherwise:
        return then
    if isinstance(then, Term) and isinstance(otherwise, Term):
        if then.sort is not otherwise.sort and {then.sort, otherwise.sort} != {Sort.INT, Sort.REAL}:
            raise _Mismatch
        return b.ite(condition, then, otherwise)
    if isinstance(then, Value) and isinstance(otherwise, Value):
        joined = join(condition, then, otherwise)
        if then.binds and type(joined) is not type(then):
            raise _Mismatch
        return joined
    if isinstance(then, Structure) and type(then) is type(otherwise):
        return _join_structures(condition, then, otherwise)
    if isinstance(then, tuple) and isinstance(otherwise, tuple) and len(then) == len(otherwise):
        return tuple(_join_fields(condition, x, y) for x, y in zip(then, otherwise, strict=True))
    if then != otherwise:
        raise _Mismatch
    return then


def join_parts(condition: Term, then: Parts, otherwise: Parts) -> Parts:
    merged: list[Part] = []
    for left, right in zip(then, otherwise, strict=False):
        if type(left) is not type(right) or _keys_differ(left, right):
            break
        try:
            merged.append(_join_structures(condition, left, right))
        except _Mismatch:
            break
    done = len(merged)
    return (*merged, *guarded(condition, then[done:]), *guarded(b.not_(condition), otherwise[done:]))


def _keys_differ(left: Part, right: Part) -> bool:
    """Entries with different keys stay apart, so that constant keys stay constant."""
    if isinstance(left, Item) and isinstance(right, Item):
        return isinstance(left.value, Pair) and isinstance(right.value, Pair) and left.value.key != right.value.key
    return False


class ReadsEarlier(Exception):
    """A loop's body needs what its earlier rounds appended. The loop starts again with a form that can answer."""

    def __init__(self, earlier: Earlier, key_sorts: tuple[Sort, ...] | None = None) -> None:
        self.earlier, self.key_sorts = earlier, key_sorts


def guarded(condition: Term, parts: Parts) -> Parts:
    if condition.is_constant:
        return parts if condition is b.TRUE else ()
    result: list[Part] = []
    for part in parts:
        if isinstance(part, Earlier):
            raise ReadsEarlier(part)
        if isinstance(part, Repeat):
            result.append(replace(part, parts=guarded(condition, part.parts)))
        elif (guard := b.and_(condition, part.guard)) is not b.FALSE:
            result.append(Item(guard, part.value))
    return tuple(result)
