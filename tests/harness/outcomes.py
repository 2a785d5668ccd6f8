"""What a real call did, and the condition under which a run of the IR did the same."""

import contextlib
import dataclasses
import functools
import inspect
import io
import math
import re
import warnings
from collections import Counter, OrderedDict, defaultdict
from fractions import Fraction

import numpy as np
import pandas as pd

from crse.ir import build as b
from crse.ir.program import Channel
from crse.ir.shapes import Choice, Item, Leaf, Node
from crse.semantics import approximate

NUMPY = "numpy scalar"  # the kind of a node around a scalar that is numpy's
_MAPPINGS = {"dict": dict, "Counter": Counter, "defaultdict": defaultdict, "OrderedDict": OrderedDict}
_DTYPE_KINDS = {"int": "iu", "float": "f", "bool": "b", "str": "UOT"}


class Yielded(list):
    """The items of a generator."""


@dataclasses.dataclass
class Outcome:
    value: object = None
    error: Exception | None = None
    printed: str = ""
    warned: tuple[str, ...] = ()

    def __str__(self):
        ending = f"raises {self.error!r}" if self.error else f"returns {spelled(self.value)}"
        printed = f", prints {self.printed!r}" if self.printed else ""
        text = ending + printed + "".join(f", warns {warning!r}" for warning in self.warned)
        return re.sub(r" at 0x\w+", "", text).replace("-0.0", "0.0")  # the reals have one zero


def outcome_of(call):
    outcome, printed = Outcome(), io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
        warnings.catch_warnings(record=True, action="always") as warned,
    ):
        try:
            value = call()
            outcome.value = Yielded(value) if inspect.isgenerator(value) else value
        except Exception as error:
            outcome.error = error
    outcome.printed, outcome.warned = printed.getvalue(), tuple(dict.fromkeys(str(each.message) for each in warned))
    return outcome


def spelled(value):
    """All that an observer can tell of a value, but for the last digits of floats and the width of numpy's strings."""
    if isinstance(value, np.ndarray):
        dtype = "str" if value.dtype.kind == "U" else value.dtype
        return f"array({spelled(value.tolist())}, {dtype}, {value.shape})"
    if isinstance(value, pd.Series | pd.Index):
        labels = f", {spelled(value.index.tolist())}, {value.index.names}" if isinstance(value, pd.Series) else ""
        dtype = f"categories {value.dtype.categories.tolist()}" if value.dtype == "category" else value.dtype
        return f"{type(value).__name__}({spelled(value.tolist())}{labels}, {dtype}, {value.name!r})".replace(
            "RangeIndex", "Index"
        )
    if isinstance(value, pd.DataFrame):
        return f"DataFrame({spelled([column for _, column in value.items()])}, {spelled(value.index.tolist())})"
    if isinstance(value, dict):
        return f"{type(value).__name__}({spelled(list(value.items()))})"
    if type(value) is list:
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, list | tuple | set | frozenset):
        items = map(spelled, value)
        return f"{type(value).__name__}({', '.join(items if isinstance(value, list | tuple) else sorted(items))})"
    if isinstance(value, float):
        return repr(type(value)(round(float(value), 9)))
    return repr(value)


def shown(shape):
    """A shape in few words, for a failure's message."""
    if isinstance(shape, Leaf):
        number = approximate(shape.term) if shape.kind == "float" else None
        return repr(number if number is not None else shape.term.data if shape.term.is_constant else shape.term)
    if isinstance(shape, Choice):
        return f"({shown(shape.then)} if {shape.condition} else {shown(shape.otherwise)})"
    items = (shown(item.value) + ("" if item.guard is b.TRUE else f" if {item.guard}") for item in shape.parts)
    if shape.kind == "list":
        return f"[{', '.join(items)}]"
    return f"{shape.kind.removesuffix(' scalar')}({', '.join(items)})" if shape.parts else shape.kind


def without_classes(shape):
    """The shape as a proof sees it, which does not tell numpy's scalars from Python's."""

    def part(old):
        if isinstance(old, Item):
            return Item(old.guard, without_classes(old.value))
        return dataclasses.replace(old, parts=tuple(map(part, old.parts)))

    if isinstance(shape, Choice):
        then, otherwise = without_classes(shape.then), without_classes(shape.otherwise)
        return then if then == otherwise else Choice(shape.condition, then, otherwise)
    if isinstance(shape, Leaf):
        return Leaf(shape.kind, shape.term)
    return (
        without_classes(shape.parts[0].value) if shape.kind == NUMPY else Node(shape.kind, (*map(part, shape.parts),))
    )


