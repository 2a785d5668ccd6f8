"""Which release of pandas the models follow."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.syntax.modules import project
from dpcheck.results import Assumption

Release = tuple[int, ...]
PANDAS_3, PANDAS_3_1 = (3, 0), (3, 1)
MODELLED: tuple[Release, ...] = ((2, 2), (2, 3), PANDAS_3, PANDAS_3_1)


def _installed(m: Machine) -> Release | None:
    version = project(m).sources.version_of("pandas")
    return version[:2] if version else None


def followed(m: Machine) -> Release:
    """The modelled release that is nearest to the project's, or the latest if the project's is not known."""
    return min(max(_installed(m) or MODELLED[-1], MODELLED[0]), MODELLED[-1])


def may_be_before(m: Machine, release: Release) -> bool:
    """For a model that can cover both behaviours, and so needs no assumption."""
    return _installed(m) is None or followed(m) < release


def is_before(m: Machine, release: Release, when: Term = b.TRUE) -> bool:
    """For a behaviour that this release changed. `when` says on which runs the change shows."""
    if _installed(m) not in MODELLED and not m.impossible(when):
        major, minor = followed(m)
        remedy = "Run dpcheck in an environment with pandas 2.2 to 3.1, or name one with `--python`."
        m.take_for_granted(Assumption("version", f"pandas behaves as version {major}.{minor} does", remedy))
        m.no_witness_if(when, "this depends on the version of pandas")
    return followed(m) < release


def surely_before(m: Machine, release: Release) -> bool:
    """For a model whose later behaviour covers the earlier one, or which asks `is_before` where that shows."""
    return followed(m) < release
