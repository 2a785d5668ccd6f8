"""Runs the analysis in worker processes, so that a crash or a hang costs one claim, and caches the outcomes."""

import os
import sys

CACHE_FOLDER = ".dpcheck_cache"


def demote_pythonpath() -> None:
    """Moves `PYTHONPATH` to the end of the import path, so that a project's own `z3.py` or `random.py` never runs."""
    inherited = {os.path.abspath(entry) for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep)}
    own = (os.path.join(entry, name) for entry in inherited for name in ("crse", "dpcheck"))
    foreign = inherited - {os.path.dirname(package) for package in own if os.path.isdir(package)}
    sys.path.sort(key=foreign.__contains__)
