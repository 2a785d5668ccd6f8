"""Text that is known in part: literal pieces, and holes where a noisy number or something unknown is written."""

from __future__ import annotations

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crse.ir import build as b
from crse.ir.shapes import Choice, Leaf, Node, Shape
from crse.ir.terms import Op, Term
from dpcheck.diagnosis.witnesses.contents import UNSPELLED, Plain, literal, pairs, parts

MOST_CASES = 32
DIGITS = frozenset("0123456789.+-e")


@dataclass(frozen=True)
class Hole:
    """Any run of these characters, or of any at all. `number` is what `float` reads from it, if that is known."""

    characters: frozenset[str] | None = None
    number: Term | None = None


Template = tuple[str | Hole, ...]
Cases = list[tuple[Term, Template]]

ANYTHING = Hole()
LINE_PREFIX: Template = (Hole(frozenset(string.ascii_letters + string.digits + "_.:")), ":")  # level and logger
WARNING_PREFIX: Template = (
    Hole(frozenset(string.printable) - set(string.whitespace)),
    ": ",
    Hole(frozenset(string.ascii_letters + "_")),
    ": ",
)
# The repr of a numpy scalar wraps that of its Python counterpart, and the two count as one type.
_OPENING, _CLOSING = Hole(frozenset("np.float64intsr_(")), Hole(frozenset(")_"))
_SPEC = re.compile(r">?\+?(?P<width>[1-9]\d*)?(?P<comma>,?)(d|\.(?P<places>\d)[f%])?")
_DTYPES = {"ndarray:int": int, "ndarray:float": float, "ndarray:bool": bool}
_BRACKETS = {"list": ("[", "]"), "tuple": ("(", ")"), "dict": ("{", "}")}


def join(*options: Cases) -> Cases:
    result: Cases = [(b.TRUE, ())]
    for option in options:
        option = option if len(option) * len(result) <= MOST_CASES else fixed(ANYTHING)
        result = [(b.and_(x, y), _concatenate(first, second)) for x, first in result for y, second in option]
    return [case for case in result if case[0] is not b.FALSE]


def fixed(*pieces: str | Hole) -> Cases:
    return [(b.TRUE, pieces)]


def _concatenate(first: Template, second: Template) -> Template:
    if first and second and isinstance(first[-1], str) and isinstance(second[0], str):
        return (*first[:-1], first[-1] + second[0], *second[1:])
    return first + second


def written(shape: Shape, conversion: str = "", spec: str = "") -> Cases:
    """What an f-string makes of the value."""
    if isinstance(shape, Leaf) and shape.term.op is Op.ITE and shape.kind == "str":
        shape = Choice(shape.term.args[0], *(Leaf("str", arm) for arm in shape.term.args[1:]))
    elif isinstance(shape, Leaf) and shape.kind == "bool" and not shape.term.is_constant:
        shape = Choice(shape.term, Leaf("bool", b.TRUE), Leaf("bool", b.FALSE))
    if not isinstance(shape, Choice):
        return _written(shape, conversion, spec)
    found: Cases = []
    for condition, arm in ((shape.condition, shape.then), (b.not_(shape.condition), shape.otherwise)):
        found += join([(condition, ())], written(arm, conversion, spec))
    return found if len(found) <= MOST_CASES else fixed(ANYTHING)


def _written(shape: Plain, conversion: str, spec: str) -> Cases:
    items, quoted = parts(shape), conversion in ("r", "a")
    if any(item.guard is not b.TRUE for item in items) or (spec and (conversion or items)):
        return fixed(ANYTHING)
    if shape.kind == "text" and not quoted:
        return join(*(written(item.value) for item in items))
    if shape.kind.startswith("format:") and not quoted:
        return written(items[0].value, *shape.kind.split(":", 2)[1:])
    if shape.kind in _BRACKETS and conversion != "a":
        return _container(shape)
    if shape.kind in _DTYPES and not quoted:
        return fixed(_array(shape))
    if isinstance(shape, Leaf):
        inner = _scalar(shape, conversion, spec)
        return fixed(_OPENING, *inner, _CLOSING) if quoted else fixed(*inner)
    if shape.kind in ("None", "nan", "inf", "-inf") and not spec:
        return fixed(_OPENING, shape.kind, _CLOSING) if quoted else fixed(shape.kind)
    return fixed(ANYTHING)


def _container(shape: Plain) -> Cases:
    if shape.kind == "dict":
        entries = [join(written(key, "r"), fixed(": "), written(value, "r")) for _, key, value in pairs(shape)]
        if any(ANYTHING in template for entry in entries for _, template in entry):
            return fixed(ANYTHING)  # a key that was written twice is listed once
    else:
        entries = [written(item.value, "r") for item in parts(shape)]
    opening, closing = _BRACKETS[shape.kind]
    closing = ",)" if shape.kind == "tuple" and len(entries) == 1 else closing
    separated = [piece for entry in entries for piece in (fixed(", "), entry)][1:]
    return join(fixed(opening), *separated, fixed(closing))


