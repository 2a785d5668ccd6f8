"""`str`."""

from __future__ import annotations

import string as templates
from collections.abc import Callable
from functools import cache, partial

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.arithmetic import TooLarge
from dpcheck.lowering.data.comparing import as_scalar, equal
from dpcheck.lowering.data.values import (
    Bool,
    List,
    Repeat,
    Slice,
    Str,
    Text,
    Tuple,
    Value,
    View,
    integer,
    items,
    string,
)
from dpcheck.lowering.inputs.guessing import compared_with_text
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import constant_integer, constant_text, given, message, static_items
from dpcheck.lowering.runtime.formatting import format_value, joined, percent
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method

STRINGS = (Str, Text)
MAX_REPEATS = 10_000


def term_of(m: Machine, value: Value) -> Term:
    return m.expect(as_scalar(m.view(value, "str")), Str).term


@cache
def _pure(name: str, sort: Sort, code: Callable[..., Constant] | None = None) -> Symbol:
    return Symbol(f"str.{name}", Role.FUNCTION, sort, natural=sort is Sort.INT, evaluate=code or getattr(str, name))


function("builtins.str")(lambda m, object=None: format_value(m, object, "s") if object else string(""))
function("builtins.repr")(lambda m, obj, /: format_value(m, obj, "r"))
function("builtins.format")(
    lambda m, value, spec=None, /: format_value(m, value, "", constant_text(m, spec) if spec else "")
)
protocols.TRUTH.register(*STRINGS)(lambda m, text: Bool(b.not_(b.eq(term_of(m, text), b.const("")))))
protocols.LENGTH.register(*STRINGS)(lambda m, text: integer(b.apply(_pure("__len__", Sort.INT), term_of(m, text))))
protocols.CONTAINS.register(*STRINGS)(
    lambda m, text, part: Bool(b.apply(_pure("__contains__", Sort.BOOL), term_of(m, text), term_of(m, part)))
)
protocols.ITERATE.register(Str)(lambda m, text: View(items(*map(string, constant_text(m, text))), "characters"))


@protocols.binary_operators(*STRINGS)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name == "mod":
        return percent(m, constant_text(m, left), right)
    if name == "mul":
        text, count = (left, right) if isinstance(left, STRINGS) else (right, left)
        if (repeats := constant_integer(m, count)) * len(constant_text(m, text)) > MAX_REPEATS:
            raise TooLarge
        return string(constant_text(m, text) * repeats)
    if name in ("eq", "ne"):
        compared_with_text(m, m.view(left), m.view(right))
        same = equal(m.view(left), m.view(right))
        return Bool(same if name == "eq" else b.not_(same))
    if not isinstance(left, STRINGS) or not isinstance(right, STRINGS):
        raise NotModelled
    if name == "add":
        return texts.concatenate([left, right])
    x, y = term_of(m, left), term_of(m, right)
    orders = {"lt": b.before(x, y), "gt": b.before(y, x), "le": b.not_(b.before(y, x)), "ge": b.not_(b.before(x, y))}
    if name not in orders:
        raise NotModelled
    return Bool(orders[name])


@protocols.GET_ITEM.register(*STRINGS)
def _get_item(m: Machine, text: Value, key: Value) -> Value:
    if isinstance(key, Slice):
        start, stop, step = (
            constant_integer(m, end) if given(end) else None for end in (key.start, key.stop, key.step)
        )
        if step == 0:
            raise NotModelled
    else:
        start = constant_integer(m, key)
        stop, step = start + 1 or None, None
        m.fail_if(
            b.lt(protocols.length(m, text), b.const(start + 1 if start >= 0 else -start)),
            "IndexError",
            message("index out of range"),
        )
    return Str(b.apply(_slicer(start, stop, step), term_of(m, text)))


@cache
def _slicer(start: int | None, stop: int | None, step: int | None) -> Symbol:
    return Symbol(f"str[{start}:{stop}:{step}]", Role.FUNCTION, Sort.STR, evaluate=lambda text: text[start:stop:step])


