"""Everything that one run found. Every format is a view of this."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from dpcheck.project.listing import Listing
from dpcheck.results import Notice, Problem, Result, Suggestion, Verdict
from dpcheck.workers.tasks import Lowered

EXIT_PASSED = 0
EXIT_FAILED = 1
EXIT_ERROR = 2
STRICT_CODE = "DP001"  # of a proof with assumptions, under `--strict`


@dataclass(frozen=True)
class Report:
    """Sorted by path and line. Paths are relative to the working folder if they lie below it."""

    results: tuple[Result, ...] = ()
    errors: tuple[Problem, ...] = ()
    warnings: tuple[Notice, ...] = ()
    suggestions: tuple[Suggestion, ...] | None = None  # only from `--infer`
    programs: tuple[Lowered, ...] | None = None  # only from `--show-ir` and `--show-traces`
    listings: Mapping[tuple[str, int | None], Listing] = field(default_factory=dict, repr=False, compare=False)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    @property
    def failures(self) -> tuple[Result, ...]:
        return tuple(filter(fails, self.results))

    @property
    def exit_status(self) -> int:
        return EXIT_ERROR if self.errors else EXIT_FAILED if self.failures else EXIT_PASSED

    def listing(self, path: str, cell: int | None) -> Listing:
        return self.listings.get((path, cell)) or Listing("")


def is_finding(result: Result) -> bool:
    """Whether it fails the run unless it is allowed or suppressed."""
    return result.verdict is not Verdict.PROVED or result.code == STRICT_CODE


def fails(result: Result) -> bool:
    return is_finding(result) and not result.allowed and result.suppressed is None
