"""Series and data frames as inputs of a claim, and as an observer sees them.

A frame has whichever columns the code reads. For a proof it has any number of others too. A witness has none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.shapes import Leaf, Node, Shape
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.values import NONE, Bool, Num, Pair, Ref, Str, Value, at, items, string
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node, node_of, shape_of
from dpcheck.models.numpy.array import Array, Axis, fresh
from dpcheck.models.numpy.conversion import stacked
from dpcheck.models.numpy.inputs import array_shape, element_type, first_axis, typed_element
from dpcheck.models.pandas.assumptions import assume_labels, assume_not_categorical, column_owners
from dpcheck.models.pandas.columns import header_of, listed, matrix_of
from dpcheck.models.pandas.dtypes import filled, refuse_fallback
from dpcheck.models.pandas.labelled import Column, Frame, Index, Series, Source
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, NONE_TEXT, as_python
from dpcheck.results import Assumption

_UNNAMED = ["a", "b"]  # the columns of a witness, if the code names none
_ROW_FLAGS = ("is_numeric", "has_floats")


def _cell(cell: Place, owner: str) -> Value:
    """One value of an input's column. `owner` is how the user would write the column."""
    m = cell.m
    value = Str(cell.symbol("", Sort.STR)) if cell.use(None) == "str" else typed_element(cell, owner)
    if cell.may_be_missing:
        value = _possibly_missing(cell, owner, value)
    if cell.type.kind in (None, "str"):
        column_owners(m).update(dict.fromkeys(cell.symbols.values(), owner))
    return value


def _possibly_missing(cell: Place, owner: str, value: Value) -> Value:
    m = cell.m
    if isinstance(value, Str):
        gap = b.or_(cell.symbol("is_nan", Sort.BOOL, structural=True), b.eq(value.term, NAN_TEXT))
        # A column of objects may hold None instead. A witness has NaN, which every release of pandas keeps.
        m.modes_differ = True
        as_none = b.FALSE if m.replayable else cell.symbol("holds_none", Sort.BOOL, shared=True)
        return Str(b.ite(gap, b.ite(as_none, NONE_TEXT, NAN_TEXT), value.term))
    if cell.type.kind:
        return value
    if isinstance(value, Bool):
        text = f"`{owner}` is of the dtype bool, which has no missing values"
        m.take_for_granted(Assumption("type", text, "Compare it with `True`."), about=value)
    elif isinstance(value, Num) and cell.kind == "int":  # whole numbers with gaps are stored as floats
        is_float = cell.symbol("is_float", Sort.BOOL, shared=True)
        nan = b.and_(is_float, cell.symbol("is_nan", Sort.BOOL, structural=True))
        return Num(b.ite(nan, b.ZERO, cell.symbol("", Sort.INT)), is_float, nan=nan)
    return value


