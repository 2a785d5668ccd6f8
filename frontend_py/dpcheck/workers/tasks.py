"""What the main process asks of a worker, and what comes back. Plain data, and cheap to import."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from dpcheck.project.config import Search
from dpcheck.project.environments import ImportSettings
from dpcheck.project.sources import Observations, Projects, Sources
from dpcheck.results import Problem, Result, Suggestion

Job = Literal["find", "locate", "find-unclaimed", "check", "infer", "show-ir", "show-traces"]

MEMORY_LIMIT_BYTES = 2**30


@dataclass(frozen=True)
class Task:
    """With the files that it reads, everything that its outcome depends on."""

    job: Job
    root: str
    path: str
    timeout: float
    max_length: int | None = None
    function: str = ""
    line: int = 0
    claim: str | None = None  # the text of a claim from the settings
    position: int = 0  # which of the function's `@dp` lines
    imports: ImportSettings = field(default_factory=ImportSettings)
    search: Search = "all"

    def sources(self, overlay: Mapping[Path, bytes], projects: Projects | None = None) -> Sources:
        return Sources(Path(self.root), overlay, self.imports, projects)

    @property
    def is_search(self) -> bool:
        """Whether it only looks for functions, and gives `Found` items."""
        return self.job in ("find", "locate", "find-unclaimed")

    @property
    def deadline(self) -> float:
        """When the worker is killed. The analysis watches `timeout` itself, and its own answer says more."""
        return 60.0 if self.is_search else self.timeout * 1.1 + 2


@dataclass(frozen=True)
class Found:
    """The fields of the analysis's `Target`, but for its path."""

    function: str
    line: int
    claim: str | None
    position: int


@dataclass(frozen=True)
class Lowered:
    """A claim's program, as `--show-ir` or `--show-traces` prints it."""

    path: str
    function: str
    line: int
    text: str
    cell: int | None = None


Item = Found | Result | Suggestion | Lowered | Problem


@dataclass(frozen=True)
class Outcome:
    items: tuple[Item, ...]
    observations: Observations | None = None  # None if another run might end otherwise, so it must not be cached
