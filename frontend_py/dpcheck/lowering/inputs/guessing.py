"""Types for inputs without annotation. They follow from use; when a later use needs more, lowering starts again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from crse.ir import build as b
from crse.ir.terms import Op, Role, Symbol
from dpcheck.lowering.data.values import Lazy, Num, Str, Text, Value, terms_in
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.protocols import UNKNOWN_ATTRIBUTE

# A guess only ever moves to a later kind, so starting again ends. "?" marks a guess that nothing has asked for yet.
_RANKED = [
    "float?",
    "str?",
    "list?",
    "float",
    "bool",
    "int",
    "str",
    "list",
    "variadic",
    "row",
    "tuple",
    "set",
    "dict",
    "record",
    "array",
    "matrix",
    "series",
    "frame",
    "object",
    "rng",
    "prng",
    "callable",
    "query",
    "opaque",
]
NUMBERS = ("float", "int", "bool")
ARRAYS = ("array", "matrix", "series", "frame")
_COLLECTIONS = ("list", "variadic", "tuple", "set", "dict", "record", *ARRAYS)

# For each use: the kind that it suggests, then the others that will do.
USES: dict[str | None, tuple[str, ...]] = {
    None: ("float?", *_RANKED),
    "truth": ("float?", *_RANKED),
    "number": NUMBERS,
    "int": ("int", "bool"),
    "str": ("str", *ARRAYS),
    "key": ("str?", *_RANKED),
    "arithmetic": (*NUMBERS, "str", "set", *ARRAYS),
    "elementwise": ("float?", *NUMBERS, *_COLLECTIONS),
    "sequence": (*_COLLECTIONS, "str"),
    "tuple": ("variadic", "tuple"),
    "array": ARRAYS,
    "matrix": ("matrix", "frame"),
    "[constant]": ("list", "row", "str", *_COLLECTIONS),
    "[int]": ("list", "str", *_COLLECTIONS),
    "[str]": ("record", "dict", "frame", "series"),
    "[tuple]": ("matrix", "dict", "frame"),
    "[mask]": ARRAYS,
    "call": ("callable",),
    "rng": ("rng",),
    "prng": ("prng",),  # a jax key
}
_ATTRIBUTES = {
    "__getitem__ append extend insert index count sort reverse pop remove": ("list", "str", *_COLLECTIONS),
    "copy": _COLLECTIONS,
    "get": ("record", "dict", "series", "frame"),
    "items keys": ("dict", "record", "series", "frame"),
    "values": ("dict", "record", "series", "frame"),
    "shape size ndim dtype T sum mean var std min max clip astype reshape flatten ravel tolist dot round any all "
    "argmax argmin cumsum squeeze": ARRAYS,
    "value_counts between unique nunique map isin dropna fillna to_numpy median quantile apply abs": (
        "series",
        "frame",
    ),
    "loc iloc": ("frame", "series"),
    "columns groupby query iterrows itertuples assign drop drop_duplicates empty": ("frame",),
    "lower upper strip split startswith endswith replace format join encode": ("str",),
    "laplace normal exponential gumbel geometric uniform random choice choices integers randint binomial gauss "
    "expovariate standard_normal rand randn": ("rng",),
}
USES.update({f".{name}": kinds for names, kinds in _ATTRIBUTES.items() for name in names.split()})


class Reguess(Exception):
    """A guess has changed after code was lowered under the old one."""


@dataclass
class Guesses:
    """By the path of the input, such as `records[].age`. Kept from one attempt to the next."""

    kinds: dict[str, str] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)  # of tuples
    unsized: set[str] = field(default_factory=set)  # those whose length the code tests, so that none may be guessed
    default_widths: dict[str, int] = field(default_factory=dict)
    # The further readings of an input, by name. Each gives a `places.Type` in the attempt that asks for it.
    cases: dict[str, dict[str, Callable[[Machine], Any]]] = field(default_factory=dict)
    excluded: dict[str, set[str]] = field(default_factory=dict)  # the kinds that those readings stand for
    rejected: set[str] = field(default_factory=set)  # those whose first guess fails a validation
    optional_fields: set[str] = field(default_factory=set)  # those that a record may lack
    infinite: set[str] = field(default_factory=set)  # those in which the code looks for an infinity
    whole: set[str] = field(default_factory=set)  # floats that a witness gives as ints, since that truncates something
    all_missing: bool = False  # every array and table may hold NaN
    unexplained: set[object] = field(default_factory=set)  # handlers of exceptions that no model raises
    missing: set[str] = field(default_factory=set)  # those in which the code looks for NaN or None
    handed_on: set[str] = field(default_factory=set)  # variables that a loop sets in some rounds, read after it
    tested: set[str] = field(default_factory=set)  # for their truth
    rectangular: set[str] = field(default_factory=set)  # lists whose length is the same in every row
    reused_seeds: set[str] = field(default_factory=set)  # those from which more than one generator is made
    either_rank: set[str] = field(default_factory=set)  # arrays that may have one axis or two
    columns: dict[str, list[str]] = field(default_factory=dict)  # of data frames

    def forget(self, path: str) -> None:
        """The kinds of an input and of its parts."""
        inner = (f"{path}[", f"{path}.")
        self.kinds = {at: kind for at, kind in self.kinds.items() if at != path and not at.startswith(inner)}

    def revise(self, path: str, kind: str) -> None:
        old = self.kinds.get(path)
        if old is None or _RANKED.index(kind) > _RANKED.index(old):
            self.kinds[path] = kind
            if old is not None and old.rstrip("?") != kind:
                raise Reguess


@dataclass
class Guessed:
    """The guesses of one attempt, with the symbols that rest on them: private ones first."""

    guesses: Guesses
    paths: dict[Symbol, str] = field(default_factory=dict)
    defaults: dict[Symbol, Value] = field(default_factory=dict)  # of the scalar parameters that have one
    amounts: set[Symbol] = field(default_factory=set)  # what the claim's amounts read, and so is finite
    measured: list[str] = field(default_factory=list)  # an array for each time that a size or shape is read
    examined: int = 0  # how often the code has asked about the type of an input
    in_message: bool = False  # an exception is being made, which may name the type of an input
    validation_depth: int = 0  # of calls
    let_off: list[Any] | None = None  # within a validation, the places that were given no further readings


def guessed(m: Machine) -> Guessed:
    found = m.scratch[Guessed]
    assert isinstance(found, Guessed)
    return found


def reconsider(m: Machine, value: Value, kind: str, *, only: tuple[str, ...] = ("float?", "float")) -> None:
    """Starts again if the value was computed from an input that was guessed to be `only` and may be a `kind`."""
    state = guessed(m)
    symbols = {symbol for term in terms_in(m.freeze(value)) for symbol in term.symbols}
    candidates = [symbol for symbol in state.paths if symbol in symbols]
    for symbol in sorted(candidates, key=lambda symbol: symbol not in m.private):
        path = state.paths[symbol]
        is_element = path.endswith("[]") and state.guesses.kinds.get(path.removesuffix("[]")) in ARRAYS
        if state.guesses.kinds.get(path) in only and not (is_element and kind in ARRAYS):
            state.guesses.revise(path, kind)


def admit_either_rank(m: Machine, paths: Iterable[str]) -> None:
    """The code is meant for vectors and for matrices, so these inputs are checked as both."""
    guesses = guessed(m).guesses
    if new := [path for path in paths if path not in guesses.either_rank]:
        for path in new:
            guesses.either_rank.add(path)
            guesses.revise(path, "array")
        raise Reguess


def admit_missing(m: Machine, value: Value) -> None:
    """The code looks for missing values in this one, so the inputs that it comes from may hold some."""
    state = guessed(m)
    terms = list(terms_in(m.freeze(value)))
    symbols = {symbol for term in terms for symbol in term.symbols}
    if any(symbol.role is Role.STATE for symbol in symbols):  # a loop may have carried any of the data here
        symbols |= m.private
    # A public number counts only where it is tested as it stands, and the claim has not used it.
    alone = {term.data for term in terms if term.op is Op.APPLY} - state.amounts
    numbers = (symbol for symbol in symbols if symbol in state.paths and symbol.name == state.paths[symbol])
    paths = {state.paths[symbol] for symbol in numbers if m.inputs[symbol].indices or symbol in alone}
    state.examined += bool(paths)
    if not paths <= state.guesses.missing:
        state.guesses.missing |= paths
        raise Reguess


def expect_width_of_default(m: Machine, value: Lazy) -> None:
    """A model needs a fixed number of items, so a tuple without annotation is as long as its default."""
    guesses, path = guessed(m).guesses, getattr(value.place, "path", "")
    if guesses.kinds.get(path) == "variadic" and path in guesses.default_widths:
        guesses.widths.setdefault(path, guesses.default_widths[path])
        guesses.revise(path, "tuple")


def compared_with_text(m: Machine, *sides: Value) -> None:
    """An input that was taken for a number only for want of a use, such as an array's element, is then text."""
    if any(isinstance(side, Str | Text) for side in sides):
        for side in sides:
            if isinstance(side, Num):
                reconsider(m, side, "str?", only=("float?",))
                state = guessed(m)
                path = state.paths.get(side.term.data) if side.term.op is Op.APPLY else None
                if path in state.guesses.kinds and path not in state.guesses.cases and m.inputs[side.term.data].indices:
                    m.give_up(
                        "this input is used both as numbers and as text", "Convert it before the claimed function."
                    )


def _number_used_as_array(m: Machine, subject: Value, name: str) -> None:
    if isinstance(subject, Num) and subject.numpy is not b.TRUE and USES.get(f".{name}") == ARRAYS:
        reconsider(m, subject, "array")


UNKNOWN_ATTRIBUTE.append(_number_used_as_array)
