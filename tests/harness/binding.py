"""Gives a program's input symbols the values that describe real inputs.

A symbol is named by the path of its place and a part: `x.length`, `x[]` or `df[].pay.is_nan`. One that nothing here
describes, such as a public unknown, stays free, and may then have whichever value explains the real outcome.
"""

import zlib

import numpy as np
import pandas as pd

from crse.ir import build as b
from crse.ir.terms import Sort
from crse.semantics import Evaluator
from crse.semantics.evaluator import BLANK


class NotCovered(Exception):
    """No values of the symbols describe this input."""


def facts(path, value):
    """What is true of a value, by the name of the symbol that would say so. A tuple has an entry for each index."""
    if hasattr(value, "detach"):
        value = value.numpy()
    if isinstance(value, pd.DataFrame):
        found = _sized(path, len(value)) | _labels(path, value.index)
        for name, column in value.items():
            found |= _cells(f"{path}[].{name}", column.tolist(), column.dtype)
            found[f"{path}.has_{name}"] = True
        found |= _all_columns(f"{path}[].{path}.columns?", value)
        return found | _sized(f"{path}.columns", value.shape[1]) | {f"{path}.columns": tuple(value.columns)}
    if isinstance(value, pd.Series):
        return _sized(path, len(value)) | _labels(path, value.index) | _cells(f"{path}[]", value.tolist(), value.dtype)
    if isinstance(value, np.ndarray):
        found = _sized(path, len(value)) | {f"{path}.is_matrix": value.ndim == 2}
        for cells in (f"{path}[]",) if value.ndim == 1 else (f"{path}[][]", f"{path}.2[]"):
            found |= _cells(cells, value.tolist(), value.dtype)
        return found | ({f"{path}.width": value.shape[1]} if value.ndim == 2 else {})
    if isinstance(value, dict) and path.endswith("[]"):  # a record
        fields = {
            name: fact for key in ("age", "pay") for name, fact in facts(f"{path}.{key}", value.get(key, 0.0)).items()
        }
        return fields | {f"{path}.lacks_{key}": key not in value for key in ("age", "pay")}
    if isinstance(value, dict):
        return _sized(path, len(value)) | _each(f"{path}.keys", value) | _each(f"{path}[]", value.values())
    if isinstance(value, set):
        return _sized(path, len(value)) | _each(f"{path}.keys", value)
    if isinstance(value, list):
        return _sized(path, len(value)) | _each(f"{path}[]", value)
    if isinstance(value, tuple):
        return {name: fact for k, item in enumerate(value) for name, fact in facts(f"{path}.{k}", item).items()}
    flags = {"is_nan": value != value, "is_fraction": isinstance(value, float), "is_infinite": False, "is_none": False}
    return {path: value} | {f"{path}.{name}": flag for name, flag in flags.items()}


def _sized(path, length):
    return {f"{path}.length": length, f"{path}.slots": length}


def _each(path, items):
    each = [facts(path, item) for item in items]
    return {name: tuple(found.get(name, ()) for found in each) for name in {name for found in each for name in found}}


def _cells(path, values, dtype):
    def nested(values, read):
        return tuple(nested(value, read) if isinstance(value, list) else read(value) for value in values)

    stored = dtype.categories.dtype if dtype.name == "category" else dtype
    return {
        path: nested(values, lambda value: value),
        f"{path}.is_nan": nested(values, lambda value: value != value),
        f"{path}.is_float": stored.kind == "f",
        f"{path}.holds_none": False,
        f"{path}.is_unsigned": dtype.kind == "u",
        f"{path}.is_categorical": dtype.name == "category",
    }


def _all_columns(path, frame):
    """What a proof reads when it goes through every column. It takes the cells for numbers, so text gets a code."""
    numbers = frame.astype(object).map(lambda cell: zlib.crc32(cell.encode()) if isinstance(cell, str) else cell)
    is_whole = all(dtype.kind in "iu" for dtype in frame.dtypes)
    return _cells(path, numbers.to_numpy().tolist(), np.dtype(int if is_whole else float))


def _labels(path, index):
    return {f"{path}.index": tuple(index.tolist())}


def bind(program, known, *, blanks=False):
    """The values of the program's inputs. With `blanks`, a symbol that is not `known` is zero, empty or false."""
    values, names = {}, {declared.symbol.name for declared in program.inputs}
    for declared in program.inputs:
        name = declared.symbol.name
        root, _, rest = name.partition("[")
        is_matrix = f"{root}.is_matrix"
        if rest in ("]", "][]") and name not in known and is_matrix in known and is_matrix not in names:
            raise NotCovered(f"`{root}` is taken to have another rank")
        if name in known or blanks:
            fact = known.get(name, BLANK[declared.symbol.sort])
            values[declared.symbol] = _table(Evaluator(program, values), declared, fact, ())
    return values


def _table(evaluator, declared, fact, at):
    if len(at) < len(declared.indices):
        extent = evaluator.term(declared.extents[len(at)], dict(zip(declared.indices, at, strict=False)))
        entries = fact if isinstance(fact, tuple) else (fact,) * (extent.data if extent.is_constant else 0)
        return tuple(_table(evaluator, declared, entry, (*at, k)) for k, entry in enumerate(entries))
    symbol = declared.symbol
    if isinstance(fact, tuple):  # all rows share the symbol
        shared = {_table(evaluator, declared, entry, at) for entry in fact if entry != ()}
        if len(shared) > 1:
            raise NotCovered(f"`{symbol.name}` is taken to be the same in every row")
        return shared.pop() if shared else BLANK[symbol.sort]
    if fact != fact:
        return BLANK[symbol.sort]
    term = b.const(fact)
    if term.sort is not symbol.sort and (term.sort, symbol.sort) != (Sort.INT, Sort.REAL):
        raise NotCovered(f"`{symbol.name}` is taken to be of sort {symbol.sort.value}, and is {fact!r}")
    return term.data
