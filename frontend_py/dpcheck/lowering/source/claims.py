"""Reads the arguments of `@dp(...)`. Amounts stay as syntax until the inputs exist."""

from __future__ import annotations

import ast
import difflib
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NoReturn

import libcst as cst

from crse.ir.spans import Span
from dpcheck import claim as api
from dpcheck.lowering.source.bindings import children, dotted, identifier
from dpcheck.lowering.source.parsing import ParsedModule
from dpcheck.lowering.syntax.modules import top_level
from dpcheck.results import InputError, Location, Notice

ADJACENCIES = {f.__name__: f for f in (api.within, api.each, api.one, api.l1, api.l2, api.rows, api.anything)}
_FLAGS = ("monotone", "replace", "missing")
Node = cst.BaseExpression


@dataclass(frozen=True)
class Amount:
    node: Node
    sees_inputs: bool  # it was a string; anything else is evaluated among the module's constants

    def __str__(self) -> str:
        return source_of(self.node)


@dataclass(frozen=True)
class Definition:
    name: str  # dotted
    node: cst.FunctionDef
    around: tuple[cst.ClassDef | cst.FunctionDef, ...]

    @property
    def outermost(self) -> cst.ClassDef | cst.FunctionDef:
        return self.around[0] if self.around else self.node


@dataclass(frozen=True)
class PrivateInput:
    kind: str
    text: str
    distance: Amount | None = None
    monotone: bool = False
    replace: bool = False
    bounds: dict[str | None, tuple[Amount, Amount]] = field(default_factory=dict)
    missing: bool = False


@dataclass(frozen=True)
class Claim:
    span: Span
    eps: Amount
    delta: Amount | None
    private: dict[str, PrivateInput] | None
    sensitivity: dict[str, Amount]
    assume: tuple[Amount, ...]
    on_function: bool = True
    types: dict[str, Node] = field(default_factory=dict)  # annotations that stand in for those of the inputs

    def malformed(self, problem: str) -> NoReturn:
        raise InputError(self.span.path, self.span.line, f"malformed claim: {problem}")

    def warning(self, code: Literal["DP303", "DP304"], message: str, advice: str) -> Notice:
        span = self.span
        return Notice(
            code, message, Location(span.path, span.line, span.column, span.end_line, span.end_column), advice
        )


@lru_cache(maxsize=256)
def definitions(tree: cst.Module) -> tuple[Definition, ...]:
    return tuple(_definitions(tree, ()))


def _definitions(body: cst.CSTNode, around: tuple[cst.ClassDef | cst.FunctionDef, ...]) -> Iterator[Definition]:
    for node in statements_in(body):
        if isinstance(node, cst.FunctionDef):
            yield Definition(".".join(identifier(outer.name) for outer in (*around, node)), node, around)
        if isinstance(node, cst.FunctionDef | cst.ClassDef):
            yield from _definitions(node.body, (*around, node))


