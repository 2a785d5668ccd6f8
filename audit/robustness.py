"""Puts a bare claim on every function of some installed packages, and lists internal errors and hangs."""

import ast
import importlib.util
import json
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import dpcheck
from audit.verdicts import ERROR, kind_of_error

# dpcheck's test dependencies bring all of these.
PACKAGES = ("diffprivlib", "statistics", "fractions", "heapq", "difflib", "pluggy", "pathspec", "yaml", "dateutil")


@dataclass(frozen=True)
class Survey:
    lines: int
    verdicts: Counter[str]
    crashes: dict[str, list[str]]  # by cause
    slow: list[str]

    def __str__(self) -> str:
        return "\n".join(
            [
                *(f"{len(places)} x {cause}\n    first at {places[0]}" for cause, places in self.crashes.items()),
                *(f"over a limit: {place}" for place in self.slow),
                f"{self.verdicts.total()} claims in {self.lines} lines: "
                + ", ".join(f"{count} {verdict}" for verdict, count in self.verdicts.most_common()),
            ]
        )


def survey(packages: Sequence[str], timeout: float, jobs: int, every: int = 1) -> Survey:
    """Checks each `every`-th function."""
    texts = {path: path.read_bytes() for package in packages for path in _files(package)}
    keys = [f"{path}::{name}" for path, text in texts.items() for name in dict.fromkeys(_functions(ast.parse(text)))]
    with tempfile.TemporaryDirectory() as folder:
        claims = "".join(f'{json.dumps(key)} = "dp(eps=1)"\n' for key in keys[::every])
        config = Path(folder, "pyproject.toml")
        config.write_text(f"[tool.dpcheck.claims]\n{claims}", encoding="utf-8")
        report = dpcheck.check(folder, config=config, timeout=timeout, jobs=jobs, cache=False)
    verdicts = Counter(str(result.verdict) for result in report.results)
    crashes: dict[str, list[str]] = {}
    for error in report.errors:
        verdicts[kind_of_error(error.message)] += 1
        if kind_of_error(error.message) == ERROR:
            crashes.setdefault(error.message.split(": ", 1)[-1], []).append(f"{error.path}:{error.line}")
    slow = [f"{r.path}:{r.line} {r.function}: {r.message}" for r in report.results if r.code == "DP204"]
    return Survey(sum(text.count(b"\n") for text in texts.values()), verdicts, crashes, slow)


def _files(package: str) -> list[Path]:
    spec = importlib.util.find_spec(package)
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise ValueError(f"{package} is not installed as Python source")
    origin = Path(str(spec.origin))
    return sorted(origin.parent.rglob("*.py")) if spec.submodule_search_locations else [origin]


def _functions(scope: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[str]:
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            yield from _functions(node, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield prefix + node.name
