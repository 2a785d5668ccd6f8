"""Coupled relational symbolic execution. Internal to dpcheck: no stable interface."""
