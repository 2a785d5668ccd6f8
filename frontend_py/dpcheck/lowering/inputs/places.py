"""The inputs of a claim, as a tree of places: a parameter, its items, their fields. Places make symbols on demand."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Input
from crse.ir.shapes import Shape, map_shape
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.values import NONE, Cell, Family, Lazy, Ref, Value, at
from dpcheck.lowering.inputs.guessing import ARRAYS, NUMBERS, USES, Reguess, guessed
from dpcheck.lowering.inputs.input_types import MAPPING, Type, stated_types, union_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import shape_of

DISTANCES = ("within", "each", "one", "l1", "l2", "query")
SORTS = {"float": Sort.REAL, "int": Sort.INT, "bool": Sort.BOOL, "str": Sort.STR}


@dataclass
class Secret:
    """A private input: its adjacency, and the symbols made for it so far."""

    kind: str | None  # the name of the adjacency; None until the default has been chosen
    replace: bool = False
    missing: bool = False
    may_be_absent: bool = False  # both neighbours may be `None`
    is_queried: bool = False  # the claim's queries are asked about it
    symbols: list[Symbol] = field(default_factory=list)
    slots: Symbol | None = None
    present: Symbol | None = None
    fields: dict[Symbol, str | None] = field(default_factory=dict)  # the numbers, with the field that each is in
    bounds: dict[str | None, tuple[Term, Term]] = field(default_factory=dict)


@dataclass(frozen=True)
class Builder:
    """How inputs of one kind become values, and how a witness writes them if not as the value's own shape."""

    value: Callable[[Place], Value]
    argument: Callable[[Place], Shape] | None = None


BUILDERS: dict[str, Builder] = {}


