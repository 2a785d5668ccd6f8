"""Each block of causes.txt opens with a code and part of the message, and marks the line to blame."""

from pathlib import Path

import pytest

from crse.budget import Budget
from diagnosis.checking import blamed_line, check
from dpcheck.diagnosis import violations
from dpcheck.workers import analysis

BLOCKS = [block.split("\n", 1) for block in Path(__file__).with_name("causes.txt").read_text("utf-8").split("\n\n")]
TOO_LITTLE = BLOCKS[0][1]


@pytest.mark.parametrize(("heading", "source"), BLOCKS, ids=[heading[:50] for heading, _ in BLOCKS])
def test_cause_and_line(tmp_path, heading, source):
    result = check(tmp_path, source)
    code, words = heading.split(" ", 1)
    assert (result.code, words in result.message) == (code, True), result.message
    assert blamed_line(tmp_path, result).endswith("# blame")
    assert result.advice


def test_locations_lead_from_the_input_through_the_helper_to_the_release(tmp_path):
    roles = [(place.role, place.line) for place in check(tmp_path, TOO_LITTLE).locations]
    assert roles == [("noise", 9), ("other", 8), ("input", 7), ("release", 10), ("noise", 5)]


def test_running_out_of_time_after_the_witness_keeps_the_verdict(tmp_path, monkeypatch):
    def late(subject, *evidence):
        subject.budget = Budget(0)
        return violations.violated(subject, *evidence)

    monkeypatch.setattr(analysis.diagnosis, "violated", late)
    result = check(tmp_path, TOO_LITTLE)
    assert (result.verdict, result.code) == ("violated", "DP101")
    assert "proved" not in " ".join(result.advice)


def test_a_fault_in_naming_the_cause_keeps_the_verdict_and_shows(tmp_path, monkeypatch):
    monkeypatch.setattr(violations, "exposure", None)
    result = check(tmp_path, TOO_LITTLE)
    assert (result.verdict, result.code) == ("violated", "DP100")
    assert "a bug in dpcheck" in result.notes[0]


def test_a_time_out_says_what_to_try(tmp_path):
    result = check(tmp_path, TOO_LITTLE, timeout=0)
    assert (result.code, result.claim) == ("DP204", "eps = eps")
    assert "--timeout" in result.advice[0]
