"""The modules that one lowering has reached, and how far it has repeated what importing them does."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.data.objects import Module
from dpcheck.lowering.data.values import Cell, Value
from dpcheck.lowering.effects.dependence import Dependence
from dpcheck.lowering.effects.files import Collector
from dpcheck.lowering.effects.summary import Effects, effects_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.store import Address, Namespace
from dpcheck.lowering.source.finding import Finder, location_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.project.sources import Sources

Statement = tuple[Module, int]  # a top-level one, by its position


@lru_cache(maxsize=4)
def _collector(start: Path, sources: Sources) -> Collector:
    return Collector(Finder.around(start, sources), start)


@dataclass
class Project:
    start: Path  # the claim's file
    finder: Finder
    budget: Budget
    modules: dict[Path, Module] = field(default_factory=dict)
    # What each top-level statement left in the names that it writes. None while it runs.
    results: dict[Statement, dict[str, Value] | None] = field(default_factory=dict)
    repeated: set[Statement] = field(default_factory=set)  # those of which every effect has been followed
    running: dict[Module, int] = field(default_factory=dict)
    defining: dict[Module, int] = field(default_factory=dict)  # the statement that defines the claimed function
    enclosing: list[str] = field(default_factory=list)  # the functions around it, which have run before the call
    owners: dict[Cell | Namespace, Module] = field(default_factory=dict)  # whose import made an object
    # What an object held before a statement changed it, or, without one, as importing or the caller left it.
    earlier: list[tuple[Address, Value, Statement | None]] = field(default_factory=list)
    aged: set[Address] = field(default_factory=set)  # those that stand for any later state
    dependence: Dependence | None = None  # on the private attributes of `self`
    unread_on_import: int = 0  # how many calls importing has made to unread code
    _effects: Effects | None = None

    @staticmethod
    def around(path: Path, sources: Sources, budget: Budget) -> Project:
        return Project(path, Finder.around(path, sources), budget)

    @property
    def sources(self) -> Sources:
        return self.finder.sources

    @property
    def roots(self) -> list[Path]:
        return self.finder.roots

    def load(self, path: Path) -> Module:
        if path not in self.modules:
            parsed = parse(path, self.sources.read(path)) if self.sources.is_file(path) else None
            self.modules[path] = Module(path, location_of(path).name, parsed)
            self._effects = None
        return self.modules[path]

    @property
    def effects(self) -> Effects:
        """Of all the code around the claim, and of the installed modules that it has reached so far."""
        if self._effects is None:
            reached = [path for path, module in self.modules.items() if module.parsed]
            self._effects = effects_of(_collector(self.start, self.sources).files_with(reached), self.budget)
        return self._effects

    def owner(self, address: Address) -> Module | None:
        return self.owners.get(address if isinstance(address, Cell) else address[0])


def project(m: Machine) -> Project:
    found = m.scratch[Project]
    assert isinstance(found, Project)
    return found