def _total_method(name: str, sort: Sort, arguments: range) -> None:
    def model(m: Machine, text: Value, /, *others: Value) -> Value:
        if len(others) not in arguments:
            raise NotModelled
        result = b.apply(_pure(name, sort), *(term_of(m, value) for value in (text, *others)))
        return Str(result) if sort is Sort.STR else Bool(result) if sort is Sort.BOOL else integer(result)

    method(STRINGS, name)(model)


for _names, _sort, _arguments in (
    ("lower upper title capitalize casefold", Sort.STR, range(1)),
    ("strip lstrip rstrip", Sort.STR, range(2)),
    ("removeprefix removesuffix", Sort.STR, range(1, 2)),
    ("replace", Sort.STR, range(2, 3)),
    ("isdigit isalpha isalnum isupper islower isspace", Sort.BOOL, range(1)),
    ("count", Sort.INT, range(1, 2)),
):
    for _name in _names.split():
        _total_method(_name, _sort, _arguments)


def _has_affix(name: str, m: Machine, text: Value, affix: Value, /) -> Value:
    affixes = static_items(m, affix) if isinstance(m.view(affix, "str"), Tuple) else [affix]
    return Bool(b.or_(*(b.apply(_pure(name, Sort.BOOL), term_of(m, text), term_of(m, each)) for each in affixes)))


for _name in ("startswith", "endswith"):
    method(STRINGS, _name)(partial(_has_affix, _name))


@cache
def _splitter(separator: str | None) -> tuple[Symbol, Symbol]:
    """Functions of a string: how many fields it has beyond those that any string has, and the field at a position."""

    def more(text: str) -> int:
        return text.count(separator) if separator else len(text.split())

    def field(text: str, position: int) -> str:
        return "".join(text.split(separator)[position : position + 1])

    return _pure(f"fields({separator!r})", Sort.INT, more), _pure(f"field({separator!r})", Sort.STR, field)


@method(Str, "split")
def _split(m: Machine, text: Value, sep: Value | None = None) -> Value:
    separator = constant_text(m, sep) if given(sep) else None
    if separator == "":
        raise NotModelled
    if (term := term_of(m, text)).is_constant:
        return m.new(List(items(*map(string, term.data.split(separator)))))
    (more, field), index = _splitter(separator), variable("i")
    count = b.add(b.apply(more, term), b.ONE if separator else b.ZERO)
    return m.new(List((Repeat(index, count, items(Str(b.apply(field, term, index)))),)))


@method(STRINGS, "join")
def _join(m: Machine, separator: Value, iterable: Value, /) -> Value:
    parts = items_of(m, iterable)
    if not all(isinstance(m.view(piece, "str"), STRINGS) for piece in sequences.leaves(parts)):
        return format_value(m, unread.call(m, "str.join", [separator, List(parts)]))
    pieces = sequences.static_values(parts)
    if pieces is None:
        return format_value(m, message("joined", separator, List(parts)))
    return texts.concatenate([value for piece in pieces for value in (separator, m.view(piece))][1:])


@method(Str, "format", split=False)
def _format(m: Machine, template: Value, /, *arguments: Value, **keywords: Value) -> Value:
    try:
        fields = list(templates.Formatter().parse(constant_text(m, template)))
    except ValueError:
        raise NotModelled from None
    named = {**{str(position): value for position, value in enumerate(arguments)}, **keywords}
    pieces: list[Value] = []
    automatic = iter(range(len(fields)))
    for literal, name, spec, conversion in fields:
        pieces.append(string(literal))
        if name is not None:
            name = name or str(next(automatic))
            if name not in named or "{" in (spec or "") or conversion not in (None, "s", "r", "a"):
                raise NotModelled
            pieces.append(format_value(m, named[name], conversion or "", spec or ""))
    return joined(m, pieces)
