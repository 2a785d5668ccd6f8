"""Inputs that the annotation, or the default, allows and that are easy to overlook."""

import math
import warnings

import numpy as np

from dpcheck import dp


# truth: leaks (the default is infinite, which turns the noise off)
# left: unbounded_by_default(1.0)
# right: unbounded_by_default(0.0)
# event: out == 1
@dp(eps=1.0)
def unbounded_by_default(x: float, cap: float = math.inf):
    return x + np.random.laplace(0, 1 if math.isfinite(cap) else 0)


# truth: leaks (the default is no int)
# left: fraction_for_an_int(1.0)
# right: fraction_for_an_int(0.0)
# event: out >= 4
@dp(eps=1.0)
def fraction_for_an_int(x: float, share: int = 0.5):
    return 8 * x * (share % 1) + np.random.laplace(0, 1)


# truth: leaks (the attribute need not be there)
# left: absent_attribute(1.0, math)
# right: absent_attribute(0.0, math)
# event: out == 1
@dp(eps=1.0)
def absent_attribute(x: float, settings):
    try:
        return settings.fallback
    except AttributeError:
        return x


# truth: leaks (the warning raises before the value is wiped)
# left: warnings_as_errors(1.0)
# right: warnings_as_errors(0.0)
# event: out == 1
@dp(eps=1.0)
def warnings_as_errors(x: float):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            warnings.warn("wiping", stacklevel=1)
            x = 0.0
        except Warning:
            pass
    return x


# truth: leaks (the class was made for this call, and holds the value)
# left: local_class(1.0)
# right: local_class(0.0)
# event: out.value == 1
@dp(eps=1.0)
def local_class(x: float):
    class Reply:
        value = x

    return Reply()
