"""The types that annotations and defaults give to inputs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import libcst as cst

from crse.ir import build as b
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.objects import Class, Function, Instance, Scope
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Container,
    Dict,
    External,
    List,
    Num,
    Opaque,
    Pair,
    Ref,
    Singleton,
    Str,
    Tuple,
    Unusable,
    Value,
)
from dpcheck.lowering.inputs.input_types import Type, union_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.source.bindings import dotted, own_nodes
from dpcheck.lowering.syntax.dispatch import evaluate
from dpcheck.lowering.syntax.modules import top_level

# By the last part of the name, which is what `typing`, `collections.abc` and the builtins share.
_KINDS = {
    "float": "float float64 floating Real Number SupportsFloat double",
    "int": "int int64 integer Integral int_",
    "bool": "bool bool_",
    "str": "str",
    "list": "list List Sequence MutableSequence Iterable Collection Iterator Generator",
    "tuple": "tuple Tuple",
    "dict": "dict Dict Mapping MutableMapping OrderedDict Counter",
    "set": "set Set frozenset FrozenSet",
    "callable": "Callable callable",
    "array": "ndarray NDArray array",
    "series": "Series",
    "frame": "DataFrame",
    "tensor": "Tensor",
    "rng": "RandomState Random SystemRandom",
    None: "Any object ArrayLike Hashable",
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names.split()}
# Other libraries have classes of these names too, which behave otherwise.
_LIBRARY_OF = {"array": ("numpy",), "series": ("pandas",), "frame": ("pandas",), "tensor": ("torch",)}
_STANDARD = ("builtins", "typing", "typing_extensions", "collections", "numbers", "numpy", "random")
ONE_SHOT = {f"{module}.{n}" for module in ("typing", "collections.abc") for n in ("Iterable", "Iterator", "Generator")}
ABSTRACT = ONE_SHOT | {f"{module}.{n}" for module in ("typing", "collections.abc") for n in ("Sequence", "Collection")}
_CLASSES = {
    "float": Num,
    "int": Num,
    "bool": Bool,
    "str": Str,
    "list": List,
    "variadic": Tuple,
    "tuple": Tuple,
    "dict": Dict,
}
MAX_ALIASES = 8


def type_of_annotation(m: Machine, scope: Scope, node: cst.BaseExpression, depth: int = 0) -> Type:
    def inner(node: cst.BaseExpression) -> Type:
        return type_of_annotation(m, scope, node, depth + 1)

    if depth > MAX_ALIASES:
        return Type("opaque")
    if isinstance(node, cst.SimpleString):
        try:
            parsed = cst.parse_expression(str(node.evaluated_value).strip())
        except cst.ParserSyntaxError:
            return Type()
        return type_of_annotation(m, replace(scope, fixed_span=scope.span(node)), parsed, depth + 1)
    if isinstance(node, cst.BinaryOperation):
        return union_of(inner(node.left), inner(node.right))
    if alias := _alias(scope, node):
        return inner(alias)
    head = node.value if isinstance(node, cst.Subscript) else node
    arguments = (
        [e.slice.value for e in node.slice if isinstance(e.slice, cst.Index)] if isinstance(node, cst.Subscript) else []
    )
    value = m.or_unusable(lambda: evaluate(m, scope, head))
    if value is NONE:
        return Type("none")
    if isinstance(value, Class):
        return class_type(value)
    full_name = value.name if isinstance(value, External) else "typing.Any"
    if isinstance(value, Unusable):
        full_name = _imported_as(scope, dotted(head) or "")
    name = full_name.rpartition(".")[2]
    if name in ("Optional", "Union"):
        return union_of(*map(inner, arguments), *([Type("none")] if name == "Optional" else []))
    if name in ("Annotated", "Final", "Required", "NotRequired") and arguments:
        return inner(arguments[0])
    if name == "Literal":
        return Type("literal", values=tuple(evaluate(m, scope, argument) for argument in arguments))
    kind = "rng" if full_name == "numpy.random.Generator" else _KIND_OF.get(name, "opaque")
    if "." in full_name and full_name.partition(".")[0] not in _LIBRARY_OF.get(kind or "", _STANDARD):
        kind = "opaque"
    if kind == "array" and len(arguments) == 2:  # a shape and a dtype
        shape, dtype = inner(arguments[0]), inner(arguments[1]).arguments
        rank = len(shape.arguments) if shape.kind == "tuple" else 1
        return Type({1: "array", 2: "matrix"}.get(rank, "opaque"), dtype, name=full_name)
    if name == "Counter":
        return Type(kind, (inner(arguments[0]) if arguments else Type(), Type("int")), name=full_name)
    if kind == "tuple" and (not arguments or isinstance(arguments[-1], cst.Ellipsis)):
        return Type("variadic", (inner(arguments[0]),)) if arguments else Type()
    if name in ("Iterator", "Generator"):
        arguments = arguments[:1]
    return Type(kind, tuple(map(inner, arguments[-1:] if kind == "callable" else arguments)), name=full_name)


def _imported_as(scope: Scope, name: str) -> str:
    """The full name behind one that is imported only for type checkers."""
    first, dot, rest = name.partition(".")
    for statement in own_nodes(scope.module.parsed.tree) if scope.module.parsed else ():
        if isinstance(statement, cst.Import | cst.ImportFrom) and not isinstance(statement.names, cst.ImportStar):
            package = f"{dotted(statement.module)}." if isinstance(statement, cst.ImportFrom) else ""
            for alias in statement.names:
                if dotted(alias.asname.name if alias.asname else alias.name) == first:
                    return f"{package}{dotted(alias.name)}{dot}{rest}"
    return {"np": "numpy", "pd": "pandas"}.get(first, first) + dot + rest


def _alias(scope: Scope, node: cst.BaseExpression) -> cst.BaseExpression | None:
    """What a top-level `Name = type` stands for."""
    if not isinstance(node, cst.Name) or scope.module.parsed is None:
        return None
    top = top_level(scope.module.parsed.tree)
    statement = top.statements[top.writers[node.value][-1]] if node.value in top.writers else None
    value = statement.value if isinstance(statement, cst.Assign | cst.AnnAssign | cst.TypeAlias) else None
    return None if isinstance(value, cst.Call) else value


def class_type(cls: Class) -> Type:
    if cls.is_enum:
        return Type("literal", values=cls.info.options["members"])
    if cls.extends("typing.TypedDict"):
        return Type("record", cls=cls)
    if cls.extends("typing.Protocol", "abc.ABC"):
        return Type("opaque")
    plain = cls.extends("typing.NamedTuple") or cls.info.options.get("plain")
    return Type("instance" if plain and all(field.in_init for field in cls.fields) else "constructed", cls=cls)


def with_default(m: Machine, type_: Type, default: Value | None) -> Type:
    """An annotation may leave out the default itself, as in `cap: float = None`."""
    if default is NONE:
        return union_of(type_, Type("none"))
    if isinstance(default, Num) and type_.kind in ("int", "float") and default.is_float is b.TRUE:
        return union_of(Type("float"), *([] if default.finite is b.TRUE else [Type("literal", values=(default,))]))
    content = m.view(default) if isinstance(default, Ref) else default
    made = content.cls if isinstance(content, Instance) else content if isinstance(content, Class) else None
    if made and any(case.cls in made.info.lineage[1:] for case in (type_, *type_.arguments)):  # of a subclass
        return union_of(type_, class_type(made))
    if default and not _admits(m, type_, default):
        return union_of(type_, Type("literal", values=(default,)))
    return type_


def _admits(m: Machine, type_: Type, value: Value) -> bool:
    """False for a value that the type plainly leaves out."""
    content = m.view(value) if isinstance(value, Ref) else value
    if type_.kind == "union":
        return any(_admits(m, case, value) for case in type_.arguments)
    if type_.kind in (None, "opaque") or isinstance(content, Unusable):
        return True
    if isinstance(content, Opaque):  # it may have been computed, unless it is a bare `object()`
        return content.name != "object"
    if type_.kind in ("literal", "none"):
        return value in (type_.values or (NONE,))
    if type_.kind not in _CLASSES:
        return not isinstance(content, Num | Bool | Str | Tuple | List | Singleton)
    is_abstract = type_.kind == "list" and type_.name in ABSTRACT and isinstance(content, Tuple)
    if not isinstance(content, _CLASSES[type_.kind]) and not is_abstract:
        return False
    held = list(sequences.leaves(content.parts)) if isinstance(content, Container) else []
    if type_.kind == "tuple":
        return len(held) == len(type_.arguments) and all(map(partial(_admits, m), type_.arguments, held))
    items = (item.value if isinstance(item, Pair) else item for item in held)
    return all(_admits(m, inner, item) for item in items for inner in type_.arguments[-1:])


def type_of_default(m: Machine, default: Value) -> Type:
    """Only a suggestion: a caller may pass a fraction for `1`, a longer tuple for `(1, 2)`, or `None`."""
    match content := default if isinstance(default, Unusable) else m.view(default):
        case Bool():
            return Type("bool", stated=False)
        case Num() if content.finite is not b.TRUE:
            return union_of(Type("float", stated=False), Type("literal", values=(content,)))
        case Str():
            return Type("str", stated=False)
        case Dict() if content.kind == "dict":
            return Type("dict", stated=False)
        case Instance() if content.member:
            return class_type(content.cls)
        case External() | Function() | Class():
            return Type("literal", values=(default,), stated=False)
    return union_of(Type(), Type("none")) if default is NONE else Type()


def first_guess(m: Machine, default: Value) -> str | None:
    """The kind from which use may move on, for a default that `type_of_default` leaves open."""
    content = default if isinstance(default, Unusable) else m.view(default)
    if isinstance(content, Tuple):
        return "variadic"
    return "float" if isinstance(content, Num) else "list" if isinstance(content, List) else None
