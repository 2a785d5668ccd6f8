"""Importing this module registers every family of syntax and every kind of input."""

from dpcheck.lowering.inputs import kinds
from dpcheck.lowering.syntax import classes, comprehensions, control, exceptions, patterns, special_methods

__all__ = ["classes", "comprehensions", "control", "exceptions", "kinds", "patterns", "special_methods"]
