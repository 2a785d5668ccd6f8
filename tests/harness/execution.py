"""Runs a function in CPython and its IR in the interpreter, on the same random inputs and the same Laplace draws."""

import contextlib
import dataclasses
import inspect
import io
import math
import random
import warnings
from fractions import Fraction
from unittest import mock

import numpy as np
import pandas as pd

from crse.confirm.pairs import premises
from crse.ir import build as b
from crse.ir.program import Channel, Rows
from crse.ir.shapes import Leaf
from crse.ir.terms import Sort
from crse.semantics import Evaluator, approximate, unroll
from dpcheck.diagnosis.witnesses.calls import Calls, Unwritable
from harness.snippets import lowered, module_text

WORDS = ("a", "b", "c", "Ab", "")


class Disagreement(AssertionError):
    pass


class Hidden:
    """A part that the IR does not spell out."""

    def __repr__(self):
        return "<opaque>"


def agrees(source, claim=None, *, trials=25, seed=0, at_least=None):
    """Compares results with their types, exceptions, output and whether there is a warning, for the function `f`.

    Gives the number of runs compared. Fails if that is under `at_least`, by default half of the trials: a run that
    reaches unread or unsupported code cannot be compared.
    """
    result = lowered(
        source, claim or f"dp(eps=1, private={{{_first_parameter(source)!r}: anything()}})", replayable=True
    )
    program, choices = result.program, random.Random(seed)
    compared, obstacles = 0, set()
    for _ in range(trials):
        values = _inputs(program, choices)
        try:
            call = Calls(program, result.call).write(values, values)[0]
        except Unwritable:
            continue
        standard = {}

        def draw(wanted, standard=standard):
            assert wanted.sample.law == "laplace"
            return b.mul(
                wanted.parameters[0],
                b.const(standard.setdefault(wanted.term, Fraction(choices.randint(-200, 200), 64))),
            )

        run = unroll(program, values, draw, limit=200)
        blocked = [stop.reason for stop in run.unsupported] + [f"call {unread.name}" for unread in run.calls]
        if blocked or run.cut is not b.FALSE or any(seen.guard is not b.TRUE for seen in run.observations):
            obstacles.update(blocked[:1] or ["undecided"])
            continue
        actual = _real_outcome(source, call, [float(standard[drawn.term]) for drawn in run.draws])
        modelled = _modelled_outcome(run)
        if not _same(modelled, actual):
            raise Disagreement(f"{call}\n  IR:      {modelled}\n  CPython: {actual}")
        compared += 1
    assert compared >= (trials // 2 if at_least is None else at_least), f"only {compared} runs compared: {obstacles}"
    return compared


def _first_parameter(source):
    return (
        source.rpartition("def f(")[2].replace(":", ",").replace(")", ",").replace("=", ",").partition(",")[0].strip()
    )


def _inputs(program, choices):
    for _ in range(500):
        values = {}
        for declared in program.inputs:
            values[declared.symbol] = _table(program, values, declared, (), choices)
        for rows in program.adjacencies:
            if isinstance(rows, Rows) and rows.present:
                missing = choices.randint(-1, values[rows.slots])
                values[rows.present] = tuple(place != missing for place in range(values[rows.slots]))
        if all(Evaluator(program, values).term(premise) is b.TRUE for premise in premises(program)):
            return values
    raise AssertionError("no inputs meet the assumptions")


def _table(program, values, declared, at, choices):
    if len(at) < len(declared.indices):
        size = Evaluator(program, values).term(declared.extents[len(at)], dict(zip(declared.indices, at, strict=False)))
        return tuple(_table(program, values, declared, (*at, k), choices) for k in range(size.data))
    symbol = declared.symbol
    if symbol.sort in (Sort.BOOL, Sort.STR):
        return choices.choice(WORDS if symbol.sort is Sort.STR else (False, True))
    if symbol.natural:
        return choices.choice((0, 1, 2, 2, 3, 3, 4))
    value = choices.randint(-3, 5) if symbol.sort is Sort.INT else Fraction(choices.randint(-6, 10), 2)
    if declared.lower is not None and declared.lower.is_constant and declared.upper.is_constant:
        value = min(max(value, declared.lower.data), declared.upper.data)
    return b.const(value).data


def _real_outcome(source, call, draws):
    def laplace(loc=0.0, scale=1.0, size=None):
        shape = np.shape(genuine(loc, scale, size))
        standard = np.reshape([draws.pop(0) if draws else math.nan for _ in range(math.prod(shape))], shape)
        result = np.asarray(loc, float) + np.asarray(scale, float) * standard
        return result if shape else float(result)

    genuine, names, printed = np.random.laplace, {"__name__": "harness.execution", "pd": pd}, io.StringIO()
    exec(module_text(source), names)
    with (
        mock.patch.object(np.random, "laplace", laplace),
        contextlib.redirect_stdout(printed),
        warnings.catch_warnings(record=True, action="always") as warned,
    ):
        try:
            out = eval(call, names)
            ending = ("returns", _plain(list(out) if inspect.isgenerator(out) else out))
        except Exception as error:
            ending = (
                "raises",
                next(c for c in type(error).__mro__ if not c.__name__.startswith(("_", "UFunc"))).__name__,
            )
    return ending, printed.getvalue(), bool(warned)


def _plain(value):
    """The value as nested tuples that name each type."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, np.ndarray):
        kind = {"i": "int", "f": "float", "b": "bool", "U": "str", "O": "str"}.get(value.dtype.kind)
        return (f"ndarray:{kind}", _plain(value.shape), _plain(value.tolist()))
    if isinstance(value, pd.DataFrame):
        return ("DataFrame", *(("pair", _plain(name), _plain(value[name].to_numpy())) for name in value))
    if isinstance(value, dict | pd.Series):
        return (type(value).__name__, *(("pair", _plain(key), _plain(item)) for key, item in value.items()))
    if isinstance(value, set | frozenset):
        return ("set", *sorted(map(_plain, value)))
    if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
        return (
            f"object:{type(value).__name__}",
            *_plain(value._asdict() if hasattr(value, "_asdict") else vars(value))[1:],
        )
    if isinstance(value, list | tuple):
        return (type(value).__name__, *map(_plain, value))
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return (str(value),)
    return (type(value).__name__, value)


def _modelled_outcome(run):
    ending, printed, warned = None, "", False
    for seen in run.observations:
        if seen.channel is Channel.RETURN:
            ending = ("returns", _modelled(seen.value))
        elif seen.channel is Channel.RAISE:
            ending = ("raises", seen.value.kind.partition(":")[2].rpartition(".")[2])
        elif seen.name == "print":
            text = _modelled(seen.value)
            printed = Hidden() if isinstance(text, Hidden) or isinstance(printed, Hidden) else printed + text[1]
        warned |= seen.name == "warning"
    return ending, printed, warned


def _modelled(shape):
    if isinstance(shape, Leaf):
        return (shape.kind, approximate(shape.term) if shape.kind == "float" else shape.term.data)
    assert all(item.guard is b.TRUE for item in shape.parts)
    inner = [_modelled(item.value) for item in shape.parts]
    kind, _, detail = shape.kind.partition(":")
    if kind == "opaque" or (kind in ("text", "format") and any(isinstance(part, Hidden) for part in inner)):
        return Hidden()
    if kind == "text":
        return ("str", "".join(part[1] for part in inner))
    if kind == "format":
        conversion, _, spec = detail.partition(":")
        plain = inner[0][0] in ("int", "float", "bool", "str")
        return ("str", f"{{{'!' * bool(conversion)}{conversion}:{spec}}}".format(inner[0][1])) if plain else Hidden()
    if kind == "set":
        return ("set", *sorted(set(inner)))
    if kind in ("dict", "Counter", "defaultdict"):
        last = {}
        for _, key, value in inner:
            last[_python_key(key)] = (last.get(_python_key(key), (key,))[0], value)
        inner = [("pair", key, value) for key, value in last.values()]
    return ({"generator": "list", "Series": "Series"}.get(kind, shape.kind), *inner)


def _python_key(key):
    return tuple(map(_python_key, key[1:])) if key[0] == "tuple" else key[-1]


def _same(modelled, actual):
    if isinstance(modelled, Hidden):
        return True
    if isinstance(modelled, tuple) and isinstance(actual, tuple):
        return len(modelled) == len(actual) and all(map(_same, modelled, actual))
    if isinstance(modelled, float) and isinstance(actual, float):
        return math.isclose(modelled, actual, rel_tol=1e-9, abs_tol=1e-9)
    if isinstance(modelled, str) and isinstance(actual, str):
        return modelled == actual.replace("-0.0", "0.0") or modelled == actual  # the reals have one zero
    return type(modelled) is type(actual) and modelled == actual
