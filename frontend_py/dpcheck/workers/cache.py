"""Outcomes on disk, valid while the tool, the task and every file that the task read stay the same."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import importlib.util
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dpcheck import results
from dpcheck.project.environments import ImportSettings
from dpcheck.project.sources import Sources
from dpcheck.workers.tasks import Found, Lowered, Outcome, Task

_RECORDS = {
    kind.__name__: kind
    for kind in (*vars(results).values(), Found, Lowered)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind)
}
_DEPENDENCIES = ("libcst", "numpy", "z3")
_KEPT_SECONDS = 30 * 24 * 3600


class Cache:
    """Any trouble with the folder or an entry is a miss, never an error."""

    def __init__(self, folder: Path, overlay: Mapping[Path, bytes]) -> None:
        self._folder = folder
        self._overlay = overlay
        self._tool = _tool_fingerprint()
        self._current: dict[tuple[str, ImportSettings], Sources] = {}  # remembers each answer for this run
        self._is_prepared = False

    def get(self, task: Task) -> Outcome | None:
        try:
            seal, _, body = self._entry(task).read_bytes().partition(b"\n")
        except OSError:
            return None
        if seal != self._seal(task, body):
            return None
        entry = json.loads(body)
        sources = self._current.setdefault((task.root, task.imports), task.sources(self._overlay))
        return Outcome(_decode(entry["items"])) if sources.agrees_with(entry["read"]) else None

    def put(self, task: Task, outcome: Outcome) -> None:
        if outcome.observations is None:
            return
        body = json.dumps({"read": outcome.observations, "items": outcome.items}, default=_encode).encode()
        entry = self._entry(task)
        draft = entry.with_suffix(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):
            self._prepare()
            draft.write_bytes(self._seal(task, body) + b"\n" + body)
            draft.replace(entry)

    def _entry(self, task: Task) -> Path:
        return self._folder / "entries" / hashlib.sha256(ascii(task).encode()).hexdigest()[:32]

    def _seal(self, task: Task, body: bytes) -> bytes:
        """Fails for a damaged entry, and for one that another installation or version wrote."""
        return hashlib.sha256(self._tool + ascii(task).encode() + body).hexdigest().encode()

    def _prepare(self) -> None:
        if self._is_prepared:
            return
        self._is_prepared = True
        entries = self._folder / "entries"
        entries.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError), open(entries / ".gitignore", "x") as ignore:
            ignore.write("*\n")
        for entry in entries.glob("[0-9a-f]" * 32 + "*"):
            if entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                entry.unlink()


def _tool_fingerprint() -> bytes:
    """Covers dpcheck's own files rather than its version number, which an install from git leaves unchanged."""
    parts: list[object] = [sys.version]
    for package in ("crse", "dpcheck", *_DEPENDENCIES):
        spec = importlib.util.find_spec(package)
        if spec is None or spec.origin is None:
            continue
        folder = os.path.dirname(spec.origin)
        if package in _DEPENDENCIES:
            parts += sorted(name for name in os.listdir(os.path.dirname(folder)) if name.startswith(package))
        for file in [spec.origin] if package in _DEPENDENCIES else sorted(_modules_below(folder)):
            status = os.stat(file)
            parts.append((file, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(ascii(parts).encode()).digest()


def _modules_below(folder: str) -> Iterator[str]:
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__"]
        yield from (os.path.join(parent, name) for name in files if name.endswith(".py"))


def _encode(record: Any) -> dict[str, Any]:
    return {"record": type(record).__name__, **vars(record)}


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    fields = {name: results.Verdict(part) if name == "verdict" else _decode(part) for name, part in value.items()}
    return _RECORDS[fields.pop("record")](**fields)
