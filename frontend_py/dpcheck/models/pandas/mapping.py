"""`map`, `apply` and `query`, which run Python for each value or row."""

from __future__ import annotations

import ast
import re
from functools import partial, reduce

from dpcheck.lowering import protocols
from dpcheck.lowering.coercing import constant_text, static_items
from dpcheck.lowering.machine import Machine, NotModelled
from dpcheck.lowering.objects import Bound, Native
from dpcheck.lowering.values import Dict, External, List, Value, boolean, integer, items, real, string
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.traversal import mapped
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.labelled import NAN, Column, Frame, Series
from dpcheck.models.pandas.records import Row


@method(Series, "map")
def _map(m: Machine, subject: Value, func: Value, /) -> Value:
    series, content = m.expect(subject, Series), m.view(func, "call")
    if isinstance(content, Dict):
        if content.kind != "dict":
            raise NotModelled
        func = Native(lambda m, key: protocols.call_method(m, content, "get", [key, NAN]))
    elif isinstance(content, Series):
        raise NotModelled
    return m.new(series.holding(_applied(m, series, func)))


def _applied(m: Machine, series: Series, function: Value, *extra: Value) -> Array:
    """In the order of the rows, since the function may print or raise."""
    return series.index.placed(m, mapped(m, function, elements(m, series), extra=extra))


@method(Series, "apply")
def _apply(m: Machine, subject: Value, func: Value, *, args: Value | None = None, **keywords: Value) -> Value:
    series = m.expect(subject, Series)
    if isinstance(func, External) and func.name.startswith("numpy.") and not (args or keywords):
        if func.name not in " ".join(kernels.UNARY).split():
            raise NotModelled
        return protocols.call(m, func, [subject])
    function = Bound(m.resolve(func, "call"), (), tuple(keywords.items())) if keywords else func
    return m.new(series.holding(_applied(m, series, function, *(static_items(m, args) if args else ()))))


@method(Frame, "apply")
def _apply_to_rows(m: Machine, subject: Value, func: Value, axis: Value) -> Value:
    frame = m.expect(subject, Frame)
    if axis != integer(1):
        raise NotModelled
    m.no_witness_if(frame.index.axis.is_empty, "`apply` on a frame without rows is not modelled")
    slots = Series(frame.index, Column(Array.of([frame.index.axis], integer)))
    function = Native(lambda m, slot: protocols.call(m, func, [Row(frame, slot.term, is_series=True)]))
    return m.new(slots.holding(_applied(m, slots, function)))


_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
}
_STRING_OR_SIGN = re.compile(r"""'[^']*'|"[^"]*"|[&|]""")
_LONGEST_QUERY = 500


@method(Frame, "query")
def _query(m: Machine, subject: Value, expr: Value) -> Value:
    """In a query, `&` and `|` bind as loosely as `and` and `or`."""
    text = constant_text(m, expr)
    if len(text) > _LONGEST_QUERY or "\\" in text:
        raise NotModelled
    text = _STRING_OR_SIGN.sub(lambda found: {"&": " and ", "|": " or "}.get(found[0], found[0]), text)
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError):
        raise NotModelled from None
    return protocols.get_item(m, subject, m.expect(_evaluate(m, subject, tree.body), Series))


def _evaluate(m: Machine, frame: Value, node: ast.expr) -> Value:
    def combine(left: Value, operator: ast.AST, right: Value) -> Value:
        if isinstance(operator, ast.In | ast.NotIn) and isinstance(right, List):
            found = protocols.call_method(m, left, "isin", [right])
            return found if isinstance(operator, ast.In) else protocols.unary(m, "invert", found)
        if type(operator) not in _OPERATORS or isinstance(left, List) or isinstance(right, List):
            raise NotModelled
        return protocols.binary(m, left, _OPERATORS[type(operator)], right)

    value = partial(_evaluate, m, frame)
    match node:
        case ast.Name(name) if name not in ("index", "columns", "inf", "Inf", "nan"):
            return protocols.get_item(m, frame, string(name))
        case ast.Constant(bool() as flag):
            return boolean(flag)
        case ast.Constant(int() | float() as number):
            return integer(number) if isinstance(number, int) else real(number)
        case ast.Constant(str() as word):
            return string(word)
        case ast.List(members) | ast.Tuple(members):
            return List(items(*map(value, members)))
        case ast.UnaryOp(ast.USub() | ast.Not() | ast.Invert() as sign, operand):
            return protocols.unary(m, "neg" if isinstance(sign, ast.USub) else "invert", value(operand))
        case ast.BinOp(left, operator, right):
            return combine(value(left), operator, value(right))
        case ast.BoolOp(logic, operands):
            return reduce(lambda x, y: combine(x, logic, y), map(value, operands))
        case ast.Compare(first, comparisons, rest):
            sides = [value(side) for side in (first, *rest)]
            return reduce(lambda x, y: combine(x, ast.And(), y), map(combine, sides, comparisons, sides[1:]))
    raise NotModelled
