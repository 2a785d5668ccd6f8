"""Strings with formatted values in them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term
from dpcheck.lowering.data import rounding
from dpcheck.lowering.data.values import Bool, Formatted, Num, Singleton, Str, Text, Value, string
from dpcheck.lowering.runtime.machine import NotModelled

_CONVERSIONS: dict[str, Callable[[object], object]] = {"": lambda value: value, "s": str, "r": repr, "a": ascii}


def concatenate(values: Iterable[Value]) -> Value:
    pieces: list[Value] = []
    for value in values:
        for piece in value.pieces if isinstance(value, Text) else (value,):
            if isinstance(piece, Formatted):
                piece = _spelled(piece) or piece
            if (
                pieces
                and (last := constant_text(pieces[-1])) is not None
                and (text := constant_text(piece)) is not None
            ):
                pieces[-1] = string(last + text)
            elif constant_text(piece) != "":
                pieces.append(piece)
    if len(pieces) == 1 and isinstance(pieces[0], Str):
        return replace(pieces[0], numpy=b.FALSE)
    return Text(tuple(pieces)) if pieces else string("")


def constant_text(value: Value) -> str | None:
    return value.term.data if isinstance(value, Str) and value.term.is_constant else None


def _spelled(piece: Formatted) -> Value | None:
    value = piece.value
    if isinstance(value, Str | Text) and piece.conversion in ("", "s") and not piece.spec:
        return value if isinstance(value, Str) else None
    if isinstance(value, Singleton) and not piece.spec:
        return string(value.name)
    try:
        term = _piece_term(piece)
    except NotModelled:
        return None
    return Str(term) if term.is_constant else None


def term_of(text: Text) -> Term:
    """The text as one string term, for use as a key or in a comparison."""
    terms = [_piece_term(piece) for piece in text.pieces]
    return terms[0] if len(terms) == 1 else b.apply(_JOIN, *terms)


def _piece_term(piece: Value) -> Term:
    if isinstance(piece, Str):
        return piece.term
    assert isinstance(piece, Formatted)
    value = piece.value
    if isinstance(value, Num) and value.finite is b.TRUE and (value.numpy is b.FALSE or piece.conversion in ("", "s")):
        term = rounding.as_rounded(value).term
        whole, fractional = (b.apply(_formatter(kind, piece.conversion, piece.spec), term) for kind in (int, float))
        return b.ite(value.is_float, fractional, whole)
    if isinstance(value, Str | Bool) and value.numpy is b.FALSE:
        return b.apply(_formatter(str if isinstance(value, Str) else bool, piece.conversion, piece.spec), value.term)
    raise NotModelled


@cache
def _formatter(kind: Callable[[Constant], object], conversion: str, spec: str) -> Symbol:
    def evaluate(value: Constant) -> str:
        try:
            return format(_CONVERSIONS[conversion](kind(Fraction(value) if kind in (int, float) else value)), spec)
        except (ValueError, OverflowError):
            return ""  # the caller has made such a format raise

    return Symbol(f"format:{kind.__name__}:{conversion}:{spec}", Role.FUNCTION, Sort.STR, evaluate=evaluate)


_JOIN = Symbol("concatenate", Role.FUNCTION, Sort.STR, evaluate=lambda *pieces: "".join(pieces))