def _array(array: Plain) -> str | Hole:
    def values(shape: Shape) -> object:
        if isinstance(shape, Node) and shape.kind in ("list", "tuple") and all(x.guard is b.TRUE for x in parts(shape)):
            inner = [values(item.value) for item in parts(shape)]
            return UNSPELLED if UNSPELLED in inner else inner
        value = literal(shape)
        return UNSPELLED if isinstance(value, float) and not value else value  # a negative zero prints otherwise

    extents, entries = (values(item.value) for item in parts(array))
    if not isinstance(extents, list) or entries is UNSPELLED:
        return Hole(DIGITS | frozenset("[] \nnaifTrueFls"))
    return str(np.array(entries, _DTYPES[array.kind]).reshape(extents))


def _scalar(leaf: Leaf, conversion: str, spec: str) -> Template:
    value = literal(leaf)
    if value is not UNSPELLED:
        try:
            text = {"r": repr, "a": ascii}[conversion](value) if conversion in ("r", "a") else format(value, spec)
        except ValueError:
            return (ANYTHING,)
        if leaf.kind != "float" or value != 0:
            return (text,)
        if not spec:
            return (Hole(frozenset("-")), text)  # floating point has a negative zero
    if leaf.kind == "str":
        return (ANYTHING,)
    return _number(leaf.term, spec)


def _number(term: Term, spec: str) -> Template:
    parsed = _SPEC.fullmatch(spec)
    if parsed is None:
        return (Hole(DIGITS | frozenset(spec + "E %,_")),)
    characters = DIGITS | frozenset(" " * bool(parsed["width"]) + parsed["comma"])
    if not parsed["places"]:
        return (Hole(characters, term),)
    suffix, scale = "%" * spec.endswith("%"), 10 ** int(parsed["places"])
    scaled = b.add(b.times(scale * (100 if suffix else 1), term), b.const(Fraction(1, 2)))
    tie = b.eq(scaled, b.floor(scaled)) is b.TRUE
    return Hole(characters, None if tie else b.times(Fraction(1, scale), b.floor(scaled))), *suffix


def occurrences(template: Template, needle: str) -> int:
    """In the literal pieces."""
    return sum(piece.count(needle) for piece in template if isinstance(piece, str))


def may_hide(template: Template, needle: str) -> bool:
    """Whether the needle could occur in or across a hole."""
    if all(isinstance(piece, str) for piece in template):
        return False
    matched: set[tuple[int, bool]] = {(0, False)}  # how much of the needle, and whether a hole took part
    for piece in template:
        for step in piece if isinstance(piece, str) else (piece,):
            if isinstance(step, str):
                matched = {(k + 1, holed) for k, holed in matched if k < len(needle) and needle[k] == step}
            else:
                matched = {
                    (end, True) for k, _ in matched for end in _reach(step, needle, k) if end > 0 and k < len(needle)
                }
            if (len(needle), True) in matched:
                return True
            matched.add((0, False))
    return False


def may_be(template: Template, text: str) -> bool:
    ends = {0}
    for piece in template:
        if isinstance(piece, str):
            ends = {end + len(piece) for end in ends if text.startswith(piece, end)}
        else:
            ends = {further for end in ends for further in _reach(piece, text, end)}
    return len(text) in ends


def _reach(hole: Hole, text: str, start: int) -> range:
    end = start
    while end < len(text) and (hole.characters is None or text[end] in hole.characters):
        end += 1
    return range(start, end + 1)


def needles(template: Template) -> list[str]:
    """Literal stretches to look for. None spans two lines, and one that ends a line also comes with its newline."""
    lines = [line for piece in template if isinstance(piece, str) for line in piece.splitlines(keepends=True)]
    found = [x for line in lines for x in (line.lstrip(": ").rstrip("\n"), line) if any(map(str.isalnum, x))]
    return [needle for needle in found if "\n" not in needle[:-1]]


class Anchors(NamedTuple):
    """Where a number stands: `text.partition(before)[2].partition(after)[0]`, without commas if it is `grouped`.

    An empty `before` stands for the start of the text, and an empty `after` for its end.
    """

    before: str
    after: str
    grouped: bool


def anchors(template: Template) -> list[Anchors]:
    found = []
    for before, hole, after in zip(("", *template), template, (*template[1:], ""), strict=False):
        if isinstance(hole, Hole) and hole.number is not None and isinstance(before, str) and isinstance(after, str):
            found.append(Anchors(before.rpartition("\n")[2], after[:1], "," in (hole.characters or ())))
    return found


class Unparsable(Exception):
    """Reading a number from this text might raise."""


def parse(template: Template, place: Anchors) -> Term | None:
    """The number at this place, or None if the text before it is not there."""
    before, after, grouped = place
    rest: Sequence[str | Hole] = template
    if before:
        first = next((k for k, piece in enumerate(template) if isinstance(piece, str) and before in piece), None)
        if may_hide(template if first is None else template[: first + 1], before):
            raise Unparsable
        if first is None:
            return None
        rest = [piece for piece in (str(template[first]).partition(before)[2], *template[first + 1 :]) if piece]
    head, following = (*rest, "", "")[:2]
    ended = isinstance(following, str) and following[:1] == after
    if (
        isinstance(head, Hole)
        and head.number is not None
        and head.characters
        and ended
        and after not in head.characters
        and (grouped or "," not in head.characters)
    ):
        return head.number
    if isinstance(head, str) and ((after and after in head) or len(rest) == 1):
        digits = (head.partition(after)[0] if after else head).replace(",", "" if grouped else ",").strip()
        if re.fullmatch(r"-?\d{1,15}(\.\d{1,15})?", digits):
            return b.const(Fraction(digits))
    raise Unparsable
