"""Tells the engine what a Python caller can measure after a run."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Iterator, Sequence

from crse.confirm.events import Reading
from crse.ir.program import Channel, Observe, Program
from crse.ir.shapes import Shape
from crse.semantics import Run, Values
from dpcheck.diagnosis.witnesses import measuring, templates
from dpcheck.diagnosis.witnesses.calls import Calls, Unwritable
from dpcheck.diagnosis.witnesses.contents import NUMBERS, Plain, cases, family, literals, pairs, parts
from dpcheck.diagnosis.witnesses.outcome import Outcome
from dpcheck.diagnosis.witnesses.places import DERIVED, OUT, PRINTED, RAISED, Place, Probe

MOST_PLACES = 400
MOST_KEYS = 48
UNALIGNED_POSITIONS = 2


class PythonReader:
    def __init__(self, program: Program, call: Shape) -> None:
        self.calls = Calls(program, call)
        self.settable = self.calls.settable

    def view(self, run: Run, complete: bool) -> PythonView:
        return PythonView(run, complete)

    def can_call(self, left: Values, right: Values) -> bool:
        try:
            return bool(self.calls.write(left, right))
        except Unwritable:
            return False


class PythonView:
    def __init__(self, run: Run, complete: bool) -> None:
        self.outcome, self.complete = Outcome(run), complete
        self._probes: list[Probe] | None = None

    def read(self, probe: Hashable) -> Reading | None:
        assert isinstance(probe, Probe)
        return measuring.read(self.outcome, probe, self.complete)

    def sources(self, probe: Hashable) -> Sequence[Observe]:
        assert isinstance(probe, Probe)
        return self.outcome.observations(probe.place)

    def probes(self) -> Sequence[Probe]:
        if self._probes is None:
            observations = self.outcome.run.observations
            names = dict.fromkeys(seen.name for seen in observations if seen.channel is Channel.WRITE and seen.name)
            raises = any(seen.channel is Channel.RAISE for seen in observations)
            pending = collections.deque([*[RAISED] * raises, OUT, *(Place("written", name) for name in names)])
            found: list[Probe] = []
            for _ in range(MOST_PLACES):
                for each in self._explore(pending.popleft()) if pending else ():
                    if isinstance(each, Probe):
                        found.append(each)
                    else:
                        pending.append(each)
            found += self._text(PRINTED, [text for line in self.outcome.lines() for _, text in line])
            found += [Probe(PRINTED, "contains", "")] * bool(self.outcome.lines())
            # Values come first: they say more than a type does, and rest less on the frontend's knowledge of types.
            self._probes = sorted(dict.fromkeys(found), key=_is_about_type)
        return self._probes

    def _explore(self, place: Place) -> Iterator[Probe | Place]:
        found = [case for case in cases(self.outcome.content(place)) if family(case.kind) not in ("missing", "opaque")]
        kinds = dict.fromkeys("str" if case.kind == "text" else case.kind for case in found)
        if place.step not in DERIVED:
            yield from (Probe(place, "is", kind) for kind in kinds if place != RAISED or kind != "None")
        if numbers := [kind for kind in kinds if kind in NUMBERS[:3]]:
            yield Probe(place, "truth" if numbers == ["bool"] else "number")
        for case in found:
            yield from self._inside(place, case)

    def _inside(self, place: Place, case: Plain) -> Iterator[Probe | Place]:
        # What earlier runs left in a written place would be counted too.
        fresh = place.root.step != "written" and place.step != "arguments"
        match family(case.kind):
            case "string":
                written = [text for _, text in templates.written(case)]
                whole = [text[0] for text in written if len(text) == 1 and isinstance(text[0], str)]
                yield from (Probe(place, "equals", text) for text in [*whole, *literals(case)][:MOST_KEYS])
                yield from self._text(
                    place, [text for text in written if any(isinstance(x, templates.Hole) for x in text)]
                )
            case "sequence":
                items = self.outcome.items(case)
                if fresh and (place.step == "labels" or not items.aligned):
                    yield from _members(place, [item.value for item in items.items])
                yield from [Probe(place, "length")] * fresh
                count = len(items.items) if items.aligned else min(len(items.items), UNALIGNED_POSITIONS)
                if place.root.step == "written" and case.kind == "list":
                    count = 0
                yield from (place.child("item", position) for position in range(count))
                yield from [place.child("last")] * (count < len(items.items))
            case "set" if fresh:
                yield from (*_members(place, [item.value for item in parts(case)]), Probe(place, "length"))
            case "mapping":
                keys = _members(place, [key for _, key, _ in pairs(case)])
                yield from (place.child("value", member.key) for member in keys)
                yield from (*keys, Probe(place, "length")) if fresh else ()
                yield from [place.child("keys")] * (fresh and len(parts(case)) > 1)
            case "Series":
                yield from (place.child("labels"), place.child("data"))
            case "DataFrame" | "object":
                step = "column" if case.kind == "DataFrame" else "attribute"
                names = [name for _, key, _ in pairs(case) for name in literals(key)]
                yield from (place.child(step, name) for name in names if step == "column" or str(name).isidentifier())
            case "exception":
                yield place.child("arguments")

    def _text(self, place: Place, written: Sequence[templates.Template]) -> Iterator[Probe]:
        needles = collections.Counter(needle for text in written for needle in templates.needles(text))
        for needle, count in list(needles.items())[:MOST_KEYS]:
            yield Probe(place, "contains", needle)
            if count > 1 and place == PRINTED:
                yield Probe(place, "count", needle)
        yield from (Probe(place, "parsed", anchor) for text in written[:8] for anchor in templates.anchors(text))


def _members(place: Place, values: Sequence[Shape]) -> list[Probe]:
    found = list(dict.fromkeys(value for shape in values for value in literals(shape)))
    return [
        Probe(place, "has", value) for value in found[: MOST_KEYS // 2] + found[MOST_KEYS // 2 :][-MOST_KEYS // 2 :]
    ]


def _is_about_type(probe: Probe) -> bool:
    plain = probe.key in ("None", "nan", "inf", "-inf") or probe.place == RAISED
    return probe.measure == "is" and not plain
