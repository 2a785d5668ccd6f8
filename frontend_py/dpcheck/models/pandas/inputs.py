"""Series and data frames as inputs of a claim, and as an observer sees them.

A frame has whichever columns the code reads. For a proof it has any number of others too. A witness has none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.shapes import Leaf, Node, Shape
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.values import NONE, Pair, Ref, Str, Value, at, items, string
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place, Type
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node, node_of, shape_of
from dpcheck.models.numpy.array import Array, Axis, fresh
from dpcheck.models.numpy.conversion import stacked
from dpcheck.models.numpy.inputs import array_shape, cell_value, element_type, first_axis
from dpcheck.models.pandas.columns import header_of, listed, matrix_of
from dpcheck.models.pandas.labelled import Column, Frame, Index, Series, Source

_UNNAMED = ["a", "b"]  # the columns of a witness, if the code names none


def _series(place: Place) -> Value:
    axis, span = first_axis(place)
    data = Array.over([axis], span[:1], cell_value(place.child(None, element_type(place), span)))
    return Series(Index.counting(axis), Column(data))


def _series_argument(place: Place) -> Shape:
    series = place.m.expect(_as_given(place), Series)
    kind = {"int": "Series:int", "bool": "Series:bool", "str": "Series:str"}.get(
        place.children[None].kind or "", "Series"
    )
    return replace(_series_shape(place.m, series, lambda value: shape_of(place.m, value)), kind=kind)


def _as_given(place: Place) -> Value:
    return place.m.outside[place.built.cell] if isinstance(place.built, Ref) else place.built or NONE


@dataclass(frozen=True)
class InputColumns(Source):
    place: Place
    indices: tuple[Term, ...]

    @property
    def _row(self) -> Place:
        return self.place.children[None]

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        row, (slot,) = self._row, fresh(1)
        value = self._named(m, name.data) if name.is_constant else self._chosen(m, name)
        return Column(Array.over([index.axis], (slot,), at(value, row.indices, (*self.indices, slot))))

    def _named(self, m: Machine, name: str) -> Value:
        known = guessed(m).guesses.columns.setdefault(self.place.path, [])
        already_listed = (InputColumns, self.place) in m.scratch
        if name not in (self._listed(m) if already_listed else known):
            known.append(name)
            if already_listed:
                raise Reguess
        self._require_apart(name, may_repeat=False)
        return cell_value(self._row.child(name, Type()))

    def _require_apart(self, key: str, *, may_repeat: bool) -> None:
        """A distance that all cells share would count once for two names of one column."""
        keys, secret = {*map(str, self._row.children), key}, self.place.secret
        may_overlap = may_repeat or (len(keys) > 1 and any(other.endswith("?") for other in keys))
        if may_overlap and secret and secret.kind in ("one", "l1", "l2"):
            raise NotModelled

    @property
    def _header_symbol(self) -> Symbol | None:
        header = self.place.children.get("columns")
        return header.symbols.get("") if header else None

    def _listed(self, m: Machine) -> list[str]:
        known = list(guessed(m).guesses.columns.get(self.place.path) or _UNNAMED)
        fixed = m.scratch.setdefault((InputColumns, self.place), known)
        assert isinstance(fixed, list)
        return fixed

    def _chosen(self, m: Machine, name: Term) -> Value:
        """A public input names a column of its own, which covers any column that it may equal."""
        public = name.op is Op.APPLY and name.data.role is Role.INPUT and name.data not in m.private
        if not public:
            raise NotModelled
        if m.replayable:
            known = [b.const(text) for text in self._listed(m)]
            m.fail_if(b.not_(b.or_(*(b.eq(name, other) for other in known))), "KeyError", Str(name))
            return first_of([(b.eq(name, other), self._named(m, other.data)) for other in known])
        self._require_apart(name.data.name + "?", may_repeat=bool(name.args) and name.data is not self._header_symbol)
        declared = m.inputs[name.data]
        cell = self._row.child(name.data.name + "?", Type(), *zip(declared.indices, declared.extents, strict=True))
        if not set(declared.indices).isdisjoint(self._row.indices):
            raise NotModelled
        return at(cell_value(cell), declared.indices, name.args)

    def names(self, m: Machine) -> Array:
        if m.replayable:
            return stacked(m, items(*map(string, self._listed(m))))
        return self._header(m, "columns")

    def names_after(self, m: Machine, added: tuple[Term, ...], dropped: tuple[Term, ...]) -> Array:
        """Any public names at all, which covers those that there are."""
        changes = (*added, *dropped)
        if not all(is_public(m, name) and not name.free for name in changes):
            raise NotModelled
        return self._header(m, f"columns with {added} and without {dropped}")

    def _header(self, m: Machine, key: str) -> Array:
        place = self.place
        if key not in place.children:
            width = place.symbol(f"{key}.length", Sort.INT, natural=True, shared=True)
            place.children[key] = Place(m, f"{place.path}.{key}", Type("str"), place.span, None, fresh(1), (width,))
        header = place.children[key]
        return Array.over([Axis(header.extents[0])], header.indices, header.value())


def _frame(place: Place) -> Value:
    axis, span = first_axis(place)
    place.child(None, Type("record"), span)
    place.m.modes_differ = True
    return Frame(Index.counting(axis), source=InputColumns(place, place.indices))


def _frame_argument(place: Place) -> Shape:
    if not place.m.replayable:
        return node("opaque")
    frame = place.m.expect(_as_given(place), Frame)
    return _frame_shape(place.m, frame, lambda value: shape_of(place.m, value))


BUILDERS.update(series=Builder(_series, _series_argument), frame=Builder(_frame, _frame_argument))


def _series_shape(m: Machine, series: Series, describe: Describe) -> Node:
    index = series.index
    return node_of(
        "Series", index.parts(lambda slot: Pair(index.labels.item(slot), series.column.item(slot))), describe
    )


def _column_shape(m: Machine, index: Index, column: Column, describe: Describe) -> Shape:
    if column.categories:
        return node("opaque", node_of("list", index.parts(column.item), describe))
    return array_shape(index.arranged(m, column.data), describe)


def _frame_shape(m: Machine, frame: Frame, describe: Describe) -> Shape:
    try:
        columns = listed(m, frame)
        rest = [] if columns is not None else [_unlisted(m, frame, describe)]
    except NotModelled:
        m.give_up("the columns of this data frame are not known", "Select them by name.")
    pairs = [
        node("pair", Leaf("str", name), _column_shape(m, frame.index, column, describe))
        for name, column in (zip(frame.names, frame.columns, strict=True) if columns is None else columns)
    ]
    if m.replayable and not rest:
        return node("DataFrame", *pairs)
    # A proof must cover the index too, which no event reads.
    m.modes_differ = True
    return node("opaque", _index_shape(m, frame.index, describe), *pairs, *rest)


def _unlisted(m: Machine, frame: Frame, describe: Describe) -> Shape:
    """All the source's columns. That includes any that were replaced or dropped, whose names are not known."""
    assert frame.source
    whole = Frame(frame.index, source=frame.source)
    shown = (header_of(m, whole), frame.index.arranged(m, matrix_of(m, whole)))
    return node("opaque", *(array_shape(array, describe) for array in shown), *(Leaf("str", n) for n in frame.dropped))


def _index_shape(m: Machine, index: Index, describe: Describe) -> Shape:
    return node("opaque", node_of("list", index.parts(index.labels.item), describe), describe(index.name))


def _observed_frame(m: Machine, frame: Frame, describe: Describe) -> Shape:
    """A witness needs a column that goes out as it came in, if the code has replaced all that it names."""
    if m.replayable and isinstance(source := frame.source, InputColumns):
        named = guessed(m).guesses.columns.get(source.place.path, [])
        if named and all(b.const(name) in (*frame.names, *frame.dropped) for name in named):
            source.column(m, b.const("other"), frame.index)
    return _frame_shape(m, frame, describe)


def _observed_series(m: Machine, series: Series, describe: Describe) -> Shape:
    """No event reads a name, but a proof must cover it."""
    shape, names = _series_shape(m, series, describe), (series.name, series.index.name)
    if m.replayable or all(name is NONE for name in names):
        return shape
    m.modes_differ = True
    return node("opaque", shape, *map(describe, names))


SHAPES.update({Series: _observed_series, Frame: _observed_frame, Index: _index_shape})
