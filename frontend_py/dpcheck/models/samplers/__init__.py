"""The libraries' samplers."""

from crse.ir import build as b
from dpcheck.lowering.coercing import as_real
from dpcheck.lowering.registry import function
from dpcheck.lowering.values import integer, real
from dpcheck.models.builtin.numbers import remember


@function("numpy.random.laplace")
def _laplace(m, loc=integer(0), scale=integer(1)):
    x, s = as_real(m, loc), as_real(m, scale)
    m.fail_if(b.lt(s, b.ZERO), "ValueError", "scale < 0")
    return remember(m, real(b.add(x, m.sample("laplace", s))))
