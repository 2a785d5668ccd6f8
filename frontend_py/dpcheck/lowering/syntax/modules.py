"""Finds modules, and gives their top-level names values by running only the statements that a name depends on."""

from __future__ import annotations

import builtins
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import libcst as cst

from crse.ir.program import Loop, Statement, Unsupported, walk
from dpcheck.lowering.data.objects import Class, Frame, Module, ModuleValue, Scope
from dpcheck.lowering.data.values import UNBOUND, Cell, External, Opaque, Unusable, Value, contents, string
from dpcheck.lowering.runtime import registry
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.project import Project as Project
from dpcheck.lowering.runtime.project import project as project
from dpcheck.lowering.runtime.store import Store, Target
from dpcheck.lowering.source.bindings import (
    bindings,
    chain,
    changed_objects,
    dotted,
    identifier,
    is_script_block,
    own_nodes,
)
from dpcheck.lowering.source.finding import NEVER_READ as NEVER_READ
from dpcheck.lowering.source.finding import is_library, location_of
from dpcheck.lowering.syntax import outside_state
from dpcheck.lowering.syntax.dispatch import execute
from dpcheck.lowering.syntax.outside_state import Ageing, where
from dpcheck.results import Assumption, InputError

# Importing these does nothing but define names, so dpcheck can ask them what a star import brings.
_SAFE_TO_IMPORT = frozenset(
    "abc bisect cmath collections copy dataclasses datetime decimal dpcheck enum fractions functools heapq itertools "  # noqa: SIM905
    "json logging math numbers numpy operator os pathlib random re secrets statistics string sys time typing".split()
)
# The names of Python's own that numerical libraries define too.
_OFTEN_HIDDEN = frozenset(
    ["abs", "all", "any", "bool", "divmod", "eval", "max", "min", "pow", "random", "round", "sum"]
)
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "pydp": "python-dp"}  # that are not named after their package


@dataclass(frozen=True)
class TopLevel:
    statements: tuple[cst.CSTNode, ...]
    writers: dict[str, list[int]]  # the statements that bind or change each name
    star_imports: tuple[tuple[int, cst.ImportFrom], ...]


@lru_cache(maxsize=256)
def top_level(tree: cst.Module) -> TopLevel:
    lines = (line.body if isinstance(line, cst.SimpleStatementLine) else (line,) for line in tree.body)
    statements = tuple(statement for line in lines for statement in line)
    writers: dict[str, list[int]] = {}
    stars: list[tuple[int, cst.ImportFrom]] = []
    for position, statement in enumerate(statements):
        if is_script_block(statement):
            continue
        names = set(bindings(statement).names)
        for node in own_nodes(statement):
            names.update(
                identifier(n) for changed in changed_objects(node) for n in chain(changed) if isinstance(n, cst.Name)
            )
            if isinstance(node, cst.ImportFrom) and isinstance(node.names, cst.ImportStar):
                stars.append((position, node))
            elif isinstance(node, cst.Expr) and isinstance(node.value, cst.Call):
                # A call made for its effect may change its receiver or its arguments.
                receiver = [node.value.func.value] if isinstance(node.value.func, cst.Attribute) else []
                touched = [*receiver, *(a.value for a in node.value.args if dotted(node.value.func) != "print")]
                names.update(
                    identifier(n) for n in touched if isinstance(n, cst.Name) and _is_assigned(n, statements, writers)
                )
        for name in names:
            writers.setdefault(name, []).append(position)
    return TopLevel(statements, writers, tuple(stars))


def _is_assigned(name: cst.Name, statements: tuple[cst.CSTNode, ...], writers: dict[str, list[int]]) -> bool:
    return any(
        isinstance(statements[position], cst.Assign | cst.AnnAssign) for position in writers.get(identifier(name), ())
    )


def is_certain(m: Machine, name: str) -> bool:
    """Whether a top-level module is sure to be there when the code runs."""
    found = project(m)
    if name in sys.stdlib_module_names or name == "dpcheck" or found.finder.in_project(name):
        return True
    return is_library(name) and found.sources.version_of(_DISTRIBUTIONS.get(name, name)) is not None


def find_installed(m: Machine, name: str) -> Module | None:
    return _load(m, project(m).finder.installed(name))


def _load(m: Machine, path: Path | None) -> Module | None:
    with _readable(m):
        return project(m).load(path) if path else None


def _inside(m: Machine, module: Module, name: str) -> Module | None:
    is_package = module.parsed is None or module.path.name == "__init__.py"
    return _load(m, project(m).finder.inside(location_of(module.path), name)) if is_package else None


def top_scope(module: Module) -> Scope:
    return Scope(module, None, Frame(Target("import"), None))


def external(name: str) -> Value:
    name = registry.ALIASES.get(name, name)
    return registry.CONSTANTS.get(name) or External(name)


