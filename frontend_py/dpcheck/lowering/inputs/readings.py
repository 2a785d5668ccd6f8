"""Code that asks what type an input has, or compares it with a value of another type, admits more than one reading.

Where no annotation settles the question, the input becomes a union of those readings and lowering starts again. So no
branch is dead merely because one type was guessed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Sort, Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import Class, Function, Instance
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Container,
    External,
    Lazy,
    Num,
    Pair,
    Str,
    Text,
    Value,
    at,
    terms_in,
)
from dpcheck.lowering.inputs.annotations import ABSTRACT, class_type
from dpcheck.lowering.inputs.guessing import ARRAYS, NUMBERS, USES, Reguess, admit_missing, guessed
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.places import Place, place_of
from dpcheck.lowering.runtime.arbitrary import function_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.syntax.modules import module_member, project

_TABLES = ("list", "variadic", *ARRAYS)
_COLLECTIONS = (*_TABLES, "tuple", "row", "dict", "record", "set", "str")
# For each group of classes: the kinds that stand for it, and all the kinds that belong to it.
_GROUPS = {
    "builtins.float numbers.Real numbers.Number numbers.Complex numpy.floating numpy.number numpy.generic": (
        ("float",),
        NUMBERS,
    ),
    "builtins.int numbers.Integral numbers.Rational numpy.integer": (("int",), ("int", "bool")),
    "builtins.bool numpy.bool": (("bool",), ("bool",)),
    "builtins.str": (("str",), ("str",)),
    "builtins.list collections.abc.MutableSequence": (("list",), ("list",)),
    "builtins.tuple": (("variadic",), ("variadic", "tuple", "row")),
    "builtins.set builtins.frozenset collections.abc.Set": (("set",), ("set",)),
    "builtins.dict collections.abc.Mapping collections.abc.MutableMapping": (("dict",), ("dict", "record")),
    "collections.abc.Sequence": (("list",), ("list", "variadic", "tuple", "row", "str")),
    "collections.abc.Iterable collections.abc.Sized collections.abc.Collection": (("list", "array"), _COLLECTIONS),
    "collections.abc.Callable": (("callable",), ("callable",)),
    "numpy.ndarray": (("array",), ("array", "matrix")),
    "pandas.Series": (("series",), ("series",)),
    "pandas.DataFrame": (("frame",), ("frame",)),
}
_SUBCLASSES = {
    "int": ("builtins.bool",),
    "float": ("builtins.bool", "numpy.float64", "numpy.floating", "numpy.number", "numpy.generic"),
    "str": ("numpy.str_", "numpy.generic"),
    "dict": ("collections.Counter", "collections.OrderedDict", "collections.defaultdict"),
}
# What an abstract annotation, such as `Mapping` or `Collection`, admits besides the readings that are checked.
_IMPLEMENTATIONS = {
    "int": ("numpy.integer", "numpy.int64", "numpy.number", "numpy.generic"),
    "float": ("numpy.integer", "numpy.int64"),
    "dict": ("builtins.dict",),
    "set": ("builtins.set", "builtins.frozenset"),
    "list": ("builtins.set", "builtins.frozenset", "builtins.range", "builtins.dict", "collections.abc.Set"),
}
_CONCRETE = ("typing.List", "typing.Dict", "typing.Set")
_KINDS_OF = {name: kinds for names, kinds in _GROUPS.items() for name in names.split()}
# Functions that tell a number from a collection without naming a class.
_PROBES = ("numpy.isscalar", "numpy.ndim", "numpy.iterable", "builtins.type", "builtins.hasattr", "builtins.getattr")


@contextmanager
def validating(m: Machine) -> Iterator[list[Place]]:
    """For a test that raises at once if a public input has another type. Its other readings would go no further, so
    they are not made. Gives the inputs that were let off so."""
    state = guessed(m)
    before, state.let_off, state.validation_depth = (state.let_off, state.validation_depth), [], m.depth
    try:
        yield state.let_off
    finally:
        state.let_off, state.validation_depth = before


def reconsider_validation(m: Machine, let_off: Iterable[Place]) -> None:
    """The test rejects the reading that was guessed, so these inputs need the others after all."""
    guessed(m).guesses.rejected.update(place.origin for place in let_off)
    raise Reguess


def _is_settled(place: Place) -> bool:
    return place.is_amount or _is_let_off(place)


def _is_let_off(place: Place) -> bool:
    state = guessed(place.m)
    if state.let_off is None or state.validation_depth != place.m.depth:  # a helper may let other types through
        return False
    if place.secret or place.origin in state.guesses.rejected:
        return False
    state.let_off.append(place)
    return True


def _branches(term: Term) -> Iterator[Term]:
    if term.op is Op.ITE:
        yield from (*_branches(term.args[1]), *_branches(term.args[2]))
    else:
        yield term


def inputs_behind(m: Machine, value: Value) -> list[Place]:
    """The inputs that the value may be, unchanged."""
    found: list[Place | None] = []
    for case in (case.value for case in cases_of(value)):
        if isinstance(case, Lazy) and isinstance(case.place, Place):
            found.append(case.place)
        elif isinstance(case, Num | Str | Bool):
            symbols = (term.data for term in _branches(case.term) if term.op is Op.APPLY)
            found += [place for s in symbols if (place := place_of(m, s)) and place.symbols.get("") is s]
    return [place for place in found if place]


def sources_of(m: Machine, value: Value) -> list[Place]:
    """The inputs that the value may be, and those that went into it."""
    symbols = {symbol for term in terms_in(m.freeze(value)) for symbol in term.symbols}
    sources = [place for s in symbols if (place := place_of(m, s)) and place.symbols.get("") is s]
    return [*inputs_behind(m, value), *sources]


def _open_inputs(m: Machine, value: Value, *, computed: bool = False) -> list[Place]:
    """With `computed`, also the private numbers that went into it: had they been arrays, it would be one."""
    places = inputs_behind(m, value)
    guessed(m).examined += bool(places)
    if computed and isinstance(value, Num):
        sources = (place_of(m, symbol) for symbol in sorted(value.term.symbols, key=lambda symbol: symbol.name))
        places += [place for place in sources if place and place.secret and place.kind == "float"]
    return [place for place in places if place.is_open and not place.in_array and not _is_settled(place)]


def _admit_kinds(place: Place, kinds: Iterable[str], excluded: Iterable[str] = ()) -> None:
    items = place.type.arguments if place.type.name in ABSTRACT else ()
    types = {kind: Type(kind, items, stated=False) for kind in kinds if place.may_be(kind)}
    place.admit({kind: lambda _, type_=type_: type_ for kind, type_ in types.items()}, excluded)


def admit_tuple(place: Place) -> None:
    """For code that can tell a list from the other things that an abstract annotation admits."""
    if place.type.name in ABSTRACT and not _is_settled(place):
        _admit_kinds(place, ["variadic"])


def _class_named(path: object, name: str, m: Machine) -> Type:
    """Classes are made afresh in each attempt, so a reading finds its own by name."""
    modules = project(m)
    found = module_member(m, modules.load(path), name)  # type: ignore[arg-type]
    if not isinstance(found, Class):
        m.give_up(f"an input may be a `{name}`, which is not defined at the top level", "Annotate the input.")
    return replace(class_type(found), stated=False)


def _admit_class(place: Place, cls: Class) -> None:
    if place.may_be("instance"):
        place.admit({cls.name: partial(_class_named, cls.module.path, cls.name)})


def tested_against(m: Machine, value: Value, classes: Sequence[Value]) -> bool:
    """Admits the classes of an `isinstance`. True if the value is the reading that stands for none of them."""
    named = [_KINDS_OF[c.name] for c in classes if isinstance(c, External) and c.name in _KINDS_OF]
    kinds, members = ([kind for group in named for kind in group[part]] for part in (0, 1))
    own = [cls for cls in classes if isinstance(cls, Class)]
    for place in inputs_behind(m, value):
        subclasses = [cls for cls in own if place.type.cls in cls.info.lineage[1:]]
        if place.kind == "query" and isinstance(value, Num) and not set(NUMBERS).issuperset(members):
            m.give_up(
                "`sensitivity` is for queries that give one number, and this expects something else",
                "Pass one query for each number.",
            )
        for cls in subclasses:
            _admit_class(place, cls)
        if place.type.name in ABSTRACT and not _is_settled(place):
            concrete = [group[0][0] for group in named if len(group[1]) <= 3 and group[0][0] in _TABLES]
            _admit_kinds(place, ("variadic", *concrete) if concrete else ())
            if "str" in kinds and all(item.kind in (None, "str") for item in place.type.arguments):
                _admit_kinds(place, ["str"])
    places = _open_inputs(m, value, computed=not set(members).isdisjoint(ARRAYS))
    places = [place for place in places if not all(kind in members for kind in place.possible_kinds)]
    for place in places:
        if External("types.NoneType") in classes:
            place.may_be_none()
        for cls in own:
            _admit_class(place, cls)
        if any(
            isinstance(c, External) and c.name.startswith("builtins.") and c.name not in (*_KINDS_OF, "builtins.object")
            for c in classes
        ):
            _admit_kinds(place, ["opaque"])
        _admit_kinds(place, [kind for kind in kinds if kind != "int" or "float" not in kinds], members)
    is_rest = isinstance(value, Lazy) and places == [value.place] and places[0].type.kind is None
    return is_rest and len(named) + len(own) == len(classes)


def may_be_subclass(m: Machine, value: Value, classes: Sequence[Value]) -> Term | None:
    """An annotation admits subclasses, such as `bool` for `int`. If the test is for one, a flag gives the answer."""
    place = next(iter(inputs_behind(m, value)), None)
    if place is None or place.in_array:
        return None
    is_abstract = (
        place.type.name.startswith(("typing.", "collections.abc.", "numbers.")) and place.type.name not in _CONCRETE
    )
    narrower = _SUBCLASSES.get(place.kind or "", ()) + (_IMPLEMENTATIONS.get(place.kind or "", ()) * is_abstract)
    tested = [cls.name for cls in classes if isinstance(cls, External) and cls.name in narrower]
    if not tested or place.type.name.rpartition(".")[2] in [name.rpartition(".")[2] for name in tested]:
        return None
    return None if _is_let_off(place) else _of_class(m, value, place, str(tested))


def may_be_any_subclass(m: Machine, value: Value) -> Term | None:
    """For code that takes the exact class of an input."""
    place = next(iter(inputs_behind(m, value)), None)
    if place is None or place.in_array or guessed(m).in_message:
        return None
    return _of_class(m, value, place, "a subclass")


def _of_class(m: Machine, value: Value, place: Place, name: str) -> Term | None:
    m.modes_differ = True
    if m.replayable:
        return None
    flag = place.symbol(f"is {name}", Sort.BOOL, structural=True, shared=place.is_table)
    if isinstance(value, Lazy):
        return at(flag, place.indices, value.indices)
    return function_of(m, "the class of a value", [value], Sort.BOOL) if place.indices else flag


def is_field_name(attribute: str) -> bool:
    """Whether no number, collection or generator has an attribute of this name."""
    return f".{attribute}" not in USES and not any(hasattr(kind, attribute) for kind in (float, int, str, list, dict))


def probed(m: Machine, function: str, arguments: Sequence[Value]) -> None:
    """Before a call of a library function that may tell types apart."""
    if function not in _PROBES or not arguments or (function == "builtins.getattr" and len(arguments) < 3):
        return
    if function == "builtins.type" and guessed(m).in_message:
        return
    for place in inputs_behind(m, arguments[0]):
        if function in ("builtins.type", "builtins.hasattr"):
            admit_tuple(place)
    kinds: tuple[str, ...] = ("float", "list", "array")
    if len(arguments) > 1 and isinstance(name := arguments[1], Str) and name.term.is_constant:
        kinds += USES.get(f".{name.term.data}", ())[:1]
        if is_field_name(name.term.data) and all(place.indices for place in inputs_behind(m, arguments[0])):
            return  # it asks whether a record has that field
    for place in _open_inputs(m, arguments[0], computed=function.startswith("numpy.")):
        _admit_kinds(place, [kind for kind in kinds if kind != place.kind or place.is_case or place.kind is None])


def admit_missing_text(m: Machine, value: Value) -> None:
    """A test of the type of a table's string looks for the NaN or `None` that may stand in its place."""
    if isinstance(value, Str) and any(place.in_array for place in sources_of(m, value)):
        admit_missing(m, value)


