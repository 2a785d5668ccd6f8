"""Proves or refutes differential-privacy claims on ordinary Python.

The names in `__all__` are the public interface. Every submodule, and the `crse` package, is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from dpcheck.claim import Adjacency, anything, dp, each, l1, l2, one, rows, within
from dpcheck.report.version import VERSION

if TYPE_CHECKING:
    from dpcheck.api import Report, check
    from dpcheck.results import Assumption, DrawCost, Location, Notice, Problem, Result, Verdict, Witness

__version__ = VERSION
__all__ = [
    "Adjacency",
    "Assumption",
    "DrawCost",
    "Location",
    "Notice",
    "Problem",
    "Report",
    "Result",
    "Verdict",
    "Witness",
    "anything",
    "check",
    "dp",
    "each",
    "l1",
    "l2",
    "one",
    "rows",
    "within",
]


def __getattr__(name: str) -> object:
    # Checked programs import this package for `dp`, and must not pay for the checker.
    if name not in __all__:
        raise AttributeError(f"module 'dpcheck' has no attribute {name!r}")
    return getattr(importlib.import_module("dpcheck.api" if name in ("Report", "check") else "dpcheck.results"), name)
