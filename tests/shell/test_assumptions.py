"""How the reports show what a proof takes for granted, and warnings about a claim."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from dpcheck.report import concise, github, html_page, json_report, markdown, sarif, text
from dpcheck.report.terminal import Style
from dpcheck.results import Assumption, Notice, Suggestion, Verdict
from shell.support import LEAKY, at, report_of, result, write

ASSUMED = (Assumption("missing", "the table holds no NaN", "Drop them first."),)
IN_TERMINAL = [partial(module.render, style=Style()) for module in (text, concise)]
FORMATS = [*IN_TERMINAL, *(module.render for module in (github, html_page, json_report, markdown, sarif))]


@pytest.fixture(autouse=True)
def source(project):
    write({"stats.py": LEAKY})


def proof(assumptions=ASSUMED, **changes):
    return result("proved", message="the claim holds for all inputs", assumptions=assumptions, **changes)


def ignore(code):
    write({"stats.py": LEAKY.replace("float):", f"float):  # dpcheck: ignore[{code}] seen to")})


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("render", FORMATS)
def test_every_format_shows_an_assumption_and_its_remedy(render, strict):
    shown = render(report_of(proof(), strict=strict))
    assert "the table holds no NaN" in shown
    assert "Drop them first" in shown
    assert "the claim holds for all inputs" not in shown


@pytest.mark.parametrize("render", FORMATS)
def test_an_assumption_stays_text(render):
    shown = render(report_of(proof((Assumption("type", "`\x1b[2J`\n::error::x ##[group]", "\n::stop-commands::x"),))))
    assert "\x1b" not in shown
    assert "##[" not in shown
    assert not any(line.lstrip().startswith(("::error", "::stop")) for line in shown.split("\n"))


def test_only_strict_fails_and_only_with_assumptions():
    def outcome(item, **settings):
        report = report_of(item, **settings)
        levels = [(each["ruleId"], each["level"]) for each in json.loads(sarif.render(report))["runs"][0]["results"]]
        return report.results[0].verdict, report.results[0].code, report.exit_status, levels

    assert outcome(proof()) == ("proved", "DP000", 0, [("DP001", "note")])
    assert outcome(proof(), strict=True) == ("proved", "DP001", 1, [("DP001", "error")])
    assert outcome(proof(()), strict=True) == ("proved", "DP000", 0, [])
    bounded = replace(proof(code="DP205"), verdict=Verdict.BOUNDED)
    assert outcome(bounded, allow={Verdict.BOUNDED})[2] == 0
    assert outcome(bounded, allow={Verdict.BOUNDED}, strict=True)[2] == 1


def test_the_summary_counts_them():
    closing = text.render(report_of(proof(), proof((), function="other"), strict=True), Style()).splitlines()[-1]
    assert closing == "Checked 2 claims: 2 proved (1 with assumptions, failing under --strict)."


@pytest.mark.parametrize("strict", [False, True])
def test_a_comment_accepts_them_and_is_unused_once_they_are_gone(strict):
    ignore("DP001")
    report = report_of(proof(), strict=strict)
    assert (report.exit_status, report.warnings) == (0, ())
    assert "no NaN" in text.render(report, Style())
    assert [notice.code for notice in report_of(proof(()), strict=strict).warnings] == ["DP302"]


@pytest.mark.parametrize("render", [*IN_TERMINAL, json_report.render])
def test_a_suggestion_shows_them(render):
    suggestion = Suggestion(str(Path("stats.py").absolute()), "noisy", 5, "@dp(eps=1)", assumptions=ASSUMED)
    assert "the table holds no NaN" in render(report_of(suggestion, job="infer"))


def test_a_warning_about_a_claim_is_listed_and_can_be_suppressed():
    warned = proof((), warnings=(Notice("DP303", "never read", at("stats.py", 4, 1, 9), "name another"),))
    report = report_of(warned)
    assert ([(notice.code, notice.location.path) for notice in report.warnings], report.exit_status) == (
        [("DP303", "stats.py")],
        0,
    )
    ignore("DP303")
    assert report_of(warned).warnings == ()
