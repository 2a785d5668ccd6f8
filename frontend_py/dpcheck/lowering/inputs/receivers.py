"""The `self` of a claimed method: made by its constructor, with the attributes that the claim names as inputs."""

from __future__ import annotations

import re

from crse.ir import build as b
from crse.ir.shapes import terms_of
from crse.ir.terms import Op, Role
from dpcheck.lowering.data.objects import Class, Instance
from dpcheck.lowering.data.values import Bool, Lazy, Num, Ref, Str, Unusable, Value, contents, terms_in
from dpcheck.lowering.effects.dependence import Dependence
from dpcheck.lowering.inputs.construction import construct
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.parameters import constructor_parameters
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import shape_of
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.source.bindings import names_read
from dpcheck.lowering.source.claims import Claim
from dpcheck.lowering.syntax.modules import ageing
from dpcheck.lowering.syntax.outside_state import is_private, where


class Receiver:
    def __init__(self, m: Machine, cls: Class, claim: Claim) -> None:
        self.m, self.cls = m, cls
        self.parameters = constructor_parameters(m, cls, "self.")
        mentioned = {name for owner in cls.info.lineage if owner.info.node for name in names_read(owner.info.node.body)}
        named = (name.partition(".") for name in (*(claim.private or ()), *claim.sensitivity))
        attributes = [attribute for owner, _, attribute in named if owner == "self" and attribute in mentioned]
        self.private = [attribute for attribute in attributes if f"self.{attribute}" in (claim.private or ())]
        self.behind = {attribute: self._parameter_behind(attribute) for attribute in attributes}
        self.places = {
            f"self.{attribute}": self.parameters.places.get(parameter or "")
            or Place(m, f"self.{attribute}", Type(), m.span, is_root=True)
            for attribute, parameter in self.behind.items()
        }

    def _parameter_behind(self, attribute: str) -> str | None:
        """The constructor's parameter that the attribute seems to be a copy of. `make` checks that it is."""
        effects, places = project(self.m).effects, self.parameters.places
        if attribute in places:
            return attribute
        found = effects.parameters_behind(self.cls.name, attribute) & places.keys()
        return min(found) if len(found) == 1 else None

    @property
    def is_constructible(self) -> bool:
        """Whether the constructor's arguments alone can give each of those attributes any value."""
        return None not in self.behind.values()

    def make(self) -> Value:
        m, found = self.m, project(self.m)
        if self.private:
            behind = {each for name in self.private for each in found.effects.parameters_behind(self.cls.name, name)}
            parameters = {*behind, *self.private}
            entry = getattr(getattr(m.entry, "name", None), "value", "")
            place = self.cls.name, self.cls.module.path
            found.dependence = Dependence(found.effects, *place, self.private, parameters, entry, m.budget)
        made = construct(m, self.cls, self.parameters)
        for attribute, parameter in self.behind.items():
            instance, value = m.view(made), self.places[f"self.{attribute}"].value()
            if not isinstance(instance, Instance) or not isinstance(made, Ref):
                m.give_up("the constructor hands the object to code that is not modelled")
            if parameter is None:
                m.outside[made.cell] = self._without_relatives(instance, attribute).having(attribute, value)
            elif not _same_data(m, protocols.get_attribute(m, made, attribute), value):
                m.give_up(
                    f"the constructor computes `self.{attribute}` from `{parameter}`, so their neighbours differ",
                    "Make the private attribute a plain copy of the argument.",
                )
        if found.dependence and found.dependence.changes and not m.replayable and isinstance(made, Ref):
            m.modes_differ = True
            m.outside[made.cell] = self._without_stale(m.expect(made, Instance), where(found.dependence.changes[0]))
        return ageing(m).made(made, self.behind)

    def _without_relatives(self, instance: Instance, attribute: str) -> Instance:
        """The attribute is about to become an input of its own, unrelated to what was made from the same sources."""
        sources = _sources(self.m, instance.get(attribute))
        for name, value in zip(instance.names, instance.values, strict=True):
            if name not in self.behind and sources & _sources(self.m, value):
                reason = f"the constructor makes `self.{name}` from the same data as `self.{attribute}`"
                instance = instance.having(name, Unusable(f"{reason}, so it is private too"))
        return instance

    def _without_stale(self, instance: Instance, line: str) -> Instance:
        for name, value in zip(instance.names, instance.values, strict=True):
            if name not in self.behind and is_private(self.m, value):
                reason = f"`self.{name}` comes from the private data as it was before {line} changed it"
                instance = instance.having(name, Unusable(reason))
        return instance


def _sources(m: Machine, value: Value | None) -> set[object]:
    """The objects and the inputs that a value is made of. All that unread code gives counts as one source."""
    if value is None:
        return set()
    frozen, paths = m.freeze(value), guessed(m).paths
    symbols = {symbol for term in terms_in(frozen) for symbol in term.symbols if symbol.role is not Role.FUNCTION}
    places = [getattr(inner.place, "path", "") for inner in contents(frozen) if isinstance(inner, Lazy)]
    places += [paths[symbol] for symbol in symbols if symbol in paths]
    inputs = {re.sub(r"(?<=\w)[|\[].*", "", ".".join(path.split(".")[:2])) for path in places}
    return {*m.cells_within([value]), *inputs, *(symbol.role for symbol in symbols if symbol not in paths)}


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
