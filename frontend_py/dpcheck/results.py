"""What checking returns: plain data, which reports render and the cache stores."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Literal


class Verdict(enum.StrEnum):
    PROVED = "proved"
    VIOLATED = "violated"
    BOUNDED = "bounded"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Location:
    """Lines and columns count from 1, and the end column is the first one outside."""

    path: str
    line: int
    column: int
    end_line: int
    end_column: int
    label: str = ""
    role: Literal["input", "noise", "release", "other"] = "other"
    cell: int | None = None  # in a notebook: counts from 1, and lines count within it


@dataclass(frozen=True)
class Outcomes:
    """How often each run's output fell in each cell, for plots. Estimates, and no part of the evidence."""

    quantity: str
    cells: tuple[str, ...]
    left: tuple[float, ...]
    right: tuple[float, ...]
    in_event: tuple[bool, ...]


@dataclass(frozen=True)
class Witness:
    """Two calls and an event with `p_left > exp(eps) * p_right + delta`. The three are Python expressions."""

    left: str
    right: str
    event: str
    eps: float
    delta: float
    p_left: float  # a lower bound
    p_right: float  # an upper bound
    method: Literal["integrated", "sampled"]
    description: str = ""  # the event in plain words
    outcomes: Outcomes | None = None


@dataclass(frozen=True)
class DrawCost:
    """What one sampling call spends in a proof."""

    location: Location
    law: str
    shift: str  # how the proof moves the noise, in plain words
    cost: str  # an amount, such as "eps / 2"
    share: float | None = None  # of the claimed eps, at typical parameters


AssumptionKind = Literal["type", "missing", "floats", "scalar-class", "unread", "version"]


@dataclass(frozen=True)
class Assumption:
    """Something that a proof takes for granted, and that neither the claim nor the code says."""

    kind: AssumptionKind
    message: str  # what must be true, such as "`ages` has one axis"
    remedy: str = ""  # how to do without it


@dataclass(frozen=True)
class Notice:
    """A warning. It never changes the exit status."""

    code: str
    message: str
    location: Location
    advice: str


@dataclass(frozen=True)
class Result:
    """The outcome for one claim. `line` is that of `def`, and the first location is the one to blame."""

    path: str
    function: str
    line: int
    verdict: Verdict
    code: str
    message: str
    locations: tuple[Location, ...] = ()
    claim: str = ""  # such as "eps = epsilon"
    adjacency: str = ""  # such as "values: rows()"
    notes: tuple[str, ...] = ()  # further findings
    advice: tuple[str, ...] = ()  # what to change or try
    witness: Witness | None = None
    costs: tuple[DrawCost, ...] = ()
    length: int | None = None  # up to which a `bounded` claim is proved
    float_samplers: tuple[Location, ...] = ()  # draws open to floating-point attacks
    seconds: float = 0.0  # spent in the engine
    cell: int | None = None
    allowed: bool = False  # its verdict is one that the settings let pass
    suppressed: str | None = None  # the reason in the comment that silences it, which may be empty
    assumptions: tuple[Assumption, ...] = ()  # those that a `proved` or `bounded` verdict rests on
    warnings: tuple[Notice, ...] = ()  # about the claim itself; a report lists them among its own


@dataclass(frozen=True)
class Suggestion:
    """What `--infer` found for a function that draws noise and has no claim."""

    path: str
    function: str
    line: int
    decorator: str | None  # a proved `@dp(...)` line
    reason: str = ""  # why there is none
    cell: int | None = None
    assumptions: tuple[Assumption, ...] = ()  # those that the decorator's proof rests on


@dataclass(frozen=True)
class Problem:
    """Something that kept a file or a claim from being checked."""

    path: str
    line: int | None
    message: str
    cell: int | None = None


class InputError(Exception):
    """An unreadable file or a malformed claim."""

    def __init__(self, path: str, line: int | None, message: str) -> None:
        super().__init__(path, line, message)
        self.problem = Problem(path, line, message)
