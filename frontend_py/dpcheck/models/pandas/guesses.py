"""Revises the guessed kind of an input without annotation, when code uses it, or a copy, as only pandas allows."""

from __future__ import annotations

from dpcheck.lowering.data.values import NONE, List, Repeat, Value
from dpcheck.lowering.inputs.guessing import ARRAYS, USES
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.protocols import UNKNOWN_ATTRIBUTE
from dpcheck.models.numpy.array import NDArray
from dpcheck.models.numpy.conversion import suggest_kind
from dpcheck.models.pandas.labelled import Labelled, Series
from dpcheck.models.pandas.members import SERIES_MEMBERS


def used_as_a_frame(m: Machine, table: Labelled) -> None:
    if isinstance(table, Series) and table.name is NONE and table.column.by_label is None:
        suggest_kind(m, table.index.axis.count, "frame")


def _used_as_a_table(m: Machine, subject: Value, name: str) -> None:
    content, kinds = m.view(subject), USES.get(f".{name}", ())
    if isinstance(content, Series) and name not in SERIES_MEMBERS:
        used_as_a_frame(m, content)
    if isinstance(content, NDArray) and content.rank:
        count = content.axes[0].count
    elif isinstance(content, List) and len(content.parts) == 1 and isinstance(content.parts[0], Repeat):
        count = content.parts[0].count
    else:
        return
    if kinds and kinds[0] in ARRAYS:
        suggest_kind(m, count, kinds[0])


_OF_BOTH = "agg duplicated head idxmax idxmin isna isnull nlargest notna notnull reindex sort_index sort_values"
_OF_FRAMES = "dtypes merge rename reset_index select_dtypes set_index"
USES.update({f".{name}": ("series", "frame") for name in _OF_BOTH.split()})
USES.update({f".{name}": ("frame", "series") for name in _OF_FRAMES.split()})
UNKNOWN_ATTRIBUTE.append(_used_as_a_table)
