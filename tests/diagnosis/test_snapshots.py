"""The wording of whole reports. To accept a change, run with UPDATE_SNAPSHOTS=1 and read the difference."""

import os
import re
import subprocess
import sys
from pathlib import Path

from shell.support import dpcheck

SNAPSHOTS = Path(__file__).with_name("snapshots")
EXAMPLE = re.compile(
    r"^ +(= (example|event)|[AB]  |that is |= note: (in Python|Laplace noise covers)).*\n( {8,}.*\n)*", re.M
)


def test_report(tmp_path, monkeypatch):
    (tmp_path / "survey.py").write_bytes((SNAPSHOTS / "survey.py").read_bytes())
    monkeypatch.chdir(tmp_path)
    # Which example the search finds is its own business.
    report = EXAMPLE.sub("", dpcheck("-v", "--no-cache", "survey.py", COLUMNS="100").stdout)
    if os.environ.get("UPDATE_SNAPSHOTS"):
        (SNAPSHOTS / "survey.txt").write_text(report, "utf-8")
    assert report == (SNAPSHOTS / "survey.txt").read_text("utf-8")


def test_a_proof_does_without_numpy():
    script = (
        "import sys, pathlib; from dpcheck.workers import analysis; from dpcheck.project import sources\n"
        "target = analysis.find_claims(pathlib.Path(sys.argv[1]), sources.Sources())[1]\n"
        "print(analysis.check_claim(target, sources.Sources(), 120, None).verdict, 'numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, SNAPSHOTS / "survey.py"], capture_output=True, text=True)
    assert done.stdout == "proved False\n", done.stderr
