"""numpy, and the few functions of scipy.special that privacy code uses."""

from dpcheck.lowering.runtime.registry import HARMLESS
from dpcheck.models.numpy import (
    counting,
    creation,
    dtype_queries,
    editing,
    errstate,
    inputs,
    inspection,
    linear,
    sequential,
    traversal,
)

__all__ = [
    "counting",
    "creation",
    "dtype_queries",
    "editing",
    "errstate",
    "inputs",
    "inspection",
    "linear",
    "sequential",
    "traversal",
]

# Where these are unread, they leave their arguments alone and give something new, so the arguments stay known. None
# takes `out` among its first few arguments.
_FRESH = (
    "allclose append arange argsort array_equal average bincount convolve copy corrcoef count_nonzero "
    "cov delete digitize insert interp isclose isin isscalar linalg.det linalg.inv "
    "linalg.lstsq linalg.norm linalg.pinv linalg.solve linalg.svd linalg.eigh linalg.eig linspace ndim pad polyfit "
    "polyval roll searchsorted shape size sort unique where zeros_like ones_like"
)
HARMLESS.update(f"numpy.{name}" for name in _FRESH.split())
