"""`DataFrame.query`, for plain comparisons and arithmetic."""

from __future__ import annotations

import ast
import re
from functools import partial, reduce

from dpcheck.lowering.data.objects import Scope
from dpcheck.lowering.data.values import (
    Bool,
    Formatted,
    List,
    Num,
    Str,
    Text,
    Value,
    boolean,
    integer,
    items,
    real,
    string,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_real, constant_text
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.syntax.names import look_up
from dpcheck.models.numpy.cases import method
from dpcheck.models.pandas.labelled import Frame, Series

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
_STRING_OR_SIGN = re.compile(r"""'[^']*'|"[^"]*"|[&|@]""")
_VARIABLE = "__variable_"
_SIGNS = {"&": " and ", "|": " or ", "@": _VARIABLE}
_LONGEST_QUERY = 500


def _spelled(m: Machine, expr: Value) -> tuple[str, dict[str, Value]]:
    """The text, with a variable for each number that was formatted into it, and the values of its variables."""
    content, caller = m.view(expr, "str"), m.scratch[Scope]
    assert isinstance(caller, Scope)
    text = ""
    values: dict[str, Value] = {}
    for piece in content.pieces if isinstance(content, Text) else (content,):
        if not isinstance(piece, Formatted):
            text += constant_text(m, piece)
            continue
        if piece.spec or piece.conversion or not re.search(r"[<>=]\s*$", text):
            raise NotModelled
        as_real(m, number := m.expect(piece.value, Num, "number"))
        values[name := f"__number{len(values)}"] = number
        text += f" {name} "
    quoted = "".join(found for found in _STRING_OR_SIGN.findall(text) if len(found) > 1)
    if any(name in quoted for name in values):
        raise NotModelled
    for name in re.findall(r"@(\w+)", re.sub(r"""'[^']*'|"[^"]*\"""", "", text)):
        values[_VARIABLE + name] = look_up(m, caller, name)
    return text, values


@method(Frame, "query")
def _query(m: Machine, subject: Value, expr: Value) -> Value:
    """In a query, `&` and `|` bind as loosely as `and` and `or`."""
    text, values = _spelled(m, expr)
    if len(text) > _LONGEST_QUERY or "\\" in text:
        raise NotModelled
    text = _STRING_OR_SIGN.sub(lambda found: _SIGNS.get(found[0], found[0]), text)
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError):
        raise NotModelled from None
    return protocols.get_item(m, subject, m.expect(_evaluate(m, subject, values, tree.body), Series))


def _evaluate(m: Machine, frame: Value, variables: dict[str, Value], node: ast.expr) -> Value:
    def combine(left: Value, operator: ast.AST, right: Value) -> Value:
        if isinstance(operator, ast.In | ast.NotIn) and isinstance(m.view(right, "sequence"), List):
            found = protocols.call_method(m, left, "isin", [right])
            return found if isinstance(operator, ast.In) else protocols.unary(m, "invert", found)
        if type(operator) not in _OPERATORS:
            raise NotModelled
        answer = protocols.binary(m, left, _OPERATORS[type(operator)], right)
        if not all(isinstance(m.view(side), Series | Num | Bool | Str) for side in (left, right)):
            raise NotModelled  # against a list, `==` means `in`
        return answer

    value = partial(_evaluate, m, frame, variables)
    match node:
        case ast.Name(name) if name in variables:
            return variables[name]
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
