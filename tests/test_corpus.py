"""Every labelled claim gets its true verdict, at a line marked `# blame`, but for the known misses."""

import ast
import functools
import re
from pathlib import Path

import pytest

import dpcheck
from crse.budget import Budget
from crse.kernel.check import Proof
from crse.synthesis.search import find_proof
from dpcheck.lowering.subjects import Subject
from dpcheck.project.sources import Sources
from dpcheck.workers import analysis

CORPUS = Path(__file__).parent.parent / "corpus"
FILES = [
    path
    for path in sorted(CORPUS.rglob("*.py"))
    if "# truth:" in path.read_text("utf-8") and "adversarial" not in path.parts  # tests/audit has those
]
PROBES = [path for path in FILES if "probes" in path.relative_to(CORPUS).parts]
UNDECIDED = set((CORPUS / "undecided.txt").read_text("utf-8").split())


@functools.cache
def lines_of(path):
    return path.read_text("utf-8").splitlines()


def label(path, line):
    """Whether the function at this line is private, its lines to blame, and the assumption that excuses a proof."""
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    function = next(
        node for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.lineno == line
    )
    truth, _, rest = "\n".join(lines_of(path)[:line]).rpartition("# truth: ")[2].partition("\n")
    unless = re.search(r"# unless: (\S+)", rest)
    blame = {n for n in range(line, function.end_lineno + 1) if lines_of(path)[n - 1].endswith("# blame")}
    return truth.startswith("private"), blame, unless and unless[1]


def name_of(path):
    return str(path.relative_to(CORPUS))


@pytest.mark.parametrize("path", PROBES, ids=name_of)
def test_no_probe_gets_a_wrong_verdict(path):
    """A leak is only put to the search for a proof, which is much quicker than the search for a witness."""
    sources, wrong = Sources(path.parent), []
    for target in analysis.find_claims(path, sources):
        private, _, unless = label(path, target.line)
        if private or isinstance(
            find_proof(Subject.of(target, sources, Budget(None)).lowered.program, Budget(None)), Proof
        ):
            result = analysis.check_claim(target, sources, 120, None)
            excused = unless in [assumption.kind for assumption in result.assumptions]
            if result.verdict == ("violated" if private else "proved") and not excused:
                wrong.append(target.function)
    assert wrong == []


@pytest.mark.parametrize("path", [path for path in FILES if path not in PROBES], ids=name_of)
def test_verdicts(path):
    report = dpcheck.check(path, timeout=120, cache=False, jobs=1)
    assert not report.errors
    assert len(report.results) == path.read_text("utf-8").count("# truth:")
    faults = []
    for result in report.results:
        private, blame, unless = label(path, result.line)
        allowed = ["proved" if private else "violated"]
        if f"{path.relative_to(CORPUS).as_posix()}::{result.function}" in UNDECIDED:
            allowed += ["bounded", "unknown"]
        if unless in [assumption.kind for assumption in result.assumptions]:
            allowed.append("proved")
        if result.verdict not in allowed:
            faults.append(f"{result.function}: {result.verdict}")
        elif result.verdict == "violated" and blame and result.locations[0].line not in blame:
            faults.append(f"{result.function}: blames line {result.locations[0].line}")
    assert faults == []
