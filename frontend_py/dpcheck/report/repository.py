"""Places as GitHub wants them: from the repository's root, and never inside a notebook's cell."""

from __future__ import annotations

import os
from pathlib import Path

from dpcheck.report.findings import Report, fails, is_finding
from dpcheck.results import Result, Verdict


def repository_root() -> Path:
    here = Path.cwd().resolve()
    if root := next((folder for folder in (here, *here.parents) if os.path.exists(folder / ".git")), None):
        return root
    workspace = Path(os.environ.get("GITHUB_WORKSPACE") or here).resolve()
    return workspace if here.is_relative_to(workspace) else here


def repository_path(path: str, root: Path) -> Path:
    """Absolute only if the file lies outside."""
    resolved = Path(os.path.realpath(path))
    return resolved.relative_to(root) if resolved.is_relative_to(root) else resolved


def alerts(report: Report) -> list[Result]:
    """The results that deserve an annotation, worst first, since GitHub shows only the first few."""
    shown = [
        result for result in report.results if (is_finding(result) or result.assumptions) and result.suppressed is None
    ]
    return sorted(
        shown, key=lambda result: (result.verdict is not Verdict.VIOLATED, not fails(result), not is_finding(result))
    )
