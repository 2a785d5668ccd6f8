"""Checks a snippet in this process."""

import textwrap

from dpcheck.project.sources import Sources
from dpcheck.workers import analysis

HEADER = """\
import logging, math, random
import numpy as np
from dpcheck import anything, dp, each, l1, l2, one, rows, within
def lap(scale):
    return np.random.laplace(0, scale)
"""


def write(folder, source, name="case.py"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + textwrap.dedent(source), "utf-8")
    return path


def check(folder, source, timeout=120):
    path = write(folder, source)
    (target,) = analysis.find_claims(path, Sources(folder))
    return analysis.check_claim(target, Sources(folder), timeout, None)


def blamed_line(folder, result):
    return (folder / "case.py").read_text("utf-8").split("\n")[result.locations[0].line - 1]
