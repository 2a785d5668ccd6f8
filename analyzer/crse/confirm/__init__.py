"""Confirms witnesses: all that `violated` rests on, besides the semantics. See `docs/witnesses.md`."""