def compared(m: Machine, value: Value, other: Value, operator: str) -> None:
    """Before `==`, `is`, `in`, `limit` (an ordering against a constant) or `<` (any other ordering)."""
    if operator == "in":
        collection = other if isinstance(other, Lazy) else m.view(other)
        state = guessed(m)
        let_off, state.let_off = state.let_off, None  # a validation lets these very values through
        for item in sequences.static_values(collection.parts) or () if isinstance(collection, Container) else ():
            member = item.key if isinstance(item, Pair) else item
            compared(m, value, member, "is" if isinstance(member, Bool) else "==")
            if isinstance(value, Num) and value.inf is b.TRUE:
                compared(m, member, value, "==")
        state.let_off = let_off
    elif isinstance(other, Num) and other.inf is b.TRUE:
        bare = [place for place in inputs_behind(m, value) if not place.indices]
        admit_infinite(m, sources_of(m, value) if operator != "<" else bare)
    elif operator in ("==", "is"):
        if other is NONE:
            admit_missing_text(m, value)
        for place in _open_inputs(m, value):
            _admit_like(place, other, operator)


def _admit_like(place: Place, other: Value, operator: str) -> None:
    guess = guessed(place.m).guesses.kinds.get(place.path, "?")
    is_free = place.type.kind is None and guess.endswith("?")  # the comparison itself will settle its type
    if other is NONE:
        place.may_be_none()
    elif isinstance(other, Instance) and other.member:
        _admit_class(place, other.cls)
    elif isinstance(other, Bool) and operator == "is" and place.kind != "bool":
        _admit_kinds(place, ["bool"], ["bool"])
    elif isinstance(other, Str | Text) and place.kind not in ("str", *ARRAYS) and not is_free:
        _admit_kinds(place, ["str"])
    elif isinstance(other, Num) and place.kind not in (*NUMBERS, *ARRAYS) and not is_free:
        _admit_kinds(place, ["float"])
    elif isinstance(other, External) and place.type.kind != "literal":
        place.admit({other.name: lambda _: Type("literal", values=(other,), stated=False)})
    elif isinstance(other, Class | Function) and place.type.values != (other,):
        place.m.give_up(f"`{place.name}` is compared with a class or function, and has no annotation", "Annotate it.")


def require_both_arms(m: Machine, read: Iterable[Value]) -> None:
    """A test that read these values came out constant, and asked about no type. So a guess may have decided it."""
    guesses = guessed(m).guesses
    for place in (place for value in read if isinstance(value, Lazy | Bool) for place in inputs_behind(m, value)):
        if not place.is_open or place.is_amount or _is_let_off(place):
            continue
        if place.kind == "tuple" and place.path not in guesses.unsized:
            guesses.unsized.add(place.path)
            guesses.widths.pop(place.path, None)
            guesses.forget(place.path)
            raise Reguess
        if place.kind == "bool":
            _admit_kinds(place, ["float"])
        elif place.kind in ("rng", "object", "row"):
            place.may_be_none()


def admit_infinite(m: Machine, places: Iterable[Place]) -> None:
    """The code looks for an infinity in these inputs."""
    guesses = guessed(m).guesses
    finite = guessed(m).amounts
    floats = (place for place in places if place.kind in ("float", None) and place.symbols.get("") not in finite)
    paths = {place.path for place in floats if not _is_let_off(place)}
    if not paths <= guesses.infinite:
        guesses.infinite |= paths
        raise Reguess
