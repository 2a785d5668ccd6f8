"""The types that annotations and defaults give to inputs."""

from __future__ import annotations

from dataclasses import replace

import libcst as cst

from crse.ir import build as b
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.objects import Class, Function, Scope
from dpcheck.lowering.data.values import NONE, Bool, Dict, External, List, Num, Str, Tuple, Unusable, Value
from dpcheck.lowering.inputs.places import Type
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.source.bindings import dotted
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
    "dict": "dict Dict Mapping MutableMapping",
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
        return _class_type(value)
    full_name = (
        value.name if isinstance(value, External) else dotted(head) or "" if isinstance(value, Unusable) else "Any"
    )
    name = full_name.rpartition(".")[2]
    if name in ("Optional", "Union"):
        return union_of(*map(inner, arguments), *([Type("none")] if name == "Optional" else []))
    if name in ("Annotated", "Final", "Required") and arguments:
        return inner(arguments[0])
    if name == "Literal":
        return Type("literal", values=tuple(evaluate(m, scope, argument) for argument in arguments))
    kind = "rng" if full_name == "numpy.random.Generator" else _KIND_OF.get(name, "opaque")
    if kind == "tuple" and (not arguments or isinstance(arguments[-1], cst.Ellipsis)):
        return Type("variadic", (inner(arguments[0]),)) if arguments else Type()
    if name in ("Iterator", "Generator"):
        arguments = arguments[:1]
    return Type(kind, tuple(map(inner, arguments if kind != "callable" else ())), name=full_name)


def _alias(scope: Scope, node: cst.BaseExpression) -> cst.BaseExpression | None:
    """What a top-level `Name = type` stands for."""
    if not isinstance(node, cst.Name) or scope.module.parsed is None:
        return None
    top = top_level(scope.module.parsed.tree)
    statement = top.statements[top.writers[node.value][-1]] if node.value in top.writers else None
    value = statement.value if isinstance(statement, cst.Assign | cst.AnnAssign | cst.TypeAlias) else None
    return None if isinstance(value, cst.Call) else value


def _class_type(cls: Class) -> Type:
    if cls.is_enum:
        return Type("literal", values=cls.info.options["members"])
    if cls.extends("typing.TypedDict"):
        return Type("record", cls=cls)
    if cls.extends("typing.Protocol", "abc.ABC"):
        return Type("opaque")
    plain = cls.extends("typing.NamedTuple") or (
        cls.info.options.get("dataclass") and "__post_init__" not in cls.info.members
    )
    return Type("instance" if plain and all(field.in_init for field in cls.fields) else "constructed", cls=cls)


def union_of(*types: Type) -> Type:
    cases = [case for type_ in types for case in (type_.arguments if type_.kind == "union" else (type_,))]
    cases = sorted(dict.fromkeys(cases), key=lambda case: case.kind == "none")
    return cases[0] if len(cases) == 1 else Type("union", tuple(cases))


def type_of_default(m: Machine, default: Value) -> Type:
    match content := default if isinstance(default, Unusable) else m.view(default):
        case Bool():
            return Type("bool")
        case Num():
            return (
                Type("float" if content.is_float is b.TRUE else "int")
                if content.finite is b.TRUE
                else union_of(Type("float"), Type("literal", values=(content,)))
            )
        case Str():
            return Type("str")
        case Tuple() if values := sequences.static_values(content.parts):
            return Type("tuple", tuple(Type("float") if isinstance(v, Num) else type_of_default(m, v) for v in values))
        case List():
            first = sequences.static_values(content.parts)
            return Type("list", (type_of_default(m, first[0]),) if first else ())
        case Dict() if content.kind == "dict":
            return Type("dict")
        case External() | Function() | Class():
            return Type("literal", values=(default,))
    return union_of(Type(), Type("none")) if default is NONE else Type()
