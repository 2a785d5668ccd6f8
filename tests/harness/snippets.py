"""Runs the analysis on source text, in this process."""

import contextlib
import sys
import tempfile
import textwrap
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.subjects import Subject
from dpcheck.project.sources import Sources
from dpcheck.workers import analysis

PRELUDE = "import math, random\nimport numpy as np\nfrom dpcheck import *\n"

sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))


def module_text(source):
    return PRELUDE + ("import pandas as pd\n" if "pd." in source else "") + textwrap.dedent(source)


@contextlib.contextmanager
def project(source, files=None):
    """Gives the path of a module with this source, beside `files`, and the project's `Sources`."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name).resolve()
        for path, text in (files or {}).items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_text(textwrap.dedent(text), encoding="utf-8")
        (root / "snippet.py").write_text(module_text(source), encoding="utf-8")
        yield root / "snippet.py", Sources(root)


def check(source, files=None, timeout=120):
    """The result for the last claim in the source."""
    with project(source, files) as (path, sources):
        return analysis.check_claim(analysis.find_claims(path, sources)[-1], sources, timeout, None)


def verdict(source, files=None):
    return str(check(source, files).verdict)


def lowered(source, claim=None, *, replayable=False):
    """The lowering of the source's last claim, or of `claim` about its function `f`."""
    with project(source) as (path, sources):
        target = analysis.locate(path, "f", claim, sources) if claim else analysis.find_claims(path, sources)[-1]
        subject = Subject.of(target, sources, Budget(None))
        return subject.replayable if replayable else subject.lowered
