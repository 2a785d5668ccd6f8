"""Where the claimed function is defined: its scope, its class, and how it is bound."""

from __future__ import annotations

from dataclasses import dataclass

import libcst as cst

from dpcheck.lowering.data.objects import Class, Frame, Module, Scope
from dpcheck.lowering.inputs.places import Place, Type
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.store import Target
from dpcheck.lowering.source.bindings import dotted, identifier, names_read, own_names, parameters_of
from dpcheck.lowering.source.claims import Definition
from dpcheck.lowering.syntax.modules import top_scope
from dpcheck.lowering.syntax.names import global_value


@dataclass(frozen=True)
class Home:
    scope: Scope
    cls: Class | None = None
    binding: str = "function"  # or "method", "property", "classmethod" or "staticmethod"

    @property
    def has_instance(self) -> bool:
        return self.binding in ("method", "property")

    @property
    def has_receiver(self) -> bool:
        return self.has_instance or self.binding == "classmethod"


def find_home(m: Machine, module: Module, definition: Definition) -> Home:
    home = Home(top_scope(module))
    for outer in definition.around:
        if isinstance(outer, cst.FunctionDef):
            home = _within_function(m, home, outer, definition)
        else:
            home = _within_class(m, home, outer)
    if home.cls is None:
        return home
    decorators = [dotted(decorator.decorator) for decorator in definition.node.decorators]
    binding = next((kind for kind in ("staticmethod", "classmethod", "property") if kind in decorators), "method")
    if binding != "staticmethod" and not parameters_of(definition.node):
        m.give_up("this method has no `self`")
    return Home(home.scope, home.cls, binding)


def _within_function(m: Machine, home: Home, outer: cst.FunctionDef, definition: Definition) -> Home:
    """The variables of an enclosing function are further public inputs."""
    scope = Scope(home.scope.module, home.scope, Frame(Target("enclosing"), None), own_names(outer))
    for name in sorted(scope.names & names_read(definition.node)):
        m.outside[scope, name] = Place(m, name, Type(), m.span).value()
    return Home(scope)


def _within_class(m: Machine, home: Home, outer: cst.ClassDef) -> Home:
    name, found = identifier(outer.name), None
    if home.cls:
        found = protocols.get_attribute(m, home.cls, name)
    elif home.scope.parent is None:
        found = m.resolve(global_value(m, home.scope.module, name))
    if not isinstance(found, Class) or found.info.node is not outer or not isinstance(found.info.namespace, Scope):
        m.give_up(
            f"the class `{name}` is not modelled as it is defined here",
            "Define it once, at the top level, without decorators that replace it.",
        )
    return Home(found.info.namespace, found)
