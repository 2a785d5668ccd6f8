"""diffprivlib 0.6: its mechanisms, its tools and its accountant."""

from dpcheck.models.diffprivlib import accountant, additive, selection, shaped, spread, tools

__all__ = ["accountant", "additive", "selection", "shaped", "spread", "tools"]
