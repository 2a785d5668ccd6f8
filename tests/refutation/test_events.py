"""Every probe that the reader offers means in Python what the engine takes it to mean."""

import numpy as np
import pytest

from crse.confirm.cases import Cases
from crse.confirm.events import Condition, Relation
from crse.confirm.execution import Execution, Subject
from crse.confirm.sampling import Sampler
from crse.ir import build as b
from crse.ir.terms import Sort
from dpcheck.diagnosis.witnesses.events import EventWriter
from dpcheck.diagnosis.witnesses.reader import PythonReader
from harness import lowered
from refutation.replaying import chances

PRELUDE = """
import logging, warnings
from collections import Counter
from dataclasses import dataclass

LAST, LOG = None, []

@dataclass
class Report:
    value: float
    note: object

def coin():
    return np.random.laplace(0, 1) > 0

@dp(eps=1, private={"x": within(1)})
def f(x: int):
    global LAST
    y = x + np.random.laplace(0, 1)
"""
BODIES = [
    "return [v for v in (1, 2.5, None, 'a', y) if coin()]",
    "return None if coin() else (y, x) if coin() else {'k': y} if x else 'text' if coin() else [[x], []]",
    "d = {}\nfor k in ('a', 'b', 'a', x, (x, 'c')):\n    if coin():\n        d[k] = y if coin() else k\nreturn d",
    "return {k for k in (1, x, 'a', 1) if coin()}",
    "return Counter(k for k in ('a', 'b', 'a') if coin() or x)",
    "return Report(y, None if coin() else [x]) if coin() or x else None",
    "return [math.nan if coin() else math.inf if coin() else y, round(y) if x else y > 0]",
    "for k in range(3):\n    if coin() and x:\n        return\n    yield k, coin()",
    "if coin():\n    raise ValueError(f'got {y:.1f}, of {x}')\nif x:\n    raise KeyError(x)\nreturn y",
    "return f'n={x} about {y:.0f} of {y}' if coin() else f'{x / 4} is {x > 0}'",
    "print('n', x, [x, 'a', None], (y,))\nif coin():\n    print(f'y: {y:.2f}')\n    print('n', x)",
    "return f'${y * 5000:,.2f} or {y:.1%} or ({y:8.3f}) of {x * 1234:,d}, {round(y * 999):,} left'",
    "print(x, end='')\nprint(1)",
    "logging.warning('read %d rows', x)\nif coin():\n    warnings.warn(f'only {x} left')\nlogging.error(x)",
    "LAST = {'n': x, 'y': y}\nLOG.append(x)",
    "return np.array([[y, x], [1, 2]]) if coin() else np.zeros(x, dtype=int)",
    "return pd.Series({k: y for k in ('a', 'b') if coin() or x})",
    "return sorted([y, 0.5, np.random.laplace(0, 1)]), sorted('ab', key=lambda _: np.random.laplace(x, 1))",
]


@pytest.mark.parametrize("body", BODIES)
def test_probes_agree_with_python(body):
    source = PRELUDE + "".join(f"    {line}\n" for line in body.splitlines())
    subject = lowered(source, replayable=True)
    reader = PythonReader(subject.program, subject.call)
    engine, (symbol,) = Subject(subject.program, reader), reader.settable
    sides = [Execution(engine, {symbol: x}, Cases()) for x in (0, 1)]
    sampler, events = Sampler(engine.laws, 4000, (0,)), []
    for probe in dict.fromkeys(probe for side in sides for probe in side.view.probes()):
        readings = [side.reading(probe) for side in sides]
        if all(readings) and readings[0].value.sort is Sort.BOOL:
            events += [(Condition(probe, Relation.IS, truth),) for truth in (True, False)]
        elif all(readings):
            exact = all(reading.exact for reading in readings)
            events += [
                (Condition(probe, Relation.IS if exact else Relation.AT_LEAST, 1 if exact else b.const(0.3).data),)
            ]
            events += [(Condition(probe, Relation.AT_MOST, b.const(1.7).data),)]
    events += [first + second for first, second in zip(events, events[3:], strict=False)]
    written = [EventWriter(event, [side.view for side in sides]).write().code for event in events]
    telling = 0
    for side, call in zip(sides, reader.calls.write(*(side.values for side in sides)), strict=True):
        for event, code, (low, high) in zip(events, written, chances(source, call, written), strict=True):
            least, most = (
                np.mean(sampler(term)) for term in (side.surely(event), b.or_(side.possibly(event), side.lost))
            )
            assert least - 0.03 <= high and low <= most + 0.03, (call, code)
            telling += least > 0.1 and most - least < 0.01
    assert telling >= 1 or "end=''" in body