def import_module(m: Machine, name: str | None, level: int, importer: Module) -> Value:
    steps, finder = name.split(".") if name else [], project(m).finder
    if level:
        module = _load(m, finder.folder(importer.path.parents[level - 1]))
    else:
        _check_import_system(m, steps)
        if (module := _load(m, finder.in_project(steps.pop(0)))) is None:
            return external(name or "")
    for step in steps:
        module = module and _inside(m, module, step)
    if module is None:
        m.give_up(f"the module `{'.' * level}{name or ''}` was not found", "Check the files that it comes from too.")
    return ModuleValue(module)


def _check_import_system(m: Machine, steps: list[str]) -> None:
    """Stops if the project's code may make an import give another module than the one that dpcheck finds."""
    found, name = project(m), ".".join(steps)
    effects = found.effects
    if effects.unreadable:
        m.give_up(f"`{effects.unreadable[0].name}` is in syntax that is too new", "Run dpcheck with a newer Python.")
    if effects.left_out:
        others = f"`{effects.left_out[0].name}`" + f" and {len(effects.left_out) - 1} more" * (
            len(effects.left_out) > 1
        )
        message = f"the modules that import this code and were too many to read, {others}, change none of its state"
        m.take_for_granted(Assumption("unread", message, "Move the claim into a module that imports less."))
    for prefix in (".".join(steps[: count + 1]) for count in range(len(steps))):
        for change in effects.changes_to_library("sys.modules", prefix):
            # Code that loads a file by its path enters it under a name of its own.
            if effects.statements_behind(change.unit) or change.mentions(prefix):
                m.give_up(f"{where(change)} may replace `{name}` in `sys.modules`", "Import the module that is meant.")
    if (changes := effects.changes_to_library("sys.path")) and not is_library(steps[0]):
        usual = found.finder.in_project(steps[0]) or found.finder.installed(steps[0])
        if usual and any(path != usual for path in found.finder.namesakes(steps[0])):
            m.give_up(
                f"{where(changes[0])} changes `sys.path`, and there are several modules named `{steps[0]}`",
                "Give them different names, or import the one that is meant through its package.",
            )


@contextmanager
def _readable(m: Machine) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        m.give_up(f"`{Path(error.problem.path).name}` cannot be read: {error.problem.message}", "Mend that file.")


def submodule(m: Machine, module: Module, name: str) -> Value:
    found = _inside(m, module, name)
    return ModuleValue(found) if found else UNBOUND


def builtin(name: str) -> Value:
    return external(f"builtins.{name}") if hasattr(builtins, name) else UNBOUND


# Top-level names


def ageing(m: Machine) -> Ageing:
    return Ageing(m, partial(_run_statement, m))


def class_member(m: Machine, cls: Class, name: str) -> Value:
    """What a class's own body has under a name by now, or else UNBOUND."""
    return outside_state.class_member(ageing(m), cls, name)


def member_by_now(m: Machine, module: Module, name: str) -> Value:
    """A top-level name as it may be when the current code runs, or else UNBOUND."""
    found = project(m)
    position = (found.running or found.defining).get(module) if m.importing else None
    value = module_member(m, module, name, position)
    if value is UNBOUND and position is not None and not found.running:  # such as a class's own name, in annotations
        value = module_member(m, module, name)
    holder = found.effects.variable(module.path, name)
    if value is UNBOUND and hasattr(builtins, name) and any(change.mentions(name) for change in holder.assignments):
        return Unusable(f"{where(holder.assignments[0])} may hide the built-in `{name}`")
    return ageing(m).variable(holder, value, module)


def module_member(m: Machine, module: Module, name: str, position: int | None = None) -> Value:
    """A top-level name as the statements that name it leave it, all or those before `position`, or else UNBOUND."""
    if name == "__name__":
        return string(module.name)
    if module.parsed is None:
        return UNBOUND
    top = top_level(module.parsed.tree)
    steps = [*((writer, None) for writer in top.writers.get(name, ())), *top.star_imports]
    value: Value = UNBOUND
    for index, star in sorted(steps, key=lambda step: step[0]):
        if position is not None and index >= position:
            break
        if star is None:
            value = _run_statement(m, module, index).get(name, value)
            continue
        brought = _star_import(m, module, star, name, earlier=value)
        if brought is not UNBOUND and brought != value:
            is_certain = star is top.statements[index] or (value is UNBOUND and not hasattr(builtins, name))
            value = brought if is_certain else _maybe_hidden(name, star)
    return value


def _maybe_hidden(name: str, star: cst.ImportFrom) -> Value:
    return Unusable(f"`from {dotted(star.module) or '.'} import *` may replace `{name}`; import what you need by name")


