"""The type of an input, as far as an annotation, a default or the claim gives it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from dpcheck.lowering.data.objects import Class
from dpcheck.lowering.data.values import Value
from dpcheck.lowering.runtime.machine import Machine


@dataclass(frozen=True)
class Type:
    """What an annotation or a default says. A kind of None is left to use."""

    kind: str | None = None
    arguments: tuple[Type, ...] = ()  # item types, a mapping's key and value, or the cases of a union
    cls: Class | None = None
    values: tuple[Value, ...] = ()  # for "literal"
    name: str = ""  # the library class
    stated: bool = True  # False for what only a default, or a test in the code, suggests


MAPPING = Type(name="a mapping")  # a bare `dict`, which use shows to be a record or a table of keys


def union_of(*types: Type) -> Type:
    cases = [case for type_ in types for case in (type_.arguments if type_.kind == "union" else (type_,))]
    cases = [Type("none") if case.kind == "none" else case for case in cases]
    cases = sorted(dict.fromkeys(cases), key=lambda case: case.kind == "none")
    return cases[0] if len(cases) == 1 else Type("union", tuple(cases))


def stated_types(m: Machine) -> dict[str, Type]:
    """What the claim's `types` says, by the name of the input or field."""
    return cast(dict[str, Type], m.scratch.setdefault(Type, {}))
