"""Class statements, and the attributes of classes and instances."""

from __future__ import annotations

from collections.abc import Sequence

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
    Unusable,
    Value,
    integer,
    items,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.identity import library_subclass
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.protocols import CALL, GET_ATTRIBUTE, SET_ATTRIBUTE, Keywords
from dpcheck.lowering.runtime.store import Namespace, Target
from dpcheck.lowering.source.bindings import bindings, dotted, identifier, names_read
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.names import bind
from dpcheck.lowering.syntax.outside_state import by_now, known_changes

# Bases that add nothing to how attributes are found.
_PLAIN_BASES = ("builtins.object", "abc.ABC", "typing.", "enum.", "sklearn.base.")
_MAGIC = ("__new__", "__setattr__", "__getattribute__", "__init_subclass__", "__del__", "__get__", "__set__")
AUTO = External("enum.auto()")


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
    if magic := [name for name in _MAGIC if name in cls.info.members]:
        m.give_up(f"`{cls.name}` defines `{magic[0]}`, which is not modelled")
    if cls.is_enum:
        _make_members(m, cls)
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
    return cls


def _run_member(m: Machine, body: Scope, cls: Class, statement: cst.CSTNode) -> None:
    outcome = m.or_unusable(lambda: execute(m, body, [statement]))
    for name in sorted(bindings(statement).names):
        if isinstance(outcome, Unusable):
            m.store[body, name] = outcome
        cls.info.members += [name] if name not in cls.info.members else []
    if isinstance(statement, cst.AnnAssign) and isinstance(statement.target, cst.Name):
        name, annotation = identifier(statement.target), statement.annotation.annotation
        if "ClassVar" not in (dotted(annotation.value if isinstance(annotation, cst.Subscript) else annotation) or ""):
            cls.info.fields.append(Field(name, annotation, body, m.read((body, name)) if statement.value else None))


def _make_members(m: Machine, cls: Class) -> None:
    members: dict[Value, Instance] = {}
    for name in cls.info.members:
        value = m.read((cls.info.namespace, name))
        if not name.startswith("_") and not isinstance(value, Function | Descriptor):
            if value == AUTO:
                value = string(name.lower()) if cls.extends("enum.StrEnum") else integer(len(members) + 1)
            member = members.setdefault(value, Instance(cls, ("name", "value"), (string(name), value), name))
            m.store[cls.info.namespace, name] = member
    cls.info.options["members"] = tuple(members.values())


def class_attribute(m: Machine, cls: Class, name: str, after: Class | None = None) -> Value | None:
    lineage = cls.info.lineage
    for owner in lineage[lineage.index(after) + 1 :] if after in lineage and after else lineage:
        plain = (
            name.removeprefix(f"_{owner.name.lstrip('_')}") if name.startswith(f"_{owner.name.lstrip('_')}__") else name
        )
        address = (owner.info.namespace, plain)
        if address in m.outside and address not in m.scratch and not m.importing:
            m.scratch[address] = True
            changes = known_changes(m)
            if not isinstance(m.outside[address], Function | Descriptor):
                assigned = any(plain in c.attributes_assigned for c in changes)
                changed = any(plain in c.attributes_changed for c in changes)
                m.outside[address] = by_now(m, m.outside[address], name, assigned=assigned, changed=changed)
        m.reads.append((address, value := m.read(address)))
        if value is not UNBOUND:
            return m.resolve(value) if isinstance(value, Unusable) else value
    return None


def _bound(m: Machine, member: Value, receiver: Value | None, cls: Class) -> Value:
    if isinstance(member, Descriptor):
        if member.kind == "property":
            return protocols.call(m, member.function, [receiver]) if receiver else member
        return member.function if member.kind == "staticmethod" else Bound(member.function, (cls,))
    return Bound(member, (receiver,)) if receiver and isinstance(member, Function | Native) else member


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
            return Bound(member, (subject,))  # a method under a decorator that is not modelled
        return _bound(m, member, subject, instance.cls)
    if name == "__class__":
        return instance.cls
    if name == "__dict__":
        return Dict(items(*map(Pair, map(string, instance.names), instance.values)))
    if hook := class_attribute(m, instance.cls, "__getattr__"):
        return protocols.call(m, hook, [subject, string(name)])
    if has_unknown_base(instance.cls):
        raise NotModelled
    m.give_up(f"nothing that was read sets the attribute `{name}`", "Set it in `__init__`.")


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
    instance = m.expect(subject, Instance)
    member = (
        class_attribute(m, instance.cls, name)
        if name in method_names(instance.cls) or instance.get(name) is None
        else None
    )
    if isinstance(member, Descriptor) and member.kind == "property" and member.setter is not NONE:
        protocols.call(m, member.setter, [subject, value])
    elif (isinstance(member, Descriptor) and member.kind == "property") or instance.cls.info.options.get("frozen"):
        m.fail("AttributeError", message("the attribute cannot be set"))
    else:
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
    if instance.get("args") is not None:
        m.update(receiver, instance.having("args", tuple_of(*arguments)))
    elif arguments or keywords:
        unread.call(m, f"{instance.cls.name}.__init__", [*arguments, *keywords.values()], changes=True)


@CALL.register(Class)
def instantiate(m: Machine, cls: Class, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if cls.is_enum:
        return _member_by_value(m, cls, cls.info.options["members"], *arguments)
    if cls.extends("typing.TypedDict"):
        return protocols.call(m, External("builtins.dict"), arguments, keywords)
    bases = [base.name for owner in cls.info.lineage for base in owner.info.library_bases]
    instance = Instance(cls)
    if any(library_subclass(base, "builtins.BaseException") for base in bases):
        instance = instance.having("args", tuple_of(*arguments))
    elif any(base.startswith(("builtins.", "collections.")) and base != "builtins.object" for base in bases):
        raise NotModelled
    result = m.new(instance)
    if cls.extends("typing.NamedTuple"):
        initialise_fields(m, result, *arguments, **keywords)
        return m.view(result)
    if constructor := class_attribute(m, cls, "__init__"):
        protocols.call(m, constructor, [result, *arguments], keywords)
    elif instance.get("args") is None and (arguments or keywords):
        raise NotModelled
    return result


def _member_by_value(m: Machine, cls: Class, members: tuple[Instance, ...], value: Value) -> Value:
    if not members:
        m.fail("ValueError", message("not a member", value))
    if all(isinstance(case.value, Instance) and case.value.cls == cls for case in cases_of(value)):
        return value
    same = protocols.truth(m, protocols.binary(m, value, "eq", members[0].values[1]))
    return m.branch(same, lambda: members[0], lambda: _member_by_value(m, cls, members[1:], value))


def initialise_fields(m: Machine, receiver: Value, /, *arguments: Value, **keywords: Value) -> None:
    """The `__init__` of a dataclass or named tuple."""
    instance = m.expect(receiver, Instance)
    fields = instance.cls.fields
    names = [field.name for field in fields if field.in_init]
    given = dict(zip(names, arguments, strict=False))
    if len(arguments) > len(names) or not keywords.keys() <= set(names) - given.keys():
        m.fail("TypeError", message("the arguments do not fit the class"))
    for field in fields:
        value = given.get(field.name) or keywords.get(field.name) or field.default
        value = protocols.call(m, field.factory) if value is None and field.factory else value
        if value is None and field.in_init:
            m.fail("TypeError", message("an argument is missing"))
        instance = instance.having(field.name, m.stamped(value)) if value else instance
    m.update(receiver, instance)
    if hook := class_attribute(m, instance.cls, "__post_init__"):
        protocols.call(m, hook, [receiver])
