"""`inplace=True`, for the methods that otherwise give a changed copy."""

from __future__ import annotations

from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.values import NONE, Unusable, Value
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.runtime.coercing import constant_flag, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import METHODS, Model, method
from dpcheck.models.pandas.assumptions import assume_floats
from dpcheck.models.pandas.columns import all_listed, series_of
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Frame, Labelled, Series
from dpcheck.models.pandas.sharing import overwrite, restructure, warn_if_chained
from dpcheck.models.pandas.versions import PANDAS_3, PANDAS_3_1, is_before, may_be_before, surely_before

_CHANGE_VALUES = ("clip", "fillna", "replace", "where", "mask")
_CHANGE_ROWS = ("dropna", "drop", "drop_duplicates", "rename", "reset_index", "set_index", "sort_index", "sort_values")


def _optionally_in_place(
    name: str, copying: Model, m: Machine, subject: Value, /, *arguments: Value, **keywords: Value
) -> Value:
    in_place = constant_flag(m, keywords.pop("inplace", None))
    changed = copying(m, [subject, *arguments], keywords)
    if not in_place:
        return changed
    old = m.expect(subject, Labelled)
    new = m.expect(changed, type(old))
    if name in _CHANGE_VALUES:
        warn_if_chained(m, subject)
        _keep_dtypes(m, old, new)
        overwrite(m, subject, new)
        # Only a result that is used can show the release, and that of `inplace=True` hardly ever is.
        if may_be_before(m, PANDAS_3) != surely_before(m, PANDAS_3):
            return Unusable("what `inplace=True` returns depends on the version of pandas")
        return NONE if surely_before(m, PANDAS_3) else subject
    if isinstance(old, Series) and old.sharing.is_view is not b.FALSE and is_before(m, PANDAS_3):
        raise NotModelled
    if not is_before(m, PANDAS_3_1, b.const(not is_public(m, m.condition))):  # only then can the warning tell anything
        warn_if(m, b.TRUE, message("`inplace` is deprecated"))
    restructure(m, subject, new)
    return NONE


def _keep_dtypes(m: Machine, old: Labelled, new: Labelled) -> None:
    """In place, pandas does not turn integers into floats as it does for a copy."""
    if isinstance(old, Series) and isinstance(new, Series):
        was, now = old.column.data.is_float, new.column.data.is_float
        assume_floats(m, was, b.and_(now, b.not_(was)))
    elif isinstance(old, Frame) and isinstance(new, Frame) and not isinstance(new.source, InputColumns):
        for name, column in all_listed(m, new):
            _keep_dtypes(m, series_of(m, old, name), Series(new.index, column))


def allow_in_place() -> None:
    for (kind, name), model in list(METHODS.items()):
        if issubclass(kind, Labelled) and name in (*_CHANGE_VALUES, *_CHANGE_ROWS):
            method(kind, name)(partial(_optionally_in_place, name, model))
