"""The few operations whose result depends on the version of numpy."""

from __future__ import annotations

from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.syntax.modules import project
from dpcheck.results import Assumption


def is_older(m: Machine, than: tuple[int, int]) -> bool:
    """Whether the project's numpy is known to be older."""
    version = project(m).sources.version_of("numpy")
    return version is not None and version < than


def has_change(m: Machine, since: tuple[int, int], change: str) -> bool:
    """Whether the project's numpy behaves in the newer way. If its version is not known, a proof says so."""
    if project(m).sources.version_of("numpy") is None:
        text = f"numpy is version {since[0]}.{since[1]} or later, in which {change}"
        m.take_for_granted(Assumption("version", text, "Name the project's environment with `--python`."))
    return not is_older(m, since)