@dataclass(eq=False)
class Place:
    """Values built here read `indices`, one variable for each enclosing collection."""

    m: Machine
    path: str
    type: Type
    span: Span
    secret: Secret | None = None
    indices: tuple[Term, ...] = ()
    extents: tuple[Term, ...] = ()
    field_name: str | None = None
    is_root: bool = False
    case_of: str | None = None  # the path of the union, if this is one of its cases
    is_key: bool = False  # of a mapping, which bounds do not speak of
    in_array: bool = False  # it is part of an array, a series or a data frame
    default: Value | None = None
    children: dict[object, Place] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    built: Value | None = None
    iterator: Ref | None = None  # over it, if the caller may have passed one

    @property
    def name(self) -> str:
        """What the user calls it, such as `people.age`."""
        return re.sub(r"\[\]|\|\d+|\?", "", self.path)

    @property
    def is_case(self) -> bool:
        return self.case_of is not None

    @property
    def origin(self) -> str:
        return self.case_of or self.path

    @property
    def is_open(self) -> bool:
        """Whether its type is a guess, or a name that may stand for anything."""
        adjacency = self.secret.kind if self.secret else None
        if adjacency == "query" or (adjacency == "within" and self.is_root and self.kind != "int"):
            return False
        return self.type != MAPPING and (self.type.kind in (None, "opaque") or not self.type.stated)

    @property
    def is_table(self) -> bool:
        """Whether it is a private table as a whole, whose class its neighbours share."""
        return self.is_root and self.secret is not None and self.secret.kind == "rows"

    @property
    def is_amount(self) -> bool:
        """Whether the claim itself uses it as a number."""
        return self.kind == "float" and not self.is_case and self.symbols.get("") in guessed(self.m).amounts

    @property
    def has_bounds(self) -> bool:
        return (
            self.secret is not None
            and not self.is_key
            and not self.secret.bounds.keys().isdisjoint((self.field_name, None))
        )

    @property
    def has_named_bounds(self) -> bool:
        return self.secret is not None and any(self.secret.bounds) and not self.has_bounds

    @property
    def possible_kinds(self) -> tuple[str, ...]:
        """The kinds for which its adjacency means something."""
        adjacency = self.secret.kind if self.secret and self.is_root else None
        if adjacency == "within":
            return NUMBERS
        tables = ("list", "variadic", *ARRAYS)
        return tables if adjacency == "rows" else (*tables, "dict", "float") if adjacency in DISTANCES else ("any",)

    def may_be(self, kind: str) -> bool:
        return self.possible_kinds == ("any",) or kind in self.possible_kinds

    def admit(self, readings: Mapping[str, Callable[[Machine], Type]], excluded: Iterable[str] = ()) -> None:
        """Adds readings, and starts again if any is new. The guess then stands for the kinds not `excluded`."""
        guesses, path = guessed(self.m).guesses, self.origin
        known, taken = guesses.cases.get(path, {}), guesses.excluded.get(path, set())
        if not readings or (readings.keys() <= known.keys() and taken.issuperset(excluded)):
            return
        if self.is_root and self.secret and self.secret.kind is None and "None" not in readings:
            self.m.give_up(
                f"`{self.name}` may have several types, for which the default adjacency differs",
                "Name its adjacency in `private`.",
            )
        guesses.cases[path], guesses.excluded[path] = {**known, **readings}, taken.union(excluded)
        if guesses.kinds.get(path, "").rstrip("?") in guesses.excluded[path]:
            guesses.forget(path)
        raise Reguess

    @property
    def kind(self) -> str | None:
        kind = self.type.kind or guessed(self.m).guesses.kinds.get(self.path)
        if kind == "array" and guessed(self.m).guesses.kinds.get(self.path) == "matrix":
            return "matrix"
        if kind == "variadic" and not self.type.stated and self.path in guessed(self.m).guesses.widths:
            return "tuple"
        return kind and kind.rstrip("?")

    def use(self, use: str | None) -> str:
        """The kind, once this use has been taken into account."""
        guesses = guessed(self.m).guesses
        if use == "truth":
            guesses.tested.add(self.path)
        if use and use.startswith("is "):  # a test of the type, which only counts if nothing else has spoken
            use = use.removeprefix("is ") if guesses.kinds.get(self.path, "?").endswith("?") else None
        if self.type.kind == "array":
            guesses.revise(self.path, "matrix" if use in ("matrix", "[tuple]") else "array")
        elif self.type.kind in ("dict", "record") and self.type.arguments == () and self.type.cls is None:
            self.type = MAPPING
            guesses.revise(self.path, "record" if use in ("[str]", ".get") and not self._is_vector else "dict")
        elif self.type.kind == "dict" and self.has_named_bounds and use in ("[str]", ".get") and not self.built:
            self.type = replace(self.type, kind="record")
        elif self.type.kind is None:
            kinds = self._not_excluded(self._kinds_for(use))
            if self.kind not in kinds or (guesses.kinds[self.path].endswith("?") and not kinds[0].endswith("?")):
                guesses.revise(self.path, self.kind if self.kind and self.kind in kinds else kinds[0])
        assert self.kind
        if self.is_root and self.secret and self.secret.kind is None:
            self.secret.kind = "within" if self.kind in NUMBERS else "rows"
        return self.kind

    @property
    def is_private(self) -> bool:
        return self.secret is not None

    @property
    def may_be_missing(self) -> bool:
        """Whether the claim, or code that looks for them, admits NaN or `None` here."""
        guesses = guessed(self.m).guesses
        looked_for = self.path in guesses.missing or (self.in_array and guesses.all_missing)
        return bool(self.secret and self.secret.missing) or (looked_for and self.may_be_irregular)

    @property
    def may_be_irregular(self) -> bool:
        """NaN and the infinities are within no bounds and at no distance, so no witness has them there."""
        if not self.has_bounds and not (self.secret and self.secret.kind in DISTANCES):
            return True
        self.m.modes_differ = True
        return not self.m.replayable and bool(self.indices)

    @property
    def _is_vector(self) -> bool:
        return self.is_root and self.secret is not None and self.secret.kind in DISTANCES

    def _not_excluded(self, kinds: tuple[str, ...]) -> tuple[str, ...]:
        excluded = guessed(self.m).guesses.excluded.get(self.path)
        if not excluded:
            return kinds
        left = (*(kind for kind in kinds if kind.rstrip("?") not in excluded), "opaque")
        return tuple(
            sorted(
                left,
                key=lambda kind: (
                    kind in ("tuple", "row"),
                    not kind.endswith("?"),
                    kind not in (*NUMBERS, "list", "array"),
                ),
            )
        )

    def _kinds_for(self, use: str | None) -> tuple[str, ...]:
        kinds = USES.get(use, ("object", "frame"))
        adjacency = self.secret.kind if self.secret and self.is_root else "public"
        if adjacency == "query":
            return (
                ("query",)
                if use == "call"
                else kinds
                if kinds[0] in ("list", "dict")
                else ("list?", "list", "dict", "query")
            )
        if adjacency == "within":
            return kinds if kinds[0] in NUMBERS else ("float?", *NUMBERS)
        if adjacency in ("rows", *DISTANCES) or (self.kind in ("list", *ARRAYS) and use == "arithmetic"):
            tables = ("list", *ARRAYS, *(() if adjacency == "rows" else ("dict", "tuple")))
            possible = tuple(kind for kind in kinds if kind in tables) or ("list?", *tables)
            return ("list?", *possible) if kinds[0].endswith("?") else possible
        if adjacency is None and (use == "[str]" or kinds[0] == "object"):
            return ("frame",)
        if use == "[constant]" and self.indices:
            return ("row", *kinds)
        return kinds

    def value(self) -> Value:
        """What the place holds, leaving to use whatever is not yet known."""
        if self.type.kind == "none":
            return NONE
        if not self.is_case and not self.children and (readings := guessed(self.m).guesses.cases.get(self.path)):
            self.type = union_of(self.type, *(reading(self.m) for reading in readings.values()))
        if self.type.kind == "literal" and self.secret:
            if self.secret.missing:
                self.admit_none()
            self.m.no_witness_if(b.const(self.has_bounds), "the claim's bounds may rule some of its values out")
        if self.type.kind in ("union", "literal"):
            return self._one_of()
        return self.resolve(self.indices, None) if self.type.kind in SORTS else Lazy(self, self.indices)

    def _one_of(self) -> Value:
        cases = list(self.type.values) or [self._case(position).value() for position in range(len(self.type.arguments))]
        if self.default is NONE and cases[1:] == [NONE]:  # the search for a witness tries `True` first
            return first_of([(b.not_(self._flag("is_none")), cases[0]), (b.TRUE, NONE)])
        flags = [self._flag(f"is_case{position}") for position in range(len(cases) - 1)]
        guards = [
            b.and_(*map(b.not_, flags[:position]), *flags[position : position + 1]) for position in range(len(cases))
        ]
        return first_of(list(zip(guards, cases, strict=True)))

    def _case(self, position: int) -> Place:
        if position not in self.children:
            path = f"{self.path}|{position}" if position else self.path
            self.children[position] = replace(
                self, path=path, type=self.type.arguments[position], children={}, symbols={}, case_of=self.path
            )
        return self.children[position]

    def _flag(self, name: str) -> Term:
        """Which case of a union it is. That is data for a literal, and shared by the neighbours of a table."""
        if self.type.kind == "literal":
            return self.unmeasured(name, Sort.BOOL)
        return self.symbol(name, Sort.BOOL, structural=True, shared=self.is_table)

    def admit_none(self) -> None:
        self.admit({"None": lambda _: Type("none")})

    def may_be_none(self) -> None:
        if self.secret and self.is_root and self.secret.kind != "anything":
            may_be = self.type.kind is None and (self.secret.may_be_absent or self.secret.kind == "query")
        else:
            may_be = self.is_open and not self.in_array
        if may_be:
            self.admit_none()

    def scalar(self, indices: tuple[Term, ...], use: str | None) -> Value | None:
        if self.kind is None and use is None:
            return None
        return self.resolve(indices, use) if (self.kind or self.use(use)) in SORTS else None

    def resolve(self, indices: tuple[Term, ...], use: str | None) -> Value:
        kind = self.use(use)
        if (
            self.is_root
            and self.secret
            and self.secret.kind == "rows"
            and kind not in ("list", "variadic", *ARRAYS, "tensor")
        ):
            self.m.give_up(
                f"`rows` needs a table, and `{self.path}` is none",
                "Pass the records as a list, an array or a DataFrame, or choose another adjacency.",
            )
        if self.built is None:
            self.built = BUILDERS[kind].value(self)
            if self.built.mutable and not self.indices:
                self.m.outside[cell := Cell()] = self.built
                self.built = Ref(cell)
            elif kind in ("list", "array", "matrix") and self.built.mutable:
                self.m.outside[cell := Cell()] = Family(self.indices, self.built)
                self.built = Ref(cell, self.indices)
        return at(self.built, self.indices, indices) if indices != self.indices else self.built

    def unmeasured(self, part: str, sort: Sort) -> Term:
        """A symbol for data that no distance can measure. It may differ freely in a proof, and not in a witness."""
        is_new = part not in self.symbols
        term = self.symbol(part, sort, structural=True)
        if is_new and self.secret and self.secret.kind in DISTANCES:
            self.m.modes_differ = True
            if not self.m.replayable:
                self.m.unrelated.append(term.data)
                self.m.private.add(term.data)
        return term

    def symbol(
        self, part: str, sort: Sort, *, structural: bool = False, natural: bool = False, shared: bool = False
    ) -> Term:
        """An input symbol at this place's indices, or without them if it is `shared` by all rows.

        What is `structural`, such as a length or a key, is public under a distance.
        """
        if part not in self.symbols:
            symbol = self.symbols[part] = Symbol(
                f"{self.path}.{part}" if part else self.path, Role.INPUT, sort, natural
            )
            indices, extents = ((), ()) if shared else (self.indices, self.extents)
            self.m.declare(Input(symbol, indices, extents, span=self.span))
            guessed(self.m).paths[symbol] = self.path
            places_by_symbol(self.m)[symbol] = self
            if self.default and not part:
                guessed(self.m).defaults[symbol] = self.default
            if self.secret and not shared:
                self._hide(self.secret, symbol, structural)
        return self.symbols[part]() if shared else self.symbols[part](*self.indices)

    def _hide(self, secret: Secret, symbol: Symbol, structural: bool) -> None:
        if secret.kind in DISTANCES and structural:
            return
        if secret.kind in DISTANCES and symbol.sort is Sort.STR:
            self.m.give_up(f"`{secret.kind}` measures numbers, and `{self.path}` is text", "Use `rows` or `anything`.")
        secret.symbols.append(symbol)
        self.m.private.add(symbol)
        if not structural and not self.is_key and symbol.sort in (Sort.INT, Sort.REAL):
            secret.fields[symbol] = self.field_name
            apply_bounds(self.m, secret, symbol)

    def extent(self, part: str = "length") -> tuple[Term, Term, Term]:
        """A fresh index over this collection's first axis, the number of its slots, and whether the slot is filled."""
        index, secret = variable("i"), self.secret
        if not (secret and self.is_root and secret.kind == "rows"):
            ragged = bool(self.indices) and self.path not in guessed(self.m).guesses.rectangular
            if ragged and secret:
                self.m.modes_differ = True
                ragged = not self.m.replayable
            shared = bool(self.indices) and not ragged
            return index, self.symbol(part, Sort.INT, structural=True, natural=True, shared=shared), b.TRUE
        if secret.slots is None:  # the cases of a union share it
            secret.slots = self.symbol(part if secret.replace else "slots", Sort.INT, natural=True, shared=True).data
        count = secret.slots()
        if secret.replace:
            return index, count, b.TRUE
        if secret.present is None:
            secret.present = Symbol(f"{self.path}.has", Role.INPUT, Sort.BOOL)
            self.m.declare(Input(secret.present, (index,), (count,), span=self.span))
            self.m.private.add(secret.present)
        return index, count, secret.present(index)

    def child(self, key: object, type_: Type, *axes: tuple[Term, Term], public: bool = False) -> Place:
        """A field (a string or an int), or with (index, count) axes and a key of None, the items."""
        if key not in self.children:
            path = self.path + ("[]" if key is None else f".{key}")
            indices, extents = (*self.indices, *(i for i, _ in axes)), (*self.extents, *(n for _, n in axes))
            type_ = Type("query") if self.secret and self.secret.kind == "query" and not public else type_
            name = ".".join(filter(None, (self.field_name, key))) if isinstance(key, str) else self.field_name
            self.children[key] = Place(
                self.m, path, type_, self.span, None if public else self.secret, indices, extents, name
            )
            self.children[key].in_array = self.in_array or self.kind in (*ARRAYS, "tensor")
            if isinstance(key, str) and (stated := stated_types(self.m).get(self.children[key].name)):
                self.children[key].type = stated
            if self.default is not NONE:  # a seed within a default is written in the code too
                self.children[key].default = self.default
        return self.children[key]

    def descendants(self) -> Iterator[Place]:
        yield self
        for child in self.children.values():
            yield from child.descendants()

    def argument(self) -> Shape:
        """How a witness writes this input."""
        builder = BUILDERS.get(self.use(None)) if self.type.kind not in ("none", "union", "literal") else None
        if builder and builder.argument:
            self.resolve(self.indices, None)
            return builder.argument(self)
        return argument_shape(self.m, self.value())


def places_by_symbol(m: Machine) -> dict[Symbol, Place]:
    return cast(dict[Symbol, Place], m.scratch.setdefault(Place, {}))


def place_of(m: Machine, symbol: Symbol) -> Place | None:
    return places_by_symbol(m).get(symbol)


def argument_shape(m: Machine, value: Value) -> Shape:
    def written(lazy: Lazy) -> Shape | None:
        place = lazy.place
        assert isinstance(place, Place)
        builder = BUILDERS.get(place.use(None))
        if builder is None or builder.argument is None:
            return None
        return map_shape(place.argument(), Substitution(dict(zip(place.indices, lazy.indices, strict=True))))

    return shape_of(m, value, written=written)


def apply_bounds(m: Machine, secret: Secret, symbol: Symbol) -> None:
    if bounds := secret.bounds.get(secret.fields[symbol]) or secret.bounds.get(None):
        m.declare(replace(m.inputs[symbol], lower=bounds[0], upper=bounds[1]))
