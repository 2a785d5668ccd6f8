"""Every deterministic pandas model against pandas itself: values, types, exceptions and warnings."""

import pytest
from expression_cases import cases, compare

CASES = cases("pandas_cases.txt")


@pytest.mark.parametrize("code", CASES)
def test_a_model_does_what_pandas_does(code):
    compare(code)
