"""A small seeded batch of each audit. docs/audit.md has the long runs."""

import subprocess
import sys
from pathlib import Path

import pytest

from audit import differential
from audit.robustness import survey

ROOT = Path(__file__).parents[2]


def test_generated_programs_agree_with_cpython():
    comparison = differential.compare(range(20))
    assert comparison.faults == []
    assert comparison.programs["agree"] >= 10


def test_a_disagreement_is_reported_and_shrunk(monkeypatch):
    def compare_runs(source):
        assert "bump(7)" not in source
        return 1

    source = differential.program(0).replace("    return i, j, y", "    if flag:\n        bump(7)\n    return i, j, y")
    monkeypatch.setattr(differential, "program", lambda seed: source)
    monkeypatch.setattr(differential, "_runs_compared", compare_runs)
    [fault] = differential.compare([0]).faults
    assert "        return i\n    bump(7)\n    return (i, j, y" in fault


def test_verdicts_on_mechanisms_hold_and_a_run_resumes(tmp_path):
    def run():
        command = [sys.executable, "-m", "audit", "mechanisms", str(tmp_path), "--count", "6", "--timeout", "5"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    first, again = run(), run()
    assert first.returncode == 0, first.stdout + first.stderr
    assert "withstood" in first.stdout and "confirmed" in first.stdout
    assert "6 of 6" in first.stderr
    assert (again.stdout, again.stderr) == (first.stdout, "")


def test_bare_claims_on_installed_code_do_not_crash():
    result = survey(["pluggy", "pathspec"], timeout=2, jobs=1, every=30)
    assert result.crashes == {}
    assert result.verdicts.total() >= 6


def test_a_package_without_source_is_refused():
    with pytest.raises(ValueError, match="not installed as Python source"):
        survey(["sys"], timeout=2, jobs=1)
