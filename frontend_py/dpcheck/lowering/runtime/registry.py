"""Where models declare themselves. `docs/models.md` is written from these tables."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.runtime.machine import Machine, NotModelled

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Model:
    """Python code that takes the machine and then the call's own arguments, under the library's names for them.

    An argument that the code's signature lacks makes the call unread code. So does raising `NotModelled`.
    """

    code: Callable[..., Value | None]
    split: bool = True  # run once for each case of an argument that is a union

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.code)

    def __call__(self, m: Machine, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
        try:
            self.signature.bind(m, *arguments, **keywords)
        except TypeError:
            raise NotModelled from None

        def run(*values: Value) -> Value:
            return (
                self.code(m, *values[: len(arguments)], **dict(zip(keywords, values[len(arguments) :], strict=True)))
                or NONE
            )

        values = [*arguments, *keywords.values()]
        return m.split_all(values, run) if self.split else run(*values)


FUNCTIONS: dict[str, Model] = {}
METHODS: dict[tuple[type, str], Model] = {}
ATTRIBUTES: dict[tuple[type, str], Model] = {}
CONSTANTS: dict[str, Value] = {}
ALIASES: dict[str, str] = {}  # other spellings of a dotted name
TAKE_BOUNDS: set[str] = set()  # functions and methods to which a starred input is a pair
HARMLESS: set[str] = set()  # unread functions that neither change nor keep their arguments


def function(*names: str, split: bool = True) -> Callable[[F], F]:
    def register(code: F) -> F:
        FUNCTIONS.update(dict.fromkeys(names, Model(code, split)))
        return code

    return register


def method(kinds: type | tuple[type, ...], *names: str, split: bool = True) -> Callable[[F], F]:
    """The code takes the receiver, as a reference if it is mutable, after the machine."""
    return _member(METHODS, kinds, names, split)


def attribute(kinds: type | tuple[type, ...], *names: str) -> Callable[[F], F]:
    return _member(ATTRIBUTES, kinds, names, True)


def _member(
    table: dict[tuple[type, str], Model], kinds: type | tuple[type, ...], names: Sequence[str], split: bool
) -> Callable[[F], F]:
    def register(code: F) -> F:
        for kind in kinds if isinstance(kinds, tuple) else (kinds,):
            table.update({(kind, name): Model(code, split) for name in names})
        return code

    return register


def find_member(table: Mapping[tuple[type, str], Model], content: Value, name: str) -> Model | None:
    return next((table[kind, name] for kind in type(content).__mro__ if (kind, name) in table), None)


def library_roots() -> frozenset[str]:
    return frozenset(name.partition(".")[0] for name in FUNCTIONS)
