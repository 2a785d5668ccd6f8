"""Element types, and casts between them. Numbers are unbounded and exact, which a proof states of 32-bit ones."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic, rounding, texts
from dpcheck.lowering.data.values import Bool, External, Num, Str, Value, integer, string
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.runtime import overflow, protocols, wrapping
from dpcheck.lowering.runtime.coercing import constant_text, given, numpy_warning
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import ALIASES
from dpcheck.models.numpy.array import Array, Scalar, as_num, fresh, in_range, inside, is_true, numpy_scalar
from dpcheck.models.numpy.cases import function
from dpcheck.models.numpy.conversion import as_array
from dpcheck.results import Assumption


@dataclass(frozen=True)
class DType(Value):
    kind: type[Scalar]
    is_float: Term = b.FALSE
    narrow: str = ""  # such as "float32", for one that cannot hold every value of its kind
    inputs: tuple[wrapping.InputDType, ...] = field(default=(), compare=False)  # those whose dtype this may be


FLOAT, INT, BOOL, TEXT = DType(Num, b.TRUE), DType(Num), DType(Bool), DType(Str)
_NAMES = {
    FLOAT: "float float64 double f8 d",
    INT: "int int64 intp int_ i8",
    BOOL: "bool bool_",
    TEXT: "str str_",
}
_NAMED = {name: dtype for dtype, names in _NAMES.items() for name in names.split()}
_NARROW = {"float32": DType(Num, b.TRUE, "float32"), "int32": DType(Num, b.FALSE, "int32")}
ALIASES.update({f"numpy.{name}": "numpy.int64" for name in ("intp", "int_", "long")})
ALIASES.update({"numpy.double": "numpy.float64", "numpy.bool_": "numpy.bool"})


def dtype_of(array: Array) -> DType:
    return DType(array.kind, array.is_float)


def dtype_name(m: Machine, value: Value) -> str:
    """How a string or a class names a dtype. Empty for anything else."""
    content = m.view(value, "str")
    if isinstance(content, External) and content.name.startswith(("numpy.", "builtins.")):
        return content.name.partition(".")[2]
    return texts.constant_text(content) or ""


def read_dtype(m: Machine, value: Value | None, default: DType = FLOAT) -> DType:
    if not given(value):
        return default
    if isinstance(content := m.view(value, "str"), DType):
        return content
    name = dtype_name(m, value)
    if name in _NARROW:
        # An observer can tell the widths apart, so the data must have no say in which is used.
        tests = (test for test in b.conjuncts(m.condition) if test.op is not Op.APPLY or not test.args)
        if not is_public(m, b.and_(*tests)):
            raise NotModelled
        m.scratch[used_narrow] = True
        return _NARROW[name]
    if name not in _NAMED:
        raise NotModelled
    return _NAMED[name]


def used_narrow(m: Machine) -> bool:
    return used_narrow in m.scratch


def cast(m: Machine, array: Array, dtype: DType) -> Array:
    """An unsafe cast, as in `astype` and in assignment: floats are truncated on their way into integers."""
    if dtype == dtype_of(array):
        return array
    if dtype.kind is Bool:
        return array.map(lambda scalar: Bool(is_true(scalar), span=scalar.span))
    if dtype.kind is Str or array.kind is Str:
        raise NotModelled
    array = array if dtype.is_float is b.TRUE else off_the_steps(m, array)
    with inside(m, array.axes) as slots:
        number = array.number(*slots)
        truncates = m.decide(b.and_(number.is_float, b.not_(dtype.is_float)))
        if not m.certain(b.implies(truncates, number.finite)):
            raise NotModelled  # the result depends on the processor
    if not dtype.is_float.is_constant and truncates is not b.FALSE and number.term.sort is not Sort.INT:
        _prefer_integers(m, dtype, number)
    if dtype.is_float is b.FALSE and truncates is not b.FALSE:
        truncates = b.TRUE  # which does no harm to an integer
    if number.term.sort is not Sort.INT:
        number = replace(number, term=b.ite(truncates, arithmetic.truncate(number.term), number.term))
    if truncates is b.TRUE:
        number = replace(number, inf=b.FALSE, nan=b.FALSE)
    converted = Array.over(array.axes, slots, replace(number, is_float=dtype.is_float))
    if dtype.narrow:
        _note_narrowing(m, array, dtype)
    elif not dtype.is_float.is_constant and not _is_noisy(m, array):
        note_wrapping(m, converted)
    return converted


def as_rounded(array: Array) -> Array:
    """For a step with a discrete answer: a number that comes from constants is the float that Python really has."""
    if not isinstance(array.element, Num) or not array.element.rounded:
        return array
    return array.map(lambda scalar: rounding.as_rounded(as_num(scalar)))


def is_uncertain(*arrays: Array) -> bool:
    """Whether the arrays come from constants alone, and one of them with rounding errors that are not known."""
    numbers = [array.element for array in arrays if isinstance(array.element, Num)]
    fixed = len(numbers) == len(arrays) and all(number.rounded or not number.term.symbols for number in numbers)
    return fixed and any(map(rounding.is_uncertain, numbers))


def off_the_steps(m: Machine, array: Array, per_unit: int | Fraction = 1) -> Array:
    """For a step such as `floor`, which jumps at whole numbers. Refuses where an unknown rounding error decides."""

    def is_on_a_step(scalar: Scalar) -> Term:
        return b.eq(scaled := b.times(per_unit, scalar.term), b.floor(scaled))

    if is_uncertain(array) and not m.impossible(array.some(is_on_a_step)):
        raise NotModelled
    return as_rounded(array)


def _prefer_integers(m: Machine, dtype: DType, stored: Num) -> None:
    """Inputs of ints would truncate what is stored, so those are the ones that a witness should try."""
    state = guessed(m)
    flags = dtype.is_float.symbols - stored.is_float.symbols
    state.guesses.whole.update(state.paths[flag] for flag in flags if flag.sort is Sort.BOOL and flag in state.paths)


def note_wrapping(m: Machine, computed: Array) -> None:
    """For numbers that have to fit the dtype of an input."""
    if computed.kind is Num:
        slots = fresh(computed.rank)
        wrapping.note_result(m, computed.number(*slots), in_range(computed.axes, slots))


def _note_narrowing(m: Machine, array: Array, dtype: DType) -> None:
    """What is computed from a narrow array, or stored in it, is narrow too. So even a cast of zeros counts."""
    if not _is_noisy(m, array):
        text = f"no value loses digits or overflows in the {dtype.narrow} of line {m.span.outermost.line}"
        m.take_for_granted(Assumption("floats", text, "Use 64 bits until the noise has been added."))


def _is_noisy(m: Machine, array: Array) -> bool:
    """Whether the elements are private values that already have their noise."""
    term = array.element.term
    return any(s in m.private or s.role is Role.STATE for s in term.symbols) and not overflow.is_bare(m, term)


_GARBAGE = Symbol("the cast of a number that is not finite", Role.FUNCTION, Sort.INT)


def cast_anyhow(m: Machine, array: Array, dtype: DType) -> Array:
    """`astype`, which warns of a NaN or an infinity and makes of it an integer that depends on the processor."""
    if (
        array.kind is not Num
        or dtype.kind is not Num
        or dtype.is_float is not b.FALSE
        or as_num(array.element).finite is b.TRUE
    ):
        return cast(m, array, dtype)
    spoiled = array.some(lambda x: b.not_(as_num(x).finite))
    warn_if(m, spoiled, numpy_warning(arithmetic.INVALID))
    m.no_witness_if(spoiled, "a number that is not finite is cast to an integer")

    def whole(scalar: Scalar) -> Value:
        x = as_num(scalar)
        return integer(b.ite(x.finite, arithmetic.truncate(x.term), _GARBAGE(x.term)))

    return cast(m, array.map(whole), dtype)


def promoted(m: Machine, *arrays: Array) -> list[Array]:
    """The arrays in the one type that holds them all."""
    kinds = {array.kind for array in arrays}
    if Num not in kinds and len(kinds) == 1:
        return list(arrays)
    dtype = DType(Num, b.or_(*(array.is_float for array in arrays)))
    return [cast(m, array, dtype) for array in arrays]


def python_scalar(scalar: Scalar) -> Scalar:
    return replace(scalar, numpy=b.FALSE)


def _construct(name: str, m: Machine, x: Value | None = None, /) -> Value:
    dtype = read_dtype(m, string(name))
    if x is None:
        return numpy_scalar(string("") if dtype is TEXT else cast(m, as_array(m, integer(0)), dtype).at())
    array = as_array(m, x)
    if array.rank:
        return protocols.call(m, External("numpy.asarray"), [x, dtype])
    return numpy_scalar(cast(m, array, dtype).at())


for _name in ("float64", "int64", "bool", "str_", *_NARROW):
    function(f"numpy.{_name}")(partial(_construct, _name))
function("numpy.dtype")(lambda m, dtype, /: read_dtype(m, dtype))


def require_default(m: Machine, value: Value | None, *allowed: str) -> None:
    """For a keyword whose listed values change nothing that is modelled."""
    if given(value) and constant_text(m, value) not in allowed:
        raise NotModelled
