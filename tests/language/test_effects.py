"""The search for changes to state keeps to a claim's time limit."""

import pytest

from crse.budget import Budget, OutOfTime
from dpcheck.lowering.effects.files import File, Files
from dpcheck.lowering.effects.summary import effects_of

SOURCE = "TABLE = {}\ndef put(table):\n    table[0] = 1\ndef fill():\n    put(TABLE)\n"


class Countdown(Budget):
    def __init__(self, checks):
        self.checks = checks

    def check(self):
        self.checks -= 1
        if self.checks < 0:
            raise OutOfTime


def test_work_that_was_cut_short_is_taken_up_again(tmp_path):
    path = tmp_path / "tables.py"
    files = Files((File(path, SOURCE, True),), (), ())
    with pytest.raises(OutOfTime):
        effects_of(files, Countdown(4))
    effects = effects_of(files, Budget(None))
    table = effects.variable(path, "TABLE").objects
    with pytest.raises(OutOfTime):
        effects_of(files, Countdown(1)).changes_to(table)
    assert [change.span.line for change in effects_of(files, Budget(None)).changes_to(table)] == [3]
