"""`format`, f-strings and `%`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import product

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.objects import Class, Derived, Instance, Scope, Stream
from dpcheck.lowering.data.values import (
    Bool,
    Container,
    Dict,
    External,
    Formatted,
    Num,
    Opaque,
    Singleton,
    Str,
    Text,
    Tuple,
    Union,
    Value,
    contents,
    string,
)
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import as_number, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised

_PERCENT = re.compile(r"%([-+ 0#]*)(\d*)(\.\d+)?(.)", re.DOTALL)


def format_value(m: Machine, value: Value, conversion: str = "", spec: str = "") -> Value:
    def one(case: Value) -> Value:
        case = m.resolve(case, "number" if spec[-1:] in tuple("defg%") else None)
        content = m.view(case)
        if isinstance(content, Instance):
            hooks = (
                ["__repr__"] if conversion in ("r", "a") else ["__format__", "__str__", "__repr__"][bool(conversion) :]
            )
            for hook, cls in product(hooks, content.cls.info.lineage):
                if hook in cls.info.members:
                    text = protocols.call_method(m, case, hook, [string(spec)] if hook == "__format__" else [])
                    return format_value(
                        m, m.split(text, partial(_as_text, m)), "", "" if hook == "__format__" else spec
                    )
                if hook == "__repr__" and "repr" in cls.info.options and not spec:
                    return _fields_shown(m, case, content.cls, cls.info.options["repr"])
        if isinstance(content, Opaque):
            return _unspelled(unread.call(m, "format", [content]) if spec else content)
        if spec:
            _check_spec(m, string("") if conversion else content, spec)
        frozen = m.freeze(case)
        owners = (inner.cls.info.lineage for inner in contents(frozen) if isinstance(inner, Instance))
        if any("__repr__" in cls.info.members for lineage in owners for cls in lineage):
            return _unspelled(unread.call(m, "__repr__", [case]))
        classes = protocols.TYPE_NAMES.get(type(content), lambda _: {})(content) if content.mutable else {}
        plain = "numpy.ndarray" in classes and conversion in ("", "s")
        if isinstance(content, Num | Bool | Str) and conversion in ("", "s"):  # only `repr` names numpy's classes
            frozen = replace(content, numpy=b.FALSE)
        from_numpy = any(isinstance(v, Num | Bool | Str) and v.numpy is not b.FALSE for v in contents(frozen))
        ordered = any(isinstance(inner, Dict) and inner.kind == "OrderedDict" for inner in contents(frozen))
        objects = any(isinstance(inner, Instance | Derived | Stream) for inner in contents(frozen))
        if (from_numpy and not plain) or ordered or objects or isinstance(content, Raised):
            return _unspelled(frozen)
        return texts.concatenate([Formatted(frozen, conversion, spec)])

    return m.split(value, one)


def joined(m: Machine, pieces: Iterable[Value]) -> Value:
    """Pieces of text, one after the other."""
    result: Value = string("")
    for piece in pieces:
        result = protocols.binary(m, result, "add", piece)
    return result


def _fields_shown(m: Machine, subject: Value, cls: Class, names: list[str]) -> Value:
    """The `repr` of a dataclass."""
    scope = cls.info.namespace
    nested = not isinstance(scope, Scope) or not scope.parent or scope.parent.parent is not None
    pieces = [_unspelled(cls) if nested else string(cls.name), string("(")]
    for position, name in enumerate(names):
        shown = format_value(m, protocols.get_attribute(m, subject, name), "r")
        pieces += [string(f"{', ' if position else ''}{name}="), shown]
    return joined(m, [*pieces, string(")")])


def _as_text(m: Machine, value: Value) -> Value:
    if not isinstance(m.view(value, "str"), Str | Text):
        raise NotModelled
    return value


def _unspelled(value: Value) -> Value:
    return Text((Formatted(message("text", value), "", ""),))


def _check_spec(m: Machine, content: Value, spec: str) -> None:
    if re.search(r"\d{4}|c$", spec):
        raise NotModelled
    samples: list[tuple[object, Term]] = [("", b.TRUE)] if isinstance(content, Str | Text) else [(None, b.TRUE)]
    if isinstance(content, Num):
        samples = [(1.5, content.is_float), (1, b.not_(content.is_float))]
    elif isinstance(content, Bool):
        samples = [(True, b.TRUE)]
    elif not isinstance(content, Str | Text | Singleton | Container):
        raise NotModelled
    for sample, applies in samples:
        try:
            format(sample, spec)
        except (TypeError, ValueError) as error:
            m.fail_if(applies, type(error).__name__, message("the format does not suit the value"))


def percent(m: Machine, template: str, operand: Value) -> Value:
    content = m.view(operand)
    values = sequences.static_values(content.parts) if isinstance(content, Tuple) else [operand]
    if values is None or isinstance(content, Opaque | Union) or _is_named_tuple(content):
        raise NotModelled
    pieces: list[Value] = []
    end = 0
    for match in _PERCENT.finditer(template):
        pieces.append(string(template[end : match.start()]))
        end, (flags, width, precision, kind) = match.end(), match.groups("")
        if match[0] == "%%":
            pieces.append(string("%"))
        elif not values or kind not in "srdifeg":
            raise NotModelled
        elif flags or width or (precision and kind in "srdi"):
            pieces.append(_unspelled(_converted(m, values.pop(0), kind, "")))
        else:
            pieces.append(_converted(m, values.pop(0), kind, precision))
    if values:
        raise NotModelled
    return joined(m, [*pieces, string(template[end:])])


def _is_named_tuple(content: Value) -> bool:
    return isinstance(content, Instance) and content.cls.extends("typing.NamedTuple")


def _converted(m: Machine, value: Value, kind: str, precision: str) -> Value:
    if kind in "sr":
        return format_value(m, value, kind)
    number = as_number(m, value)
    if kind in "di":
        return format_value(m, protocols.call(m, External("builtins.int"), [number]))
    return format_value(m, number, "", precision + kind)
