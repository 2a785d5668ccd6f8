"""Real inputs for a function, made from its annotations: a typical one, random ones, and odd variants of each."""

import ast
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import strategies as st

# The first values make the typical input. Floats are exact in binary, so that a tie is one in the IR too.
SCALARS = {
    "float": (0.5, 2.0, -1.5, 1.0, 0.0, 3.0, 2.5, -1.0, 4.5, -3.0, 0.25, 1.5),
    "int": (2, 1, 3, 0, -1, 4, 5, -2, -3),
    "natural": (2, 0, 3, 1, 4),
    "bool": (True, False),
    "str": ("a", "b", "Ab", "c", "", " a b", "7"),
}
COLUMNS = {"age": "int", "pay": "float", "city": "str"}
LENGTHS = (3, 2, 4, 1, 0)
DTYPES = {"float": np.float64, "int": np.int64, "bool": np.bool_, "str": np.str_}
_WITH_DTYPE = ("ndarray", "matrix", "Series", "Tensor")
ODD_LABELS = {"shuffled index": (7, 2, 0, 5, 1), "repeated index": (1, 0, 1, 1, 0)}

# For each variant: the kinds of assumption that may exclude it, and words of which such an assumption has one.
VARIANTS = {
    "NaN": (("missing",), "NaN|missing"),
    "integer": (("type",), "dtype|float|integer"),
    "unsigned": (("type", "floats"), "unsigned|dtype|wrap"),
    "categorical": (("type",), "categor|dtype"),
    **dict.fromkeys(ODD_LABELS, (("type",), "index|label")),
}


@dataclass(frozen=True)
class Kind:
    """A scalar's name, `tuple`, `record`, or a collection with its item. Unless `stated`, an array has any dtype."""

    name: str
    items: tuple["Kind", ...] = ()
    stated: bool = True

    @property
    def is_collection(self):
        return self.name not in SCALARS and self.name not in ("tuple", "record")


def kind_of(annotation, *, matrix=False):
    """The kind that the syntax tree of an annotation describes."""
    if isinstance(annotation, ast.Constant):
        return kind_of(ast.parse(annotation.value, mode="eval").body)
    head, items = annotation, ()
    if isinstance(annotation, ast.Subscript):
        head, inner = annotation.value, annotation.slice
        items = tuple(map(kind_of, inner.elts if isinstance(inner, ast.Tuple) else [inner]))
    name = ast.unparse(head).rpartition(".")[2].rstrip("64_")
    match name:
        case "ndarray" | "NDArray" | "Series" | "Tensor":
            name = "matrix" if matrix else name.replace("NDArray", "ndarray")
            return Kind(name, items or (Kind("float"),), stated=bool(items) or name == "Tensor")
        case "DataFrame":
            return Kind(name, (Kind("tuple", tuple(map(Kind, COLUMNS.values()))),), stated=False)
        case "dict" if not items:
            return Kind("record")
        case "dict" | "Counter":
            return Kind(name, (Kind("tuple", (items[0], items[1] if name == "dict" else Kind("natural"))),))
    return Kind(name, items)


def _data(kind, choose, length, width):
    """A value as plain data, in which every collection is a list of its records."""
    if kind.name in SCALARS:
        return choose(SCALARS[kind.name])
    if kind.name == "tuple":
        return tuple(_data(item, choose, width, width) for item in kind.items)
    if kind.name == "record":  # it may lack the first field
        return {name: choose(SCALARS["float"]) for name in ("age", "pay")[not choose(SCALARS["bool"]) :]}
    if kind.name == "matrix":
        columns = width()
        return [[_data(kind.items[0], choose, width, width) for _ in range(columns)] for _ in range(length())]
    records = [_data(kind.items[0], choose, width, width) for _ in range(length())]
    if kind.name == "set":
        return list(dict.fromkeys(records))
    return list(dict(records).items()) if kind.name in ("dict", "Counter") else records


