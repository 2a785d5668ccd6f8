"""SRPFOR, the language that the engine runs. `docs/ir.md` gives its meaning."""
