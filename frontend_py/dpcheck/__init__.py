"""Differential-privacy claims."""