def statements_in(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """Statements at any depth of blocks, but not within definitions. Expressions are passed over, for speed."""
    for child in children(node):
        if not isinstance(child, cst.BaseExpression):
            yield child
            if not isinstance(child, cst.FunctionDef | cst.ClassDef | cst.BaseSmallStatement):
                yield from statements_in(child)


def source_of(node: cst.CSTNode) -> str:
    return " ".join(cst.Module([]).code_for_node(node).split())


class ClaimReader:
    def __init__(self, parsed: ParsedModule, span: Span, meaning: Callable[[cst.CSTNode], object]) -> None:
        """`meaning` gives the name that dpcheck has for what a node spells."""
        self.parsed, self.span, self.meaning = parsed, span, meaning

    def fail(self, problem: str) -> NoReturn:
        raise InputError(self.span.path, self.span.line, f"malformed claim: {problem}")

    def parse(self, text: str) -> Node:
        try:
            ast.parse(text.strip(), mode="eval")  # screens out the nesting that would crash libcst
            return cst.parse_expression(text.strip())
        except (cst.ParserSyntaxError, SyntaxError, ValueError, RecursionError, MemoryError):
            self.fail(f"{text!r} is not a Python expression")

    def read(self, node: Node) -> Claim:
        if not isinstance(node, cst.Call) or self.meaning(node.func) != "dp":
            self.fail("write it as `dp(eps=...)`")
        given = self._arguments(node, api.dp)
        private = self._mapping(given.get("private"), "private")
        if private == {}:
            self.fail("`private` names no input")
        assume = self._followed(given["assume"]) if "assume" in given else None
        conditions = (
            [e.value for e in assume.elements]
            if isinstance(assume, cst.List | cst.Tuple)
            else [assume]
            if assume
            else []
        )
        types = self._mapping(given.get("types"), "types") or {}
        return Claim(
            self.span,
            self._amount(given["eps"]),
            self._amount(given["delta"]) if "delta" in given else None,
            None if private is None else {name: self._adjacency(value) for name, value in private.items()},
            {
                name: self._amount(value)
                for name, value in (self._mapping(given.get("sensitivity"), "sensitivity") or {}).items()
            },
            tuple(Amount(self.parse(self._text(condition, "each `assume`")), True) for condition in conditions),
            types={name: self.parse(self._text(value, "each of `types`")) for name, value in types.items()},
        )

    def _arguments(self, call: cst.Call, function: Callable[..., object]) -> dict[str, Node]:
        if any(argument.star for argument in call.args):
            self.fail("write out the arguments, without `*` or `**`")
        signature = inspect.signature(function)
        keywords = {identifier(a.keyword): a.value for a in call.args if a.keyword}
        for name in keywords.keys() - signature.parameters.keys():
            self.fail(f"`{function.__name__}` has no argument `{name}`{suggestion(name, signature.parameters)}")
        try:
            bound = signature.bind(*(a.value for a in call.args if not a.keyword), **keywords)
        except TypeError as error:
            self.fail(f"`{function.__name__}`: {error}")
        optional = {name for name, parameter in signature.parameters.items() if parameter.default is None}
        return {
            name: node for name, node in bound.arguments.items() if not (name in optional and dotted(node) == "None")
        }

    def _followed(self, node: Node, depth: int = 0) -> Node:
        """What a module constant was assigned, if that is no number."""
        top = top_level(self.parsed.tree)
        writers = top.writers.get(node.value, []) if isinstance(node, cst.Name) else []
        statement = top.statements[writers[0]] if len(writers) == 1 and depth < 8 else None
        if (
            isinstance(statement, cst.Assign | cst.AnnAssign)
            and statement.value
            and not isinstance(statement.value, cst.BaseNumber)
        ):
            plain = (
                all(isinstance(t.target, cst.Name) for t in statement.targets)
                if isinstance(statement, cst.Assign)
                else True
            )
            return self._followed(statement.value, depth + 1) if plain else node
        return node

    def _text(self, node: Node, what: str) -> str:
        node = self._followed(node)
        if not isinstance(node, cst.SimpleString | cst.ConcatenatedString) or not isinstance(node.evaluated_value, str):
            self.fail(f"{what} must be a string")
        return node.evaluated_value

    def _amount(self, node: Node) -> Amount:
        if isinstance(self._followed(node), cst.SimpleString | cst.ConcatenatedString):
            return Amount(self.parse(self._text(node, "an amount")), True)
        return Amount(node, False)

    def _mapping(self, node: Node | None, what: str) -> dict[str, Node] | None:
        if node is None:
            return None
        node = self._followed(node)
        if isinstance(node, cst.Call) and dotted(node.func) == "dict" and all(a.keyword for a in node.args):
            return {identifier(a.keyword): a.value for a in node.args if a.keyword}
        if not isinstance(node, cst.Dict) or not all(isinstance(e, cst.DictElement) for e in node.elements):
            self.fail(f"`{what}` must be a dict that is written out")
        return {
            self._text(e.key, f"each key of `{what}`"): e.value for e in node.elements if isinstance(e, cst.DictElement)
        }

    def _adjacency(self, node: Node) -> PrivateInput:
        node = self._followed(node)
        kind = str(self.meaning(node.func)) if isinstance(node, cst.Call) else None
        if not isinstance(node, cst.Call) or kind not in ADJACENCIES:
            self.fail(
                f"`{source_of(node)}` is no adjacency; call one of {', '.join(ADJACENCIES)}, imported from dpcheck"
            )
        given = self._arguments(node, ADJACENCIES[kind])
        flags = {name: dotted(self._followed(given[name])) for name in _FLAGS if name in given}
        for name, flag in flags.items():
            if flag not in ("True", "False"):
                self.fail(f"`{name}` must be True or False")
        bounds: dict[str | None, tuple[Amount, Amount]] = {}
        if "bounds" in given and isinstance(self._followed(given["bounds"]), cst.Dict):
            bounds = {
                name: self._range(pair) for name, pair in (self._mapping(given["bounds"], "bounds") or {}).items()
            }
        elif "bounds" in given:
            bounds = {None: self._range(given["bounds"])}
        text = f"{kind}({', '.join(source_of(a.with_changes(comma=cst.MaybeSentinel.DEFAULT)) for a in node.args)})"
        distance = self._amount(given["d"]) if "d" in given else None
        return PrivateInput(
            kind, text, distance, bounds=bounds, **{name: flag == "True" for name, flag in flags.items()}
        )

    def _range(self, node: Node) -> tuple[Amount, Amount]:
        node = self._followed(node)
        if not isinstance(node, cst.Tuple | cst.List) or len(node.elements) != 2:
            self.fail("`bounds` must be a pair (lo, hi), or a dict of such pairs")
        return self._amount(node.elements[0].value), self._amount(node.elements[1].value)


def suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), 1, 0.5)
    return f"; did you mean `{close[0]}`?" if close else ""
