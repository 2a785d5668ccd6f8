"""Loops of unknown length."""
