"""Importing this module registers every family of syntax and every kind of input."""

from dpcheck.lowering import classes, comprehensions, control, exceptions, input_kinds, patterns, special_methods

__all__ = ["classes", "comprehensions", "control", "exceptions", "input_kinds", "patterns", "special_methods"]
