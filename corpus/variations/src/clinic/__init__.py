"""Helpers that the cases in ward_report.py import."""

from .queries import bounded_total

__all__ = ["bounded_total"]
