"""Witnesses in Python's terms: the engine finds and confirms them, and this package reads results and writes calls."""

from __future__ import annotations

import decimal
import re
from dataclasses import dataclass

from crse.confirm.check import Confirmed, violates
from crse.ir.program import Channel
from dpcheck.diagnosis.witnesses.charts import outcomes
from dpcheck.diagnosis.witnesses.events import EventWriter
from dpcheck.diagnosis.witnesses.reader import PythonReader, PythonView
from dpcheck.results import Witness


@dataclass(frozen=True)
class Refutation:
    witness: Witness
    confirmed: Confirmed


def refutation_of(confirmed: Confirmed, reader: PythonReader) -> Refutation:
    """The witness as two calls and an event. The checker has made sure that the calls can be written."""
    written = (seen.name for seen in confirmed.observations if seen.channel is Channel.WRITE)
    names = {re.split(r"[.\[]", name)[0] for name in written}
    left, right = reader.calls.write(confirmed.pair.left, confirmed.pair.right, names)
    views = [side.view for side in (confirmed.left, confirmed.right) if isinstance(side.view, PythonView)]
    event, description = EventWriter(confirmed.event, views).write()
    claim = confirmed.eps, confirmed.delta
    witness = Witness(
        left, right, event, *claim, *_shortened(confirmed), confirmed.method, description, outcomes(confirmed)
    )
    return Refutation(witness, confirmed)


def _shortened(confirmed: Confirmed) -> tuple[float, float]:
    """Both bounds, rounded outwards to as few digits as still show the violation."""
    for digits in range(4, 13):
        p_left = float(decimal.Context(digits, decimal.ROUND_FLOOR).create_decimal(confirmed.p_left))
        p_right = float(decimal.Context(digits, decimal.ROUND_CEILING).create_decimal(confirmed.p_right))
        if violates(p_left, p_right, confirmed.eps, confirmed.delta):
            return p_left, p_right
    return confirmed.p_left, confirmed.p_right
