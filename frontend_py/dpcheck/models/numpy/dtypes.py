"""Element types, and casts between them. Every width of integer or float that is modelled is unbounded and exact."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Leaf
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic, texts
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import Bool, External, Num, Singleton, Str, Value, boolean, integer, string
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text, given, numpy_warning
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, warn_if
from dpcheck.lowering.runtime.registry import ALIASES
from dpcheck.models.numpy.array import Array, NDArray, Scalar, as_num, inside, is_true
from dpcheck.models.numpy.cases import attribute, function
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.numpy.windows import elements


@dataclass(frozen=True)
class DType(Value):
    kind: type[Scalar]
    is_float: Term = b.FALSE


FLOAT, INT, BOOL, TEXT = DType(Num, b.TRUE), DType(Num), DType(Bool), DType(Str)
_NAMES = {
    FLOAT: "float float64 double f8 d",
    INT: "int int64 intp int_ i8",
    BOOL: "bool bool_",
    TEXT: "str str_",
}
_NAMED = {name: dtype for dtype, names in _NAMES.items() for name in names.split()}
_NARROW = {"float32": FLOAT, "int32": INT}
ALIASES.update({f"numpy.{name}": "numpy.int64" for name in ("intp", "int_", "long")})
ALIASES.update({"numpy.double": "numpy.float64", "numpy.bool_": "numpy.bool"})


def dtype_of(array: Array) -> DType:
    return DType(array.kind, array.is_float)


def read_dtype(m: Machine, value: Value | None, default: DType = FLOAT) -> DType:
    if not given(value):
        return default
    content = m.view(value, "str")
    if isinstance(content, DType):
        return content
    name = texts.constant_text(content) or ""
    if isinstance(content, External) and content.name.startswith(("numpy.", "builtins.")):
        name = content.name.partition(".")[2]
    if name in _NARROW:
        # An observer can tell the widths apart, so the data must have no say in which is used.
        tests = (test for test in b.conjuncts(m.condition) if test.op is not Op.APPLY or not test.args)
        if not is_public(m, b.and_(*tests)):
            raise NotModelled
        m.scratch[_used_narrow] = True
        return _NARROW[name]
    if name not in _NAMED:
        raise NotModelled
    return _NAMED[name]


def _used_narrow(m: Machine) -> bool:
    return _used_narrow in m.scratch


def cast(m: Machine, array: Array, dtype: DType) -> Array:
    """An unsafe cast, as in `astype` and in assignment: floats are truncated on their way into integers."""
    if dtype == dtype_of(array):
        return array
    if dtype.kind is Bool:
        return array.map(lambda scalar: Bool(is_true(scalar), span=scalar.span))
    if dtype.kind is Str or array.kind is Str:
        raise NotModelled
    with inside(m, array.axes) as slots:
        number = array.number(*slots)
        truncates = m.decide(b.and_(number.is_float, b.not_(dtype.is_float)))
        if not m.certain(b.implies(truncates, number.finite)):
            raise NotModelled  # the result depends on the processor
    if dtype.is_float is b.FALSE and truncates is not b.FALSE:
        truncates = b.TRUE  # which does no harm to an integer
    if number.term.sort is not Sort.INT:
        number = replace(number, term=b.ite(truncates, arithmetic.truncate(number.term), number.term))
    if truncates is b.TRUE:
        number = replace(number, inf=b.FALSE, nan=b.FALSE)
    return Array.over(array.axes, slots, replace(number, is_float=dtype.is_float))


_GARBAGE = Symbol("the cast of a number that is not finite", Role.FUNCTION, Sort.INT)


def cast_anyhow(m: Machine, array: Array, dtype: DType) -> Array:
    """`astype`, which warns of a NaN or an infinity and makes of it an integer that depends on the processor."""
    if array.kind is not Num or dtype != INT or as_num(array.element).finite is b.TRUE:
        return cast(m, array, dtype)
    spoiled = array.some(lambda x: b.not_(as_num(x).finite))
    warn_if(m, spoiled, numpy_warning(arithmetic.INVALID))
    m.no_witness_if(spoiled, "a number that is not finite is cast to an integer")

    def whole(scalar: Scalar) -> Value:
        x = as_num(scalar)
        return integer(b.ite(x.finite, arithmetic.truncate(x.term), _GARBAGE(x.term)))

    return array.map(whole)


def promoted(m: Machine, *arrays: Array) -> list[Array]:
    """The arrays in the one type that holds them all."""
    kinds = {array.kind for array in arrays}
    if Num not in kinds and len(kinds) == 1:
        return list(arrays)
    dtype = DType(Num, b.or_(*(array.is_float for array in arrays)))
    return [cast(m, array, dtype) for array in arrays]


def python_scalar(scalar: Scalar) -> Scalar:
    return scalar if isinstance(scalar, Str) else replace(scalar, numpy=b.FALSE)


def _construct(name: str, m: Machine, x: Value | None = None, /) -> Value:
    dtype = read_dtype(m, string(name))
    if x is None:
        return string("") if dtype is TEXT else cast(m, as_array(m, integer(0)), dtype).at()
    array = as_array(m, x)
    return protocols.call(m, External("numpy.asarray"), [x, dtype]) if array.rank else cast(m, array, dtype).at()


for _name in ("float64", "int64", "bool", "str_", *_NARROW):
    function(f"numpy.{_name}")(partial(_construct, _name))
function("numpy.dtype")(lambda m, dtype, /: read_dtype(m, dtype))
attribute(NDArray, "dtype")(lambda m, array: dtype_of(elements(m, array)))


@attribute((Num, Bool), "dtype")
def _scalar_dtype(m: Machine, scalar: Num | Bool) -> Value:
    if scalar.numpy is not b.TRUE:
        raise NotModelled
    return BOOL if isinstance(scalar, Bool) else DType(Num, as_num(scalar).is_float)


@attribute(DType, "type")
def _type(m: Machine, dtype: DType) -> Value:
    plain = {Num: "numpy.int64", Bool: "numpy.bool", Str: "numpy.str_"}[dtype.kind]
    if _used_narrow(m):
        raise NotModelled
    return join(dtype.is_float, External("numpy.float64"), External(plain))


@attribute(DType, "kind")
def _kind(m: Machine, dtype: DType) -> Value:
    if dtype.kind is Str:
        raise NotModelled  # numpy's strings or Python's
    return join(dtype.is_float, string("f"), string("i" if dtype.kind is Num else "b"))


@protocols.binary_operators(DType)
def _equality(m: Machine, left: Value, name: str, right: Value) -> Value:
    if isinstance(left, Singleton) or isinstance(right, Singleton):
        raise NotModelled
    mine, theirs = read_dtype(m, left), read_dtype(m, right)
    if name not in ("eq", "ne") or _used_narrow(m) or Str in (mine.kind, theirs.kind):
        raise NotModelled
    same = b.and_(b.const(mine.kind is theirs.kind), b.eq(mine.is_float, theirs.is_float))
    return Bool(same if name == "eq" else b.not_(same))


@function("numpy.issubdtype")
def _issubdtype(m: Machine, arg1: Value, arg2: Value) -> Value:
    dtype = read_dtype(m, arg1)
    whole = b.and_(b.const(dtype.kind is Num), b.not_(dtype.is_float))
    families = {
        "numpy.floating": dtype.is_float,
        "numpy.inexact": dtype.is_float,
        "numpy.integer": whole,
        "numpy.signedinteger": whole,
        "numpy.number": b.const(dtype.kind is Num),
        "numpy.character": b.const(dtype.kind is Str),
        "numpy.str_": b.const(dtype.kind is Str),
    }
    if isinstance(arg2, External) and arg2.name in families:
        return Bool(families[arg2.name])
    return _equality(m, dtype, "eq", arg2)


@dataclass(frozen=True)
class Limits(Value):
    """What `finfo` and `iinfo` give."""

    names: tuple[str, ...]
    values: tuple[Value, ...]


@function("numpy.finfo", "numpy.iinfo")
def _limits(m: Machine, dtype: Value) -> Value:
    kind = read_dtype(m, dtype)
    if _used_narrow(m) or kind not in (FLOAT, INT):
        raise NotModelled
    if kind is INT:
        return Limits(("min", "max"), (integer(-(2**63)), integer(2**63 - 1)))
    sizes = {"eps": 2.0**-52, "tiny": 2.0**-1022, "max": 1.7976931348623157e308, "min": -1.7976931348623157e308}
    return Limits(tuple(sizes), tuple(Num(b.const(size), b.TRUE, b.TRUE) for size in sizes.values()))


@protocols.GET_ATTRIBUTE.register(Limits)
def _limit(m: Machine, limits: Limits, name: str) -> Value:
    if name not in limits.names:
        raise NotModelled
    return limits.values[limits.names.index(name)]


def require_default(m: Machine, value: Value | None, *allowed: str) -> None:
    """For a keyword whose listed values change nothing that is modelled."""
    if given(value) and constant_text(m, value) not in allowed:
        raise NotModelled


protocols.TRUTH.register(DType)(lambda m, dtype: boolean(True))
SHAPES[DType] = lambda m, dtype, _: node(
    "opaque", Leaf("str", b.const(dtype.kind.__name__)), Leaf("bool", dtype.is_float)
)
