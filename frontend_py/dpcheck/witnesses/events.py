"""Writes an event as one Python expression that raises on no run of either call, and as a sentence."""

from __future__ import annotations

import builtins
import itertools
from collections.abc import Callable, Iterator, Sequence

from crse.witness.events import Condition, Event, Product, Relation, probes_of
from dpcheck.witnesses import phrases
from dpcheck.witnesses.calls import listed
from dpcheck.witnesses.contents import MISSING, cases, family
from dpcheck.witnesses.measuring import applies
from dpcheck.witnesses.phrases import Phrase
from dpcheck.witnesses.places import DOMAINS, OUT, PRINTED, RAISED, STEPS, Place, Probe
from dpcheck.witnesses.reader import PythonView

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
_SCALARS = ("number", "string", "None", "missing")


class EventWriter:
    """A guard is left out when the shapes of both runs show that it always holds."""

    def __init__(self, event: Event, views: Sequence[PythonView]) -> None:
        self.event, self.views = event, views
        self.probes = [p for c in event for p in probes_of(c.quantity) if isinstance(p, Probe)]
        self.lengths = {
            c.quantity.place: c.value
            for c in event
            if isinstance(c.quantity, Probe) and c.quantity.measure == "length" and c.relation is Relation.IS
        }

    def write(self) -> Phrase:
        code: list[str] = []
        words: list[str] = []
        ordered = sorted(
            self.event, key=lambda c: not (isinstance(c.quantity, Probe) and c.quantity.measure == "length")
        )
        stretches = [list(run) for _, run in itertools.groupby(ordered, self._stretch(ordered))]
        whole = [parent for run in stretches if (parent := self._covers(run))]
        for run in stretches:
            if isinstance(probe := run[0].quantity, Probe) and probe.measure == "length" and probe.place in whole:
                code += self._guards(probe)
                continue
            joined = self._joined(run)
            for condition in run:
                guards = [guard for probe in probes_of(condition.quantity) for guard in self._guards(probe)]
                if isinstance(condition.quantity, Product) and condition.quantity.divide:
                    guards.append(f"{phrases.quantity(condition.quantity.second).code} != 0")
                phrase = self._phrase(condition)
                code += guards if joined else [*guards, phrase.code]
                words += [] if joined else [phrase.words]
            code += [joined.code] if joined else []
            words += [joined.words] if joined else []
        sentence = " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
        return Phrase(" and ".join(dict.fromkeys(code)), sentence)

    def kinds(self, place: Place) -> set[str]:
        found = {case.kind for view in self.views for case in cases(view.outcome.content(place))}
        unlisted = place.root.step == "written" or not all(view.complete for view in self.views)
        return found | {"opaque"} if unlisted else found

    def _phrase(self, condition: Condition) -> Phrase:
        phrase, probe = phrases.phrase(condition), condition.quantity
        if not isinstance(probe, Probe) or probe.measure != "is" or not condition.value:
            return phrase
        kinds, value = self.kinds(probe.place) - {"missing"}, probe.place.expression()
        name = str(probe.key).removeprefix("exception:")
        if probe.place == RAISED and kinds - {"opaque"} <= {probe.key, "None"}:
            # The library may raise a subclass of what its model names.
            return phrase._replace(
                code=f"isinstance(raised, {name})" if hasattr(builtins, name) else "raised is not None"
            )
        if probe.key == "nan" and {family(kind) for kind in kinds} == {"number"}:
            return phrase._replace(code=f"math.isnan({value})")
        return phrase

    def _guards(self, probe: object) -> Iterator[str]:
        assert isinstance(probe, Probe)
        if probe.place != PRINTED:
            yield from self._reach(probe.place)
            if probe.measure != "is":
                others = {kind for kind in self.kinds(probe.place) if not applies(probe, kind)}
                yield from self._narrow(
                    probe.place, others, ("bool",) if probe.measure == "truth" else DOMAINS[probe.measure]
                )
        if probe.measure == "parsed" and isinstance(probe.key, tuple) and probe.key[0]:
            yield f"{probe.key[0]!r} in {probe.place.expression()}"

    def _narrow(self, place: Place, others: set[str], families: Sequence[str]) -> Iterator[str]:
        others, value = others - {"missing"}, place.expression()
        if others == {"None"}:
            yield f"{value} is not None"
        elif others and place.step not in ("keys", "labels", "data", "column", "arguments"):
            classes = ", ".join(
                _CLASSES[each]
                for each in families
                if each != "Series" or len(families) == 1 or "Series" in self.kinds(place)
            )
            yield f"isinstance({value}, {f'({classes})' if ',' in classes else classes})"

    def _reach(self, place: Place) -> Iterator[str]:
        """The guards under which the place exists."""
        if (parent := place.parent) is None:
            return
        yield from self._reach(parent)
        step, kinds = STEPS[place.step], self.kinds(parent)
        if place.step != "attribute":
            yield from self._narrow(parent, {kind for kind in kinds if family(kind) != step.family}, (step.family,))
        key = place.key
        if place.step == "item":
            key = max(
                x.key for probe in self.probes for x in _path(probe.place) if x.parent == parent and x.step == "item"
            )  # type: ignore[type-var]
            if self.lengths.get(parent, -1) > key:  # type: ignore[operator]
                return
            place = parent.child("item", key)
        if step.exists and ((place.step == "attribute" and len(kinds) > 1) or self._may_lack(place)):
            yield step.exists.format(parent.expression(), key)

    def _may_lack(self, place: Place) -> bool:
        assert place.parent
        wanted = STEPS[place.step].family
        return "opaque" in self.kinds(place) or any(
            inner is MISSING
            for view in self.views
            for case in cases(view.outcome.content(place.parent))
            if family(case.kind) == wanted
            for inner in cases(view.outcome.step(case, place))
        )

    def _constant(self, condition: Condition) -> str | None:
        """The value at which the condition fixes an item of a list, if `==` on the list tests just that."""
        probe = condition.quantity
        if not isinstance(probe, Probe) or probe.place.step != "item" or not probe.place.parent:
            return None
        kinds = self.kinds(probe.place) - {"missing"}
        if condition.relation is not Relation.IS or self.kinds(probe.place.parent) - {"None", "missing"} != {"list"}:
            return None
        if probe.measure in ("truth", "number") and all(applies(probe, kind) for kind in kinds):
            return repr(condition.value)
        if condition.value is True and all(family(kind) in _SCALARS for kind in kinds):
            return {"equals": repr(probe.key), "is": "None" if probe.key == "None" else None}.get(probe.measure)
        return None

    def _stretch(self, ordered: Sequence[Condition]) -> Callable[[Condition], object]:
        positions = {condition: position for position, condition in enumerate(ordered)}

        def key(condition: Condition) -> object:
            probe = condition.quantity
            if (
                self._constant(condition) is None
                or not isinstance(probe, Probe)
                or not isinstance(probe.place.key, int)
            ):
                return condition
            return probe.place.parent, probe.place.key - positions[condition]

        return key

    def _covers(self, run: Sequence[Condition]) -> Place | None:
        """The list, if the conditions fix all of it."""
        probe = run[0].quantity
        if not isinstance(probe, Probe) or self._constant(run[0]) is None or probe.place.key or not probe.place.parent:
            return None
        parent = probe.place.parent
        sizes = (
            {
                view.outcome.items(case).length().data
                for view in self.views
                for case in cases(view.outcome.content(parent))
                if case.kind == "list"
            }
            if parent not in self.lengths
            else {self.lengths[parent]}
        )
        return parent if sizes == {len(run)} and len(run) > 1 else None

    def _joined(self, run: Sequence[Condition]) -> Phrase | None:
        """Constant items in a row, as one comparison."""
        probe, whole = run[0].quantity, self._covers(run)
        if not isinstance(probe, Probe) or not probe.place.parent or not isinstance(start := probe.place.key, int):
            return None
        if not whole and len(run) < 3:
            return None
        parent, values = probe.place.parent, listed([str(self._constant(condition)) for condition in run])
        part = "" if whole else f"[{start or ''}:{start + len(run)}]"
        name = "the result" if whole == OUT else phrases.quoted(parent.expression("result") + part)
        return Phrase(f"{parent.expression()}{part} == {values}", f"{name} is {phrases.quoted(values)}")


def _path(place: Place | None) -> Iterator[Place]:
    while place is not None:
        yield place
        place = place.parent
