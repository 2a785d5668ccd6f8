"""Runs generated programs in CPython and as IR, and shrinks each one on which the two disagree."""

import ast
import importlib
import sys
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from audit.generate.programs import program
from audit.real.running import TooSlow, time_limit

TESTS = Path(__file__).parent.parent / "tests"
CLAIM = 'dp(eps=1, private={"n": anything()})'
TRIALS = 8
SECONDS = 1.5


@dataclass
class Comparison:
    programs: Counter[str] = field(default_factory=Counter)
    runs: int = 0
    faults: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        counts = ", ".join(f"{count} {word}" for word, count in self.programs.most_common())
        return f"{self.programs.total()} programs, {self.runs} runs compared: {counts}"


def compare(seeds: Iterable[int]) -> Comparison:
    """Prints each fault as soon as it is shrunk."""
    comparison = Comparison()
    for seed in seeds:
        source = program(seed)
        try:
            runs = _runs_compared(source)
        except TooSlow:
            comparison.programs["too slow"] += 1
        except Exception as error:
            comparison.programs["faulty"] += 1
            source, error = _shrink(source, error)
            place = traceback.extract_tb(error.__traceback__)[-1]
            comparison.faults.append(
                f"seed {seed}: {type(error).__name__} at {Path(place.filename).name}:{place.lineno}: {error}\n"
                + source[source.index("def f(") :]
            )
            print(comparison.faults[-1], flush=True)
        else:
            comparison.programs["agree" if runs else "not modelled"] += 1
            comparison.runs += runs
    return comparison


def _runs_compared(source: str) -> int:
    if str(TESTS) not in sys.path:  # the comparison itself is the test suite's, which checks each model with it
        sys.path.append(str(TESTS))
    agrees = importlib.import_module("harness").agrees
    with time_limit(SECONDS):
        return int(agrees(source, CLAIM, trials=TRIALS, at_least=0))


def _shrink(source: str, error: Exception) -> tuple[str, Exception]:
    for smaller in _smaller(source):
        try:
            _runs_compared(smaller)
        except TooSlow:
            continue
        except Exception as other:
            if type(other) is type(error):
                return _shrink(smaller, other)
    return source, error


def _smaller(source: str) -> Iterator[str]:
    """The program with one generated statement removed, or replaced by its body."""
    tree = ast.parse(source)
    function = tree.body[-1]
    assert isinstance(function, ast.FunctionDef)
    start = 1 + next(place for place, node in enumerate(function.body) if isinstance(node, ast.FunctionDef))
    start += "u = w = " in source
    blocks = [(function.body, range(start, len(function.body) - 1))]
    for node in (inner for statement in function.body[start:] for inner in ast.walk(statement)):
        for name in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, name, None), list):
                blocks.append((block, range(len(block))))
    for block, places in blocks:
        whole = list(block)
        for place in places:
            if "fuel" in ast.unparse(whole[place]).partition(" ")[0]:
                continue
            for replacement in ([], getattr(whole[place], "body", [])):
                block[:] = whole[:place] + replacement + whole[place + 1 :] or [ast.Pass()]
                text = ast.unparse(tree) + "\n"
                block[:] = whole
                if text != ast.unparse(tree) + "\n" and _compiles(text):
                    yield text


def _compiles(source: str) -> bool:
    try:
        compile(source, "<program>", "exec")
    except SyntaxError:  # a `break` that has lost its loop
        return False
    return True