def typical(kinds):
    """Equally long collections of different values, and scalars in rising order where they are two floats."""
    turns = Counter()

    def choose(options, group):
        turns[options, group] += 1
        return options[(turns[options, group] - 1) % len(options)]

    return {
        name: _data(kind, lambda options, kind=kind: choose(options, kind.is_collection), lambda: 3, lambda: 2)
        for name, kind in kinds.items()
    }


@st.composite
def generated(draw, kinds):
    """Most collections of one example are equally long, since otherwise little but an exception would be seen."""

    def choose(options):
        return draw(st.sampled_from(options))

    def usually(usual, others):
        return lambda: choose((usual,) * 3 * len(others) + others)

    length, width = usually(choose(LENGTHS), LENGTHS), usually(choose((2, 1, 3)), (0, 1, 2, 3))
    return {name: _data(kind, choose, length, width) for name, kind in kinds.items()}


def _leaves(data, change):
    if isinstance(data, dict):
        return {name: change(field) for name, field in data.items()}
    return type(data)(_leaves(part, change) for part in data) if isinstance(data, list | tuple) else change(data)


def _with_nan(data):
    """The last float of the first record is missing."""
    if isinstance(data, list):
        return [_with_nan(data[0]), *data[1:]] if data else data
    if isinstance(data, tuple):
        return tuple(map(_with_nan, data))
    return float("nan") if isinstance(data, float) else data


def _holds(kind, scalar):
    return kind.name == scalar or any(_holds(item, scalar) for item in kind.items)


def variants_of(kind, *, missing):
    """The variants that an input's annotation admits. A list holds NaN only where the claim says `missing`."""
    labelled = kind.name in ("Series", "DataFrame")
    admitted = {
        "NaN": _holds(kind, "float") and (missing or labelled or kind.name in ("ndarray", "matrix")),
        "integer": not kind.stated or (_holds(kind, "float") and kind.name not in _WITH_DTYPE),
        "unsigned": not kind.stated,
        "categorical": labelled and (not kind.stated or _holds(kind, "str")),
        **dict.fromkeys(ODD_LABELS, labelled),
    }
    return [variant for variant in VARIANTS if admitted[variant]]


def real_value(kind, data, variant=None, without=None):
    """The object that a caller passes. `without` is the position of a record that it lacks."""
    if variant == "NaN":
        data = _with_nan(data)
    if variant in ("integer", "unsigned"):
        whole = int if variant == "integer" else lambda number: abs(int(number))
        data = _leaves(data, lambda leaf: leaf if isinstance(leaf, str | bool) else whole(leaf))
    if not kind.is_collection:
        return data
    width = len(data[0]) if data and kind.name == "matrix" else 2
    kept = [position for position in range(len(data)) if position != without]
    records = [_leaves(data[position], lambda leaf: leaf) for position in kept]
    index = [ODD_LABELS[variant][position] for position in kept] if variant in ODD_LABELS else None

    def dtype(scalar):
        changed = {"integer": np.int64, "unsigned": np.uint8}.get(variant)
        return changed if changed and scalar != "str" else DTYPES[scalar]

    def series(values, scalar, categorical):
        made = pd.Series(values, index=index, dtype=str if scalar == "str" else dtype(scalar))
        return made.astype("category") if categorical and variant == "categorical" else made

    item = kind.items[0].name
    match kind.name:
        case "ndarray":
            return np.array(records, dtype(item))
        case "matrix":
            return np.array(records, dtype(item)).reshape(len(records), width)
        case "Tensor":
            return __import__("torch").tensor(np.array(records, np.float32))
        case "Series":
            return series(records, item, True)
        case "DataFrame":
            return pd.DataFrame(
                {
                    name: series([record[position] for record in records], scalar, scalar == "str")
                    for position, (name, scalar) in enumerate(COLUMNS.items())
                }
            )
        case "Counter":
            return Counter(dict(records))
    return {"list": list, "set": set, "dict": dict}[kind.name](records)
