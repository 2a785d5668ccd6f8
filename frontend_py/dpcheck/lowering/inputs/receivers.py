"""The `self` of a claimed method: made by its constructor, with the attributes that the claim names as inputs."""

from __future__ import annotations

from collections.abc import Collection

from crse.ir import build as b
from crse.ir.shapes import terms_of
from crse.ir.terms import Op
from dpcheck.lowering.data.objects import Class, Instance
from dpcheck.lowering.data.values import Bool, Num, Ref, Str, Value
from dpcheck.lowering.inputs.construction import construct, parameter_behind
from dpcheck.lowering.inputs.parameters import constructor_parameters
from dpcheck.lowering.inputs.places import Place, Type
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import shape_of
from dpcheck.lowering.source.bindings import names_read
from dpcheck.lowering.source.claims import Claim


class Receiver:
    def __init__(self, m: Machine, cls: Class, claim: Claim, reals: Collection[str]) -> None:
        self.m, self.cls = m, cls
        self.parameters = constructor_parameters(m, cls, "self.", reals)
        mentioned = {name for owner in cls.info.lineage if owner.info.node for name in names_read(owner.info.node.body)}
        named = (name.partition(".") for name in (*(claim.private or ()), *claim.sensitivity))
        attributes = [attribute for owner, _, attribute in named if owner == "self" and attribute in mentioned]
        self.behind = {attribute: parameter_behind(cls, attribute, self.parameters.places) for attribute in attributes}
        self.places = {
            f"self.{attribute}": self.parameters.places.get(parameter or "")
            or Place(m, f"self.{attribute}", Type(), m.span, is_root=True)
            for attribute, parameter in self.behind.items()
        }

    @property
    def is_constructible(self) -> bool:
        """Whether the constructor's arguments alone can give each of those attributes any value."""
        return None not in self.behind.values()

    def make(self) -> Value:
        m = self.m
        made = construct(m, self.cls, self.parameters, self.behind)
        for attribute, parameter in self.behind.items():
            instance, value = m.view(made), self.places[f"self.{attribute}"].value()
            if not isinstance(instance, Instance) or not isinstance(made, Ref):
                m.give_up("the constructor hands the object to code that is not modelled")
            if parameter is None:
                m.outside[made.cell] = instance.having(attribute, value)
            elif not _same_data(m, protocols.get_attribute(m, made, attribute), value):
                m.give_up(
                    f"the constructor computes `self.{attribute}` from `{parameter}`, so their neighbours differ",
                    "Make the private attribute a plain copy of the argument.",
                )
        return made


def _same_data(m: Machine, attribute: Value, argument: Value) -> bool:
    """Whether the two read the same inputs in the same way, whatever holds them."""

    def reads(value: Value) -> set[object]:
        terms = [term for term in terms_of(shape_of(m, value)) if not term.symbols.isdisjoint(m.private)]
        return {
            term.data if term.op is Op.APPLY and all(a.op is Op.VAR for a in term.args) else None
            for term in terms
            if term.op is not Op.SUM
        }

    if m.resolve(attribute) == m.resolve(argument):
        return True
    if None in reads(attribute) or reads(attribute) != reads(argument):
        return False
    is_scalar = isinstance(m.view(argument), Num | Bool | Str)
    return is_scalar or m.certain(b.eq(protocols.length(m, attribute), protocols.length(m, argument)))
