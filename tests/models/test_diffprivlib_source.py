"""The claims of examples/diffprivlib, on the installed library's own source."""

import json
import math
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from diffprivlib import tools

ROOT = Path(__file__).parents[2]
RUNS = 400
# With one record replaced, and with one added or removed.
TRUTH = {
    "mean": ["proved", "violated"],
    "sum": ["proved", "violated"],
    "count_nonzero": ["proved", "violated"],
    "histogram": ["violated", "proved"],
}


@pytest.fixture(scope="module")
def results():
    options = ["--no-cache", "--timeout", "300", "--format", "json"]
    command = [sys.executable, "-m", "dpcheck", *options, "examples/diffprivlib"]
    report = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout)
    assert report["errors"] == []
    return report["results"]


def test_each_tool_gets_its_true_verdicts_and_the_docs_show_them(results):
    verdicts = {name: ["", ""] for name in TRUTH}
    for result in results:
        verdicts[result["function"]]["replace=True" not in result["adjacency"]] = result["verdict"]
    assert verdicts == TRUTH
    page = (ROOT / "docs" / "diffprivlib.md").read_text("utf-8")
    for name, (replaced, added) in TRUTH.items():
        assert f"| `{name}` | {replaced} | {added} |" in page


def _share(call, event):
    hits = 0
    for _ in range(RUNS):
        try:
            with warnings.catch_warnings(action="ignore"):
                ending = {"out": eval(call, dict(vars(tools))), "raised": None}
        except ZeroDivisionError as error:
            ending = {"out": None, "raised": error}
        hits += bool(eval(event, ending))
    return hits / RUNS


def test_each_witness_holds_on_the_real_library(results):
    slack = math.sqrt(math.log(1e9) / (2 * RUNS))  # Hoeffding's bound; the library's noise cannot be seeded from here
    witnesses = [result["witness"] for result in results if result["verdict"] == "violated"]
    assert len(witnesses) == 4
    for witness in witnesses:
        assert _share(witness["left"], witness["event"]) >= witness["p_left"] - slack
        assert _share(witness["right"], witness["event"]) <= witness["p_right"] + slack
