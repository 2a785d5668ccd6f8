"""One condition, as Python and in plain words. Neither includes the guards that make it safe to evaluate."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from crse.confirm.events import Condition, Product, Quantity, Relation, Remainder, Sum, probes_of
from crse.confirm.numbers import magnitude
from crse.ir.terms import Rational
from dpcheck.diagnosis.witnesses.contents import family
from dpcheck.diagnosis.witnesses.places import OUT, PRINTED, RAISED, Place, Probe
from dpcheck.diagnosis.witnesses.templates import Anchors


class Phrase(NamedTuple):
    code: str
    words: str


_TYPE_TESTS = {
    "None": Phrase("{0} is None", "None"),
    "nan": Phrase("(isinstance({0}, (float, np.floating)) and math.isnan({0}))", "nan"),
    "inf": Phrase("(isinstance({0}, (float, np.floating)) and {0} == math.inf)", "infinite"),
    "-inf": Phrase("(isinstance({0}, (float, np.floating)) and {0} == -math.inf)", "minus infinity"),
    "bool": Phrase("isinstance({0}, (bool, np.bool_))", "a bool"),
    "int": Phrase("(type({0}) is int or isinstance({0}, np.integer))", "an int"),
    "float": Phrase("isinstance({0}, (float, np.floating))", "a float"),
    "str": Phrase("isinstance({0}, str)", "a string"),
    "set": Phrase("isinstance({0}, (set, frozenset))", "a set"),
}
_DTYPES = {"int": "iu", "float": "f", "bool": "b", "str": "UO"}


def number(value: Rational) -> str:
    return str(value) if isinstance(value, int) and abs(value) < 10**16 else repr(float(value))


def quoted(code: str) -> str:
    return f"`{code}`"


def name_of(place: Place) -> str:
    named = {
        OUT: "the result",
        PRINTED: "the printed text",
        RAISED.child("arguments").child("item", 0): "the exception's message",
    }
    if place.parent and place.step in ("keys", "labels", "data"):
        return name_of(place.parent) if place.step == "data" else f"the {place.step} of {name_of(place.parent)}"
    return named.get(place) or quoted(place.expression("result"))


def _type_test(place: Place, kind: str) -> Phrase:
    value, (head, _, detail) = place.expression(), kind.partition(":")
    if kind in _TYPE_TESTS:
        return Phrase(_TYPE_TESTS[kind].code.format(value), _TYPE_TESTS[kind].words)
    if head == "ndarray":
        test = f"(isinstance({value}, np.ndarray) and {value}.dtype.kind in {_DTYPES.get(detail, '')!r})"
        return Phrase(test, f"an array of {detail}")
    name = detail.rpartition(".")[2] if family(kind) in ("exception", "object") else head
    return Phrase(f"type({value}).__name__ == {name!r}", f"a {quoted(name)}")


def truth(probe: Probe, holds: bool) -> Phrase:
    value, name, key = probe.place.expression(), name_of(probe.place), probe.key
    no = "" if holds else "not "
    if probe.measure == "truth":
        return Phrase(f"{no}{value}", f"{name} is {holds}")
    if probe.measure == "equals":
        return Phrase(f"{value} {'==' if holds else '!='} {key!r}", f"{name} is {no}{quoted(repr(key))}")
    if probe.measure == "contains" and not key:
        return Phrase(f"{value} {'!=' if holds else '=='} ''", f"{'something' if holds else 'nothing'} is printed")
    if probe.measure != "is":
        return Phrase(f"{key!r} {no}in {value}", f"{quoted(repr(key))} is {no}in {name}")
    test = _type_test(probe.place, str(key))
    code = f"{value} is {no}None" if key == "None" else f"{no}{test.code}"
    if probe.place == RAISED:
        return Phrase(code, f"the call {'raises' if holds else 'does not raise'} {test.words.removeprefix('a ')}")
    return Phrase(code, f"{name} is {no}{test.words}")


def quantity(measured: Quantity, out: str = "out") -> Phrase:
    """A number. In a sum, a truth counts as one."""
    if isinstance(measured, Sum | Product | Remainder):
        return Phrase(_formula(measured, out), quoted(_formula(measured, "result")))
    assert isinstance(measured, Probe)
    value, name = measured.place.expression(out), name_of(measured.place)
    if measured.measure == "number":
        return Phrase(value, name)
    if measured.measure == "length":
        return Phrase(f"len({value})", f"the length of {name}")
    if measured.measure == "count":
        return Phrase(
            f"{value}.count({measured.key!r})", f"the number of times that {quoted(repr(measured.key))} is printed"
        )
    if isinstance(measured.key, Anchors):
        before, after, grouped = measured.key
        value += f".partition({before!r})[2]" * bool(before) + f".partition({after!r})[0]" * bool(after)
        value += ".replace(',', '')" * grouped
        where = f"after {quoted(repr(before))} in" if before else "in"
        return Phrase(f"float({value})", f"the number {where} {name}")
    code = truth(measured, True).code
    return Phrase(f"int({code if out == 'out' else out.join(code.split('out', 1))})", quoted(code))


def _formula(measured: Sum | Product | Remainder, out: str) -> str:
    if isinstance(measured, Product):
        return (" / " if measured.divide else " * ").join(quantity(probe, out).code for probe in probes_of(measured))
    if isinstance(measured, Remainder):
        return f"{quantity(measured.probe, out).code} % {number(measured.modulus)}"
    text = ""
    for weight, summand in sorted(_summands(measured, out), key=lambda entry: entry[0] < 0):
        sign = " - " if weight < 0 else " + "
        text += f"{sign}{summand}" if abs(weight) == 1 else f"{sign}{number(magnitude(weight))} * {summand}"
    return text[3:] if text.startswith(" + ") else f"-{text[3:]}"


def _summands(total: Sum, out: str) -> list[tuple[Rational, str]]:
    """Neighbouring items with one weight are added up by `sum`."""

    def stretch(entry: tuple[int, tuple[Rational, object]]) -> object:
        position, (weight, probe) = entry
        assert isinstance(probe, Probe)
        place = probe.place
        if place.position is None or probe.measure not in ("number", "truth"):
            return position
        return weight, place.parent, place.position - position

    summands = []
    for _, run in itertools.groupby(enumerate(total.parts), stretch):
        entries = [entry for _, entry in run]
        weight, first = entries[0]
        assert isinstance(first, Probe)
        if len(entries) > 3 and first.place.parent and (start := first.place.position) is not None:
            summands.append(
                (weight, f"sum({first.place.parent.expression(out)}[{start or ''}:{start + len(entries)}])")
            )
        else:
            summands += [(weight, quantity(probe, out).code) for weight, probe in entries]
    return summands


def phrase(condition: Condition) -> Phrase:
    if isinstance(condition.value, bool):
        assert isinstance(condition.quantity, Probe)
        return truth(condition.quantity, condition.value)
    code, words = quantity(condition.quantity)
    value, radius = number(condition.value), number(condition.radius)
    offset = f" {'-' if condition.value > 0 else '+'} {number(magnitude(condition.value))}" * bool(condition.value)
    return {
        Relation.IS: Phrase(f"{code} == {value}", f"{words} is {value}"),
        Relation.AT_LEAST: Phrase(f"{code} >= {value}", f"{words} is at least {value}"),
        Relation.AT_MOST: Phrase(f"{code} <= {value}", f"{words} is at most {value}"),
        Relation.NEAR: Phrase(f"abs({code}{offset}) < {radius}", f"{words} is within {radius} of {value}"),
        Relation.FAR: Phrase(f"abs({code}{offset}) > {radius}", f"{words} is more than {radius} away from {value}"),
    }[condition.relation]
