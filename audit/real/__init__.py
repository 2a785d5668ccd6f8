"""Judges a claim by running the real function. Nothing here imports dpcheck or its engine."""
