"""What a proof takes for granted about its inputs: the types that were guessed, ranks, and that no value is missing.

Only what the finished program reads is listed.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from crse.ir.terms import Symbol
from dpcheck.lowering.inputs.annotations import ONE_SHOT
from dpcheck.lowering.inputs.guessing import NUMBERS, guessed
from dpcheck.lowering.inputs.places import DISTANCES, Place
from dpcheck.results import Assumption

_PLAIN = {
    "float": "float",
    "int": "int",
    "bool": "bool",
    "str": "str",
    "record": "dict",
    "row": "tuple",
    "frame": "pd.DataFrame",
    "rng": "np.random.Generator",
    "prng": "jax.Array",
    "none": "None",
    "callable": "Callable",
}
_HOLDERS = {
    "list": "list[{}]",
    "variadic": "tuple[{}, ...]",
    "array": "NDArray[{}]",
    "matrix": "NDArray[{}]",
    "series": "pd.Series[{}]",
}
_NOUNS = {"float": "numbers", "int": "whole numbers", "bool": "booleans", "str": "text"}


def about_inputs(roots: Sequence[Place], used: Collection[Symbol], ranked: Collection[str]) -> Iterator[Assumption]:
    """`used` are the symbols that the program reads, and `ranked` the inputs whose `ndim` the claim mentions."""

    def is_read(place: Place) -> bool:
        return any(symbol in used for inner in place.descendants() for symbol in inner.symbols.values())

    def values_read(place: Place) -> list[Place]:
        return [inner for inner in place.descendants() if inner.symbols.get("") in used]

    guesses = [root for root in roots if any(_is_guess(p, is_read(p), bool(values_read(p))) for p in _unnamed(root))]
    if guesses:
        yield _types(guesses)
    for root in roots:
        if fields := [place for place in _fields(root) if place.is_open and is_read(place) and not _is_known(place)]:
            yield _field_types(root, fields)
        for place in root.descendants():
            matters = values_read(place) or place.path in guessed(place.m).measured
            if place.kind in ("array", "matrix") and matters and place.name not in ranked:
                yield _rank(place)
            if place.type.kind == "literal" and not place.type.stated and place.is_root and not place.is_case:
                remedy = "Remove the parameter, or put the claim on a function that calls this one."
                yield Assumption("type", f"`{place.name}` is left at its default", remedy)
            if place.type.name in ONE_SHOT and not place.is_root and is_read(place):
                yield Assumption("type", f"`{place.name}` can be read more than once", "Annotate it as a `Sequence`.")
            if place.path in guessed(place.m).guesses.rectangular:
                remedy = "Pass it as an array with two axes."
                yield Assumption("type", f"the rows of `{place.name}` have one public length", remedy)
        if cells_without_gaps(root, used):
            yield _no_gaps(root)


def _unnamed(place: Place) -> Iterator[Place]:
    """The place and its items, which one annotation covers, but no named fields."""
    yield place
    for key, child in place.children.items():
        if not isinstance(key, str) or key == "keys":
            yield from _unnamed(child)


def _fields(root: Place) -> list[Place]:
    owners = [place for place in root.descendants() if place.kind not in ("dict", "set")]
    named = [child for place in owners for key, child in place.children.items() if isinstance(key, str)]
    return [case for field in named for case in _unnamed(field) if case.kind != "union"]


def _is_guess(place: Place, is_read: bool, has_values: bool) -> bool:
    if not place.is_open or place.is_amount or place.kind in (None, "callable", "opaque", "literal"):
        return False
    if place.in_array:  # a number of whatever dtype is what an array is expected to hold
        return is_read and place.kind in ("int", "bool")
    if place.kind == "list" and not has_values:  # only its length counts
        return False
    only_tested = place.path in guessed(place.m).guesses.tested and place.type.kind == "bool"
    return (is_read and not only_tested) or (place.kind == "rng" and place.built is not None)


def _is_known(field: Place) -> bool:
    """Bounds say that a column holds numbers, and a column of labels may hold labels of any type."""
    return field.in_array and (field.kind == "str" or (field.kind == "float" and field.has_bounds))


def _annotation(place: Place) -> str:
    kind, inner = place.kind or "", [_annotation(child) for child in place.children.values()]
    if kind == "union":
        return " | ".join(dict.fromkeys(text for text in inner if text != "object")) or "object"
    if kind in _HOLDERS:
        cells = [each for each in place.descendants() if each.kind in _NOUNS]
        item = _annotation(cells[0]) if kind in ("array", "matrix") and cells else "".join(inner[:1])
        return _HOLDERS[kind].format(item if item not in ("", "object") else "Any")
    if kind in ("tuple", "dict", "set") and inner:
        return f"{kind}[{', '.join(inner)}]"
    return place.type.cls.name if place.type.cls else _PLAIN.get(kind, "object")


def _types(roots: Sequence[Place]) -> Assumption:
    readings = ", ".join(f"`{root.name}: {_annotation(root)}`" for root in roots)
    remedy = f"Annotate {'it' if len(roots) == 1 else 'them'}, in the code or with `types=` in the claim."
    return Assumption("type", f"the types that follow from use are right: {readings}", remedy)


def _field_types(root: Place, fields: Sequence[Place]) -> Assumption:
    holders: dict[str, dict[str, None]] = {}
    for place in fields:
        holders.setdefault(_NOUNS.get(place.kind or "") or f"a {_annotation(place)}", {})[f"`{place.name}`"] = None
    facts = (f"{', '.join(names)} hold{'s' * (len(names) == 1)} {what}" for what, names in holders.items())
    where = ", in every record" if any(place.indices and not place.in_array for place in fields) else ""
    entries = ", ".join(f'"{place.name}": "{_annotation(place)}"' for place in fields if place.kind in _NOUNS)
    remedy = f"Add `types={{{entries}}}` to the claim." if entries else f"Annotate `{root.name}` with a class."
    return Assumption("type", " and ".join(facts) + where, remedy)


def _rank(place: Place) -> Assumption:
    either = place.path in guessed(place.m).guesses.either_rank
    axes, test = ("one or two axes", "<= 2") if either else ("two axes", "== 2")
    if place.kind == "array" and not either:
        axes, test = "one axis", "== 1"
    remedy = f'Add `assume="{place.name}.ndim {test}"` to the claim.' if not place.indices else "Check it in the code."
    return Assumption("type", f"`{place.name}` has {axes}", remedy)


def cells_without_gaps(root: Place, used: Collection[Symbol]) -> list[Place]:
    return [cell for cell in root.descendants() if cell.symbols.get("") in used and _lacks_gaps(cell)]


def _lacks_gaps(cell: Place) -> bool:
    """Whether the proof leaves NaN and `None` out here, although neither a type nor the claim rules them out."""
    measured = cell.secret is not None and cell.secret.kind in DISTANCES
    if cell.may_be_missing or measured or cell.has_bounds:
        return False
    if cell.in_array:
        return cell.is_open or cell.kind not in ("int", "bool")
    return cell.is_open and cell.secret is not None and bool(cell.indices) and cell.kind in NUMBERS


def _no_gaps(root: Place) -> Assumption:
    remedy = "Fill the gaps in the function, as `fillna` or `np.nan_to_num` do."
    if root.secret and root.secret.kind == "rows":
        remedy = "Claim `rows(missing=True)` to have such values checked."
    return Assumption("missing", f"`{root.name}` holds no NaN or `None`", remedy)
