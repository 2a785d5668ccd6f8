"""The `dpcheck` command."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys

from dpcheck.workers import CACHE_FOLDER, demote_pythonpath

EXIT_INTERRUPTED = 130


def main() -> None:
    demote_pythonpath()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinding ends the workers too
    try:
        status = _run(sys.argv[1:])
    except KeyboardInterrupt:
        print("dpcheck: interrupted", file=sys.stderr)
        status = EXIT_INTERRUPTED
    except Exception:
        import traceback

        traceback.print_exc()
        print("dpcheck: internal error. This is a bug in dpcheck", file=sys.stderr)
        status = 2  # Python's own 1 would pass for a verdict
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if "--no-cache" in arguments or not os.path.isdir(CACHE_FOLDER):
        from dpcheck.workers.launch import launch_ahead

        launch_ahead()
    gc.set_threshold(100_000)  # this process is short-lived, and mostly imports
    # Imported here, so that Ctrl-C during start-up is as clean as later on.
    from dpcheck.cli.command import execute
    from dpcheck.cli.options import read_common_call

    options = read_common_call(arguments)
    if options is None:
        from dpcheck.cli.parser import read_call

        options = read_call(arguments)
    return execute(options)
