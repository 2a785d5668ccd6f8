"""Refutation. `search` proposes two inputs and an event, and only `check` confirms them. See `docs/witnesses.md`."""