@dataclasses.dataclass(frozen=True)
class Matcher:
    """Each method gives the condition on the free symbols under which a shape describes a real value."""

    classes: bool = True  # whether numpy's scalars must be told from Python's
    widths: bool = True  # whether numbers must have 64 bits and a sign

    def outcome(self, observations, real):
        def on(channel, name):
            return [
                Item(seen.guard, seen.value) for seen in observations if (seen.channel, seen.name) == (channel, name)
            ]

        ending = on(Channel.RAISE if real.error else Channel.RETURN, "")
        ends = b.or_(*(b.and_(item.guard, self.value(item.value, real.error or real.value)) for item in ending))
        if isinstance(real.value, Yielded):
            stops = b.or_(*(b.and_(item.guard, self.value(item.value, None)) for item in ending))
            ends = b.or_(ends, b.and_(stops, self.sequence(on(Channel.RETURN, "yield"), real.value)))
        warns = b.or_(*(item.guard for item in on(Channel.PRINT, "warning")))
        prints = self.text(on(Channel.PRINT, "print"), real.printed)
        return b.and_(ends, prints, warns if real.warned else b.not_(warns))

    def value(self, shape, real, numpy=False):
        if isinstance(shape, Choice):
            return b.ite(shape.condition, self.value(shape.then, real, numpy), self.value(shape.otherwise, real, numpy))
        if shape.kind == NUMPY:
            return self.value(shape.parts[0].value, real, True)
        if type(real).__module__.startswith(("torch", "jax")) and hasattr(real, "dtype"):
            if shape.kind == "opaque":  # a tensor's library, and then its contents
                return self.value(shape.parts[-1].value, real)
            real = np.asarray(real)
            return Matcher(False, False).value(
                shape, real if real.ndim or shape.kind.startswith("ndarray") else real[()]
            )
        if isinstance(shape, Leaf) or shape.kind in ("inf", "-inf", "nan"):
            return self._scalar(shape, real, numpy)
        kind, _, detail = shape.kind.partition(":")
        children = [item.value for item in shape.parts]
        match kind:
            case "opaque":
                return self._opaque(children, real)
            case "source":
                return b.const(repr(real).startswith(f"<{detail}:") or detail in repr(real))
            case "None" | "Ellipsis" | "NotImplemented":
                return b.const(repr(real) == kind)
            case "text" | "format":
                return self.text([Item(b.TRUE, shape)], real) if isinstance(real, str) else b.FALSE
            case "list" | "tuple" | "generator":
                real = Yielded(real) if inspect.isgenerator(real) else real
                fits = type(real) is {"list": list, "tuple": tuple, "generator": Yielded}[kind]
                return self.sequence(shape.parts, real) if fits else b.FALSE
            case "set":
                return self._set(shape.parts, real) if type(real) is set else b.FALSE
            case "dict" | "Counter" | "defaultdict" | "OrderedDict":
                fits = type(real) is _MAPPINGS[kind] or (kind, type(real)) == ("dict", OrderedDict)
                return self._mapping(shape.parts, list(real.items())) if fits else b.FALSE
            case "pair":
                return b.and_(*map(self.value, children, real))
            case "ndarray":
                return self._array(detail, children, real) if isinstance(real, np.ndarray) else b.FALSE
            case "Series":
                fits = isinstance(real, pd.Series) and self._is_wide(real.dtype)
                return self._elements.sequence(shape.parts, list(real.items())) if fits else b.FALSE
            case "DataFrame":
                fits = isinstance(real, pd.DataFrame)
                return self.sequence(shape.parts, [(name, _held(c)) for name, c in real.items()]) if fits else b.FALSE
            case "object":
                fields = real._asdict() if hasattr(real, "_asdict") else getattr(real, "__dict__", {})
                return self.sequence(shape.parts, list(fields.items())) if type(real).__name__ == detail else b.FALSE
            case "exception":
                public = next(c for c in type(real).__mro__ if not c.__name__.startswith(("_", "UFunc")))
                return b.const(public.__name__ == detail.rpartition(".")[2])
        raise AssertionError(f"harness/outcomes.py does not know shapes of kind {shape.kind!r}")

    @property
    def _elements(self):
        return dataclasses.replace(self, classes=False)

    def _is_wide(self, dtype):
        return not self.widths or dtype.kind not in "iuf" or (dtype.kind != "u" and dtype.itemsize == 8)

    def _scalar(self, shape, real, numpy):
        if self.classes and isinstance(real, np.generic) != numpy:
            return b.FALSE
        if isinstance(real, np.generic):
            if not self._is_wide(real.dtype):
                return b.FALSE
            real = real.item()
        if isinstance(real, float) and not math.isfinite(real):
            return b.const(shape.kind == str(real))
        if type(real).__name__ != shape.kind:
            return b.FALSE
        if shape.kind != "float":
            same = b.eq(shape.term, b.const(real))
            return b.or_(same, b.eq(shape.term, b.const(real.replace("-0.0", "0.0")))) if shape.kind == "str" else same
        slack = (1e-9 if self.widths else 1e-5) * max(1, abs(real))
        if (number := approximate(shape.term)) is not None:
            return b.const(abs(number - real) <= slack)
        return b.and_(*(b.le(*pair) for pair in _around(shape.term, Fraction(real), Fraction(slack))))

    def sequence(self, items, reals):
        """The items whose guards hold are the real ones, in order."""

        @functools.cache
        def rest(i, j):
            if i == len(items):
                return b.const(j == len(reals))
            guard = items[i].guard
            here = self.value(items[i].value, reals[j]) if j < len(reals) else b.FALSE
            taken = here if here is b.FALSE else b.and_(here, rest(i + 1, j + 1))
            return taken if guard is b.TRUE else b.ite(guard, taken, rest(i + 1, j))

        return rest(0, 0)

    def _set(self, items, reals):
        def is_(item, real):
            return b.and_(item.guard, self.value(item.value, real))

        listed = (b.or_(*(is_(item, real) for item in items)) for real in reals)
        held = (b.implies(item.guard, b.or_(*(self._equals(item.value, real) for real in reals))) for item in items)
        return b.and_(*listed, *held)

    def _equals(self, shape, real):
        """Whether the keys are equal, as 1, 1.0 and True are."""
        numbers = [kind(real) for kind in (bool, int, float) if isinstance(real, int | float) and real in (0, 1)]
        whole = [int(real), float(real)] if isinstance(real, int | float | np.number) and real % 1 == 0 else []
        return b.or_(*(self._elements.value(shape, each) for each in (real, *numbers, *whole)))

    def _mapping(self, items, entries):
        """A key that is written again keeps its first place and its last value."""

        def holds(value, real):
            if isinstance(value, Choice):
                return b.ite(value.condition, holds(value.then, real), holds(value.otherwise, real))
            return b.TRUE if value.kind == "overwritten" else self.value(value, real)

        def pair(shape, entry, same_key):
            if isinstance(shape, Choice):
                return b.ite(shape.condition, pair(shape.then, entry, same_key), pair(shape.otherwise, entry, same_key))
            key = same_key(shape.parts[0].value, entry[0])
            return key if key is b.FALSE else b.and_(key, holds(shape.parts[1].value, entry[1]))

        @functools.cache
        def rest(i, j):
            if i == len(items):
                return b.const(j == len(entries))
            new = pair(items[i].value, entries[j], self.value) if j < len(entries) else b.FALSE
            again = b.or_(*(pair(items[i].value, entry, self._equals) for entry in entries[:j]))
            taken = new if new is b.FALSE else b.and_(new, rest(i + 1, j + 1))
            return b.ite(items[i].guard, b.or_(taken, b.and_(again, rest(i + 1, j))), rest(i + 1, j))

        return rest(0, 0)

    def _array(self, kind, children, real):
        if real.dtype.kind not in _DTYPE_KINDS[kind] or not self._is_wide(real.dtype):
            return b.FALSE
        return b.and_(*map(self._elements.value, children, (real.shape, real.tolist())))

    def _opaque(self, children, real):
        """Any value may be a function of the parts. But pandas's objects are known to list their own contents."""
        nodes = [child for child in children if isinstance(child, Node)]
        first = nodes[0].kind if nodes and nodes[0] is children[0] else None
        if isinstance(real, pd.Series) and first == "Series":
            return self.value(nodes[0], real)
        if isinstance(real, pd.Index | pd.Categorical) and first == "list":
            return self._elements.value(nodes[0], real.tolist())
        if isinstance(real, pd.DataFrame) and first == "opaque":
            pairs = [[item.value for item in node.parts] for node in nodes if node.kind == "pair"]
            named = [(name.term.data, column) for name, column in pairs if name.term.is_constant]
            columns = (self.value(column, _held(real[name])) if name in real else b.FALSE for name, column in named)
            return b.and_(self.value(nodes[0], real.index), *columns)
        return b.TRUE

    def text(self, items, real):
        """Parts that are not spelled out may be any text."""
        pattern = "".join(_pattern(item.value) if item.guard is b.TRUE else ".*" for item in items)
        return b.const(any(re.fullmatch(pattern, each, re.DOTALL) for each in (real, real.replace("-0.0", "0.0"))))


def _around(term, centre, slack):
    return (b.const(centre - slack), term), (term, b.const(centre + slack))


def _held(column):
    return column.array if column.dtype == "category" else column.to_numpy()


def _pattern(shape):
    kind, _, detail = getattr(shape, "kind", "").partition(":")
    if kind == "text":
        return "".join(_pattern(item.value) if item.guard is b.TRUE else ".*" for item in shape.parts)
    if kind == NUMPY:
        return _pattern(shape.parts[0].value)
    if kind == "str" and shape.term.is_constant:
        return re.escape(shape.term.data)
    if kind == "format" and isinstance(leaf := shape.parts[0].value, Leaf) and leaf.term.is_constant:
        conversion, _, spec = detail.partition(":")
        value = float(leaf.term.data) if leaf.kind == "float" else leaf.term.data
        if leaf.kind != "float" or spec or (value * 1024).is_integer():  # other floats may differ in the last digit
            return re.escape(f"{{{'!' * bool(conversion)}{conversion}:{spec}}}".format(value))
    return ".*"
