"""Places in what a caller can observe, such as `out[2]["n"]`, and the measures that can be taken of them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal, NamedTuple


class Step(NamedTuple):
    """How to get from a value of one family to a part of it. `{0}` is that value, and `{1}` the key."""

    family: str
    expression: str
    exists: str = ""


STEPS = {
    "item": Step("sequence", "{0}[{1}]", "len({0}) > {1}"),
    "last": Step("sequence", "{0}[-1]", "len({0}) > 0"),
    "value": Step("mapping", "{0}[{1!r}]", "{1!r} in {0}"),
    "keys": Step("mapping", "list({0})"),
    "labels": Step("Series", "{0}.index"),
    "data": Step("Series", "{0}.values"),
    "column": Step("DataFrame", "{0}[{1!r}].values", "{1!r} in {0}"),
    "attribute": Step("object", "{0}.{1}", "hasattr({0}, {1!r})"),
    "arguments": Step("exception", "{0}.args"),
}


DERIVED = ("keys", "labels", "data", "column", "arguments")  # steps whose expression fixes the type


class Place(NamedTuple):
    """A root (`out`, `raised`, `printed`, or `written` with an expression as its key), or a step from another place."""

    step: str
    key: Hashable = None
    parent: Place | None = None

    @property
    def root(self) -> Place:
        return self.parent.root if self.parent else self

    @property
    def position(self) -> int | None:
        return self.key if self.step == "item" and isinstance(self.key, int) else None

    def child(self, step: str, key: Hashable = None) -> Place:
        return Place(step, key, self)

    def expression(self, out: str = "out") -> str:
        if self.parent:
            return STEPS[self.step].expression.format(self.parent.expression(out), self.key)
        return {"out": out, "written": str(self.key)}.get(self.step, self.step)


OUT, RAISED, PRINTED = Place("out"), Place("raised"), Place("printed")

Measure = Literal["number", "truth", "is", "length", "has", "equals", "contains", "count", "parsed"]
SIZED = ("sequence", "mapping", "set", "Series")
# The families on which each measure is defined. `is` takes any value, and `truth` only the kind `bool`.
DOMAINS: dict[Measure, tuple[str, ...]] = {
    "number": ("number",),
    "truth": ("number",),
    "is": (),
    "length": SIZED,
    "has": ("sequence", "mapping", "set"),
    "equals": ("string",),
    "contains": ("string",),
    "count": ("string",),
    "parsed": ("string",),
}


class Probe(NamedTuple):
    """The key is a kind for `is`, a constant for `has`, text for the string measures, and anchors for `parsed`."""

    place: Place
    measure: Measure
    key: Hashable = None
