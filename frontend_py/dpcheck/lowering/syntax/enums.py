"""How the body of an `Enum` becomes its members, and how a member is found by its value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from crse.ir import build as b
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import Bound, Class, Descriptor, Function, Instance, Native
from dpcheck.lowering.data.values import (
    UNBOUND,
    External,
    List,
    Num,
    Opaque,
    Tuple,
    Value,
    contents,
    integer,
    items,
    string,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine

AUTO = External("enum.auto()")
_MIXINS = {
    "enum.IntEnum": "int",
    "enum.StrEnum": "str",
    **{f"builtins.{name}": name for name in ("int", "str", "float")},
}
_NOT_MODELLED = ("_ignore_", "__eq__", "__hash__", "name", "value", "_value_")


def _member_names(m: Machine, cls: Class) -> list[str]:
    def is_member(name: str) -> bool:
        reserved = name.startswith("__") or (name.startswith("_") and name.endswith("_"))
        return not reserved and not isinstance(m.read((cls.info.namespace, name)), Function | Descriptor)

    return list(filter(is_member, cls.info.members))


def _inherited(m: Machine, cls: Class, name: str) -> Value | None:
    found = (m.read((owner.info.namespace, name)) for owner in cls.info.lineage)
    return next((value for value in found if value is not UNBOUND), None)


def number_members(m: Machine, cls: Class) -> None:
    """Replaces an `auto()` that the last statement of the body has bound, so that later statements see its value."""
    names = _member_names(m, cls)
    fresh = [name for name in names if m.read((cls.info.namespace, name)) == AUTO]
    if not fresh:
        return
    if len(fresh) > 1:
        m.give_up(f"one statement of `{cls.name}` binds several names to `auto()`", "Give each member its own line.")
    earlier = [m.read((cls.info.namespace, name)) for name in names if name not in fresh]
    if hook := _inherited(m, cls, "_generate_next_value_"):
        arguments = [string(fresh[0]), integer(1), integer(len(earlier)), m.new(List(items(*earlier)))]
        if len(set(earlier)) < len(earlier):
            m.give_up(f"`{cls.name}` has both aliases and `_generate_next_value_`", "Write the values out.")
        value = protocols.call(m, hook, arguments)
    elif cls.extends("enum.StrEnum"):
        value = string(fresh[0].lower())
    elif all(isinstance(value, Num) and value.term.is_constant for value in earlier):
        largest = max(earlier, key=lambda value: m.expect(value, Num).term.data, default=integer(0))
        if earlier and largest != earlier[-1]:  # some versions go on from the last value, others from the largest
            m.give_up(f"the values of `{cls.name}` before `auto()` do not increase", "Write the values out.")
        value = protocols.binary(m, largest, "add", integer(1))
    else:
        m.give_up(f"`auto()` follows a value of `{cls.name}` that is no number", "Write the values out.")
    m.store[cls.info.namespace, fresh[0]] = value


def make_members(m: Machine, cls: Class) -> None:
    bases = [base.name for owner in cls.info.lineage for base in owner.info.library_bases]
    strange = [base for base in bases if base not in (*_MIXINS, "enum.Enum", "builtins.object")]
    strange += [name for name in _NOT_MODELLED if _inherited(m, cls, name)]
    strange += [owner.name for owner in cls.info.lineage if not owner.is_enum and owner.info.fields]
    if strange:
        m.give_up(f"the enum `{cls.name}` uses `{strange[0]}`, which is not modelled")
    mixin = next((External(f"builtins.{_MIXINS[base]}") for base in bases if base in _MIXINS), None)
    members: list[Instance] = []
    for name in _member_names(m, cls):
        value = m.resolve(m.read((cls.info.namespace, name)))
        if isinstance(value, Class | Bound | Native | Opaque) or AUTO in contents(value):
            m.give_up(f"whether `{cls.name}.{name}` is a member, and its value, are not modelled")
        value = protocols.call(m, mixin, [value]) if mixin else value
        same = [protocols.truth(m, protocols.binary(m, member.values[1], "eq", value)) for member in members]
        if not all(term.is_constant for term in same):
            m.give_up(f"whether `{cls.name}.{name}` is another name for an earlier member is not known")
        if b.TRUE not in same:
            members.append(_member(m, cls, name, value))
        m.store[cls.info.namespace, name] = members[same.index(b.TRUE) if b.TRUE in same else -1]
    cls.info.options["members"] = tuple(members)


def _member(m: Machine, cls: Class, name: str, value: Value) -> Instance:
    member = Instance(cls, ("name", "value"), (string(name), value))
    if constructor := _inherited(m, cls, "__init__"):
        arguments = sequences.static_values(value.parts) if isinstance(value, Tuple) else None
        protocols.call(m, constructor, [made := m.new(member), *([value] if arguments is None else arguments)])
        member = m.expect(made, Instance)
        if member.get("_value_"):
            m.give_up(f"the enum `{cls.name}` uses `_value_`, which is not modelled")
    return replace(member, member=name)


def member_by_value(m: Machine, cls: Class, members: Sequence[Instance], value: Value) -> Value:
    if all(isinstance(case.value, Instance) and case.value.cls == cls for case in cases_of(value)):
        return value
    if not members:
        if _inherited(m, cls, "_missing_"):
            m.give_up(f"`{cls.name}._missing_` is not modelled", "Look the value up in a dict.")
        m.fail("ValueError", message("not a member", value))
    same = protocols.truth(m, protocols.binary(m, value, "eq", members[0].values[1]))
    return m.branch(same, lambda: members[0], lambda: member_by_value(m, cls, members[1:], value))
