"""Every deterministic pandas model against pandas itself: values, types, exceptions and warnings."""

from pathlib import Path

import pytest

from harness.expressions import cases, compare

CASES = cases(Path(__file__).with_name("pandas_cases.txt"))


@pytest.mark.parametrize("code", CASES)
def test_a_model_does_what_pandas_does(code):
    compare(code)
