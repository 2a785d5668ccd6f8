"""`bool`, `int` and `float`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from crse.ir import build as b
from crse.ir.terms import Constant, Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic, rounding
from dpcheck.lowering.data.comparing import equal, numbers_equal, numbers_ordered
from dpcheck.lowering.data.objects import Bound, Class, Function, ModuleValue, Native, Stream
from dpcheck.lowering.data.values import (
    Bool,
    External,
    Method,
    Num,
    Opaque,
    Singleton,
    Str,
    Text,
    Value,
    integer,
    real,
    tuple_of,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime import overflow, protocols, unread, wrapping
from dpcheck.lowering.runtime.coercing import as_integer, as_number, given, meet_hazards, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import attribute, function, method
from dpcheck.results import Assumption

_LOGIC = {"and": b.and_, "or": b.or_, "xor": lambda x, y: b.not_(b.eq(x, y))}


@protocols.binary_operators(Singleton, External, Class, Function)
def _plain_equality(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name not in ("eq", "ne"):
        if isinstance(left, Singleton) and isinstance(right, Singleton):
            m.fail("TypeError", message("None is no operand"))
        raise NotModelled
    same = equal(left, right)
    return Bool(same if name == "eq" else b.not_(same))


def compare(name: str, left: Num, right: Num) -> Term:
    if name in ("eq", "ne"):
        return numbers_equal(left, right) if name == "eq" else b.not_(numbers_equal(left, right))
    return numbers_ordered(*((left, right) if name in ("lt", "le") else (right, left)), strict=name in ("lt", "gt"))


def remember(m: Machine, number: Num) -> Num:
    """Notes where a value was first computed."""
    if number.term.args and not m.importing:
        m.origins.setdefault(number.term, m.span)
    return number


@protocols.binary_operators(Num, Bool)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    if isinstance(left, Singleton) or isinstance(right, Singleton):
        if name not in ("eq", "ne"):
            classes = (protocols.call(m, External("builtins.type"), [side]) for side in (left, right))
            m.fail("TypeError", message(f"None is no operand of {name}", *classes))
        return Bool(b.const(name == "ne"))
    if isinstance(left, Bool) and isinstance(right, Bool):
        numpy = b.or_(left.numpy, right.numpy)
        if name in _LOGIC or (numpy is b.TRUE and name in ("add", "mul")):
            return Bool(_LOGIC[{"add": "or", "mul": "and"}.get(name, name)](left.term, right.term), numpy)
        if numpy is not b.FALSE and name in ("add", "sub", "mul"):
            raise NotModelled
    x, y = as_number(m, left), as_number(m, right)
    if name in protocols.COMPARISONS:
        if name in ("eq", "ne") and x == y:  # a test for NaN
            guessing.admit_missing(m, x)
        for counter, limit in ((x, y), (y, x)):
            if _is_counter(counter) and limit.term.op is Op.APPLY and limit.term.data not in m.private:
                guessing.reconsider(m, limit, "int")
        _note_rounding(m, numbers_equal(x, y), x, y)
        return Bool(compare(name, x, y), b.or_(x.numpy, y.numpy))
    if name in (*_LOGIC, "lshift", "rshift"):
        return _bitwise(m, x, name, y)
    if name not in arithmetic.BINARY:
        raise NotModelled
    result, hazards = arithmetic.BINARY[name](x, y, m.decide)
    if name in ("truediv", "floordiv", "mod"):  # the message names the operation and whether it is on floats
        zero = b.and_(hazards[0].condition, b.not_(result.numpy))
        m.fail_if(zero, "ZeroDivisionError", message(name, Bool(b.or_(x.is_float, y.is_float))))
    meet_hazards(m, hazards, result.numpy)
    # A power of Python's ints is exact, but one with a private exponent is a weight that will meet floats.
    if name == "pow" and (b.or_(result.is_float, result.numpy) is not b.FALSE or not y.term.is_constant):
        overflow.note_power(m, x.term, y.term)
    if name in wrapping.OPERATORS:
        wrapping.note_result(m, result)
    if name in ("floordiv", "mod"):
        _note_rounding(m, b.eq(b.floor(quotient := b.div(x.term, y.term)), quotient), x, y)
    return remember(m, as_computed(m, result, getattr(operator, name), x, y))


def as_computed(m: Machine, result: Num, operation: Callable[..., float], *operands: Num) -> Num:
    """The exact result of an operation, which for constants also knows what CPython makes of them."""
    try:
        return rounding.with_rounding(result, operation, *operands)
    except (ArithmeticError, ValueError, TypeError) as error:
        if isinstance(error, TypeError) or result.numpy is not b.FALSE:
            raise NotModelled from None
        m.fail(type(error).__name__, message("the result is no float"))


def _note_rounding(m: Machine, tie: Term, *operands: Num) -> None:
    """Where numbers that come from constants tie exactly, a rounding error that is not known decides the answer."""
    uncertain = any(map(rounding.is_uncertain, operands))
    if uncertain and all(map(rounding.is_fixed, operands)) and not m.impossible(tie):
        m.no_witness_if(tie, "rounding errors decide this step")
        claim = f"rounding errors do not change the outcome of line {m.span.line}, where exact values may tie"
        m.take_for_granted(Assumption("floats", claim, "Count in whole numbers, and divide afterwards."))


def _bitwise(m: Machine, x: Num, name: str, y: Num) -> Value:
    """Shifts by a constant, a mask of low bits, and logic on constants or on single bits."""
    if b.or_(x.is_float, y.is_float) is not b.FALSE:
        raise NotModelled
    whole = replace(x, numpy=b.or_(x.numpy, y.numpy))
    if name in _LOGIC and x.term.is_constant and y.term.is_constant:
        return replace(whole, term=b.const(getattr(operator, f"__{name}__")(x.term.data, y.term.data)))
    if name in _LOGIC and m.certain(b.and_(*(b.in_range(bit.term, b.const(2)) for bit in (x, y)))):
        return replace(whole, term=b.indicator(_LOGIC[name](b.eq(x.term, b.ONE), b.eq(y.term, b.ONE))))
    if not y.term.is_constant or not y.term.natural:
        raise NotModelled
    if name == "and" and (y.term.data + 1).bit_count() == 1:
        return protocols.binary(m, whole, "mod", integer(y.term.data + 1))
    if name in _LOGIC:
        raise NotModelled
    return protocols.binary(
        m, whole, "mul" if name == "lshift" else "floordiv", arithmetic.power(integer(2), y, m.decide)[0]
    )


def _is_counter(number: Num) -> bool:
    """A whole number that a loop keeps up."""
    atoms = b.linear_form(number.term)[1]
    kept = all(atom.op is Op.VAR or (atom.op is Op.APPLY and atom.data.role is Role.STATE) for atom in atoms)
    return bool(atoms) and kept and number.is_float is b.FALSE


@protocols.UNARY.register(Num, Bool)
def _unary(m: Machine, subject: Value, name: str) -> Value:
    if isinstance(subject, Bool) and subject.numpy is not b.FALSE:
        if name == "invert" and subject.numpy is b.TRUE:
            return replace(subject, term=b.not_(subject.term))
        raise NotModelled
    number = as_number(m, subject)
    if name == "invert":
        if number.is_float is not b.FALSE:
            raise NotModelled
        wrapping.note_result(m, result := replace(number, term=b.sub(b.neg(number.term), b.ONE)))
        return result
    if name == "pos":
        return number
    wrapping.note_result(m, result := arithmetic.negate(number) if name == "neg" else arithmetic.absolute(number))
    return as_computed(m, result, getattr(operator, name), number)


protocols.TRUTH.register(Bool)(lambda m, flag: flag)
protocols.TRUTH.register(Num)(lambda m, number: Bool(b.not_(arithmetic.is_zero(number))))
protocols.TRUTH.register(Singleton)(lambda m, constant: Bool(b.const(constant.name != "None")))
protocols.TRUTH.register(Function, Bound, Native, Method, Class, ModuleValue, Stream)(lambda m, _: Bool(b.TRUE))


@function("builtins.bool")
def _bool(m: Machine, x: Value | None = None, /) -> Value:
    return Bool(protocols.truth(m, x) if x else b.FALSE)


@function("builtins.abs", "operator.abs")
def _abs(m: Machine, x: Value, /) -> Value:
    return protocols.unary(m, "abs", x)


def _parsed(m: Machine, kind: str, text: Str) -> Num:
    """`int` or `float` of a string."""
    fails, term, inf, nan = (b.apply(symbol, text.term) for symbol in _parser(kind))
    m.fail_if(fails, "ValueError", message(f"no {kind}", text))
    if kind == "int":
        return integer(term)
    inf = b.and_(inf, b.not_(nan))
    direction = b.ite(b.lt(term, b.ZERO), b.const(-1), b.ONE)
    return Num(b.ite(nan, b.ZERO, b.ite(inf, direction, term)), b.TRUE, inf=inf, nan=nan)


@cache
def _parser(kind: str) -> list[Symbol]:
    """Functions of a string: whether it is refused, and the `term`, `inf` and `nan` of its number."""

    def read(part: int, text: str) -> Constant:
        try:
            number = integer(int(text)) if kind == "int" else real(float(text))
        except ValueError:
            return (True, 0, False, False)[part]
        return (False, number.term.data, number.inf is b.TRUE, number.nan is b.TRUE)[part]

    sorts = (Sort.BOOL, Sort.INT if kind == "int" else Sort.REAL, Sort.BOOL, Sort.BOOL)
    return [
        Symbol(f"{kind} of text.{part}", Role.FUNCTION, sort, evaluate=partial(read, part))
        for part, sort in enumerate(sorts)
    ]


@function("builtins.float")
def _float(m: Machine, x: Value | None = None, /) -> Value:
    content = m.view(x, "number") if x else integer(0)
    if isinstance(content, Str):
        return _parsed(m, "float", content)
    if isinstance(content, Opaque | Text):
        return unread.number(m, "float", [content])
    number = as_number(m, content)
    if b.or_(number.is_float, number.numpy) is b.FALSE:
        overflow.note_conversion(m, number.term)
    return replace(number, is_float=b.TRUE, numpy=b.FALSE)


def whole(m: Machine, x: Value, name: str, to_whole: Callable[[Term], Term]) -> Value:
    """`int`, `round`, `math.floor` and the like."""
    content = m.view(x, "number")
    if isinstance(content, Opaque | Str | Text) and name != "round":
        return integer(unread.term(m, name, [content], Sort.INT))
    number = as_number(m, content)
    m.fail_if(number.nan, "ValueError", "cannot convert float NaN to integer")
    m.fail_if(number.inf, "OverflowError", "cannot convert float infinity to integer")
    term = number.term if (known := rounding.value_of(number)) is None else b.const(Fraction(known))
    edge = b.add(term, b.const(Fraction(1, 2))) if name == "round" else term
    _note_rounding(m, b.eq(b.floor(edge), edge), number)
    return integer(term if term.sort is Sort.INT else to_whole(term))


function("math.trunc")(lambda m, x, /: whole(m, x, "math.trunc", arithmetic.truncate))


@function("builtins.int")
def _int(m: Machine, x: Value | None = None, /) -> Value:
    if x and isinstance(content := m.view(x, "number"), Str):
        return _parsed(m, "int", content)
    return whole(m, x or integer(0), "int", arithmetic.truncate)


@function("builtins.round")
def _round(m: Machine, number: Value, ndigits: Value | None = None) -> Value:
    if not given(ndigits):
        return whole(m, number, "round", arithmetic.round_half_even)
    value = as_number(m, number)
    digits = as_integer(m, ndigits)
    if digits.is_constant and value.numpy is b.FALSE and isinstance(known := rounding.value_of(value), float):
        return real(round(known, digits.data))
    if digits.is_constant:
        return replace(arithmetic.round_to(value, digits.data), rounded=None)
    rounded = b.apply(_ROUND, value.term, digits)
    return replace(value, term=b.ite(value.finite, b.ite(value.is_float, rounded, b.floor(rounded)), value.term))


_ROUND = Symbol(
    "round", Role.FUNCTION, Sort.REAL, evaluate=lambda x, digits: round(Fraction(x), max(-300, min(digits, 300)))
)


@function("builtins.pow")
def _pow(m: Machine, base: Value, exp: Value) -> Value:
    return protocols.binary(m, base, "pow", exp)


@function("builtins.divmod")
def _divmod(m: Machine, x: Value, y: Value, /) -> Value:
    return tuple_of(protocols.binary(m, x, "floordiv", y), protocols.binary(m, x, "mod", y))


@method(Num, "is_integer")
def _is_integer(m: Machine, number: Num) -> Value:
    if not hasattr(int, "is_integer"):  # before Python 3.12
        m.fail_if(b.not_(b.or_(number.is_float, number.numpy)), "AttributeError", message("an int has no `is_integer`"))
    term = rounding.as_rounded(number).term
    _note_rounding(m, is_whole := b.eq(b.floor(term), term), number)
    return Bool(b.and_(number.finite, is_whole))


attribute(Num, "real")(lambda m, number: number)

for _name in (*arithmetic.BINARY, *protocols.COMPARISONS):
    function(f"operator.{_name}")(lambda m, x, y, /, *, _name=_name: protocols.binary(m, x, _name, y))
function("operator.neg")(lambda m, x, /: protocols.unary(m, "neg", x))
