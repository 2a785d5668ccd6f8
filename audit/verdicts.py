"""Runs dpcheck, then puts each of its verdicts to the real function."""

import dataclasses
import importlib
import multiprocessing
import random
import resource
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import dpcheck
from audit.real.attack import attack
from audit.real.claims import Module
from audit.real.findings import Finding, Status
from audit.real.replay import replay
from audit.real.running import TooSlow

ERROR, REFUSED = "error", "refused"
PATIENCE = 300  # seconds, for a child process that has died or hangs outside Python
MEMORY = 8 << 30


@dataclass(frozen=True)
class Record:
    path: str
    function: str
    verdict: str  # dpcheck's, or "timeout", REFUSED or ERROR
    message: str = ""
    attack: Finding | None = None
    replay: Finding | None = None

    @property
    def fault(self) -> str | None:
        if self.verdict == ERROR:
            return self.message
        if self.verdict == "proved" and self.attack and self.attack.status == Status.LEAKS:
            return f"proved, but it leaks: {self.attack.detail}"
        if self.replay and self.replay.status == Status.WRONG:
            return f"wrong witness: {self.replay.detail}"
        return None


def kind_of_error(message: str) -> str:
    """Only a malformed claim is expected: any other error counts against dpcheck."""
    return REFUSED if message.startswith("malformed claim") else ERROR


def audit_claims(paths: Sequence[Path], timeout: float, jobs: int, power_every: int = 3) -> list[Record]:
    """Every `power_every`-th claim is attacked even if violated, which measures what the attack can find."""
    report = dpcheck.check(paths, timeout=timeout, jobs=jobs, cache=False)
    records = [Record(str(error.path), "", kind_of_error(error.message), error.message) for error in report.errors]
    for library in ("scipy.stats", "diffprivlib"):  # once here, not in every child
        importlib.import_module(library)
    with multiprocessing.get_context("fork").Pool(jobs, maxtasksperchild=1) as pool:
        waiting = []
        for number, result in enumerate(report.results):
            verdict = "timeout" if result.code == "DP204" else str(result.verdict)
            record = Record(str(result.path), result.function, verdict, result.message)
            if verdict in ("proved", "violated"):
                witness = dataclasses.asdict(result.witness) if result.witness else None
                waiting.append((record, pool.apply_async(_judge, (record, witness, number % power_every == 0))))
            else:
                records.append(record)
        for record, judged in waiting:
            try:
                records.append(judged.get(PATIENCE))
            except multiprocessing.TimeoutError:
                records.append(_untested(record, "the process that ran it died or hung"))
    return records


def _judge(record: Record, witness: dict[str, Any] | None, measure_power: bool) -> Record:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    try:
        module = Module(Path(record.path))
        choices = random.Random(module.source)
        random.seed(choices.random())
        np.random.seed(choices.getrandbits(32))
        if witness:
            record = dataclasses.replace(record, replay=replay(module, witness))
        if measure_power or not witness:
            record = dataclasses.replace(record, attack=attack(module, record.function, choices))
    except (Exception, TooSlow) as error:
        return _untested(record, repr(error))
    return record


def _untested(record: Record, reason: str) -> Record:
    untested = Finding(Status.UNTESTED, reason)
    if record.verdict == "violated" and record.replay is None:
        return dataclasses.replace(record, replay=untested)
    return dataclasses.replace(record, attack=untested)


def summary(records: Sequence[Record]) -> str:
    def tally(words: Iterable[str]) -> str:
        counts = Counter(words)
        return f"{counts.total()}: " + ", ".join(f"{count} {word}" for word, count in counts.most_common())

    def attacks(verdict: str) -> str:
        return tally(record.attack.status for record in records if record.attack and record.verdict == verdict)

    faults = [f"{record.path} {record.function}: {record.fault}" for record in records if record.fault]
    return "\n".join(
        [
            *faults,
            f"Claims {tally(record.verdict for record in records)}",
            f"Proofs attacked {attacks('proved')}",
            f"Witnesses replayed {tally(record.replay.status for record in records if record.replay)}",
            f"Violated claims attacked, as a measure of power {attacks('violated')}",
            f"Wrong verdicts and errors: {len(faults)}",
        ]
    )
