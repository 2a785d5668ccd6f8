"""Writes an event as one Python expression and as a sentence. Conditions of one form in a row are said once."""

from __future__ import annotations

import builtins
import itertools
from collections.abc import Hashable, Sequence

from crse.confirm.events import Condition, Event, Relation
from dpcheck.diagnosis.witnesses import phrases
from dpcheck.diagnosis.witnesses.calls import listed
from dpcheck.diagnosis.witnesses.contents import cases, family
from dpcheck.diagnosis.witnesses.guards import Guards, probes
from dpcheck.diagnosis.witnesses.measuring import applies
from dpcheck.diagnosis.witnesses.phrases import Phrase, quoted
from dpcheck.diagnosis.witnesses.places import RAISED, Place, Probe
from dpcheck.diagnosis.witnesses.reader import PythonView

SHORTEST_RUN = 3
_EXTREMES = {Relation.AT_LEAST: ("min", ">=", "at least"), Relation.AT_MOST: ("max", "<=", "at most")}


class EventWriter:
    def __init__(self, event: Event, views: Sequence[PythonView]) -> None:
        self.event, self.views, self.guards = event, views, Guards(event, views)

    def write(self) -> Phrase:
        # Lengths go first, because they stand in for the guards of the items.
        ordered = sorted(self.event, key=lambda each: (self._length_of(each) is None, self._absence(each)))
        forms = itertools.groupby(enumerate(ordered), lambda entry: self._form(*entry))
        runs = [[condition for _, condition in run] for _, run in forms]
        spelled_out = [place for run in runs if self._constant(run[0]) and (place := self._whole(run))]
        code: list[str] = []
        words: list[str] = []
        for run in runs:
            joined = self._joined(run)
            for condition in run:
                code += self.guards.before(condition)
                if not joined and self._length_of(condition) not in spelled_out:
                    phrase = self._phrase(condition)
                    code, words = [*code, phrase.code], [*words, phrase.words]
            if joined:
                code, words = [*code, joined.code], [*words, joined.words]
        return Phrase(" and ".join(dict.fromkeys(code)), _enumerated(words))

    def _length_of(self, condition: Condition) -> Place | None:
        probe = condition.quantity
        fixes = isinstance(probe, Probe) and probe.measure == "length" and condition.relation is Relation.IS
        return probes(condition)[0].place if fixes else None

    def _absence(self, condition: Condition) -> bool:
        return probes(condition)[0].measure == "has" and condition.value is False

    def _form(self, position: int, condition: Condition) -> Hashable:
        """Equal for neighbouring conditions that can be said together."""
        probe = condition.quantity
        if isinstance(probe, Probe) and probe.measure == "has":
            return probe.place, condition.value
        if isinstance(probe, Probe) and probe.place.position is not None:
            stretch = probe.place.parent, probe.place.position - position
            if self._constant(condition):
                return stretch
            if probe.measure == "number" and condition.relation in _EXTREMES:
                return stretch, condition.relation, condition.value
        return position

    def _constant(self, condition: Condition) -> str | None:
        """The value at which the condition fixes an item of a list, if `==` on the list tests just that."""
        probe = condition.quantity
        if not isinstance(probe, Probe) or probe.place.position is None or condition.relation is not Relation.IS:
            return None
        kinds = self.guards.kinds(probe.place)
        if not probe.place.parent or self.guards.kinds(probe.place.parent) - {"None"} != {"list"}:
            return None
        if probe.measure in ("truth", "number") and all(applies(probe, kind) for kind in kinds):
            return repr(condition.value)
        if condition.value is True and all(family(kind) in ("number", "string", "None") for kind in kinds):
            return {"equals": repr(probe.key), "is": "None" if probe.key == "None" else None}.get(probe.measure)
        return None

    def _whole(self, run: Sequence[Condition]) -> Place | None:
        """The sequence, if the run speaks of all its items."""
        place = probes(run[0])[0].place
        if place.position != 0 or place.parent is None or len(run) < 2:
            return None
        if place.parent in self.guards.lengths:
            return place.parent if self.guards.lengths[place.parent] == len(run) else None
        outcomes = [view.outcome for view in self.views]
        found = [(each, case) for each in outcomes for case in cases(each.content(place.parent)) if case.kind != "None"]
        sizes = {each.items(case).length().data for each, case in found}
        return place.parent if sizes == {len(run)} else None

    def _joined(self, run: Sequence[Condition]) -> Phrase | None:
        first, probe = run[0], probes(run[0])[0]
        if len(run) < SHORTEST_RUN and not (self._constant(first) and self._whole(run)):
            return None
        if probe.measure == "has":
            keys = [repr(probes(condition)[0].key) for condition in run]
            test = f"(key in {probe.place.expression()} for key in [{', '.join(keys)}])"
            said = f"{_enumerated(list(map(quoted, keys)))} are {'' if first.value else 'not '}in"
            return Phrase(f"all{test}" if first.value else f"not any{test}", f"{said} {phrases.name_of(probe.place)}")
        parent, start = probe.place.parent, probe.place.position
        assert parent is not None and start is not None
        part = "" if self._whole(run) else f"[{start or ''}:{start + len(run)}]"
        code, name = (
            parent.expression() + part,
            quoted(parent.expression("result") + part) if part else phrases.name_of(parent),
        )
        if self._constant(first):
            values = listed([str(self._constant(condition)) for condition in run])
            return Phrase(f"{code} == {values}", f"{name} is {quoted(values)}")
        (extreme, sign, said), value = _EXTREMES[first.relation], phrases.number(first.value)
        return Phrase(f"np.{extreme}({code}) {sign} {value}", f"every item of {name} is {said} {value}")

    def _phrase(self, condition: Condition) -> Phrase:
        """Type tests are shortened where the other kinds allow it."""
        phrase, probe = phrases.phrase(condition), condition.quantity
        if not isinstance(probe, Probe) or probe.measure != "is" or not condition.value:
            return phrase
        kinds, name = self.guards.kinds(probe.place), str(probe.key).removeprefix("exception:")
        if probe.place == RAISED and kinds <= {probe.key, "None"}:
            # A library may raise a subclass of what its model names.
            return phrase._replace(
                code=f"isinstance(raised, {name})" if hasattr(builtins, name) else "raised is not None"
            )
        if probe.key == "nan" and set(map(family, kinds)) == {"number"}:
            return phrase._replace(code=f"math.isnan({probe.place.expression()})")
        return phrase


def _enumerated(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
