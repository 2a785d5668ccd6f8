"""Turns outcomes into numbers, and picks the event that best tells two samples apart."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from audit.real.confidence import allowed
from audit.real.running import Outcome

WIDTH = 12
DIGITS = 7  # claims are about real numbers, so rounding error must not tell two calls apart
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
ADDRESS = re.compile(r" at 0x\w+")
QUANTILES = np.array([0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98])

Column = NDArray[np.float64]


class Sample:
    """Outcomes, each split into a form (its types, keys and words) and the numbers that fill the form."""

    def __init__(self, outcomes: Iterable[Outcome]) -> None:
        forms, rows = [], []
        for outcome in outcomes:
            numbers: list[float] = []
            forms.append(_form(outcome, numbers))
            last = numbers[-1] if numbers else math.nan
            rows.append([*numbers[: WIDTH - 1], *[math.nan] * (WIDTH - 1 - len(numbers)), last])
        self.forms = np.array(forms, dtype=object)
        self.numbers = np.round(np.clip(np.array(rows, float), -1e100, 1e100), DIGITS)

    def __len__(self) -> int:
        return len(self.forms)

    def having(self, form: str | None) -> Column:
        return np.asarray(self.numbers if form is None else self.numbers[self.forms == form])


def _form(value: Any, numbers: list[float]) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float | int):
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        numbers.append(max(-1e100, min(value, 1e100)))
        return type(value).__name__
    if isinstance(value, str):
        if not value:
            return "''"
        value = ADDRESS.sub("", value)
        numbers.extend(map(float, NUMBER.findall(value)))
        return repr(NUMBER.sub("#", value))
    if value is None:
        return "None"
    return f"{type(value).__name__}({','.join([_form(part, numbers) for part in _parts(value)])})"


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, np.ndarray):
        return [value.dtype.kind, value.tolist()]
    if isinstance(value, dict | pd.Series | pd.DataFrame):
        return value.items()
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, BaseException):
        return [str(value), value.__cause__, value.__context__, vars(value)]
    return vars(value).items() if type(value).__module__ == "audited" else [repr(value)]


@dataclass(frozen=True)
class Statistic:
    """The sum, or the least, of some of an outcome's numbers, each moved and scaled."""

    places: tuple[int, ...]
    weights: tuple[float, ...]
    centres: tuple[float, ...] | None = None  # given for the least

    def of(self, numbers: Column) -> Column:
        chosen = numbers[:, self.places]
        if self.centres is None:
            return np.asarray(np.round(chosen @ np.array(self.weights), DIGITS - 2))
        return np.asarray(((chosen - self.centres) * self.weights).min(axis=1))


@dataclass(frozen=True)
class Event:
    form: str | None
    statistic: Statistic
    low: float
    high: float

    def hits(self, sample: Sample) -> int:
        values = self.statistic.of(sample.having(self.form))
        return int(np.count_nonzero((values >= self.low) & (values <= self.high)))


def best_event(left: Sample, right: Sample, eps: float, delta: float) -> tuple[float, Event]:
    """The event whose count on the left most exceeds what the claim allows, with the excess in standard errors."""
    factor, slack = allowed(1, min(eps, 30), 0), delta * len(left)
    candidates = []
    common = [form for form, _ in Counter(left.forms).most_common(4)]
    for form in common + [None] * (len(common) > 1):
        mine, theirs = left.having(form), right.having(form)
        for statistic in _statistics(mine, theirs):
            a, b = (np.sort(values[~np.isnan(values)]) for values in (statistic.of(mine), statistic.of(theirs)))
            if not len(a):
                continue
            cuts = a[(QUANTILES * len(a)).astype(int)]
            far = np.full(len(cuts), np.inf)
            lows, highs = np.concatenate([cuts, -far, cuts]), np.concatenate([far, cuts, cuts])
            x, y = (np.searchsorted(v, highs, "right") - np.searchsorted(v, lows, "left") for v in (a, b))
            excess = (x - factor * y - slack) / np.sqrt(x + factor**2 * (y + 1))
            best = int(excess.argmax())
            candidates.append((float(excess[best]), Event(form, statistic, float(lows[best]), float(highs[best]))))
    return max(candidates, key=lambda candidate: candidate[0])


def _statistics(mine: Column, theirs: Column) -> Iterator[Statistic]:
    yield Statistic((), ())  # always 0: the event is the form alone
    places = tuple(int(i) for i in np.flatnonzero(~np.isnan(mine).any(axis=0)))
    yield from (Statistic((i,), (1,)) for i in places)
    if len(places) < 3:  # the last number is always there twice
        return
    places = places[:-1]
    for i in places[1:]:
        yield Statistic((i - 1, i), (1, -1))
        yield Statistic((i - 1, i), (1, 1))
    yield Statistic(places, tuple(3.0**-i for i in places))  # tells patterns of flags apart
    if len(theirs) and not np.isnan(theirs[:, places]).any():
        centres = np.median(mine[:, places], axis=0)
        gaps = (mine[:, places].mean(axis=0) - theirs[:, places].mean(axis=0)) / (mine[:, places].std(axis=0) + 1e-9)
        moved = np.flatnonzero(np.abs(gaps) >= np.abs(gaps).max() / 3)
        weights = np.sign(gaps) / (mine[:, places].std(axis=0) + 1e-9)
        chosen = tuple(places[i] for i in moved)
        yield Statistic(chosen, tuple(weights[moved].tolist()))
        yield Statistic(chosen, tuple(weights[moved].tolist()), tuple(centres[moved].tolist()))
