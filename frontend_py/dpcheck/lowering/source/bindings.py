"""Which names a piece of syntax binds, reads and changes. Purely syntactic."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache, lru_cache

import libcst as cst

_NOT_CODE = ("whitespace", "line", "lpar", "rpar", "comma", "header", "footer", "bracket", "brace", "semicolon")
_MUTATORS = frozenset(
    [
        "append",
        "extend",
        "insert",
        "remove",
        "pop",
        "popitem",
        "clear",
        "sort",
        "reverse",
        "update",
        "add",
        "discard",
        "setdefault",
        "subtract",
        "appendleft",
        "popleft",
        "fill",
        "put",
        "resize",
    ]
)


def identifier(name: cst.Name) -> str:
    return name.value if name.value.isascii() else unicodedata.normalize("NFKC", name.value)


def dotted(node: cst.CSTNode | None) -> str | None:
    if isinstance(node, cst.Attribute) and (base := dotted(node.value)):
        return f"{base}.{identifier(node.attr)}"
    return identifier(node) if isinstance(node, cst.Name) else None


@cache
def _code_fields(kind: type[cst.CSTNode]) -> tuple[str, ...]:
    return tuple(f.name for f in fields(kind) if not any(word in f.name for word in _NOT_CODE))


def children(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """Many times faster than libcst's visitors, which rebuild each node."""
    for name in _code_fields(type(node)):
        value = getattr(node, name)
        if isinstance(value, tuple | list):
            yield from value
        elif hasattr(value, "__dataclass_fields__"):
            yield value


def descendants(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    stack = [node]
    while stack:
        yield (current := stack.pop())
        stack += reversed(list(children(current)))


def own_nodes(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """The nodes within, without the bodies of functions and classes."""
    stack = [node]
    while stack:
        yield (current := stack.pop())
        if not isinstance(current, cst.FunctionDef | cst.ClassDef | cst.Lambda):
            stack += reversed(list(children(current)))


def target_leaves(target: cst.CSTNode) -> Iterator[cst.CSTNode]:
    if isinstance(target, cst.Tuple | cst.List):
        for element in target.elements:
            yield from target_leaves(element.value)
    else:
        yield target


def targets_of(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """What this one node assigns to or deletes: names, attributes and subscripts."""
    match node:
        case cst.AssignTarget() | cst.AugAssign() | cst.For() | cst.NamedExpr() | cst.Del():
            yield from target_leaves(node.target)
        case cst.AnnAssign() if node.value:
            yield node.target
        case cst.FunctionDef() | cst.ClassDef() | cst.TypeAlias():
            yield node.name
        case cst.WithItem(asname=cst.AsName() as alias) | cst.ExceptHandler(name=cst.AsName() as alias):
            yield from target_leaves(alias.name)
        case cst.ImportAlias():
            name: cst.CSTNode = node.asname.name if node.asname else node.name
            while isinstance(name, cst.Attribute):
                name = name.value
            yield name
        case (
            cst.MatchAs(name=cst.Name() as name)
            | cst.MatchStar(name=cst.Name() as name)
            | cst.MatchMapping(rest=cst.Name() as name)
        ):
            yield name


@dataclass(frozen=True)
class Bindings:
    names: frozenset[str]
    global_names: frozenset[str]
    nonlocal_names: frozenset[str]
    yields: bool
    has_closures: bool


@lru_cache(maxsize=4096)
def bindings(body: cst.CSTNode) -> Bindings:
    names: set[str] = set()
    declared: dict[type, set[str]] = {cst.Global: set(), cst.Nonlocal: set()}
    yields = closures = False
    for node in own_nodes(body):
        names.update(identifier(target) for target in targets_of(node) if isinstance(target, cst.Name))
        if isinstance(node, cst.Global | cst.Nonlocal):
            declared[type(node)].update(identifier(item.name) for item in node.names)
        yields |= isinstance(node, cst.Yield)
        closures |= isinstance(node, cst.FunctionDef | cst.ClassDef | cst.Lambda | cst.GeneratorExp)
    global_names, nonlocal_names = frozenset(declared[cst.Global]), frozenset(declared[cst.Nonlocal])
    return Bindings(frozenset(names - global_names - nonlocal_names), global_names, nonlocal_names, yields, closures)


@lru_cache(maxsize=4096)
def names_read(node: cst.CSTNode) -> frozenset[str]:
    """Every identifier within, attributes too."""
    return frozenset(identifier(inner) for inner in descendants(node) if isinstance(inner, cst.Name))


def own_names(function: cst.FunctionDef | cst.Lambda) -> frozenset[str]:
    return bindings(function.body).names | {identifier(parameter.name) for parameter in parameters_of(function)}


def changed_objects(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """The expressions whose objects this one node plainly changes in place."""
    for target in targets_of(node):
        if isinstance(target, cst.Subscript | cst.Attribute):
            yield target.value
    if isinstance(node, cst.Call) and isinstance(node.func, cst.Attribute) and node.func.attr.value in _MUTATORS:
        yield node.func.value


def chain(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    """`a.b[c]`, then `a.b`, then `a`."""
    yield node
    if isinstance(node, cst.Attribute | cst.Subscript):
        yield from chain(node.value)


def parameters_of(node: cst.FunctionDef | cst.Lambda) -> list[cst.Param]:
    """The named parameters, in order."""
    return [*node.params.posonly_params, *node.params.params, *node.params.kwonly_params]


def is_script_block(statement: cst.CSTNode) -> bool:
    """Whether this is `if __name__ == "__main__":` with nothing for an import to run."""
    match statement:
        case cst.If(test=cst.Comparison(left=left, comparisons=[only]), orelse=None):
            operands = (left, only.comparator)
            sides = {each.evaluated_value if isinstance(each, cst.SimpleString) else dotted(each) for each in operands}
            return isinstance(only.operator, cst.Equal) and sides == {"__name__", "__main__"}
    return False
