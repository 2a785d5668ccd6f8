"""Runs what the options ask for, and prints the report."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from dpcheck.api import Request, run
from dpcheck.cli.options import Colour, Format, Options
from dpcheck.project.sources import MAX_FILE_BYTES
from dpcheck.report import concise, json_report, text, wording
from dpcheck.report.findings import EXIT_ERROR, Report
from dpcheck.report.terminal import Style
from dpcheck.workers.runner import Progress
from dpcheck.workers.tasks import Job

_STDIN_NAME = "<stdin>"


def execute(options: Options) -> int:
    """Returns the exit status."""
    request = _request(options)
    with _progress() as progress:
        report = run(request, progress)
    _print(_rendered(report, options))
    if options.format in (Format.JSON, Format.SARIF):  # whoever redirects these should still see what went wrong
        for problem in report.errors:
            print(text.error(problem, Style()), file=sys.stderr)
        if not (report.results or report.errors or options.infer):
            print(wording.NO_CLAIMS, file=sys.stderr)
    if any((options.html, options.sarif, options.markdown, options.emit_test)):
        from dpcheck.cli.outputs import write_files

        if not write_files(report, options):
            return EXIT_ERROR
    return report.exit_status


def _job(options: Options) -> Job:
    if options.show_ir or options.show_traces:
        return "show-ir" if options.show_ir else "show-traces"
    return "infer" if options.infer else "check"


def _request(options: Options) -> Request:
    names = options.paths or ["-" if options.stdin_filename else "."]
    stdin = Path(os.path.abspath(options.stdin_filename or _STDIN_NAME))
    return Request(
        paths=[stdin if name == "-" else Path(name) for name in names],
        job=_job(options),
        config=options.config,
        overrides=options.overrides,
        exclude=options.exclude,
        jobs=options.jobs,
        cache=options.cache,
        overlay={stdin: sys.stdin.buffer.read(MAX_FILE_BYTES)} if "-" in names else {},
    )


def _rendered(report: Report, options: Options) -> str:
    if options.format is Format.JSON:
        return json_report.render(report)
    if options.format is Format.SARIF:
        from dpcheck.report import sarif

        return sarif.render(report)
    if options.format is Format.GITHUB:
        from dpcheck.report import github

        return github.render(report)
    style = Style(_wants_colour(options.colour), _columns(), options.verbose)
    return concise.render(report, style) if options.format is Format.CONCISE else text.render(report, style)


def _wants_colour(choice: Colour) -> bool:
    if choice is not Colour.AUTO:
        return choice is Colour.ALWAYS
    if os.environ.get("NO_COLOR"):
        return False
    return os.environ.get("FORCE_COLOR", "0") not in ("", "0") or (sys.stdout.isatty() and _terminal_has_escapes())


def _terminal_has_escapes() -> bool:
    if sys.platform == "win32":
        return "WT_SESSION" in os.environ or "TERM_PROGRAM" in os.environ
    return os.environ.get("TERM") != "dumb"


def _columns() -> int:
    try:
        return min(max(os.get_terminal_size(sys.stdout.fileno()).columns, 60), Style.columns)
    except (OSError, ValueError):
        return Style.columns


def _print(output: str) -> None:
    try:
        sys.stdout.write(output)
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _progress() -> Iterator[Progress | None]:
    if not (sys.stderr.isatty() and _terminal_has_escapes()):
        yield None
        return
    from dpcheck.cli.progress import ProgressBar

    with contextlib.closing(ProgressBar()) as bar:
        yield bar.update