def _star_import(m: Machine, module: Module, star: cst.ImportFrom, name: str, *, earlier: Value) -> Value:
    """What a star import binds a name to, or else UNBOUND. `earlier` is the value that the name had."""
    active = m.scratch.setdefault(_star_import, set())
    assert isinstance(active, set)
    if (star, name) in active:  # modules that import each other
        return UNBOUND
    active.add((star, name))
    try:
        source = import_module(m, dotted(star.module), len(star.relative), module)
        if isinstance(source, ModuleValue):
            return _exported(m, source.module, name)
        assert isinstance(source, External)
        full_name = f"{source.name}.{name}"
        if (exported := _library_exports(source.name)) is not None:
            return external(full_name) if name in exported else UNBOUND
        if _is_modelled(full_name):
            return external(full_name)
        top, *steps = source.name.split(".")
        installed = None if is_library(top) else find_installed(m, top)
        for step in steps:
            installed = installed and _inside(m, installed, step)
        if installed:
            return _exported(m, installed, name)
        matters = earlier is not UNBOUND or hasattr(builtins, name)
        if is_library(top):  # it has no constant in capitals, and no other module under the name of a well-known one
            is_module = isinstance(earlier, External) and "." not in earlier.name.removeprefix("dpcheck.")
            matters = (name in _OFTEN_HIDDEN and top in NEVER_READ) or not (
                earlier is UNBOUND or is_module or name.isupper()
            )
        return _maybe_hidden(name, star) if matters and not name.startswith("_") else UNBOUND
    finally:
        active.remove((star, name))


def _exported(m: Machine, module: Module, name: str) -> Value:
    listed = module_member(m, module, "__all__")
    if isinstance(listed, Unusable) or any(isinstance(inner, Opaque) for inner in contents(m.freeze(listed))):
        is_there = module_member(m, module, name) is not UNBOUND
        return Unusable(f"the `__all__` of `{module.name}` is not known") if is_there else UNBOUND
    if name.startswith("_") if listed is UNBOUND else string(name) not in contents(m.freeze(listed)):
        return UNBOUND
    with m.apart(importing=True):  # the importer keeps the value of that moment
        value = m.or_unusable(lambda: member_by_now(m, module, name))
    return submodule(m, module, name) if value is UNBOUND and listed is not UNBOUND else value


@lru_cache(maxsize=64)
def _library_exports(name: str) -> frozenset[str] | None:
    top, *steps = name.split(".")
    library = (sys.modules.get(top) or importlib.import_module(top)) if top in _SAFE_TO_IMPORT else None
    for step in steps:
        library = getattr(library, step, None)
    if library is None:
        return None
    return frozenset(getattr(library, "__all__", None) or (each for each in dir(library) if not each.startswith("_")))


def _is_modelled(name: str) -> bool:
    name = registry.ALIASES.get(name, name)
    return name in registry.CONSTANTS or any(
        known == name or known.startswith(f"{name}.") for known in registry.FUNCTIONS
    )


# Top-level statements


def _run_statement(m: Machine, module: Module, position: int) -> dict[str, Value]:
    """Runs a statement once, and gives what it leaves in the names that it writes."""
    found = project(m)
    if (module, position) in found.results:
        return found.results[module, position] or {}
    assert module.parsed
    found.results[module, position] = None
    top, scope = top_level(module.parsed.tree), top_scope(module)
    written = [name for name, writers in top.writers.items() if position in writers]

    def run() -> None:
        m.store.update({(scope, name): member_by_now(m, module, name) for name in written})
        execute(m, scope, [top.statements[position]])

    running, found.running = found.running, {**found.running, module: position}
    unread, found.unread_on_import = found.unread_on_import, 0
    before = _as_before(found, module, position)
    try:
        with m.apart(importing=True):
            m.store.update(before)
            after, jumps = m.collect(run)
            failures = list(_failures(m.statements))
        is_read = not found.unread_on_import
    finally:
        found.running, found.unread_on_import = running, unread
    if after and not failures and not jumps:
        if _keep(m, after[0].store, before, module, position) and is_read:
            found.repeated.add((module, position))
        result = {name: after[0].store[scope, name] for name in written}
    else:
        reason = failures[0] if failures else "it may raise"
        result = {name: Unusable(f"the value of `{name}` is not known: {reason}") for name in written}
    found.results[module, position] = result
    return result


def _as_before(found: Project, module: Module, position: int) -> Store:
    """Statements are run as they are needed, so later ones may have changed objects already."""
    return {
        address: value
        for address, value, by in reversed(found.earlier)
        if by is None or (by[0] is module and by[1] > position)
    }


def _keep(m: Machine, store: Store, before: Store, module: Module, position: int) -> bool:
    """Keeps what a statement did to its own module's objects, if they are at that point. Says if that was all."""
    found, is_all = project(m), True
    for address, value in store.items():
        thing = address if isinstance(address, Cell) else address[0]
        if value is before.get(address, m.outside.get(address)):
            continue
        is_new = thing not in found.owners and address not in m.outside
        if address in before or isinstance(thing, Module) or not (is_new or found.owners.get(thing) is module):
            is_all = False
            continue
        if address in m.outside:
            found.earlier.append((address, m.outside[address], (module, position)))
        found.owners[thing] = module
        m.outside[address] = value
    return is_all


def _failures(statements: list[Statement]) -> Iterator[str]:
    for statement, _ in walk(statements):
        if isinstance(statement, Unsupported):
            yield statement.reason
        elif isinstance(statement, Loop) and statement.states:
            yield "a long loop computes it"
