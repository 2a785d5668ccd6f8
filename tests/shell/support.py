"""Scratch projects, the real command, and hand-made results."""

import json
import os
import subprocess
import sys
from pathlib import Path

from dpcheck.project.config import Settings
from dpcheck.report.assembly import Assembly
from dpcheck.results import DrawCost, Location, Outcomes, Result, Verdict, Witness

REPOSITORY = Path(__file__).parents[2]
PROGRAMS = Path(sys.executable).parent
SCRIPTED = {"PYTHONPATH": str(Path(__file__).parent / "scripted")}

LEAKY = """\
import numpy as np
from dpcheck import dp, within

@dp(eps=1.0, private={"x": within(1)})
def noisy(x: float):
    return x + np.random.laplace(0, 0.25)
"""
PRIVATE = LEAKY.replace("0.25", "1")
HELPED = PRIVATE.replace("import numpy as np", "from noise import draw").replace("np.random.laplace(0, 1)", "draw()")
HELPER = "import numpy as np\ndef draw():\n    return np.random.laplace(0, 1)\n"


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def environment(**extra):
    foreign = ("GIT_", "GITHUB_", "NO_COLOR", "FORCE_COLOR")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return {**kept, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}", **extra}


def run(*command, stdin="", **variables):
    return subprocess.run(
        command, input=stdin, env=environment(**variables), capture_output=True, encoding="utf-8", timeout=300
    )


def dpcheck(*arguments, **options):
    return run("dpcheck", *arguments, **options)


def notebook(*cells):
    """A cell that starts with "md:" is Markdown."""
    listed = [
        {"cell_type": "markdown" if cell.startswith("md:") else "code", "source": cell.splitlines(keepends=True)}
        for cell in cells
    ]
    return json.dumps({"nbformat": 4, "metadata": {}, "cells": listed})


def at(path, line, column, end_column, label="", role="other"):
    return Location(str(Path(path).absolute()), line, column, line, end_column, label, role)


def witness(**changes):
    outcomes = Outcomes("out", ("below 1", "1 or more"), (0.5, 0.5), (0.99, 0.01), (False, True))
    fields = {"left": "noisy(1)", "right": "noisy(0)", "event": "out >= 1", "eps": 1.0, "delta": 0.0}
    fields |= {"p_left": 0.49999, "p_right": 0.009158, "method": "integrated"}
    return Witness(**{**fields, "description": "the result is at least 1", "outcomes": outcomes, **changes})


def result(verdict="violated", path="stats.py", **changes):
    """What the analysis might say of `LEAKY`."""
    draw = at(path, 6, 16, 42, "the noise covers 0.25", "noise")
    fields = {
        "violated": {
            "code": "DP101",
            "message": "too little noise",
            "locations": (draw, at(path, 6, 5, 42, role="release"), at(path, 5, 11, 12, role="input")),
            "witness": witness(),
            "advice": ("use a scale of `1`",),
        },
        "proved": {"code": "DP000", "message": "holds", "costs": (DrawCost(draw, "Laplace", "hides `x`", "1", 1.0),)},
        "unknown": {"code": "DP201", "message": "not modelled", "locations": (draw,)},
    }[verdict]
    fields |= {"function": "noisy", "line": 5, "claim": "eps = 1.0", "adjacency": "x: within(1)", **changes}
    return Result(path=str(Path(path).absolute()), verdict=Verdict(verdict), **fields)


def report_of(*items, job="check", **settings):
    return Assembly({}).report(job, [(item, Settings(**settings)) for item in items], [])
