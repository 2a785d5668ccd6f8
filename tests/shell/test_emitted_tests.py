"""`--emit-test`, on hand-made witnesses."""

import runpy
from pathlib import Path

import pytest

from dpcheck.cli.options import Options
from dpcheck.cli.outputs import write_files
from dpcheck.testing import assert_no_leak
from shell.support import LEAKY, PRIVATE, report_of, result, witness, write


def emit(*results):
    assert write_files(report_of(*results), Options(emit_test=Path("tests")))
    (path,) = Path("tests").iterdir()
    return runpy.run_path(str(path))["test_keeps_its_privacy_claim"]


def test_the_test_fails_while_the_leak_is_there_and_passes_once_it_is_mended():
    write({"src/shop/__init__.py": "", "src/shop/limits.py": "", "src/shop/stats.py": LEAKY + "from . import limits"})
    test = emit(result(path="src/shop/stats.py"))
    with pytest.raises(AssertionError, match="eps = 1 and delta = 0 do not allow"):
        test()
    write({"src/shop/stats.py": PRIVATE})
    test()
    write({"src/shop/stats.py": PRIVATE.replace("noisy", "renamed")})
    with pytest.raises(AssertionError, match="no longer fit the code"):
        test()


@pytest.mark.parametrize(
    "body", ["return {'total': x}", "return [x] if random.random() < 0.5 else []", "raise OSError"]
)
def test_an_event_that_cannot_be_evaluated_fails_the_test(body):
    write({"m.py": f"import random\ndef f(x):\n    {body}\n"})
    with pytest.raises(AssertionError, match=r"`out\[0\] > 5` cannot be evaluated"):
        assert_no_leak(Path("m.py"), left="f(1)", right="f(0)", event="out[0] > 5", eps=1, delta=0, runs=1000)


def test_a_rare_event_is_skipped_and_said_to_be(capsys):
    write({"stats.py": LEAKY})
    test = emit(result(witness=witness(p_left=7e-9, p_right=1e-9)))
    assert [mark.name for mark in test.pytestmark] == ["skip"]
    assert "too rare" in capsys.readouterr().err


def test_a_file_that_dpcheck_did_not_write_is_kept():
    write({"stats.py": LEAKY, "tests/test_dp_stats_noisy.py": "# mine\n"})
    assert not write_files(report_of(result()), Options(emit_test=Path("tests")))
    assert Path("tests/test_dp_stats_noisy.py").read_text() == "# mine\n"


@pytest.mark.parametrize(
    ("body", "event"),
    [
        ("print(x)", "'1' in printed"),
        ("logging.getLogger('shop').debug(x)", "'1' in printed"),
        ("warnings.warn(str(x))", "'1' in printed"),
        ("1 / (x - 1)", "raised is not None"),
        ("yield x", "np.array_equal(out, [1])"),
    ],
)
def test_every_observable_is_seen(body, event):
    write({"m.py": f"import logging, warnings\ndef f(x):\n    {body}\n"})
    with pytest.raises(AssertionError, match=r"held 256 times for f\(1\) and 0 times"):
        assert_no_leak(Path("m.py"), left="f(1)", right="f(0)", event=event, eps=1, delta=0, runs=1000)
