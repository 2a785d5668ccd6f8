"""Finds modules, and gives their top-level names values by running only the statements that a name depends on."""

from __future__ import annotations

import builtins
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import libcst as cst

from crse.ir.program import Loop, Statement, Unsupported, walk
from dpcheck.lowering.data.objects import Frame, Module, ModuleValue, Scope
from dpcheck.lowering.data.values import UNBOUND, External, Unusable, Value, contents, string
from dpcheck.lowering.runtime import registry
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.store import Target
from dpcheck.lowering.source.bindings import (
    MUTATORS,
    bindings,
    chain,
    changed_objects,
    dotted,
    identifier,
    own_nodes,
    runs_on_import,
)
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.syntax.dispatch import execute
from dpcheck.project.sources import Sources
from dpcheck.results import InputError

# Mostly compiled, or too large to read in the time that a claim has.
NEVER_READ = frozenset(
    [
        "numpy",
        "scipy",
        "pandas",
        "sklearn",
        "torch",
        "jax",
        "tensorflow",
        "matplotlib",
        "seaborn",
        "polars",
        "pyarrow",
        "opendp",
        "pydp",
        "dpcheck",
        "tqdm",
    ]
)


_MEDDLES = re.compile(
    rf"^\w[\w.]*(?:(?:\.\w+|\[.*\])\s*[-+*/]?=[^=]|\.(?:{'|'.join(sorted(MUTATORS))})\()", re.MULTILINE
)


@dataclass(frozen=True)
class TopLevel:
    statements: tuple[cst.CSTNode, ...]
    writers: dict[str, list[int]]  # the statements that bind or change each name
    star_imports: tuple[cst.ImportFrom, ...]


@lru_cache(maxsize=256)
def top_level(tree: cst.Module) -> TopLevel:
    lines = (line.body if isinstance(line, cst.SimpleStatementLine) else (line,) for line in tree.body)
    statements = tuple(statement for line in lines for statement in line if runs_on_import(statement))
    writers: dict[str, list[int]] = {}
    stars: list[cst.ImportFrom] = []
    for position, statement in enumerate(statements):
        names = set(bindings(statement).names)
        for node in own_nodes(statement):
            names.update(
                identifier(n) for changed in changed_objects(node) for n in chain(changed) if isinstance(n, cst.Name)
            )
            if isinstance(node, cst.ImportFrom) and isinstance(node.names, cst.ImportStar):
                stars.append(node)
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


@dataclass
class Project:
    """The modules that one lowering has reached."""

    sources: Sources
    roots: list[Path]
    modules: dict[Path, Module] = field(default_factory=dict)
    # What each top-level statement left in the names that it writes. None while it runs.
    effects: dict[tuple[Module, int], dict[str, Value] | None] = field(default_factory=dict)
    running: dict[Module, int] = field(default_factory=dict)  # the top-level statement that is being run
    screened: set[Module] = field(default_factory=set)

    @staticmethod
    def around(path: Path, sources: Sources) -> Project:
        package_root = path.parent
        while sources.is_file(package_root / "__init__.py") and package_root != package_root.parent:
            package_root = package_root.parent
        above = [folder for folder in package_root.parents if folder.is_relative_to(sources.root)]
        roots = [package_root, *above, sources.root, sources.root / "src", path.parent]
        return Project(sources, list(dict.fromkeys(roots)))

    def load(self, path: Path) -> Module:
        if path not in self.modules:
            parsed = parse(path, self.sources.read(path)) if self.sources.is_file(path) else None
            name = path.parent.name if path.name == "__init__.py" else path.stem
            self.modules[path] = Module(path, name, parsed)
        return self.modules[path]

    def find(self, folder: Path, name: str) -> Module | None:
        for path in (folder / name / "__init__.py", folder / f"{name}.py"):
            if self.sources.is_file(path):
                return self.load(path)
        return self.load(folder / name) if self.sources.is_dir(folder / name) else None

    def find_top(self, name: str) -> Module | None:
        """A module of the project itself. One beside the checked file hides a library of its name, as in Python."""
        is_library = name in registry.library_roots() or name in sys.stdlib_module_names or name in NEVER_READ
        if is_library:
            beside = self.roots[0] / f"{name}.py"
            hides = name not in sys.builtin_module_names and self.sources.is_file(beside)
            return self.load(beside) if hides else None
        found = [module for root in self.roots if (module := self.find(root, name))]
        return min(found, key=lambda module: module.parsed is None, default=None)


def project(m: Machine) -> Project:
    found = m.scratch[Project]
    assert isinstance(found, Project)
    return found


def is_certain(m: Machine, name: str) -> bool:
    with _readable(m):
        return name in {"dpcheck", *registry.library_roots(), *sys.stdlib_module_names} or bool(
            project(m).find_top(name)
        )


def find_installed(m: Machine, name: str) -> Module | None:
    if name in NEVER_READ or name in sys.stdlib_module_names:
        return None
    found = project(m)
    with _readable(m):
        return next(
            (module for root in (*found.roots, *found.sources.site_paths()) if (module := found.find(root, name))), None
        )


def package_folder(module: Module) -> Path | None:
    return module.path if module.parsed is None else module.path.parent if module.path.name == "__init__.py" else None


def top_scope(module: Module) -> Scope:
    return Scope(module, None, Frame(Target("import"), None))


