"""What each ufunc does to one element. A kernel is pure, and reports where numpy would warn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.arithmetic import Decide, Hazard, Outcome, choose
from dpcheck.lowering.data.comparing import numbers_equal, numbers_ordered
from dpcheck.lowering.data.values import Bool, Num, Str, integer, real
from dpcheck.lowering.runtime.machine import NotModelled
from dpcheck.lowering.runtime.protocols import COMPARISONS
from dpcheck.models.builtin.numbers import compare
from dpcheck.models.numpy.array import Scalar, as_num, is_true

Result = tuple[Scalar, list[Hazard]]
Kernel = Callable[..., Result]  # takes a `Decide`, and then an element of each operand

_LOGIC: dict[str, Callable[[Term, Term], Term]] = {"and": b.and_, "or": b.or_, "xor": lambda x, y: b.not_(b.eq(x, y))}
_ON_BOOLEANS = {**_LOGIC, "add": b.or_, "mul": b.and_}


def operator(name: str, decide: Decide, left: Scalar, right: Scalar) -> Result:
    if name in COMPARISONS:
        return Bool(_compared(name, left, right)), []
    if isinstance(left, Bool) and isinstance(right, Bool) and name != "truediv":
        if name not in _ON_BOOLEANS:
            raise NotModelled
        return Bool(_ON_BOOLEANS[name](left.term, right.term)), []
    if name not in arithmetic.BINARY:
        raise NotModelled
    x, y = as_num(left), as_num(right)
    if name == "pow":
        return _power(decide, x, y)
    return arithmetic.BINARY[name](x, y, decide)


def _power(decide: Decide, x: Num, y: Num) -> Result:
    if y.term is b.const(Fraction(1, 2)):
        return arithmetic.sqrt(x, decide)
    fractional = y.term.sort is Sort.REAL and y.is_float is b.TRUE and x.term.natural and not x.term.is_constant
    if fractional and decide(b.and_(x.finite, y.finite, b.lt(b.ZERO, y.term))) is b.TRUE:
        return real(b.ite(decide(b.eq(x.term, b.ZERO)), b.ZERO, b.exp(b.mul(y.term, b.log(x.term))))), []
    return arithmetic.power(x, y, decide)


def _compared(name: str, left: Scalar, right: Scalar) -> Term:
    if not isinstance(left, Str) and not isinstance(right, Str):
        return compare(name, as_num(left), as_num(right))
    if name in ("eq", "ne"):
        same = b.eq(left.term, right.term) if type(left) is type(right) else b.FALSE
        return same if name == "eq" else b.not_(same)
    if type(left) is not type(right):
        raise NotModelled
    order = b.before(left.term, right.term) if name in ("lt", "ge") else b.before(right.term, left.term)
    return order if name in ("lt", "gt") else b.not_(order)


def extreme(largest: bool, left: Scalar, right: Scalar) -> Scalar:
    """`maximum` or `minimum`, which a NaN wins."""
    if isinstance(left, Bool) and isinstance(right, Bool):
        return Bool((b.or_ if largest else b.and_)(left.term, right.term))
    x, y = as_num(left), as_num(right)
    ascending = numbers_ordered(replace(x, nan=b.FALSE), replace(y, nan=b.FALSE), strict=False)
    chosen = choose(ascending, y, x) if largest else choose(ascending, x, y)
    nan = b.or_(x.nan, y.nan)
    term, inf = b.ite(nan, b.ZERO, chosen.term), b.and_(chosen.inf, b.not_(nan))
    return Num(term, b.or_(x.is_float, y.is_float), b.TRUE, inf, nan)


def _skipping_nan(largest: bool, left: Scalar, right: Scalar) -> Scalar:
    x, y = as_num(left), as_num(right)
    chosen = as_num(extreme(largest, choose(x.nan, y, x), choose(y.nan, x, y)))
    return replace(chosen, is_float=b.or_(x.is_float, y.is_float))


def as_float(scalar: Scalar) -> Num:
    return replace(as_num(scalar), is_float=b.TRUE, numpy=b.TRUE)


def square(x: Num) -> Num:
    return replace(x, term=b.mul(x.term, x.term), span=None)


def plain(compute: Callable[..., Scalar]) -> Kernel:
    return lambda decide, *operands: (compute(*operands), [])


def _numeric(compute: Callable[[Num], Scalar]) -> Kernel:
    def kernel(decide: Decide, x: Scalar) -> Result:
        if not isinstance(x, Num):
            raise NotModelled
        return compute(x), []

    return kernel


def _invert(x: Scalar) -> Scalar:
    if not isinstance(x, Bool):
        raise NotModelled
    return Bool(b.not_(x.term))


def _rounding(method: Callable[[Term], Term]) -> Kernel:
    return _numeric(lambda x: replace(x, term=method(x.term), span=None))


def _floating(operation: Callable[[Num, Decide], Outcome], before: int = 0, after: int = 0) -> Kernel:
    def kernel(decide: Decide, x: Scalar) -> Result:
        value, hazards = operation(arithmetic.add(as_float(x), integer(before))[0], decide)
        return arithmetic.add(value, integer(after))[0], hazards

    return kernel


def _logarithm(base: int, decide: Decide, x: Scalar) -> Result:
    number = as_float(x)
    if number.term.is_constant and number.finite is b.TRUE:
        for exponent in range(-64, 65):
            if Fraction(base) ** exponent == number.term.data:
                return real(b.const(exponent)), []
    value, hazards = arithmetic.log(number, decide)
    return replace(value, term=b.ite(value.finite, b.div(value.term, b.log(b.const(base))), value.term)), hazards


def _finite(decide: Decide, x: Scalar) -> Term:
    if decide(as_num(x).finite) is not b.TRUE:
        raise NotModelled
    return as_num(x).term


def _smooth(name: str) -> Kernel:
    symbol = arithmetic.real_function(name)
    return lambda decide, x: (real(b.apply(symbol, _finite(decide, x))), [])


def _expit(decide: Decide, x: Scalar) -> Result:
    return real(b.inv(b.add(b.ONE, b.exp(b.neg(_finite(decide, x)))))), []


def _logaddexp(decide: Decide, x: Scalar, y: Scalar) -> Result:
    return real(b.log(b.add(b.exp(_finite(decide, x)), b.exp(_finite(decide, y))))), []


def _hypot(decide: Decide, x: Scalar, y: Scalar) -> Result:
    return real(b.sqrt(b.add(*(b.mul(term, term) for term in (_finite(decide, x), _finite(decide, y)))))), []


def _copysign(decide: Decide, x: Scalar, y: Scalar) -> Result:
    size = arithmetic.absolute(as_float(x))
    return choose(b.lt(_finite(decide, y), b.ZERO), arithmetic.negate(size), size), []


def close(x: Scalar, y: Scalar, relative: Scalar, absolute: Scalar) -> Scalar:
    left, right = as_num(x), as_num(y)
    allowed = b.add(as_num(absolute).term, b.mul(as_num(relative).term, b.absolute(right.term)))
    near = b.and_(left.finite, right.finite, b.le(b.absolute(b.sub(left.term, right.term)), allowed))
    return Bool(b.or_(numbers_equal(left, right), near))


def _logical(name: str) -> Kernel:
    return plain(lambda x, y: Bool(_LOGIC[name](is_true(x), is_true(y))))


def _infinite(direction: int) -> Kernel:
    return plain(lambda x: Bool(b.and_(as_num(x).inf, b.lt(b.ZERO, b.times(direction, as_num(x).term)))))


UNARY_OPERATORS: dict[str, Kernel] = {
    "neg": _numeric(arithmetic.negate),
    "pos": _numeric(lambda x: x),
    "abs": plain(lambda x: x if isinstance(x, Bool) else arithmetic.absolute(as_num(x))),
    "invert": plain(_invert),
}
UNARY: dict[str, Kernel] = {
    "numpy.negative": UNARY_OPERATORS["neg"],
    "numpy.abs numpy.absolute": UNARY_OPERATORS["abs"],
    "numpy.invert numpy.bitwise_not": UNARY_OPERATORS["invert"],
    "numpy.fabs": plain(lambda x: arithmetic.absolute(as_float(x))),
    "numpy.sign": _numeric(lambda x: replace(x, term=arithmetic.sign(x.term), inf=b.FALSE, span=None)),
    "numpy.floor": _rounding(b.floor),
    "numpy.ceil": _rounding(arithmetic.ceiling),
    "numpy.trunc": _rounding(arithmetic.truncate),
    "numpy.rint": plain(lambda x: arithmetic.round_to(as_float(x), 0)),
    "numpy.square": _numeric(square),
    "numpy.exp": _floating(arithmetic.exp),
    "numpy.expm1": _floating(arithmetic.exp, after=-1),
    "numpy.log": _floating(arithmetic.log),
    "numpy.log1p": _floating(arithmetic.log, before=1),
    "numpy.log2": partial(_logarithm, 2),
    "numpy.log10": partial(_logarithm, 10),
    "numpy.sqrt": _floating(arithmetic.sqrt),
    "numpy.sin": _smooth("sin"),
    "numpy.cos": _smooth("cos"),
    "numpy.tanh": _smooth("tanh"),
    "numpy.arctan": _smooth("atan"),
    "numpy.isnan": plain(lambda x: Bool(as_num(x).nan)),
    "numpy.isinf": plain(lambda x: Bool(as_num(x).inf)),
    "numpy.isposinf": _infinite(1),
    "numpy.isneginf": _infinite(-1),
    "numpy.isfinite": plain(lambda x: Bool(as_num(x).finite)),
    "numpy.logical_not": plain(lambda x: Bool(b.not_(is_true(x)))),
    "scipy.special.expit": _expit,
}
OPERATOR_NAMES = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "true_divide": "truediv",
    "floor_divide": "floordiv",
    "mod": "mod",
    "remainder": "mod",
    "power": "pow",
    "pow": "pow",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
    **{f"bitwise_{name}": name for name in _LOGIC},
}
BINARY: dict[str, Kernel] = {
    **{f"numpy.logical_{name}": _logical(name) for name in _LOGIC},
    "numpy.maximum": plain(partial(extreme, True)),
    "numpy.minimum": plain(partial(extreme, False)),
    "numpy.fmax": plain(partial(_skipping_nan, True)),
    "numpy.fmin": plain(partial(_skipping_nan, False)),
    "numpy.logaddexp": _logaddexp,
    "numpy.copysign": _copysign,
    "numpy.hypot": _hypot,
}