def _series(place: Place) -> Value:
    axis, span = first_axis(place)
    cell = place.child(None, element_type(place), span)
    data = Array.over([axis], span[:1], _cell(cell, place.path))
    return Series(
        Index.counting(axis, of_input=True), Column(data, may_be_categorical=b.const(cell.type.kind in (None, "str")))
    )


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
    fill: Array | None = None  # what `fillna` has put into every column

    @property
    def _row(self) -> Place:
        return self.place.children[None]

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        if m.catching and name.is_constant:  # the code may be ready for the column not to be there
            m.fail_if(b.not_(self._has(m, name.data, in_witness=True)), "KeyError", Str(name))
        return self._holding(m, self._named(m, name.data) if name.is_constant else self._chosen(m, name), index)

    def _holding(self, m: Machine, cell: Value, index: Index) -> Column:
        data = Array.of([index.axis], lambda slot: at(cell, self._row.indices, (*self.indices, slot)))
        column = Column(data, may_be_categorical=b.TRUE)
        return filled(m, column, self.fill) if self.fill and data.kind is not Bool else column

    def _has(self, m: Machine, name: str, *, in_witness: bool) -> Term:
        return b.const(in_witness) if m.replayable else self.place.symbol(f"has_{name}", Sort.BOOL, shared=True)

    def surely_has(self, m: Machine, name: str) -> bool:
        """The frame has the columns that the code reads, unless the code is ready for them not to be there."""
        return name in self.named(m) and (m.replayable or f"has_{name}" not in self.place.symbols)

    def column_if_any(self, m: Machine, name: str, index: Index) -> tuple[Term, Column]:
        """Whether the frame has a column that the code writes to, and that column."""
        if self.surely_has(m, name):
            return b.TRUE, self.column(m, b.const(name), index)
        self._require_apart(name, may_repeat=False)
        there = self._has(m, name, in_witness=False)
        return there, self._holding(m, NAN if there is b.FALSE else self._cell_in(name), index)

    def has_other_gap(self, m: Machine, slot: Term) -> Term:
        """Whether the row has a missing value in a column that the code does not name."""
        if m.replayable or self.fill:
            return b.FALSE
        gap = self._row.symbol("has_gap", Sort.BOOL, structural=True)
        return at(gap, self._row.indices, (*self.indices, slot))

    def row_dtype(self, m: Machine, hidden: tuple[Term, ...]) -> tuple[Term, Term]:
        is_exact = all(name.is_constant for name in hidden)
        kinds = {cell.kind for key, cell in self._row.children.items() if is_exact and b.const(str(key)) not in hidden}
        without = f" without {hidden}" if hidden else ""
        numeric, floating = (self.place.symbol(flag + without, Sort.BOOL, shared=True) for flag in _ROW_FLAGS)
        return b.and_(numeric, b.const(kinds.isdisjoint(("str", "bool")))), floating

    def _cell_in(self, name: str) -> Value:
        return _cell(self._row.child(name, Type()), f'{self.place.path}["{name}"]')

    def _named(self, m: Machine, name: str) -> Value:
        known = guessed(m).guesses.columns.setdefault(self.place.path, [])
        already_listed = (InputColumns, self.place) in m.scratch
        if name not in (self.named(m) if already_listed else known):
            known.append(name)
            if already_listed:
                raise Reguess
        self._require_apart(name, may_repeat=False)
        return self._cell_in(name)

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

    def named(self, m: Machine) -> list[str]:
        """The columns that the code names anywhere. Lowering starts again if it later finds another."""
        known = list(guessed(m).guesses.columns.get(self.place.path) or (_UNNAMED if m.replayable else ()))
        fixed = m.scratch.setdefault((InputColumns, self.place), known)
        assert isinstance(fixed, list)
        return fixed

    def _chosen(self, m: Machine, name: Term) -> Value:
        """A public input names a column of its own, which covers any column that it may equal."""
        public = name.op is Op.APPLY and name.data.role is Role.INPUT and name.data not in m.private
        if not public:
            raise NotModelled
        if m.replayable:
            known = [b.const(text) for text in self.named(m)]
            m.fail_if(b.not_(b.or_(*(b.eq(name, other) for other in known))), "KeyError", Str(name))
            return first_of([(b.eq(name, other), self._named(m, other.data)) for other in known])
        self._require_apart(name.data.name + "?", may_repeat=bool(name.args) and name.data is not self._header_symbol)
        declared = m.inputs[name.data]
        cell = self._row.child(name.data.name + "?", Type(), *zip(declared.indices, declared.extents, strict=True))
        if not set(declared.indices).isdisjoint(self._row.indices):
            raise NotModelled
        return at(_cell(cell, f"{self.place.path}[{name.data.name}]"), declared.indices, name.args)

    def names(self, m: Machine) -> Array:
        if m.replayable:
            return stacked(m, items(*map(string, self.named(m))))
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
    return Frame(Index.counting(axis, of_input=True), source=InputColumns(place, place.indices))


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
    assume_not_categorical(m, column)
    if column.categories:
        return node("opaque", node_of("list", index.parts(column.item), describe))
    refuse_fallback(m, column.fallback.condition)
    return array_shape(index.arranged(m, column.data), lambda cell: describe(as_python(cell)))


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
    assume_labels(m, index)
    assume_not_categorical(m, index.labels)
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
    assume_labels(m, series.index)
    assume_not_categorical(m, series.column)
    refuse_fallback(m, b.and_(series.column.fallback.condition, b.not_(series.index.axis.is_empty)))
    shape, names = _series_shape(m, series, describe), (series.name, series.index.name)
    if m.replayable or all(name is NONE for name in names):
        return shape
    m.modes_differ = True
    return node("opaque", shape, *map(describe, names))


SHAPES.update({Series: _observed_series, Frame: _observed_frame, Index: _index_shape})
