"""Literals, operators, attributes, subscripts and calls."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Sequence
from dataclasses import replace

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Branch
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import mappings, sequences, texts
from dpcheck.lowering.data.arithmetic import MAX_BITS
from dpcheck.lowering.data.objects import Scope, Super
from dpcheck.lowering.data.values import (
    ELLIPSIS,
    NONE,
    Bool,
    Dict,
    External,
    Item,
    Lazy,
    List,
    Method,
    Opaque,
    Part,
    Parts,
    Ref,
    Slice,
    Tuple,
    Value,
    boolean,
    integer,
    real,
    string,
    tuple_of,
)
from dpcheck.lowering.inputs import readings
from dpcheck.lowering.inputs.guessing import admit_either_rank, guessed
from dpcheck.lowering.inputs.kinds import expect_width
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import constant_text
from dpcheck.lowering.runtime.formatting import format_value
from dpcheck.lowering.runtime.identity import identical
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import TAKE_BOUNDS
from dpcheck.lowering.source.bindings import dotted, identifier, names_read
from dpcheck.lowering.syntax.dispatch import evaluate, lowers
from dpcheck.lowering.syntax.names import bind

OPERATORS = {
    "Add": "add",
    "Subtract": "sub",
    "Multiply": "mul",
    "Divide": "truediv",
    "FloorDivide": "floordiv",
    "Modulo": "mod",
    "Power": "pow",
    "MatrixMultiply": "matmul",
    "BitAnd": "and",
    "BitOr": "or",
    "BitXor": "xor",
    "LeftShift": "lshift",
    "RightShift": "rshift",
    "LessThan": "lt",
    "LessThanEqual": "le",
    "GreaterThan": "gt",
    "GreaterThanEqual": "ge",
    "Equal": "eq",
    "NotEqual": "ne",
}
_UNARY = {cst.Minus: "neg", cst.Plus: "pos", cst.BitInvert: "invert"}


def test(m: Machine, scope: Scope, node: cst.BaseExpression) -> Term:
    """The truth of an expression that decides a branch."""
    if isinstance(node, cst.UnaryOperation) and isinstance(node.operator, cst.Not):
        return b.not_(test(m, scope, node.expression))
    if isinstance(node, cst.BooleanOperation):
        first, is_and = test(m, scope, node.left), isinstance(node.operator, cst.And)
        second = m.branch(
            first if is_and else b.not_(first),
            lambda: Bool(test(m, scope, node.right)),
            lambda: Bool(b.const(not is_and)),
        )
        return m.expect(second, Bool).term
    first_read, examined = len(m.reads), guessed(m).examined
    value = evaluate(m, scope, node)
    with m.at(scope.span(node)):
        condition = noted(m, protocols.truth(m, value))
        if condition.is_constant and guessed(m).examined == examined and not m.importing:
            readings.require_both_arms(m, [held for _, held in m.reads[first_read:]])
    return condition


def validation(m: Machine, scope: Scope, node: cst.BaseExpression, *, raises_if: bool) -> Term:
    """Like `test`, where one answer leads straight to a `raise`. For an input of another type, that is the answer."""
    if isinstance(node, cst.UnaryOperation) and isinstance(node.operator, cst.Not):
        return b.not_(validation(m, scope, node.expression, raises_if=not raises_if))
    if isinstance(node, cst.BooleanOperation):
        if isinstance(node.operator, cst.Or) != raises_if:  # no part decides alone that it raises
            return test(m, scope, node)
        first = validation(m, scope, node.left, raises_if=raises_if)
        second = m.branch(
            b.not_(first) if raises_if else first,
            lambda: Bool(validation(m, scope, node.right, raises_if=raises_if)),
            lambda: boolean(raises_if),
        )
        return m.expect(second, Bool).term
    with readings.validating(m) as let_off:
        condition = test(m, scope, node)
    if let_off and condition is b.const(raises_if):
        readings.reconsider_validation(m, let_off)
    m.modes_differ |= bool(let_off)
    if not let_off or m.replayable:
        return condition
    refused = m.any_public(f"{let_off[0].name} is refused", Sort.BOOL)
    return b.or_(condition, refused) if raises_if else b.and_(condition, b.not_(refused))


def noted(m: Machine, condition: Term) -> Term:
    if not condition.is_constant:
        m.statements.append(Branch(m.condition, condition, m.span))
    return condition


@lowers(cst.Integer)
def _integer(m: Machine, scope: Scope, node: cst.Integer) -> Value:
    if len(node.value) > MAX_BITS // 4:
        m.give_up(protocols.TOO_LARGE)
    return integer(node.evaluated_value)


@lowers(cst.Float)
def _float(m: Machine, scope: Scope, node: cst.Float) -> Value:
    return real(node.evaluated_value)


@lowers(cst.Ellipsis)
def _ellipsis(m: Machine, scope: Scope, node: cst.Ellipsis) -> Value:
    return ELLIPSIS


@lowers(cst.SimpleString)
def _string(m: Machine, scope: Scope, node: cst.SimpleString) -> Value:
    value = _literal(node.value)
    return string(value) if isinstance(value, str) else Opaque(b.ZERO, (string(repr(value)),), "bytes")


def _literal(source: str) -> object:
    with warnings.catch_warnings(action="ignore"):  # of unknown escapes
        return ast.literal_eval(source)


@lowers(cst.ConcatenatedString)
def _concatenated(m: Machine, scope: Scope, node: cst.ConcatenatedString) -> Value:
    return protocols.binary(m, evaluate(m, scope, node.left), "add", evaluate(m, scope, node.right))


@lowers(cst.FormattedString)
def _f_string(m: Machine, scope: Scope, node: cst.FormattedString) -> Value:
    return _interpolate(m, scope, node, node.parts)


def _interpolate(
    m: Machine, scope: Scope, whole: cst.FormattedString, parts: Sequence[cst.BaseFormattedStringContent]
) -> Value:
    result: Value = string("")
    for part in parts:
        if isinstance(part, cst.FormattedStringText):
            text = part.value.replace("{{", "{").replace("}}", "}")
            piece: Value = string(
                text
                if "r" in whole.prefix or "\\" not in text
                else str(_literal(f"{whole.quote}{text} {whole.quote}"))[:-1]
            )
        else:
            assert isinstance(part, cst.FormattedStringExpression)
            value = evaluate(m, scope, part.expression)
            spec = _interpolate(m, scope, whole, part.format_spec or ())
            conversion = part.conversion or ("r" if part.equal and part.format_spec is None else "")
            piece = _formatted(m, value, conversion, spec)
            if part.equal:
                shown = (
                    part.whitespace_before_expression,
                    part.expression,
                    part.whitespace_after_expression,
                    part.equal,
                )
                piece = protocols.binary(m, string("".join(map(cst.Module([]).code_for_node, shown))), "add", piece)
        result = protocols.binary(m, result, "add", piece)
    return result


def _formatted(m: Machine, value: Value, conversion: str, spec: Value) -> Value:
    return protocols.attempt(
        m,
        lambda: format_value(m, value, conversion, constant_text(m, spec)),
        lambda: format_value(m, unread.call(m, "format", [value, spec])),
    )


def _elements(m: Machine, scope: Scope, elements: Sequence[cst.BaseElement]) -> Parts:
    parts: list[Part] = []
    for element in elements:
        value = evaluate(m, scope, element.value)
        parts += items_of(m, value) if isinstance(element, cst.StarredElement) else [Item(b.TRUE, value)]
    return tuple(parts)


@lowers(cst.Tuple)
def _tuple(m: Machine, scope: Scope, node: cst.Tuple) -> Value:
    return Tuple(_elements(m, scope, node.elements))


@lowers(cst.List)
def _list(m: Machine, scope: Scope, node: cst.List) -> Value:
    return m.new(List(_elements(m, scope, node.elements)))


@lowers(cst.Set)
def _set(m: Machine, scope: Scope, node: cst.Set) -> Value:
    return protocols.call(m, External("builtins.set"), [List(_elements(m, scope, node.elements))])


@lowers(cst.Dict)
def _dict(m: Machine, scope: Scope, node: cst.Dict) -> Value:
    result = m.new(Dict(()))
    for element in node.elements:
        if isinstance(element, cst.DictElement):
            key = evaluate(m, scope, element.key)
            value = evaluate(m, scope, element.value)
            with m.at(scope.span(element.value)):
                protocols.set_item(m, result, key, value)
        else:
            protocols.call_method(m, result, "update", [evaluate(m, scope, element.value)])
    return result


@lowers(cst.BinaryOperation)
def _binary(m: Machine, scope: Scope, node: cst.BinaryOperation) -> Value:
    left = evaluate(m, scope, node.left)
    return protocols.binary(m, left, OPERATORS[type(node.operator).__name__], evaluate(m, scope, node.right))


@lowers(cst.UnaryOperation)
def _unary(m: Machine, scope: Scope, node: cst.UnaryOperation) -> Value:
    if isinstance(node.operator, cst.Not):
        return Bool(test(m, scope, node))
    return protocols.unary(m, _UNARY[type(node.operator)], evaluate(m, scope, node.expression))


@lowers(cst.BooleanOperation)
def _boolean(m: Machine, scope: Scope, node: cst.BooleanOperation) -> Value:
    left = evaluate(m, scope, node.left)
    first = noted(m, protocols.truth(m, left))
    if first.is_constant and isinstance(left, Lazy):
        readings.require_both_arms(m, [left])
    goes_on = first if isinstance(node.operator, cst.And) else b.not_(first)
    settled = replace(left, term=b.const(goes_on is not first)) if isinstance(left, Bool) else left
    return m.branch(goes_on, lambda: evaluate(m, scope, node.right), lambda: m.split(settled, lambda case: case))


@lowers(cst.IfExp)
def _conditional(m: Machine, scope: Scope, node: cst.IfExp) -> Value:
    return m.branch(
        test(m, scope, node.test), lambda: evaluate(m, scope, node.body), lambda: evaluate(m, scope, node.orelse)
    )


@lowers(cst.Comparison)
def _comparison(m: Machine, scope: Scope, node: cst.Comparison) -> Value:
    def compare_from(left: Value, position: int) -> Value:
        link = node.comparisons[position]
        right = evaluate(m, scope, link.comparator)
        # A variable may hold an infinity only because a search for the largest value starts from one.
        operands = (node.comparisons[position - 1].comparator if position else node.left, link.comparator)
        is_fixed = any(names_read(operand).isdisjoint(scope.names) for operand in operands)
        result = _compare(m, left, link.operator, right, "limit" if is_fixed else "<")
        if position + 1 == len(node.comparisons):
            return result
        settled = replace(result, term=b.FALSE) if isinstance(result, Bool) else result
        return m.branch(protocols.truth(m, result), lambda: compare_from(right, position + 1), lambda: settled)

    state, earlier = guessed(m), len(guessed(m).measured)
    answer = compare_from(evaluate(m, scope, node.left), 0)
    if isinstance(answer, Bool) and answer.term.is_constant and state.let_off is None:
        admit_either_rank(m, state.measured[earlier:])  # a guessed rank may have decided it, as in `x.size > len(x)`
    return answer


def _compare(m: Machine, left: Value, operator: cst.BaseCompOp, right: Value, ordering: str) -> Value:
    if isinstance(operator, cst.In | cst.NotIn):
        readings.compared(m, left, right, "in")
    elif not isinstance(operator, cst.Is | cst.IsNot):
        for side, other in ((left, right), (right, left)):
            readings.compared(m, side, other, "==" if isinstance(operator, cst.Equal | cst.NotEqual) else ordering)
    if isinstance(operator, cst.Is | cst.IsNot | cst.In | cst.NotIn):
        holds = (
            identical(m, left, right)
            if isinstance(operator, cst.Is | cst.IsNot)
            else protocols.contains(m, right, left)
        )
        return Bool(holds if isinstance(operator, cst.Is | cst.In) else b.not_(holds))
    return protocols.binary(m, left, OPERATORS[type(operator).__name__], right)


@lowers(cst.NamedExpr)
def _named(m: Machine, scope: Scope, node: cst.NamedExpr) -> Value:
    value = evaluate(m, scope, node.value)
    bind(m, scope, dotted(node.target) or "", value)
    return value


def attribute_name(scope: Scope, node: cst.Attribute) -> str:
    name, owner = identifier(node.attr), scope.frame.owner
    return f"_{owner.name.lstrip('_')}{name}" if owner and name.startswith("__") and not name.endswith("__") else name


@lowers(cst.Attribute)
def _attribute(m: Machine, scope: Scope, node: cst.Attribute) -> Value:
    return protocols.get_attribute(m, evaluate(m, scope, node.value), attribute_name(scope, node))


def subscript_key(m: Machine, scope: Scope, node: cst.Subscript) -> Value:
    keys: list[Value] = []
    for element in node.slice:
        if isinstance(index := element.slice, cst.Slice):
            keys.append(
                Slice(*(evaluate(m, scope, end) if end else NONE for end in (index.lower, index.upper, index.step)))
            )
        elif isinstance(index, cst.Index) and not index.star:
            keys.append(evaluate(m, scope, index.value))
        else:
            raise NotModelled
    return tuple_of(*keys) if len(keys) > 1 or isinstance(node.slice[0].comma, cst.Comma) else keys[0]


@lowers(cst.Subscript)
def _subscript(m: Machine, scope: Scope, node: cst.Subscript) -> Value:
    subject, key = evaluate(m, scope, node.value), subscript_key(m, scope, node)
    _looked_up(m, subject, key)
    return protocols.get_item(m, subject, key)


def _looked_up(m: Machine, mapping: Value, key: Value) -> None:
    if isinstance(mapping, Ref) and isinstance(m.view(mapping), Dict) and readings.inputs_behind(m, key):
        readings.compared(m, key, mapping, "in")


@lowers(cst.Call)
def _call(m: Machine, scope: Scope, node: cst.Call) -> Value:
    if isinstance(node.func, cst.Attribute):
        callee = protocols.get_attribute(
            m, evaluate(m, scope, node.func.value), attribute_name(scope, node.func), to_call=True
        )
    else:
        callee = evaluate(m, scope, node.func)
    if callee == External("builtins.super") and not node.args and scope.frame.owner:
        return Super(scope.frame.owner, scope.frame.receiver)
    arguments: list[Value] = []
    keywords: dict[str, Value] = {}
    spread: list[Value] = []  # starred arguments of unknown number
    for argument in node.args:
        names_classes = callee == External("builtins.isinstance") and arguments
        value = (_classes if names_classes else evaluate)(m, scope, argument.value)
        if argument.star == "*" and isinstance(callee, External | Method) and callee.name in TAKE_BOUNDS:
            expect_width(m, value, 2)
        if argument.keyword:
            keywords[identifier(argument.keyword)] = value
        elif not argument.star:
            arguments.append(value)
        elif argument.star == "*" and (values := sequences.static_values(parts := items_of(m, value))) is not None:
            arguments += values
        elif argument.star == "**" and (named := _named_values(m, value)) is not None:
            keywords.update(named)
        else:
            spread.append(List(parts) if argument.star == "*" else value)
    if spread and callee == External("builtins.zip") and len(node.args) == 1:
        return protocols.call(m, External("builtins.zip.*"), spread)
    if spread:
        operands = [callee, *arguments, *keywords.values(), *spread]
        return unread.call(m, protocols.name_of(callee), operands, changes=True)
    if isinstance(callee, External):
        readings.probed(m, callee.name, arguments)
    elif isinstance(callee, Method) and callee.name == "get" and arguments:
        _looked_up(m, callee.receiver, arguments[0])
    m.scratch[Scope] = scope  # for a library that reads its caller's variables
    return protocols.call(m, callee, arguments, keywords)


def _classes(m: Machine, scope: Scope, node: cst.CSTNode) -> Value:
    """To `isinstance`, `int | float` is `(int, float)`."""
    if isinstance(node, cst.BinaryOperation) and isinstance(node.operator, cst.BitOr):
        return tuple_of(_classes(m, scope, node.left), _classes(m, scope, node.right))
    return evaluate(m, scope, node)


def _named_values(m: Machine, mapping: Value) -> dict[str, Value] | None:
    content = m.view(mapping, ".items")
    pairs = sequences.static_values(mappings.entries(content, m.impossible)) if isinstance(content, Dict) else None
    named = {texts.constant_text(mappings.pair_of(pair).key): mappings.pair_of(pair).value for pair in pairs or ()}
    return None if pairs is None or None in named else {str(name): value for name, value in named.items()}
