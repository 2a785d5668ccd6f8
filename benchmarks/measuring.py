"""Timing whole processes."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

DPCHECK = str(Path(sys.executable).with_name("dpcheck"))
FLOOR = (sys.executable, "-c", "import libcst, z3")


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak of the largest process, if it was watched
    output: str

    @property
    def verdicts(self) -> list[str]:
        return [result["verdict"] for result in json.loads(self.output)["results"]]


@dataclass(frozen=True)
class Bench:
    scratch: Path
    repeats: int
    size: int  # the smaller of the two in a scaling run

    def project(self, name: str, files: dict[str, str]) -> Path:
        folder = self.scratch / name
        for path, text in {"pyproject.toml": "", **files}.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
        return folder

    def floor(self) -> float:
        return statistics.median(measure(FLOOR, self.scratch).seconds for _ in range(self.repeats))

    def in_floors(self, command: tuple[str, ...], folder: Path) -> tuple[float, Run]:
        """Alternates with F, so that a change in the machine's load falls on both. A first run warms up."""
        last = measure(command, folder)
        floors, times = [], []
        for _ in range(self.repeats):
            floors.append(measure(FLOOR, self.scratch).seconds)
            last = measure(command, folder)
            times.append(last.seconds)
        return statistics.median(times) / statistics.median(floors), last


def dpcheck(*arguments: str) -> tuple[str, ...]:
    return DPCHECK, "--format", "json", *arguments


def measure(command: tuple[str, ...], folder: Path, cores: int = 2, watch_memory: bool = False) -> Run:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    peaks, finished = [0.0], threading.Event()
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.PIPE, text=True)
        os.sched_setaffinity(process.pid, allowed)

        def watch() -> None:
            while not finished.wait(0.02):
                peaks.append(_peak_megabytes(str(process.pid)))

        if watch_memory:
            threading.Thread(target=watch, daemon=True).start()
        _, complaints = process.communicate()
        seconds = time.perf_counter() - start
        finished.set()
        if process.returncode not in ((0, 1) if command[0] == DPCHECK else (0,)):
            sys.exit(f"{' '.join(command)} failed:\n{complaints}")
        output.seek(0)
        return Run(seconds, max(peaks), output.read())


def _peak_megabytes(pid: str) -> float:
    """Of a process and its descendants, which the operating system's own accounting loses once they are killed."""
    try:
        own = int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
        children = [
            child for file in Path(f"/proc/{pid}/task").glob("*/children") for child in file.read_text().split()
        ]
    except (OSError, IndexError):  # it has just ended
        return 0.0
    return max([own, *map(_peak_megabytes, children)])
