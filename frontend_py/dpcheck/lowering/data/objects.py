"""The checked program's own functions, classes, instances and modules, and the scopes in which its names live."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import libcst as cst

from crse.ir import build as b
from crse.ir.spans import Span
from crse.ir.terms import Term
from dpcheck.lowering.data.values import NONE, External, Parts, Value
from dpcheck.lowering.runtime.store import Namespace, Target
from dpcheck.lowering.source.parsing import ParsedModule


@dataclass(frozen=True, eq=False)
class Module(Namespace):
    path: Path
    name: str
    parsed: ParsedModule | None  # None for a folder without `__init__.py`


@dataclass
class Frame:
    """What the statements of one call share."""

    returns: Target
    caller: Span | None
    owner: Class | None = None  # the class whose body defines the function
    receiver: Value = NONE
    breaks: list[Target] = field(default_factory=list)
    continues: list[Target] = field(default_factory=list)
    protected: int = 0  # how many `try` and `with` blocks are open
    on_yield: Callable[[Value], object] | None = None


@dataclass(frozen=True, eq=False)
class Scope(Namespace):
    module: Module
    parent: Scope | None  # None at the top level
    frame: Frame
    names: frozenset[str] = frozenset()  # its own variables
    global_names: frozenset[str] = frozenset()
    building: Class | None = None  # set for a class body, which the functions within it cannot see
    fixed_span: Span | None = None  # for code that comes from a string

    def span(self, node: cst.CSTNode) -> Span:
        if self.fixed_span:
            return self.fixed_span
        assert self.module.parsed
        return replace(self.module.parsed.span(node), caller=self.frame.caller)


@dataclass(frozen=True)
class Function(Value):
    node: cst.FunctionDef | cst.Lambda
    scope: Scope
    owner: Class | None = None
    defaults: tuple[Value, ...] = ()  # of the parameters that have one, in order


@dataclass(frozen=True)
class Native(Value):
    """A callable that a model made, such as `operator.itemgetter(1)`. `code` takes the machine, then `held`."""

    code: Callable[..., Value | None]
    held: tuple[Value, ...] = ()
    is_function: bool = True  # only a function becomes a method when a class holds it


@dataclass(frozen=True)
class Bound(Value):
    """A callable with some arguments given: a bound method or a `functools.partial`."""

    function: Value
    arguments: tuple[Value, ...]
    keywords: tuple[tuple[str, Value], ...] = ()


@dataclass(frozen=True)
class Descriptor(Value):
    kind: str  # "property", "staticmethod" or "classmethod"
    function: Value
    setter: Value = NONE


@dataclass(frozen=True)
class Field:
    """A field of a dataclass, named tuple or TypedDict."""

    name: str
    annotation: cst.BaseExpression
    scope: Scope
    default: Value | None = None
    factory: Value | None = None
    in_init: bool = True
    keyword_only: bool = False
    stored: bool = True  # an `InitVar` is only handed to `__post_init__`
    shown: bool = True  # by `repr`
    compared: bool = True


@dataclass(eq=False)
class ClassInfo:
    """Filled in while the class statement runs, and by decorators such as `dataclass`."""

    node: cst.ClassDef | None
    namespace: Namespace
    lineage: list[Class] = field(default_factory=list)  # the method resolution order
    library_bases: list[External] = field(default_factory=list)
    members: list[str] = field(default_factory=list)  # names bound in the body
    fields: list[Field] = field(default_factory=list)
    namesakes: int = 0  # how many classes of this name were made before it
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Class(Value):
    name: str
    module: Module
    info: ClassInfo

    def extends(self, *names: str) -> bool:
        return any(base.name in names for cls in self.info.lineage for base in cls.info.library_bases)

    @property
    def is_enum(self) -> bool:
        return self.extends("enum.Enum", "enum.IntEnum", "enum.StrEnum", "enum.Flag", "enum.IntFlag", "enum.ReprEnum")

    @property
    def mixes_in_value(self) -> bool:
        return self.extends("enum.IntEnum", "enum.StrEnum", "builtins.str", "builtins.int", "builtins.float")

    @property
    def fields(self) -> list[Field]:
        """The annotations of a plain base class or subclass add none to those of a dataclass or named tuple."""
        lineage = self.info.lineage
        declaring = [
            cls
            for cls in lineage
            if cls.info.options.get("dataclass") or External("typing.NamedTuple") in cls.info.library_bases
        ]
        return list({f.name: f for cls in reversed(declaring or lineage) for f in cls.info.fields}.values())


@dataclass(frozen=True)
class Instance(Value):
    mutable = True
    fixed = ("cls",)
    cls: Class
    names: tuple[str, ...] = ()
    values: tuple[Value, ...] = ()
    member: str | None = None  # its name, if it is a member of an enum

    def get(self, name: str) -> Value | None:
        return self.values[self.names.index(name)] if name in self.names else None

    def having(self, name: str, value: Value) -> Instance:
        attributes = {**dict(zip(self.names, self.values, strict=True)), name: value}
        return replace(self, names=tuple(attributes), values=tuple(attributes.values()))


@dataclass(frozen=True)
class ModuleValue(Value):
    module: Module


@dataclass(frozen=True)
class Super(Value):
    fixed = ("after",)
    after: Class
    receiver: Value


@dataclass(frozen=True)
class Stream(Value):
    """An iterator that has not started. `produce(machine, consume, *held)` feeds it to a consumer, item by item.

    It has no position, so it cannot be used again once a consumer has stopped part of the way.
    """

    mutable = True
    produce: Callable[..., object]
    held: tuple[Value, ...] = ()
    is_generator: bool = False
    reusable: bool = False  # it starts afresh each time, so it is no iterator


@dataclass(frozen=True)
class Derived(Value):
    """An iterator or view whose items `compute(machine, *held)` reads off other collections as they are then."""

    mutable = True
    compute: Callable[..., Parts]
    held: tuple[Value, ...]
    position: Term = b.ZERO  # how many items have been taken
    reusable: bool = False  # a view, such as `dict.items()`, which reading does not use up


@dataclass(frozen=True)
class Coroutine(Value):
    call: Bound
