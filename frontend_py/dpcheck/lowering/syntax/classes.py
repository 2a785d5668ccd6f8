"""Class statements, and the attributes of classes and instances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import libcst as cst

from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import (
    Bound,
    Class,
    ClassInfo,
    Descriptor,
    Field,
    Frame,
    Function,
    Instance,
    Native,
    Scope,
    Super,
)
from dpcheck.lowering.data.values import (
    NONE,
    UNBOUND,
    Dict,
    External,
    Opaque,
    Pair,
    Str,
    Union,
    Unusable,
    Value,
    items,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols, snapshots, unread
from dpcheck.lowering.runtime.coercing import constant_text, message, static_items
from dpcheck.lowering.runtime.identity import library_subclass
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.protocols import CALL, GET_ATTRIBUTE, SET_ATTRIBUTE, Keywords
from dpcheck.lowering.runtime.store import Namespace, Target
from dpcheck.lowering.source.bindings import bindings, dotted, identifier, names_read
from dpcheck.lowering.syntax import enums
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.modules import class_member, top_level
from dpcheck.lowering.syntax.names import bind

# Bases that add nothing to how attributes are found.
_PLAIN_BASES = ("builtins.object", "abc.ABC", "typing.", "enum.", "sklearn.base.")
# Special methods that Python calls where the lowering does not look for them.
_MAGIC = ("new", "setattr", "getattribute", "init_subclass", "del", "get", "set", "set_name", "subclasshook", "class")
_WITHOUT_DICT = ("builtins.object", "abc.ABC", "typing.Generic", "typing.Protocol")


@lowers(cst.ClassDef)
def _class(m: Machine, scope: Scope, node: cst.ClassDef) -> None:
    decorators = [evaluate(m, scope, decorator.decorator) for decorator in node.decorators]
    bases = [
        evaluate(m, scope, base.value.value if isinstance(base.value, cst.Subscript) else base.value)
        for base in node.bases
    ]
    if any(not (dotted(keyword.value) or "").endswith(("ABCMeta", "True", "False")) for keyword in node.keywords):
        m.give_up(f"the metaclass of `{node.name.value}` is not modelled")
    cls = new_class(m, identifier(node.name), scope, bases, node)
    body = Scope(
        scope.module, scope, Frame(Target("class"), scope.frame.caller, cls), bindings(node.body).names, building=cls
    )
    cls.info.namespace = body
    lines = (line.body if isinstance(line, cst.SimpleStatementLine) else (line,) for line in node.body.body)
    for statement in (statement for line in lines for statement in line):
        _run_member(m, body, cls, statement)
    if magic := [f"__{name}__" for name in _MAGIC if f"__{name}__" in cls.info.members]:
        m.give_up(f"`{cls.name}` defines `{magic[0]}`, which is not modelled")
    if "__slots__" in cls.info.members:
        cls.info.options["slots"] = _slots(m, cls)
    if cls.is_enum:
        enums.make_members(m, cls)
    result: Value = cls
    for decorator in reversed(decorators):
        result = protocols.call(m, decorator, [result])
    bind(m, scope, cls.name, result)


def new_class(m: Machine, name: str, scope: Scope, bases: Sequence[Value], node: cst.ClassDef | None = None) -> Class:
    cls = Class(name, scope.module, ClassInfo(node, Namespace()))
    if not all(isinstance(base, Class | External) for base in bases):
        m.give_up(f"a base class of `{name}` is not known")
    cls.info.library_bases = [base for base in bases if isinstance(base, External)]
    try:  # Python's own linearisation, on stand-ins
        stand_in = type(
            name, tuple(base.info.options["stand-in"] for base in bases if isinstance(base, Class)), {"cls": cls}
        )
    except TypeError:
        m.give_up(f"the bases of `{name}` have no consistent order")
    cls.info.options.update({"stand-in": stand_in, "global": m.importing})
    namesakes = m.scratch.setdefault((new_class, name), [])
    assert isinstance(namesakes, list)
    cls.info.namesakes = len(namesakes)
    namesakes.append(cls)
    cls.info.lineage = [vars(base)["cls"] for base in stand_in.__mro__[:-1]]
    libraries = (base.name for owner in cls.info.lineage for base in owner.info.library_bases)
    cls.info.options["exception"] = any(library_subclass(base, "builtins.BaseException") for base in libraries)
    return cls


def _run_member(m: Machine, body: Scope, cls: Class, statement: cst.CSTNode) -> None:
    # On import, a member that is not modelled may never be needed. In a call, what it does is part of the run.
    run = partial(execute, m, body, [statement])
    outcome = m.or_unusable(run) if m.importing else run()
    for name in sorted(bindings(statement).names):
        if isinstance(outcome, Unusable):
            m.store[body, name] = outcome
        cls.info.members += [name] if name not in cls.info.members else []
    if cls.is_enum:
        enums.number_members(m, cls)
    if isinstance(statement, cst.AnnAssign) and isinstance(statement.target, cst.Name):
        _add_field(m, body, cls, identifier(statement.target), statement)


def _add_field(m: Machine, body: Scope, cls: Class, name: str, statement: cst.AnnAssign) -> None:
    annotation = statement.annotation.annotation
    if isinstance(annotation, cst.SimpleString):
        head = annotation.raw_value.partition("[")[0].strip()
    else:
        head = dotted(outer := annotation.value if isinstance(annotation, cst.Subscript) else annotation) or ""
        if isinstance(outer, cst.Name) and _is_imported_as(body, outer):
            head = protocols.name_of(m.or_unusable(lambda: evaluate(m, body, outer)))
    marker = head.rpartition(".")[2]
    if marker == "KW_ONLY":
        cls.info.options["keywords from here"] = True
    elif marker != "ClassVar":
        if marker == "InitVar" and isinstance(annotation, cst.Subscript):
            inner = annotation.slice[0].slice
            annotation = inner.value if isinstance(inner, cst.Index) else annotation
        default = m.read((body, name)) if statement.value else None
        keyword_only = "keywords from here" in cls.info.options
        cls.info.fields.append(
            Field(name, annotation, body, default, keyword_only=keyword_only, stored=marker != "InitVar")
        )


def _is_imported_as(scope: Scope, name: cst.Name) -> bool:
    """Whether an import has given something this other name."""
    parsed = scope.module.parsed
    top = top_level(parsed.tree) if parsed else None
    statements = [top.statements[position] for position in top.writers.get(name.value, ())] if top else []
    imports = (s.names for s in statements if isinstance(s, cst.ImportFrom) and not isinstance(s.names, cst.ImportStar))
    return any(alias.evaluated_alias == name.value for aliases in imports for alias in aliases)


def _slots(m: Machine, cls: Class) -> list[str]:
    declared = m.read((cls.info.namespace, "__slots__"))
    listed = [declared] if isinstance(declared, Str) else static_items(m, declared)
    names = [constant_text(m, name) for name in listed]
    return [f"_{cls.name.lstrip('_')}{n}" if n.startswith("__") and not n.endswith("__") else n for n in names]


def _has_room(cls: Class, name: str) -> bool:
    """Whether an instance can hold the attribute. With `__slots__` in every class, it has no `__dict__`."""
    for owner in cls.info.lineage:
        slots = owner.info.options.get("slots", ["__dict__"])
        if {name, "__dict__"} & set(slots) or any(base.name not in _WITHOUT_DICT for base in owner.info.library_bases):
            return True
    return False


def class_attribute(m: Machine, cls: Class, name: str, after: Class | None = None) -> Value | None:
    lineage = cls.info.lineage
    for owner in lineage[lineage.index(after) + 1 :] if after in lineage and after else lineage:
        plain = (
            name.removeprefix(f"_{owner.name.lstrip('_')}") if name.startswith(f"_{owner.name.lstrip('_')}__") else name
        )
        address = (owner.info.namespace, plain)
        m.reads.append((address, value := class_member(m, owner, plain)))
        if value is not UNBOUND:
            return m.resolve(value) if isinstance(value, Unusable) else value
    return None


def _bound(m: Machine, member: Value, receiver: Value | None, cls: Class) -> Value:
    if isinstance(member, Union):
        return m.split(member, lambda case: _bound(m, case, receiver, cls))
    if isinstance(member, Descriptor):
        if member.kind == "property":
            return protocols.call(m, member.function, [receiver]) if receiver else member
        return member.function if member.kind == "staticmethod" else Bound(member.function, (cls,))
    is_function = isinstance(member, Function) or (isinstance(member, Native) and member.is_function)
    return Bound(member, (receiver,)) if receiver and is_function else member


def has_unknown_base(cls: Class) -> bool:
    return any(
        not base.name.startswith(_PLAIN_BASES) for owner in cls.info.lineage for base in owner.info.library_bases
    )


@GET_ATTRIBUTE.register(Instance)
def _instance_attribute(m: Machine, subject: Value, name: str) -> Value:
    instance = m.expect(subject, Instance)
    own = instance.get(name)
    if own is not None and all(case.value is not UNBOUND for case in cases_of(own)):
        return own
    if (member := class_attribute(m, instance.cls, name)) is not None:
        if isinstance(member, Opaque) and instance.cls.info.node and name in method_names(instance.cls):
            # A decorator that is not modelled may have made a method of it, or a property.
            return unread.call(m, member.name or name, [member, subject], changes=True)
        return _bound(m, member, subject, instance.cls)
    if name == "__class__":
        return instance.cls
    if name == "__dict__" and _has_room(instance.cls, name):
        snapshots.note_taken(m, subject, "the object's `__dict__`")
        return m.view(_as_dict(m, instance))
    if instance.cls.extends("typing.NamedTuple") and name in _TUPLE_METHODS:
        return Native(_TUPLE_METHODS[name], (instance,))
    if hook := class_attribute(m, instance.cls, "__getattr__"):
        return protocols.call(m, hook, [subject, string(name)])
    if has_unknown_base(instance.cls):
        raise NotModelled
    m.give_up(f"nothing that was read sets the attribute `{name}`", "Set it in `__init__`.")


def _as_dict(m: Machine, instance: Instance, /) -> Value:
    return m.new(Dict(items(*map(Pair, map(string, instance.names), instance.values))))


def _replaced(m: Machine, instance: Instance, /, **changes: Value) -> Value:
    if not changes.keys() <= set(instance.names):
        raise NotModelled
    return replace(instance, values=tuple(map(changes.get, instance.names, instance.values)))


_TUPLE_METHODS: dict[str, Callable[..., Value]] = {"_asdict": _as_dict, "_replace": _replaced}


def is_abstract(cls: Class) -> bool:
    methods = {
        line.name.value: line
        for owner in reversed(cls.info.lineage)
        for line in (owner.info.node.body.body if owner.info.node else ())
        if isinstance(line, cst.FunctionDef)
    }
    enforced = cls.extends("abc.ABC") or any(owner.info.node and owner.info.node.keywords for owner in cls.info.lineage)
    return enforced and any("abstractmethod" in names_read(d) for method in methods.values() for d in method.decorators)


def method_names(cls: Class) -> set[str]:
    bodies = (owner.info.node.body.body for owner in cls.info.lineage if owner.info.node)
    return {line.name.value for body in bodies for line in body if isinstance(line, cst.FunctionDef)}


@SET_ATTRIBUTE.register(Instance)
def _set_instance_attribute(m: Machine, subject: Value, name: str, value: Value) -> None:
    cls = m.expect(subject, Instance).cls
    if "frozen" in cls.info.options or any(name in base.info.options.get("frozen", ()) for base in cls.info.lineage):
        m.fail("dataclasses.FrozenInstanceError", f"cannot assign to field {name!r}")
    store_attribute(m, subject, name, value)


def store_attribute(m: Machine, subject: Value, name: str, value: Value) -> None:
    """What `object.__setattr__` does."""
    instance = m.expect(subject, Instance)
    looked_up = name in method_names(instance.cls) or instance.get(name) is None
    member = class_attribute(m, instance.cls, name) if looked_up else None
    is_property = isinstance(member, Descriptor) and member.kind == "property"
    if name in ("__class__", "__dict__") or (isinstance(member, Opaque) and name in method_names(instance.cls)):
        m.give_up(f"setting `{name}` of this object is not modelled")
    if is_property and isinstance(member, Descriptor) and member.setter is not NONE:
        protocols.call(m, member.setter, [subject, value])
    elif is_property or not _has_room(instance.cls, name):
        m.fail("AttributeError", message("the attribute cannot be set", string(name)))
    else:
        snapshots.before_change(m, subject)
        m.update(subject, instance.having(name, m.stamped(value)))


@GET_ATTRIBUTE.register(Class)
def _class_attribute(m: Machine, cls: Class, name: str) -> Value:
    if (member := class_attribute(m, cls, name)) is not None:
        return _bound(m, member, None, cls)
    if name in ("__name__", "__qualname__"):
        return string(cls.name)
    raise NotModelled


@SET_ATTRIBUTE.register(Class)
def _set_class_attribute(m: Machine, cls: Class, name: str, value: Value) -> None:
    class_attribute(m, cls, name)
    if not m.importing and cls.info.options["global"]:
        m.outside.setdefault((cls.info.namespace, name), UNBOUND)
    m.write((cls.info.namespace, name), value)


@GET_ATTRIBUTE.register(Super)
def _super_attribute(m: Machine, subject: Super, name: str) -> Value:
    receiver = m.view(subject.receiver)
    cls = receiver.cls if isinstance(receiver, Instance) else m.expect(receiver, Class)
    if (member := class_attribute(m, cls, name, subject.after)) is not None:
        return _bound(m, member, subject.receiver if isinstance(receiver, Instance) else None, cls)
    if name != "__init__":
        return protocols.get_attribute(m, unread.call(m, f"super().{name}", [subject.receiver], changes=True), name)
    return Native(_library_init, (subject.receiver,))


def _library_init(m: Machine, receiver: Value, *arguments: Value, **keywords: Value) -> None:
    instance = m.expect(receiver, Instance)
    if instance.cls.info.options["exception"]:
        m.update(receiver, instance.having("args", tuple_of(*arguments)))
    elif arguments or keywords:
        unread.call(m, f"{instance.cls.name}.__init__", [*arguments, *keywords.values()], changes=True)


@CALL.register(Class)
def instantiate(m: Machine, cls: Class, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if cls.is_enum:
        if len(arguments) != 1 or keywords:
            raise NotModelled
        return enums.member_by_value(m, cls, cls.info.options["members"], arguments[0])
    if cls.extends("typing.TypedDict"):
        return protocols.call(m, External("builtins.dict"), arguments, keywords)
    bases = [base.name for owner in cls.info.lineage for base in owner.info.library_bases]
    if m.depth and is_abstract(cls):  # a claim's own receiver stands for an instance of any subclass
        m.fail("TypeError", message("the class is abstract", cls))
    instance = Instance(cls)
    if cls.info.options["exception"]:
        instance = instance.having("args", tuple_of(*arguments))
    elif any(base.startswith(("builtins.", "collections.")) and base != "builtins.object" for base in bases):
        raise NotModelled
    result = m.new(instance)
    if cls.extends("typing.NamedTuple"):
        initialise_fields(m, cls, result, *arguments, **keywords)
        return m.view(result)
    if constructor := class_attribute(m, cls, "__init__"):
        protocols.call(m, constructor, [result, *arguments], keywords)
    elif keywords or (arguments and not cls.info.options["exception"]):
        raise NotModelled
    return result


def initialise_fields(m: Machine, cls: Class, receiver: Value, /, *arguments: Value, **keywords: Value) -> None:
    """The `__init__` that a dataclass or named tuple `cls` has for its fields. The receiver may be of a subclass."""
    positional = [field.name for field in cls.fields if field.in_init and not field.keyword_only]
    required = {field.name for field in cls.fields if field.in_init and not (field.default or field.factory)}
    given = dict(zip(positional, arguments, strict=False))
    unknown = keywords.keys() - ({field.name for field in cls.fields if field.in_init} - given.keys())
    if len(arguments) > len(positional) or unknown or not required <= (given := given | keywords).keys():
        m.fail("TypeError", message("the arguments do not fit the class"))
    handed_on = []
    for field in cls.fields:
        value = given.get(field.name) or field.default or (field.factory and protocols.call(m, field.factory))
        if value and field.stored:
            store_attribute(m, receiver, field.name, value)
        elif value:
            handed_on.append(value)
    if cls.info.options.get("dataclass") and class_attribute(m, cls, "__post_init__"):
        protocols.call_method(m, receiver, "__post_init__", handed_on)
