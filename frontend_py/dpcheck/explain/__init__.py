"""Puts the engine's findings in the user's terms."""

from dpcheck.explain.doubts import bounded, out_of_time, unknown
from dpcheck.explain.proofs import proved
from dpcheck.explain.violations import violated

__all__ = ["bounded", "out_of_time", "proved", "unknown", "violated"]