def external(name: str) -> Value:
    name = registry.ALIASES.get(name, name)
    return registry.CONSTANTS.get(name) or External(name)


def import_module(m: Machine, name: str | None, level: int, importer: Module) -> Value:
    steps = name.split(".") if name else []
    module: Module | None
    with _readable(m):
        if level:
            folder = importer.path.parents[level - 1]
            module = project(m).find(folder.parent, folder.name)
        elif (module := project(m).find_top(steps[0])) is None:
            return external(name or "")
        else:
            steps = steps[1:]
        for step in steps:
            folder_ = module and package_folder(module)
            module = project(m).find(folder_, step) if folder_ else None
    if module is None:
        m.give_up(f"the module `{'.' * level}{name or ''}` was not found", "Check the files that it comes from too.")
    return ModuleValue(module)


@contextmanager
def _readable(m: Machine) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        m.give_up(f"`{Path(error.problem.path).name}` cannot be read: {error.problem.message}", "Mend that file.")


def module_member(m: Machine, module: Module, name: str, position: int | None = None) -> Value:
    """A top-level name as importing leaves it, or as it is before the statement at `position`, or else UNBOUND."""
    if module.parsed is None:
        return UNBOUND
    top = top_level(module.parsed.tree)
    value: Value = UNBOUND
    for writer in top.writers.get(name, ()):
        if position is None or writer < position:
            value = _effects(m, module, writer).get(name, value)
    for star in reversed(top.star_imports) if value is UNBOUND and not name.startswith("_") else ():
        source = import_module(m, dotted(star.module), len(star.relative), module)
        if isinstance(source, ModuleValue) and source.module is not module and _exports(m, source.module, name):
            value = module_member(m, source.module, name)
        elif isinstance(source, External) and _is_modelled(f"{source.name}.{name}"):
            value = external(f"{source.name}.{name}")
        if value is not UNBOUND:
            break
    return string(module.name) if name == "__name__" else value


def _exports(m: Machine, module: Module, name: str) -> bool:
    listed = module_member(m, module, "__all__")
    return listed is UNBOUND or string(name) in contents(m.freeze(m.resolve(listed)))


def load_meddlers(m: Machine) -> None:
    """Reads the project's modules that are imported but not used, if their top level seems to change something."""
    found = project(m)
    for module in [module for module in found.modules.values() if module not in found.screened and module.parsed]:
        found.screened.add(module)
        for statement in top_level(module.parsed.tree).statements if module.parsed else ():
            for steps, roots in _imported_by(statement, module, found):
                for path in (root.joinpath(*steps).with_suffix(".py") for root in roots):
                    with suppress(InputError):
                        if found.sources.is_file(path) and _MEDDLES.search(found.sources.read(path)):
                            found.load(path)


def _imported_by(statement: cst.CSTNode, module: Module, found: Project) -> Iterator[tuple[list[str], list[Path]]]:
    if not isinstance(statement, cst.Import | cst.ImportFrom):
        return
    level = len(statement.relative) if isinstance(statement, cst.ImportFrom) else 0
    base = dotted(statement.module) if isinstance(statement, cst.ImportFrom) else None
    aliases = () if isinstance(statement.names, cst.ImportStar) else statement.names
    for name in (base, *(".".join(filter(None, (base, dotted(alias.name)))) for alias in aliases)):
        steps = (name or "").split(".")
        if name and (level or steps[0] not in {*NEVER_READ, *sys.stdlib_module_names}):
            yield steps, list(module.path.parents[level - 1 : level]) if level else found.roots


def _is_modelled(name: str) -> bool:
    name = registry.ALIASES.get(name, name)
    return name in registry.CONSTANTS or any(
        known == name or known.startswith(f"{name}.") for known in registry.FUNCTIONS
    )


def submodule(m: Machine, module: Module, name: str) -> Value:
    folder = package_folder(module)
    with _readable(m):
        found = project(m).find(folder, name) if folder else None
    return ModuleValue(found) if found else UNBOUND


def builtin(name: str) -> Value:
    return external(f"builtins.{name}") if hasattr(builtins, name) else UNBOUND


def _effects(m: Machine, module: Module, position: int) -> dict[str, Value]:
    effects = project(m).effects
    if (module, position) in effects:
        return effects[module, position] or {}
    assert module.parsed
    effects[module, position] = None
    top, scope = top_level(module.parsed.tree), top_scope(module)
    written = [name for name, writers in top.writers.items() if position in writers]
    earlier = {name: module_member(m, module, name, position) for name in written}
    with m.apart(importing=True):
        m.store.update({(scope, name): value for name, value in earlier.items()})
        running = project(m).running
        project(m).running = {**running, module: position}
        try:
            after, jumps = m.collect(lambda: execute(m, scope, [top.statements[position]]))
        finally:
            project(m).running = running
        failures = list(_failures(m.statements))
    if after and not failures and not jumps:
        m.outside.update(after[0].store)
        result = {name: after[0].store[scope, name] for name in written}
    else:
        reason = failures[0] if failures else "it may raise"
        result = {name: Unusable(f"the value of `{name}` is not known: {reason}") for name in written}
    effects[module, position] = result
    return result


def _failures(statements: list[Statement]) -> Iterator[str]:
    for statement, _ in walk(statements):
        if isinstance(statement, Unsupported):
            yield statement.reason
        elif isinstance(statement, Loop) and statement.states:
            yield "a long loop computes it"
