"""`numpy.random`: its functions, `RandomState` and `Generator`. `choice` is in `choosing`."""

from __future__ import annotations

from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import NONE, Num, Value, integer, real, tuple_of
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import ALIASES, function
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.samplers.draws import UNIFORM, Draw, Sampler, noisy
from dpcheck.models.samplers.generators import LEGACY, MODERN, Generator, possible_styles
from dpcheck.models.samplers.methods import read_state, sampler, unread_sampler, write_state
from dpcheck.models.samplers.seeding import as_random_state, reseed, seed_or_generator, state_from
from dpcheck.models.samplers.vectors import ONE, ZERO, anywhere, each_element, finite, is_negative, numbers

BOTH = (MODERN, LEGACY)
MOST_TRIALS = 32  # of a binomial, whose outcomes are written out

LAPLACE = Sampler("laplace", "laplace", lambda rng: rng.laplace())
NORMAL = Sampler("standard_normal", "gaussian", lambda rng: rng.standard_normal())
EXPONENTIAL = Sampler("standard_exponential", "exponential", lambda rng: rng.standard_exponential())
GUMBEL = Sampler("gumbel", "gumbel", lambda rng: rng.gumbel())
GEOMETRIC = Sampler("geometric", "geometric", lambda rng, p: rng.geometric(p))
COIN = Sampler("binomial", "coin", lambda rng, p: rng.binomial(1, p))
COINS = Sampler("binomial of several", "coins", lambda rng, n, p: rng.binomial(int(n), p))
BELOW = Sampler("integers", "below", lambda rng, n: (rng.integers if hasattr(rng, "integers") else rng.randint)(n))


def _located(
    kind: Sampler, m: Machine, rng: Value, /, loc: Value = ZERO, scale: Value = ONE, size: Value | None = None
) -> Value:
    parameters = numbers(m, loc), numbers(m, scale)
    m.fail_if(anywhere(parameters[1], is_negative), "ValueError", "scale < 0")
    return each_element(m, rng, kind, parameters, size, partial(noisy, m))


sampler(BOTH, "laplace")(partial(_located, LAPLACE))
sampler(BOTH, "normal")(partial(_located, NORMAL))
sampler(BOTH, "gumbel")(partial(_located, GUMBEL))
sampler(BOTH, "exponential")(lambda m, rng, /, scale=ONE, size=None: _located(EXPONENTIAL, m, rng, ZERO, scale, size))
sampler(BOTH, "standard_normal")(lambda m, rng, /, size=None: _located(NORMAL, m, rng, size=size))
sampler(BOTH, "standard_exponential")(lambda m, rng, /, size=None: _located(EXPONENTIAL, m, rng, size=size))
sampler([LEGACY], "randn")(lambda m, rng, /, *shape: _located(NORMAL, m, rng, size=tuple_of(*shape) if shape else None))


def spread(m: Machine, draw: Draw, start: Term, width: Term) -> Num:
    return remember(m, real(b.add(start, b.mul(width, draw()))))


@sampler(BOTH, "uniform")
def _uniform(m: Machine, rng: Value, /, low: Value = ZERO, high: Value = ONE, size: Value | None = None) -> Value:
    possible = possible_styles(m, m.expect(rng, Generator).style)

    def element(draw: Draw, start: Num, end: Num) -> Num:
        m.fail_if(b.not_(b.and_(start.finite, end.finite)), "OverflowError", message("the range is not finite"))
        if possible[0] == MODERN:
            m.give_up_if(b.and_(b.lt(end.term, start.term), b.const(len(possible) > 1)), "the range may be reversed")
            m.fail_if(b.lt(end.term, start.term), "ValueError", "high - low < 0")
        return spread(m, draw, start.term, b.sub(end.term, start.term))

    return each_element(m, rng, UNIFORM, (numbers(m, low), numbers(m, high)), size, element)


@sampler([LEGACY], "random_sample")
@sampler(BOTH, "random")
def _random(m: Machine, rng: Value, /, size: Value | None = None) -> Value:
    return each_element(m, rng, UNIFORM, (), size, lambda draw: real(draw()))


sampler([LEGACY], "rand")(lambda m, rng, /, *shape: _random(m, rng, tuple_of(*shape) if shape else None))


def _is_no_chance(p: Num) -> Term:
    return b.or_(b.not_(p.finite), is_negative(p), b.lt(b.ONE, p.term))


