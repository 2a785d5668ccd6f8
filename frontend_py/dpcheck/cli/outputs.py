"""The files that `--html`, `--sarif`, `--markdown` and `--emit-test` write."""

from __future__ import annotations

import sys
from pathlib import Path

from dpcheck.cli.options import Options
from dpcheck.report import html_page, markdown, sarif
from dpcheck.report.findings import Report
from dpcheck.report.terminal import Style
from dpcheck.report.witness_tests import HEADER, witness_tests


def write_files(report: Report, options: Options) -> bool:
    """Writes as many as it can, and returns whether that was all of them."""
    renderers = (options.html, html_page.render), (options.sarif, sarif.render), (options.markdown, markdown.render)
    written = [_write(path, render(report)) for path, render in renderers if path]
    if options.emit_test:
        tests = list(witness_tests(report, options.emit_test))
        for test in tests:
            written.append(_write(test.path, test.text, own_header=HEADER))
            if written[-1]:
                skipped = f", marked as skipped: the leak in `{test.function}` is too rare to show by sampling"
                _say(f"Wrote {test.path}" + skipped * test.is_too_rare)
        if not tests:
            _say("No violations, so no tests were written.")
    return all(written)


def _write(path: Path, text: str, own_header: str = "") -> bool:
    """With `own_header`, replaces only a file that starts with it."""
    try:
        if own_header and path.exists() and not path.read_bytes().startswith(own_header.encode()):
            _say(f"error: {path} was not written by dpcheck, so it is left as it is")
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        _say(f"error: cannot write {path}: {error.strerror}")
        return False
    return True


def _say(message: str) -> None:
    print(Style().line(message), file=sys.stderr)
