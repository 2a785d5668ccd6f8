"""Every code's examples get the verdicts that `--explain` and the docs say they get."""

import re

import dpcheck
from dpcheck.report.codes import CODES, reference_page
from shell.support import REPOSITORY, write


def test_every_example():
    for code in CODES.values():
        folder = code.options.removeprefix("--") or "plain"
        write({f"{folder}/{code.name}_{kind}.py": getattr(code, kind) for kind in ("failing", "mended")})
    write({f"{key}/pyproject.toml": f"[tool.dpcheck]\n{key} = true\n" for key in ("strict", "warn-floating-point")})
    report = dpcheck.check(cache=False, timeout=120)
    found = {}
    for result in report:
        found.setdefault(result.path.split("/")[1], []).append((result.verdict, result.code))
    for warning in report.warnings:
        found[warning.location.path.split("/")[1]].append(("warning", warning.code))

    proved = [("proved", "DP000")]
    expected = {f"{name}_mended.py": proved for name, code in CODES.items() if code.mended}
    for code in CODES.values():
        if code.failing:
            expected[f"{code.name}_failing.py"] = proved * (code.kind == "warning") + [(code.kind, code.name)]
    assert report.errors == ()
    assert found == expected


def test_every_code_in_the_source_is_explained():
    sources = (REPOSITORY / "frontend_py").rglob("*.py")
    used = {code for path in sources for code in re.findall(r'"(DP\d+)"', path.read_text("utf-8"))}
    assert "DP204" in used
    assert used <= set(CODES)


def test_the_page_of_codes_is_current():
    assert (REPOSITORY / "docs/codes.md").read_text("utf-8") == reference_page()
