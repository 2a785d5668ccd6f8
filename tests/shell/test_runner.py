"""Containment, with an analysis that misbehaves on request."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from shell.support import SCRIPTED, dpcheck, environment, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, the memory limit and /proc are Linux's")


def module(*names):
    return "# dpcheck\n" + "".join(f"def {name}(): ...\n" for name in names)


def outcomes(*options, **variables):
    done = dpcheck("--format", "json", *options, **SCRIPTED, **variables)
    report = json.loads(done.stdout)
    results = {entry["function"]: entry["message"] for entry in report["results"]}
    return done.returncode, results, [(entry["path"], entry["line"], entry["message"]) for entry in report["errors"]]


def test_trouble_in_one_claim_costs_only_that_claim():
    names = "first", "segfaults", "raises", "malformed", "hoards", "recurses", "prints", "hangs", "last"
    write({"a.py": module(*names), "b.py": module("crashes_the_parser")})
    status, results, errors = outcomes("--timeout", "0.3", "--jobs", "2")
    assert status == 2
    assert results == {
        "first": "after 0 others",
        "hoards": "no answer within the memory limit of 1 GB",
        "recurses": "depth 10000",
        "prints": "after 0 others",
        "hangs": "no answer within the time limit of 0.3 s",
        "last": "after 0 others",
    }
    assert [error[:2] for error in errors] == [("a.py", 3), ("a.py", 4), ("a.py", 5), ("b.py", None)]
    for error, cause in zip(
        errors, ("segmentation", "KeyError: 'oops'", "eps is missing", "segmentation"), strict=True
    ):
        assert cause in error[2]


def test_without_fork_a_crash_restarts_the_worker():
    write({"a.py": module("first", "second", "segfaults", "last")})
    status, results, errors = outcomes("--jobs", "1", SCRIPTED_WITHOUT_FORK="1")
    assert (status, len(errors)) == (2, 1)
    assert results == {"first": "after 0 others", "second": "after 1 others", "last": "after 0 others"}


def test_ctrl_c_is_quiet_and_leaves_no_process():
    write({"a.py": module("hangs")})
    with subprocess.Popen(
        ["dpcheck"],
        env=environment(**SCRIPTED),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        wait_until(lambda: Path("a.pid").exists() and Path("a.pid").read_text())
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("dpcheck: interrupted\n", 130)
    wait_until(lambda: not is_running(Path("a.pid").read_text()))


def is_running(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
