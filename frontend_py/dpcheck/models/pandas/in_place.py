"""`inplace=True`, for the methods that otherwise give a changed copy."""

from __future__ import annotations

from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.runtime.coercing import constant_flag, message
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import METHODS, Model, method
from dpcheck.models.pandas.labelled import Labelled

_GIVE_THEMSELVES = ("clip", "fillna", "replace", "where", "mask")
_GIVE_NOTHING = ("dropna", "drop", "drop_duplicates", "rename", "reset_index", "set_index", "sort_index", "sort_values")


def _optionally_in_place(
    name: str, copying: Model, m: Machine, subject: Value, /, *arguments: Value, **keywords: Value
) -> Value:
    in_place = constant_flag(m, keywords.pop("inplace", None))
    changed = copying(m, [subject, *arguments], keywords)
    if not in_place:
        return changed
    warn_if(m, b.const(name in _GIVE_NOTHING), message("`inplace` is deprecated"))
    m.update(subject, m.expect(changed, type(m.view(subject))))
    return subject if name in _GIVE_THEMSELVES else NONE


def allow_in_place() -> None:
    for (kind, name), model in list(METHODS.items()):
        if issubclass(kind, Labelled) and name in (*_GIVE_THEMSELVES, *_GIVE_NOTHING):
            method(kind, name)(partial(_optionally_in_place, name, model))
