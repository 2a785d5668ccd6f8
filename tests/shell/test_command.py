"""The command as users call it."""

import json
import sys
from pathlib import Path

import pytest

import dpcheck as package
from dpcheck.cli.options import read_common_call
from dpcheck.cli.parser import read_call
from shell.support import HELPED, HELPER, LEAKY, PRIVATE, dpcheck, notebook, run, write


@pytest.mark.parametrize("arguments", [[], ["a", "b"], ["--format", "json", "a", "--no-cache"]])
def test_the_quick_reader_agrees_with_typer(arguments):
    assert read_common_call(arguments) == read_call(arguments)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        ("--format xml", "not one of"),
        ("--format", "requires an argument"),
        ("--allow violated", "only `bounded` and `unknown`"),
        ("--timeout 0", "above 0"),
        ("--jobs 0", "at least 1"),
        ("--max-length -1", "at least 1"),
        ("--config gone.toml", "does not exist"),
        ("--explain DP999", "the codes are DP000"),
        ("--infer --format sarif", "text, concise or json"),
        ("--show-ir --infer", "text only"),
        ("--html stats.py", "will not replace"),
        ("--emit-test stats.py", "takes the folder"),
        ("--stdin-filename a.py b.py", "give -"),
    ],
)
def test_wrong_calls(call, complaint, capsys):
    assert read_common_call(call.split()) is None
    with pytest.raises(SystemExit) as raised:
        read_call(call.split())
    assert raised.value.code == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "start"), [("--version", f"dpcheck {package.__version__}\n"), ("--explain dp102", "## DP102: Unbounded")]
)
def test_information(call, start, capsys):
    with pytest.raises(SystemExit) as raised:
        read_call(call.split())
    assert raised.value.code == 0
    assert capsys.readouterr().out.startswith(start)


def slow_imports(*arguments):
    done = dpcheck(*arguments, PYTHONPROFILEIMPORTTIME="1")
    names = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "dpcheck.api" in names
    return done, names & {"libcst", "z3", "numpy", "typer", "rich", "dpcheck.workers.pool"}


def test_a_run_without_claims_says_so_and_loads_nothing_slow():
    write({"plain.py": "x = 1\n"})
    done, slow = slow_imports()
    assert (done.returncode, slow) == (0, set())
    assert "--infer" in done.stdout
    assert not Path(".dpcheck_cache").exists()


def test_colour():
    assert "\x1b[" in dpcheck(FORCE_COLOR="1").stdout
    assert "\x1b[" not in dpcheck(FORCE_COLOR="1", NO_COLOR="1").stdout


def test_errors_leave_the_other_files_checked_in_any_order_and_from_the_cache():
    write({"broken.py": "def f(:\n", "malformed.py": PRIVATE.replace('"x"', '"y"'), "leaky.py": LEAKY})
    write(
        {"ünï.py": PRIVATE.replace("\n", "\r\n").encode("utf-8-sig"), "n.ipynb": notebook("md: text", "%time 1", LEAKY)}
    )
    paths = ["broken.py", "gone.py", "malformed.py", "leaky.py", "ünï.py", "n.ipynb"]
    done = dpcheck("--format", "json", *paths)
    report = json.loads(done.stdout)
    assert done.returncode == 2
    assert [error["path"] for error in report["errors"]] == paths[:3]
    assert [(entry["path"], entry["cell"], entry["line"], entry["verdict"]) for entry in report["results"]] == [
        ("leaky.py", None, 5, "violated"),
        ("n.ipynb", 3, 5, "violated"),
        ("ünï.py", None, 5, "proved"),
    ]
    cached, slow = slow_imports("--format", "json", *paths)
    assert (cached.stdout, slow) == (done.stdout, set())
    assert dpcheck("--format", "json", "--no-cache", "--jobs", "1", *reversed(paths)).stdout == done.stdout


def test_standard_input_stands_in_for_a_file_and_no_checked_code_runs():
    trap = "open('ran', 'w')\n"
    write({"stats.py": LEAKY, "noise.py": HELPER + trap, "z3.py": trap, "json.py": trap})
    done = run(sys.executable, "-m", "dpcheck", "--stdin-filename", "stats.py", stdin=HELPED + trap)
    assert (done.returncode, done.stdout.split(" (")[0]) == (0, "proved stats.py:5 noisy")
    assert not Path("ran").exists()


def test_the_python_api_checks_configured_claims():
    write({"vendor/noise.py": "import numpy as np\ndef noisy(x: float):\n    return x + np.random.laplace(0, 1)\n"})
    write({"pyproject.toml": '[tool.dpcheck.claims]\n"vendor/noise.py::noisy" = ["dp(eps=1)", "dp(eps=0.5)"]'})
    report = package.check(".", jobs=1)
    assert sorted(result.verdict for result in report) == [package.Verdict.PROVED, package.Verdict.VIOLATED]
    assert (report.exit_status, report.errors) == (1, ())
    with pytest.raises(ValueError, match="timeout must be"):
        package.check(".", timeout=-1)


def test_each_of_two_stacked_claims_is_checked():
    done = dpcheck("--format", "concise", "-", stdin=PRIVATE.replace("def ", "@dp(eps=0.5)\ndef "))
    assert done.stdout.endswith("Checked 2 claims: 1 proved, 1 violated.\n")


def test_show_ir():
    done = dpcheck("--show-ir", "-", stdin=PRIVATE)
    assert (done.returncode, done.stdout.split("\n")[0]) == (0, "# <stdin>:5 noisy")
    assert "laplace" in done.stdout.lower()
