"""Where the claimed function is defined: its scope, its class, and how it is bound."""

from __future__ import annotations

from dataclasses import dataclass

import libcst as cst

from dpcheck.lowering.data.objects import Class, Frame, Module, Scope
from dpcheck.lowering.data.values import NONE, Unusable, Value
from dpcheck.lowering.effects.library import READING_METHODS
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.store import Target
from dpcheck.lowering.source.bindings import (
    descendants,
    dotted,
    identifier,
    names_read,
    own_names,
    own_nodes,
    parameters_of,
    targets_of,
)
from dpcheck.lowering.source.claims import Definition
from dpcheck.lowering.syntax.dispatch import evaluate
from dpcheck.lowering.syntax.modules import top_level, top_scope
from dpcheck.lowering.syntax.names import global_value


@dataclass(frozen=True)
class Enclosing:
    scope: Scope
    cls: Class | None = None
    binding: str = "function"  # or "method", "property", "classmethod" or "staticmethod"

    @property
    def has_instance(self) -> bool:
        return self.binding in ("method", "property")

    @property
    def has_receiver(self) -> bool:
        return self.has_instance or self.binding == "classmethod"


def find_enclosing(m: Machine, module: Module, definition: Definition) -> Enclosing:
    assert module.parsed
    enclosing, statements = Enclosing(top_scope(module)), top_level(module.parsed.tree).statements
    is_nested = any(isinstance(outer, cst.FunctionDef) for outer in definition.around)
    if definition.outermost in statements and not is_nested:
        project(m).defining[module] = statements.index(definition.outermost)
    project(m).enclosing = [identifier(each.name) for each in definition.around if isinstance(each, cst.FunctionDef)]
    for outer in definition.around:
        if isinstance(outer, cst.FunctionDef):
            enclosing = _within_function(m, enclosing, outer, definition)
        else:
            enclosing = _within_class(m, enclosing, outer)
    if enclosing.cls is None:
        return enclosing
    decorators = [dotted(decorator.decorator) for decorator in definition.node.decorators]
    binding = next((kind for kind in ("staticmethod", "classmethod", "property") if kind in decorators), "method")
    if binding != "staticmethod" and not parameters_of(definition.node):
        m.give_up("this method has no `self`")
    return Enclosing(enclosing.scope, enclosing.cls, binding)


def _within_function(m: Machine, enclosing: Enclosing, outer: cst.FunctionDef, definition: Definition) -> Enclosing:
    """The variables of an enclosing function are further public inputs."""
    scope = Scope(enclosing.scope.module, enclosing.scope, Frame(Target("enclosing"), None), own_names(outer))
    for name in sorted(scope.names & names_read(definition.node)):
        project(m).aged.add((scope, name))
        m.outside[scope, name] = Place(m, name, Type(), m.span, default=_given(m, scope, outer, name)).value()
    return Enclosing(scope)


def _given(m: Machine, scope: Scope, outer: cst.FunctionDef, name: str) -> Value | None:
    """What the enclosing function itself puts in a variable, which decides whether a generator or a seed is secret."""
    unknown = Unusable(f"`{outer.name.value}` sets `{name}`")
    effects = project(m).effects
    holder = effects.captured(scope.module.path, name)
    reseeds = any(
        isinstance(node, cst.Attribute) and dotted(node.value) == name and node.attr.value not in READING_METHODS
        for node in descendants(outer.body)
    )
    if reseeds or holder.assignments or effects.changes_to(holder.objects):
        return unknown
    given = [p.default for p in parameters_of(outer) if identifier(p.name) == name and p.default]
    for node in own_nodes(outer.body):
        match node:
            case cst.Assign(targets=[cst.AssignTarget(target=target)]) | cst.AnnAssign(target=target):
                given += [node.value] if node.value and dotted(target) == name else []
    assignments = sum(dotted(target) == name for node in own_nodes(outer.body) for target in targets_of(node))
    if len(given) > 1 or assignments > len(given):
        return unknown
    with m.apart(importing=True):
        value = m.or_unusable(lambda: evaluate(m, scope, given[0])) if given else NONE
        m.outside.update(m.store)
    return value if value is not NONE else unknown if assignments else None


def _within_class(m: Machine, enclosing: Enclosing, outer: cst.ClassDef) -> Enclosing:
    name, found = identifier(outer.name), None
    if enclosing.cls:
        found = protocols.get_attribute(m, enclosing.cls, name)
    elif enclosing.scope.parent is None:
        found = m.resolve(global_value(m, enclosing.scope.module, name))
    if not isinstance(found, Class) or found.info.node is not outer or not isinstance(found.info.namespace, Scope):
        m.give_up(
            f"the class `{name}` is not modelled as it is defined here",
            "Define it once, at the top level, without decorators that replace it.",
        )
    return Enclosing(found.info.namespace, found)
