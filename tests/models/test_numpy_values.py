"""Every deterministic numpy model against numpy itself: values, types, exceptions and warnings."""

import pytest
from expression_cases import cases, compare

CASES = cases("numpy_cases.txt")


@pytest.mark.parametrize("code", CASES)
def test_a_model_does_what_numpy_does(code):
    compare(code)
