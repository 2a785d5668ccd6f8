"""The tests that must come before a measure, so that taking it raises on no run of either call."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence

from crse.confirm.events import Condition, Event, Product, Relation, probes_of
from dpcheck.diagnosis.witnesses import phrases
from dpcheck.diagnosis.witnesses.contents import MISSING, cases, family
from dpcheck.diagnosis.witnesses.measuring import applies
from dpcheck.diagnosis.witnesses.places import DERIVED, DOMAINS, PRINTED, STEPS, Place, Probe
from dpcheck.diagnosis.witnesses.reader import PythonView
from dpcheck.diagnosis.witnesses.templates import Anchors

_CLASSES = {
    "number": "int, float, np.number, np.bool_",
    "bool": "bool, np.bool_",
    "string": "str",
    "sequence": "list, tuple, np.ndarray",
    "mapping": "dict",
    "set": "set, frozenset",
    "Series": "pd.Series",
    "DataFrame": "pd.DataFrame",
    "exception": "BaseException",
}


def probes(condition: Condition) -> list[Probe]:
    return [probe for probe in probes_of(condition.quantity) if isinstance(probe, Probe)]


def _existence(written: ast.expr) -> Iterator[str]:
    """A run that does not write to an attribute or key may leave none."""
    if isinstance(written, ast.Attribute):
        yield from _existence(written.value)
        yield f"hasattr({ast.unparse(written.value)}, {written.attr!r})"
    elif isinstance(written, ast.Subscript):
        yield from _existence(written.value)
        holder, key = ast.unparse(written.value), ast.unparse(written.slice)
        yield f"(not isinstance({holder}, dict) or {key} in {holder})"


class Guards:
    """A guard is left out when the shapes of both runs show that it always holds."""

    def __init__(self, event: Event, views: Sequence[PythonView]) -> None:
        self.views = views
        self.lengths: dict[Place, int] = {}  # that the event fixes
        self.furthest: dict[Place, int] = {}  # item that it reads
        for condition in event:
            for probe in probes(condition):
                if probe is condition.quantity and probe.measure == "length" and condition.relation is Relation.IS:
                    self.lengths[probe.place] = int(condition.value)
                place = probe.place
                while place.parent:
                    if (position := place.position) is not None:
                        self.furthest[place.parent] = max(position, self.furthest.get(place.parent, 0))
                    place = place.parent

    def kinds(self, place: Place) -> set[str]:
        """What may stand at the place, once it exists."""
        found = {case.kind for view in self.views for case in cases(view.outcome.content(place))} - {"missing"}
        return found if all(view.complete for view in self.views) else found | {"opaque"}

    def before(self, condition: Condition) -> Iterator[str]:
        equality = condition.relation is Relation.IS and condition.value is not False
        for probe in probes(condition):
            if probe.place != PRINTED:
                yield from self._reach(probe.place)
                yield from self._measurable(probe, equality and probe is condition.quantity)
            if isinstance(probe.key, Anchors) and probe.key.before:
                yield f"{probe.key.before!r} in {probe.place.expression()}"
        if isinstance(condition.quantity, Product) and condition.quantity.divide:
            yield f"{phrases.quantity(condition.quantity.second).code} != 0"

    def _measurable(self, probe: Probe, equality: bool) -> Iterator[str]:
        others = {kind for kind in self.kinds(probe.place) if not applies(probe, kind)}
        harmless = equality and probe.measure in ("number", "equals") and others == {"None"}  # `==` is just false
        if probe.measure != "is" and not harmless:
            yield from self._narrow(
                probe.place, others, ("bool",) if probe.measure == "truth" else DOMAINS[probe.measure]
            )

    def _narrow(self, place: Place, others: set[str], families: Sequence[str]) -> Iterator[str]:
        if others == {"None"}:
            yield f"{place.expression()} is not None"
        elif others and place.step not in DERIVED:
            met = [each for each in families if each in map(family, self.kinds(place))] or families
            classes = ", ".join(_CLASSES[each] for each in met)
            yield f"isinstance({place.expression()}, {f'({classes})' if ',' in classes else classes})"

    def _reach(self, place: Place) -> Iterator[str]:
        if (parent := place.parent) is None:
            if place.step == "written" and "opaque" in self.kinds(place):
                yield from _existence(ast.parse(str(place.key), mode="eval").body)
            return
        yield from self._reach(parent)
        step, kinds = STEPS[place.step], self.kinds(parent)
        if place.step != "attribute":
            yield from self._narrow(parent, {kind for kind in kinds if family(kind) != step.family}, (step.family,))
        if place.step == "item":
            if self.lengths.get(parent, 0) > self.furthest[parent]:
                return
            place = parent.child("item", self.furthest[parent])
        if step.exists and (self._may_lack(parent, place) or (place.step == "attribute" and len(kinds) > 1)):
            yield step.exists.format(parent.expression(), place.key)

    def _may_lack(self, parent: Place, place: Place) -> bool:
        return "opaque" in self.kinds(place) or any(
            inner is MISSING
            for view in self.views
            for case in cases(view.outcome.content(parent))
            if family(case.kind) == STEPS[place.step].family
            for inner in cases(view.outcome.step(case, place))
        )
