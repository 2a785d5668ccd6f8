"""Tests dpcheck's verdicts against real execution. See docs/audit.md."""
