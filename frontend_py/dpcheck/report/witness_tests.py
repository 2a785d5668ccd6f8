"""Witnesses as pytest modules that run the real function."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dpcheck.report import wording
from dpcheck.report.findings import Report
from dpcheck.report.terminal import plain
from dpcheck.results import Result, Witness
from dpcheck.testing import MOST_RUNS, runs_needed

HEADER = "# Written by `dpcheck --emit-test`."


@dataclass(frozen=True)
class WitnessTest:
    path: Path
    text: str
    function: str
    is_too_rare: bool


def witness_tests(report: Report, folder: Path) -> Iterator[WitnessTest]:
    """A file each, named for its function, so that a later run leaves the tests of mended leaks alone."""
    names: set[str] = set()
    for result in report.results:
        if result.witness is None or result.suppressed is not None:
            continue
        source = Path(result.path)
        words = [*(source.parts[-2:-1] if source.is_absolute() else source.parts[:-1]), source.stem, result.function]
        name = "test_dp_" + re.sub(r"[^0-9A-Za-z]", lambda found: _spelled(found[0]), "_".join(words))[-150:]
        while name.lower() in names:
            name += "_"
        names.add(name.lower())
        runs = runs_needed(result.witness)
        text = _module(result, result.witness, os.path.relpath(source, folder), runs)
        yield WitnessTest(folder / f"{name}.py", text, result.function, runs is None)


def _spelled(character: str) -> str:
    return "_" if character.isascii() else f"u{ord(character):x}"


def _module(result: Result, witness: Witness, source: str, runs: int | None) -> str:
    left, right = wording.chances(witness)
    comments = [f"{result.code} in {result.function}: {result.message}", f"Event: {wording.event(witness)}"]
    comments.append(f"Its probability was {left} for `left` and {right} for `right`.")
    arguments = {"left": witness.left, "right": witness.right, "event": witness.event}
    amounts = {"eps": witness.eps, "delta": witness.delta, "runs": runs or MOST_RUNS}
    reason = f"the event is too rare, or too close to the claim, for {MOST_RUNS:,} runs to show; rely on dpcheck here"
    lines = [
        HEADER,
        "#",  # the text below must not stand on line 2, where Python looks for an encoding
        *(f"# {plain(comment)}" for comment in comments),
        "",
        "from pathlib import Path",
        "",
        *([] if runs else ["import pytest", ""]),
        "from dpcheck.testing import assert_no_leak",
        "",
        "",
        *([] if runs else [f"@pytest.mark.skip(reason={reason!r})"]),
        "def test_keeps_its_privacy_claim():",
        "    assert_no_leak(",
        f"        Path(__file__).parent / {source.replace(os.sep, '/')!r},",
        *(f"        {name}={value!r}," for name, value in {**arguments, **amounts}.items()),
        "    )",
    ]
    return "\n".join(lines) + "\n"
