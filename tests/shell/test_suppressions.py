import pytest

from shell.support import LEAKY, at, report_of, result, write

COMMENT = "# dpcheck: ignore[DP101] under review"


def with_comment(line, comment=COMMENT):
    lines = LEAKY.split("\n")
    lines[line - 1] += f"  {comment}"
    write({"stats.py": "\n".join(lines)})


@pytest.mark.parametrize("line", [3, 4, 5, 6], ids=["above", "decorator", "def", "blamed line"])
def test_a_comment_on_the_claim_or_the_blamed_line_silences_it(line):
    with_comment(line)
    report = report_of(result())
    assert (report.results[0].suppressed, report.exit_status, report.warnings) == ("under review", 0, ())


@pytest.mark.parametrize(
    ("line", "comment"),
    [(1, COMMENT), (7, COMMENT), (6, "# dpcheck: ignore[DP102] other"), (6, "# dpcheck: ignore all of it")],
)
def test_any_other_comment_is_unused(line, comment):
    with_comment(line, comment)
    report = report_of(result())
    assert report.exit_status == 1
    assert [(warning.code, warning.location.line) for warning in report.warnings] == [("DP302", line)]


def test_a_comment_covers_its_whole_statement_and_each_code_counts_alone():
    write({"stats.py": LEAKY.replace("0.25)", "\n        0.25,\n    )  # noqa # dpcheck: ignore[DP101, DP104]")})
    report = report_of(result())
    assert report.results[0].suppressed == ""
    assert [warning.message for warning in report.warnings] == ["there is no DP104 here to ignore"]


def test_text_in_a_string_is_no_comment():
    with_comment(6, f"; '{COMMENT}'")
    report = report_of(result())
    assert (report.exit_status, report.warnings) == (1, ())


def test_a_mended_leak_leaves_a_warning_that_does_not_fail():
    with_comment(6)
    report = report_of(result("proved"))
    assert (report.exit_status, len(report.warnings)) == (0, 1)


def test_the_floating_point_warning_is_opt_in_shared_and_suppressible():
    write({"stats.py": LEAKY})
    results = [result("proved", function=name, float_samplers=(at("stats.py", 6, 16, 42),)) for name in "fg"]
    assert report_of(*results).warnings == ()
    assert [warning.code for warning in report_of(*results, warn_floating_point=True).warnings] == ["DP301"]
    with_comment(6, "# dpcheck: ignore[DP301] the result is rounded")
    assert report_of(*results, warn_floating_point=True).warnings == ()
