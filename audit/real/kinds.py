"""The kinds of value that a parameter may take, each able to write a random one as source text."""

import ast
import enum
import inspect
import random
import re
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Pool:
    """What single values are drawn from."""

    choices: random.Random
    numbers: list[float]
    words: list[str]


Writer = Callable[[Pool], str]


@dataclass(frozen=True)
class Kind:
    item: Writer
    collect: Callable[[list[str]], str] | None = None  # None for a single value


def real(pool: Pool) -> str:
    return repr(float(pool.choices.choice(pool.numbers)))


def integer(pool: Pool) -> str:
    return repr(int(pool.choices.choice(pool.numbers)))


def word(pool: Pool) -> str:
    return repr(pool.choices.choice(pool.words))


def one_of(*texts: str) -> Writer:
    return lambda pool: pool.choices.choice(texts)


def listed(template: str) -> Callable[[list[str]], str]:
    return lambda items: template.replace("...", ", ".join(items))


def write(kind: Kind, pool: Pool) -> str:
    if kind.collect is None:
        return kind.item(pool)
    return kind.collect([kind.item(pool) for _ in range(pool.choices.choice((1, 2, 2, 3, 4)))])


def record(template: str, fields: dict[str, Kind]) -> Writer:
    """Each field's value follows its label."""
    return lambda pool: listed(template)([label + write(kind, pool) for label, kind in fields.items()])


def in_a_row(template: str, kinds: list[Kind]) -> Writer:
    return lambda pool: listed(template)([write(kind, pool) for kind in kinds])


def keyed(items: list[str]) -> str:
    return listed("{...}")([f"'k{place}': {item}" for place, item in enumerate(items)])


REAL, INTEGER, WORD, FLAG = Kind(real), Kind(integer), Kind(word), Kind(one_of("False", "True"))
LIST, VECTOR = listed("[...]"), listed("np.array([...], dtype=float)")
MATRIX = Kind(in_a_row("[...]", [REAL, REAL]), listed("np.array([...], dtype=float).reshape(-1, 2)"))
KNOWN: dict[Any, list[Kind]] = {
    float: [REAL],
    int: [INTEGER],
    str: [WORD],
    bool: [FLAG],
    type(None): [Kind(one_of("None"))],
    np.ndarray: [Kind(real, VECTOR), MATRIX, Kind(integer, listed("np.array([...], dtype=int)"))],
    pd.Series: [Kind(real, listed("pd.Series([...], dtype=float)")), Kind(word, listed("pd.Series([...], dtype=str)"))],
    np.random.Generator: [Kind(one_of("np.random.default_rng()"))],
}


def kinds_of(annotation: Any, source: str) -> list[Kind]:
    """The likeliest comes first. `source` is the module's text, from which a table's columns are guessed."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation in KNOWN:
        return KNOWN[annotation]
    if annotation is pd.DataFrame:
        return [_table(source)]
    if origin in (typing.Union, types.UnionType):
        options = [kinds_of(part, source)[0] for part in parts]
        return [Kind(lambda pool: write(pool.choices.choice(options), pool))]
    if origin is tuple and Ellipsis not in parts:
        return [Kind(in_a_row("(...,)", [kinds_of(part, source)[0] for part in parts]))]
    if origin is not None and parts:
        collect = {dict: keyed, set: listed("set([...])"), tuple: listed("tuple([...])")}.get(origin, LIST)
        inner = kinds_of(parts[-1] if origin is dict else parts[0], source)
        return [Kind(kind.item if kind.collect is None else partial(write, kind), collect) for kind in inner]
    if isinstance(annotation, enum.EnumType):
        return [Kind(one_of(*(f"{annotation.__name__}.{name}" for name in annotation.__members__)))]
    if inspect.isclass(annotation) and annotation.__module__ == "audited":
        fields = {f"{name}=": kinds_of(part, source)[0] for name, part in typing.get_type_hints(annotation).items()}
        return [Kind(record(f"{annotation.__name__}(...)", fields))]
    dictionary = record("{...}", {f"{name!r}: ": kind for name, kind in _columns(source).items()})
    return [REAL, Kind(real, LIST), *KNOWN[np.ndarray], INTEGER, Kind(dictionary, LIST), _table(source)]


def _table(source: str) -> Kind:
    columns = _columns(source)
    dtypes = {name: "str" if kind is WORD else "float" for name, kind in columns.items()}
    frame = f"pd.DataFrame([...], columns={list(columns)}).astype({dtypes})"
    # Building a frame costs more than most mechanisms do, so each is built once and copied.
    return Kind(
        in_a_row("(...,)", list(columns.values())),
        lambda rows: f"__import__('audit.real.kinds').real.kinds.frame({listed(frame)(rows)!r}).copy()",
    )


_frames: dict[str, pd.DataFrame] = {}


def frame(expression: str) -> pd.DataFrame:
    if expression not in _frames:
        _frames[expression] = eval(expression)
    return _frames[expression]


def _columns(source: str) -> dict[str, Kind]:
    text = ast.unparse(ast.parse(source))
    patterns = (r"(?:\[|, |groupby\(|get\()'(\w+)'[\])]", r"\bdf\.(\w+)\b(?!\()", r"['d] ?\b([a-z_]+) [<>]")
    names = sorted({name for pattern in patterns for name in re.findall(pattern, text)} - set(dir(pd.DataFrame)))
    worded = r"{0}['\]]*(\.(isin|value_counts|map|str)| [=!]= ['a-z]| in )|groupby\('{0}"
    return {name: WORD if re.search(worded.format(name), text) else REAL for name in names or ["value"]}
