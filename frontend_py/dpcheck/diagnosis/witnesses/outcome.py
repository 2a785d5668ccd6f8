"""What stands at each place after one run, by cases on the draws."""

from __future__ import annotations

from collections.abc import Hashable

from crse.ir import build as b
from crse.ir.program import Channel, Observe
from crse.ir.shapes import Item, Node, Shape
from crse.semantics import Run
from dpcheck.diagnosis.witnesses import templates
from dpcheck.diagnosis.witnesses.contents import (
    MISSING,
    OPAQUE,
    UNSPELLED,
    Items,
    Plain,
    cases,
    choose,
    equals,
    family,
    literal,
    merged,
    over,
    pairs,
    parts,
    unwrap,
    where,
)
from dpcheck.diagnosis.witnesses.places import STEPS, Place

NONE = Node("None")
_PREFIXES = {"log": templates.LINE_PREFIX, "warning": templates.WARNING_PREFIX}


class Outcome:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._contents: dict[Place, Shape] = {}
        self._items: dict[int, tuple[Plain, Items]] = {}
        self._lines: list[templates.Cases] | None = None

    def observations(self, place: Place) -> list[Observe]:
        root = place.root
        channel = {"out": Channel.RETURN, "raised": Channel.RAISE, "printed": Channel.PRINT}.get(
            root.step, Channel.WRITE
        )
        return [seen for seen in self.run.observations if seen.channel is channel and root.key in (None, seen.name)]

    def lines(self) -> list[templates.Cases]:
        """Each statement's printed text. One that may leave its line open may run on into anything."""
        if self._lines is None:
            self._lines = []
            for seen in self.observations(Place("printed")):
                prefix = _PREFIXES.get(seen.name, ())
                text = templates.join(
                    [(seen.guard, prefix)], templates.written(seen.value), templates.fixed(*"\n" * bool(prefix))
                )
                closed = (
                    template and isinstance(template[-1], str) and template[-1].endswith("\n") for _, template in text
                )
                self._lines.append(text if all(closed) else templates.join(text, templates.fixed(templates.ANYTHING)))
        return self._lines

    def items(self, sequence: Plain) -> Items:
        if id(sequence) not in self._items:
            self._items[id(sequence)] = sequence, Items(parts(sequence))
        return self._items[id(sequence)][1]

    def content(self, place: Place) -> Shape:
        """MISSING where a step cannot be taken, and OPAQUE where that is not known."""
        if place not in self._contents:
            if place.parent is None:
                self._contents[place] = self._root(place)
            else:
                self._contents[place] = over(self.content(place.parent), lambda case: self.step(case, place))
        return self._contents[place]

    def _root(self, place: Place) -> Shape:
        # A place that this run does not write still holds whatever an earlier run left there.
        result: Shape = OPAQUE if place.step == "written" else NONE
        seen = [Item(each.guard, each.value) for each in self.observations(place)]
        for item in seen if place.step == "written" else merged(seen):
            value = over(
                item.value, lambda case: Node("list", tuple(parts(case))) if case.kind == "generator" else case
            )
            result = choose(item.guard, over(value, unwrap), result)
        return result

    def step(self, case: Plain, place: Place) -> Shape:
        kind = family(case.kind)
        absent = OPAQUE if place.root.step == "written" else MISSING
        if kind != STEPS[place.step].family:
            unknown = kind == "opaque" or (place.step == "attribute" and kind not in ("None", "missing"))
            return OPAQUE if unknown else absent
        match place.step:
            case "item" | "last":
                position = -1 if place.position is None else place.position
                found = self.items(case).at(position)
                if place.parent and place.parent.step == "arguments":
                    absent = OPAQUE  # a model need not spell out a library's message
                return over(
                    found,
                    lambda item: (
                        absent if item is MISSING else item if case.kind.startswith("ndarray") else unwrap(item)
                    ),
                )
            case "arguments":
                hidden = any(inner.kind == "opaque" for item in parts(case) for inner in cases(item.value))
                return OPAQUE if hidden else Node("tuple", tuple(parts(case)))
            case "keys":
                return _keys(case)
            case "labels" | "data":
                column = [Item(guard, key if place.step == "labels" else value) for guard, key, value in pairs(case)]
                return Node("ndarray:", tuple(column))
        return _lookup(case, place.key, OPAQUE if place.step == "attribute" else absent)


def _lookup(mapping: Plain, wanted: Hashable, absent: Shape) -> Shape:
    result = absent
    for guard, key, value in pairs(mapping):
        surely, possibly = equals(key, wanted)
        if possibly is not b.FALSE:
            final = where(value, lambda case: case.kind != "overwritten")
            found = over(value, lambda case: OPAQUE if case.kind == "overwritten" else unwrap(case))
            result = choose(b.and_(guard, possibly, final), found if surely is possibly else OPAQUE, result)
    return result


def _keys(mapping: Plain) -> Shape:
    """A key keeps the position at which it was first written."""
    entries = pairs(mapping)
    if all(where(value, lambda case: case.kind == "overwritten") is b.FALSE for _, _, value in entries):
        return Node("list", tuple(Item(guard, key) for guard, key, _ in entries))
    return distinct([Item(guard, key) for guard, key, _ in entries])


def distinct(items: list[Item]) -> Node:
    """The list of first occurrences, if every item is a constant."""
    earlier: dict[Hashable, Item] = {}
    kept = []
    for item in items:
        if (value := literal(item.value)) is UNSPELLED:
            return OPAQUE
        before = earlier[value].guard if value in earlier else b.FALSE
        earlier[value] = Item(b.or_(before, item.guard), item.value)
        kept.append(Item(b.and_(item.guard, b.not_(before)), item.value))
    return Node("list", tuple(item for item in kept if item.guard is not b.FALSE))
