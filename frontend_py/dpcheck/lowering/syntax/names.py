"""Reading and binding names, and the import statements."""

from __future__ import annotations

import builtins
import sys

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Channel
from crse.ir.terms import Sort
from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import Module, ModuleValue, Scope
from dpcheck.lowering.data.values import NONE, UNBOUND, External, Union, Value, boolean, string
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.loops.round_analysis import STALE
from dpcheck.lowering.runtime import protocols, registry, unread
from dpcheck.lowering.runtime.handlers import catches
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import observe
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.store import Address, Namespace
from dpcheck.lowering.source.bindings import dotted, identifier
from dpcheck.lowering.syntax import modules
from dpcheck.lowering.syntax.dispatch import lowers
from dpcheck.lowering.syntax.outside_state import where
from dpcheck.results import Assumption

_KEYWORDS = {"None": NONE, "True": boolean(True), "False": boolean(False)}


def _owner(scope: Scope, name: str) -> Scope | None:
    """The function or class scope that has the variable, or None if it is global."""
    current: Scope | None = scope
    while current and current.parent and name not in current.global_names:
        if name in current.names and (current is scope or not current.building):
            return current
        current = current.parent
    return None


def _outermost(scope: Scope) -> Scope:
    return _outermost(scope.parent) if scope.parent else scope


def _address(m: Machine, scope: Scope, name: str) -> Address:
    if owner := _owner(scope, name):
        return owner, name
    if scope.parent is None and m.importing:
        return scope, name
    if m.importing:
        m.give_up(f"a function sets the global `{name}` while the module is imported")
    global_value(m, scope.module, name)
    return scope.module, name


def global_value(m: Machine, module: Module, name: str) -> Value:
    if m.importing:
        return modules.member_by_now(m, module, name)
    if (module, name) not in m.outside:
        m.outside[module, name] = modules.member_by_now(m, module, name)
    return m.read((module, name))


def _variable(m: Machine, owner: Scope, name: str) -> Value:
    """A closure that was made before the call shares its variables with others."""
    if (owner, name) not in m.outside:
        return m.read((owner, name))
    return modules.ageing(m).address((owner, name), lambda _: project(m).effects.captured(owner.module.path, name))


def look_up(m: Machine, scope: Scope, name: str) -> Value:
    owner, top = _owner(scope, name), _outermost(scope)
    if owner and not (owner.building and m.read((owner, name)) is UNBOUND):
        address: tuple[Namespace, str] = (owner, name)
        value = m.read(address) if owner.building else _variable(m, owner, name)
    elif m.importing and (top, name) in m.store:
        address = (top, name)
        value = m.read(address)
    else:
        address = (scope.module, name)
        value = global_value(m, scope.module, name)
    m.reads.append((address, value))
    if value is UNBOUND and address[0] is not owner:
        value = protocols.get_attribute(m, External("builtins"), name) if hasattr(builtins, name) else UNBOUND
    cases = cases_of(value)
    handed_on = guessed(m).guesses.handed_on
    if name not in handed_on and any(case.value is STALE and not m.impossible(case.guard) for case in cases):
        handed_on.add(name)
        raise Reguess
    unbound = b.or_(*(case.guard for case in cases if case.value is UNBOUND))
    if unbound is b.FALSE:
        return value
    m.give_up_if(unbound, f"`{name}` may have no value here", "Give it a value on every path.")
    bound = [case for case in cases if case.value is not UNBOUND]
    return bound[0].value if len(bound) == 1 else Union(tuple(bound))


def bind(m: Machine, scope: Scope, name: str, value: Value) -> None:
    address = _address(m, scope, name)
    if address in m.captured and value is not UNBOUND:
        unread.call(m, f"a closure over {name}", [value], changes=True)
    m.write(address, value)


@lowers(cst.Name)
def _name(m: Machine, scope: Scope, node: cst.Name) -> Value:
    return _KEYWORDS.get(node.value) or look_up(m, scope, identifier(node))


def _load(m: Machine, scope: Scope, path: str) -> None:
    """In a `try`, the code is ready for a package not to be installed. A known library that is found is taken to be."""
    root = path.partition(".")[0]
    if root not in registry.library_roots():  # the first import runs the module
        observe(m, Channel.WRITE, string(path))
    if scope.frame.protected and root and not modules.is_certain(m, root):
        m.fail_if(m.any_public(f"{root} is missing", Sort.BOOL), "ModuleNotFoundError", f"No module named {root!r}")
    elif root in registry.library_roots() - sys.stdlib_module_names and catches(m, "builtins.ModuleNotFoundError"):
        found = f"`{root}` is installed where the code runs, as it is here"
        m.take_for_granted(Assumption("version", found, "Import it outside the `try`."))


@lowers(cst.Import)
def _import(m: Machine, scope: Scope, node: cst.Import) -> None:
    for alias in node.names:
        path = dotted(alias.name) or ""
        _load(m, scope, path)
        name = dotted(alias.asname.name) if alias.asname else path.partition(".")[0]
        bind(m, scope, name or "", modules.import_module(m, path if alias.asname else name, 0, scope.module))


@lowers(cst.ImportFrom)
def _import_from(m: Machine, scope: Scope, node: cst.ImportFrom) -> None:
    if isinstance(node.names, cst.ImportStar):
        return  # looked through when a name is not found
    source = modules.import_module(m, dotted(node.module), len(node.relative), scope.module)
    _load(m, scope, "" if node.relative else dotted(node.module) or "")
    for alias in node.names:
        name = dotted(alias.name) or ""
        value = protocols.get_attribute(m, source, name)
        bind(m, scope, (dotted(alias.asname.name) if alias.asname else name) or "", value)


@protocols.GET_ATTRIBUTE.register(ModuleValue)
def _module_attribute(m: Machine, subject: ModuleValue, name: str) -> Value:
    value = global_value(m, subject.module, name)
    value = _from_hook(m, subject.module, name) if value is UNBOUND else value
    value = modules.submodule(m, subject.module, name) if value is UNBOUND else value
    if value is UNBOUND:
        m.give_up(f"the module `{subject.module.name}` has no `{name}`", "Check the import.")
    return value


def _from_hook(m: Machine, module: Module, name: str) -> Value:
    """What a module's `__getattr__` gives, or UNBOUND if it has none or raises."""
    if (hook := global_value(m, module, "__getattr__")) is UNBOUND:
        return UNBOUND
    before = m.checkpoint()
    after, jumps = m.collect(lambda: protocols.call(m, hook, [string(name)]))
    if jumps and not after and len(m.statements) == before.statements:
        m.roll_back(before)
        return UNBOUND
    m.jumps += jumps
    return m.resume(after)


@protocols.SET_ATTRIBUTE.register(ModuleValue)
def _set_module_attribute(m: Machine, subject: ModuleValue, name: str, value: Value) -> None:
    global_value(m, subject.module, name)
    m.write((subject.module, name), value)


@protocols.GET_ATTRIBUTE.register(External)
def _external_attribute(m: Machine, subject: External, name: str) -> Value:
    effects = project(m).effects
    if patches := effects.patches(name) or effects.patches(f"{subject.name}.*"):
        m.give_up(f"{where(patches[0])} may replace `{subject.name}.{name}`", "Leave libraries as they are.")
    return modules.external(f"{subject.name}.{name}")


@protocols.SET_ATTRIBUTE.register(External)
def _set_external_attribute(m: Machine, subject: External, name: str, value: Value) -> None:
    m.give_up(f"this changes the library object `{subject.name}`", "Leave libraries as they are.")
