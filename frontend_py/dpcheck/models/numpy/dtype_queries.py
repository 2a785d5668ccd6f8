"""What code asks about a dtype. That of an input may be one that has no model, so such questions are left open."""

from __future__ import annotations

from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.shapes import Leaf
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.joining import first_of, join
from dpcheck.lowering.data.values import Bool, External, Num, Singleton, Str, Value, boolean, integer, string
from dpcheck.lowering.runtime import protocols, wrapping
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.models.numpy.array import NDArray, Scalar
from dpcheck.models.numpy.cases import attribute, function
from dpcheck.models.numpy.dtypes import FLOAT, INT, DType, dtype_name, read_dtype, used_narrow
from dpcheck.models.numpy.windows import elements


def _dtype(m: Machine, scalar: Scalar) -> DType:
    if not isinstance(scalar, Num):
        return DType(Str, narrow="a string of fixed width") if isinstance(scalar, Str) else DType(Bool)
    return DType(Num, scalar.is_float, inputs=tuple(wrapping.dtypes_behind(m, scalar).values()))


attribute(NDArray, "dtype")(lambda m, array: _dtype(m, elements(m, array).element))


@attribute((Num, Bool), "dtype")
def _scalar_dtype(m: Machine, scalar: Num | Bool) -> Value:
    if scalar.numpy is not b.TRUE:
        raise NotModelled
    return _dtype(m, scalar)


def _is_open(m: Machine, dtype: DType) -> bool:
    """A witness has `int64` or `float64`. For a proof, an input may have any dtype."""
    m.modes_differ |= bool(dtype.inputs)
    if m.replayable and any(each.stated for each in dtype.inputs):
        raise NotModelled
    return bool(dtype.inputs) and not m.replayable


def _perhaps(m: Machine) -> Term:
    return m.any_public("the dtype of an input", Sort.BOOL)


def _unusual(m: Machine, dtype: DType) -> Term:
    """An open answer that holds only of a dtype such as `bool`, `uint8` or `object`."""
    answer = _perhaps(m)
    for each in dtype.inputs:
        each.tests.append(answer)
    return b.and_(b.not_(dtype.is_float), answer)


@attribute(DType, "type")
def _type(m: Machine, dtype: DType) -> Value:
    plain = {Num: "numpy.int64", Bool: "numpy.bool", Str: "numpy.str_"}[dtype.kind]
    if used_narrow(m) or _is_open(m, dtype):
        raise NotModelled
    return join(dtype.is_float, External("numpy.float64"), External(plain))


@attribute(DType, "kind")
def _kind(m: Machine, dtype: DType) -> Value:
    if dtype.kind is Str:
        raise NotModelled  # numpy's strings or Python's
    others = [(_unusual(m, dtype), string(code)) for code in "ubOUScMm"] if _is_open(m, dtype) else []
    return first_of([(dtype.is_float, string("f")), *others, (b.TRUE, string("i" if dtype.kind is Num else "b"))])


def _same(m: Machine, left: Value, right: Value) -> Term:
    for mine, other in ((m.view(left), right), (m.view(right), left)):
        if isinstance(mine, DType) and _is_open(m, mine):
            return _may_be(m, mine, dtype_name(m, other))
    mine, theirs = read_dtype(m, left), read_dtype(m, right)
    if used_narrow(m) or Str in (mine.kind, theirs.kind):
        raise NotModelled
    return b.and_(b.const(mine.kind is theirs.kind), b.eq(mine.is_float, theirs.is_float))


def _may_be(m: Machine, dtype: DType, name: str) -> Term:
    if not name:
        raise NotModelled
    if name.startswith(("f", "double", "single", "half")):
        return b.and_(dtype.is_float, _perhaps(m))
    return b.and_(b.not_(dtype.is_float), _perhaps(m)) if name in ("int", "int64", "i8") else _unusual(m, dtype)


@protocols.binary_operators(DType)
def _equality(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name not in ("eq", "ne") or isinstance(left, Singleton) or isinstance(right, Singleton):
        raise NotModelled
    same = _same(m, left, right)
    return Bool(same if name == "eq" else b.not_(same))


@function("numpy.issubdtype")
def _issubdtype(m: Machine, arg1: Value, arg2: Value) -> Value:
    dtype, family = read_dtype(m, arg1), dtype_name(m, arg2) if isinstance(arg2, External) else ""
    whole = b.and_(b.const(dtype.kind is Num), b.not_(dtype.is_float))
    if family in ("integer", "signedinteger", "number") and _is_open(m, dtype):
        whole = b.and_(whole, b.not_(_unusual(m, dtype)))
    if family in ("floating", "inexact"):
        return Bool(dtype.is_float)
    if family in ("integer", "signedinteger", "number"):
        return Bool(b.or_(whole, dtype.is_float) if family == "number" else whole)
    if family in ("character", "str_") and not _is_open(m, dtype):
        if dtype.kind is Str:
            raise NotModelled  # numpy's strings or Python's
        return Bool(b.FALSE)
    return Bool(_same(m, dtype, arg2))


@dataclass(frozen=True)
class Limits(Value):
    """What `finfo` and `iinfo` give."""

    names: tuple[str, ...]
    values: tuple[Value, ...]


def _limits(m: Machine, dtype: Value, wanted: DType, limits: dict[str, Value]) -> Value:
    given = read_dtype(m, dtype)
    if used_narrow(m) or given != wanted or given.inputs:
        raise NotModelled
    return Limits(tuple(limits), tuple(limits.values()))


@function("numpy.iinfo")
def _iinfo(m: Machine, int_type: Value) -> Value:
    return _limits(m, int_type, INT, {"min": integer(-(2**63)), "max": integer(2**63 - 1)})


@function("numpy.finfo")
def _finfo(m: Machine, dtype: Value) -> Value:
    sizes = {"eps": 2.0**-52, "tiny": 2.0**-1022, "max": 1.7976931348623157e308, "min": -1.7976931348623157e308}
    return _limits(m, dtype, FLOAT, {name: Num(b.const(size), b.TRUE, b.TRUE) for name, size in sizes.items()})


@protocols.GET_ATTRIBUTE.register(Limits)
def _limit(m: Machine, limits: Limits, name: str) -> Value:
    if name not in limits.names:
        raise NotModelled
    return limits.values[limits.names.index(name)]


protocols.TRUTH.register(DType)(lambda m, dtype: boolean(True))
SHAPES[DType] = lambda m, dtype, _: node(
    "opaque", Leaf("str", b.const(dtype.kind.__name__)), Leaf("bool", dtype.is_float)
)
