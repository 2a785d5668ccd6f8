"""Audits mutated and generated mechanisms in batches, keeping a journal so that a run can be resumed."""

import dataclasses
import itertools
import json
import random
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from audit.generate.grammar import mechanism
from audit.generate.mutants import mutate, originals
from audit.real.findings import Finding, Status
from audit.verdicts import Record, audit_claims

CORPUS = Path(__file__).parent.parent / "corpus"
BATCH = 100


def audit_mechanisms(folder: Path, count: int, seed: int, timeout: float, jobs: int) -> list[Record]:
    """Each program gets a folder of its own below `folder`. Those in the journal are not checked again."""
    folder = folder.resolve() / f"seed-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    journal = folder / "journal.jsonl"
    records = _read(journal)
    done = {Path(record.path).resolve().parent.name for record in records}
    waiting = []
    for number, (source, home) in enumerate(itertools.islice(_programs(seed), count)):
        if f"{number:05}" not in done:
            waiting.append(_write(folder / f"{number:05}", source, home))
    for start in range(0, len(waiting), BATCH):
        records += audit_claims(waiting[start : start + BATCH], timeout, jobs)
        draft = journal.with_suffix(".new")
        draft.write_text("".join(json.dumps(dataclasses.asdict(record)) + "\n" for record in records))
        draft.replace(journal)
        print(f"{len(records)} of {count}, {sum(bool(r.fault) for r in records)} faults", file=sys.stderr)
    return records


def _programs(seed: int) -> Iterator[tuple[str, Path | None]]:
    """Distinct programs, mutated and generated in turn, with the folder that a mutant's imports need."""
    choices, private, seen = random.Random(seed), originals(CORPUS), set()
    for mutated in itertools.cycle((True, False)):
        original = choices.choice(private)
        source = mutate(original, choices) if mutated else mechanism(choices)
        if source not in seen:
            seen.add(source)
            yield source, original.path.parent if mutated else None


def _write(folder: Path, source: str, home: Path | None) -> Path:
    folder.mkdir(exist_ok=True)
    (folder / "pyproject.toml").write_text("[tool.dpcheck]\n")  # makes the folder a project by itself
    for neighbour in home.iterdir() if home else ():
        if f"import {neighbour.stem}" in source or f"from {neighbour.stem} " in source:
            if neighbour.is_dir():
                shutil.copytree(neighbour, folder / neighbour.name, dirs_exist_ok=True)
            else:
                shutil.copy(neighbour, folder)
    path = folder / "mechanism.py"
    path.write_text(source, encoding="utf-8")
    return path


def _read(journal: Path) -> list[Record]:
    records = []
    for line in journal.read_text().splitlines() if journal.exists() else ():
        fields = json.loads(line)
        for name in ("attack", "replay"):
            fields[name] = fields[name] and Finding(Status(fields[name][0]), fields[name][1])
        records.append(Record(**fields))
    return records