@sampler(BOTH, "geometric")
def geometric(m: Machine, rng: Value, /, p: Value, size: Value | None = None) -> Value:
    chances = numbers(m, p)
    invalid = anywhere(chances, lambda p: b.or_(_is_no_chance(p), arithmetic.is_zero(p)))
    m.fail_if(invalid, "ValueError", message("p is no probability"))
    return each_element(m, rng, GEOMETRIC, [chances], size, lambda draw, p: integer(draw(p.term)))


@sampler(BOTH, "binomial")
def binomial(m: Machine, rng: Value, /, n: Value, p: Value, size: Value | None = None) -> Value:
    trials = m.expect(n, Num, "int").term
    if not trials.is_constant or trials.data not in range(1, MOST_TRIALS + 1):
        raise NotModelled
    chances = numbers(m, p)
    m.fail_if(anywhere(chances, _is_no_chance), "ValueError", message("p is no probability"))
    if trials is not b.ONE:
        return each_element(m, rng, COINS, [chances], size, lambda draw, p: integer(draw(trials, p.term)))
    return each_element(m, rng, COIN, [chances], size, lambda draw, p: integer(draw(p.term)))


def _whole(
    m: Machine, rng: Value, low: Value, high: Value | None, size: Value | None, extra: int, numpy: bool
) -> Value:
    ends = (low, high) if given(high) else (ZERO, low)
    start, stop = (arithmetic.truncate(finite(m, numbers(m, m.expect(e, Num, "int"))).number().term) for e in ends)
    count = b.add(b.sub(stop, start), b.const(extra))
    if not m.certain(b.lt(b.ZERO, count)) and given(size) and not m.certain(b.lt(b.ZERO, as_integer(m, size))):
        raise NotModelled  # an empty range is no error when nothing is drawn

    def element(draw: Draw) -> Num:
        return remember(m, integer(b.add(start, draw(count))))

    m.fail_if(b.le(count, b.ZERO), "ValueError", message("the range is empty"))
    return each_element(m, rng, BELOW, (), size, element, numpy_scalar=numpy)


@sampler([LEGACY], "randint")
def _randint(m: Machine, rng: Value, /, low: Value, high: Value | None = None, size: Value | None = None) -> Value:
    return _whole(m, rng, low, high, size, 0, False)


@sampler([MODERN], "integers")
def _integers(
    m: Machine,
    rng: Value,
    /,
    low: Value,
    high: Value | None = None,
    size: Value | None = None,
    *,
    endpoint: Value | None = None,
) -> Value:
    return _whole(m, rng, low, high, size, constant_flag(m, endpoint), True)


_UNREAD = """beta bytes chisquare dirichlet f gamma hypergeometric logistic lognormal logseries
multivariate_normal negative_binomial pareto poisson power rayleigh standard_cauchy standard_gamma
standard_t triangular vonmises wald weibull zipf"""
sampler(BOTH, *_UNREAD.split())(unread_sampler)
sampler([MODERN], "permuted")(unread_sampler)
sampler([LEGACY], "seed")(lambda m, rng, /, seed=None: reseed(m, rng, seed))
sampler([LEGACY], "get_state", "get_bit_generator")(read_state)
sampler([LEGACY], "set_state", "set_bit_generator")(write_state)


@function("numpy.random.default_rng")
def _default_rng(m: Machine, seed: Value = NONE) -> Value:
    seed = seed_or_generator(m, seed)
    if not isinstance(content := m.view(seed), Generator):
        return m.new(state_from(m, MODERN, seed))
    possible = possible_styles(m, content.style)
    if MODERN not in possible:
        m.give_up("a `Generator` on the state of another kind of generator is not modelled")
    possible[:] = [MODERN]
    return seed


def _bit_generator(algorithm: str, m: Machine, /, seed: Value | None = None) -> Value:
    """It has no samplers of its own, so it may stand for the `Generator` around it."""
    return m.new(state_from(m, MODERN, seed, "" if algorithm == "PCG64" else algorithm))


function(MODERN)(lambda m, bit_generator: _default_rng(m, bit_generator))
function(LEGACY)(lambda m, seed=None: m.new(state_from(m, LEGACY, seed)))
function("sklearn.utils.check_random_state")(lambda m, seed: as_random_state(m, seed, (LEGACY,)))
for _name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"):
    function(f"numpy.random.{_name}")(partial(_bit_generator, _name))

ALIASES.update(
    {
        "diffprivlib.utils.global_seed": "numpy.random.seed",
        "numpy.random.ranf": "numpy.random.random_sample",
        "numpy.random.sample": "numpy.random.random_sample",
        "numpy.random.mtrand": "numpy.random",
        "numpy.random._generator": "numpy.random",
        "sklearn.utils.validation.check_random_state": "sklearn.utils.check_random_state",
    }
)
