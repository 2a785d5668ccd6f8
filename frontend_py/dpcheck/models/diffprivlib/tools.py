"""`diffprivlib.tools`. They are modelled, and not read, so that they work where the library is not installed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import NONE, External, Lazy, Num, Value, integer, real, string, tuple_of
from dpcheck.lowering.inputs.kinds import expect_width
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import (
    as_number,
    as_real,
    constant_flag,
    constant_integer,
    given,
    message,
    static_items,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import ALIASES, function
from dpcheck.models.diffprivlib import additive, checks
from dpcheck.models.diffprivlib.accountant import load_default
from dpcheck.models.diffprivlib.mechanism import VERSION, secure_generator
from dpcheck.models.numpy.array import Array, added_over, fresh, generate, is_true
from dpcheck.models.numpy.cases import by_cases
from dpcheck.models.numpy.conversion import as_array, need_rank
from dpcheck.models.samplers.generators import LEGACY
from dpcheck.models.samplers.libraries import expect_version
from dpcheck.models.samplers.seeding import as_random_state
from dpcheck.models.samplers.vectors import finite

PACKAGE = "diffprivlib.tools"
ONE = real(1.0)
_FLOATS = (NONE, External("builtins.float"), External("numpy.float64"))
_INTEGERS = (External("builtins.int"), External("numpy.int64"), External("numpy.intp"))


@dataclass(frozen=True)
class Clipped:
    """What a statistic is computed from."""

    values: Value  # a vector of floats within the bounds
    count: Term
    lower: Term
    upper: Term
    epsilon: Value
    rng: Value

    def settings(
        self, sensitivity: Term, lower: Term, upper: Term, kind: Callable[[Term], Num] = real
    ) -> dict[str, Value]:
        return {"epsilon": self.epsilon, "sensitivity": kind(sensitivity), "lower": kind(lower), "upper": kind(upper)}


Statistic = Callable[[Machine, Clipped], Value]


def numpy_call(m: Machine, name: str, *arguments: Value, **keywords: Value) -> Value:
    return protocols.call(m, External(f"numpy.{name}"), arguments, keywords)


def tool(submodule: str, *names: str) -> Callable[[Callable[..., Value]], object]:
    ALIASES.update({f"{PACKAGE}.{submodule}.{name}": f"{PACKAGE}.{name}" for name in names})
    return lambda code: function(*(f"{PACKAGE}.{name}" for name in names))(by_cases(code))


def begin(m: Machine, random_state: Value, unused: Mapping[str, Value]) -> Value:
    """Warns of the keywords that the library ignores, and gives the generator."""
    expect_version(m, "diffprivlib", VERSION)
    for name in unused:
        warn_if(m, b.TRUE, message("this parameter is ignored", string(name)))
    return secure_generator(m, as_random_state(m, random_state, (LEGACY,)))


@contextmanager
def charged(m: Machine, accountant: Value, epsilon: Value) -> Iterator[None]:
    ledger = m.split(accountant, partial(load_default, m))
    checks.budget(m, {"epsilon": epsilon})
    protocols.call_method(m, ledger, "check", [epsilon, integer(0)])
    yield
    protocols.call_method(m, ledger, "spend", [epsilon, integer(0)])


def _must_not_be_none(m: Machine, bounds: Value) -> None:
    """An input that is only passed on may be `None` for all that the code says, and the library leaks then."""
    place = bounds.place if isinstance(bounds, Lazy) else None
    if isinstance(place, Place) and place.type.kind is None and not place.is_case and place.built is None:
        m.modes_differ = True
        if not m.replayable:
            m.give_up(
                f"`{place.path}` has no annotation, and if it is `None` the bounds are taken from the data",
                f'Annotate it as a tuple, or add `assume="{place.path} is not None"`.',
            )


def _bounds(m: Machine, data: Value, bounds: Value) -> tuple[Term, Term]:
    if not given(bounds):
        warn_if(m, b.TRUE, message("the bounds are taken from the data"))
        return as_real(m, numpy_call(m, "min", data)), as_real(m, numpy_call(m, "max", data))
    _must_not_be_none(m, bounds)
    expect_width(m, bounds, 2)
    checks.require(m, bounds, "builtins.tuple", "sequence")
    if len(ends := static_items(m, bounds)) != 2:
        raise NotModelled
    lower, upper = (as_real(m, end) for end in ends)
    m.fail_if(b.lt(upper, lower), "ValueError", message("the bounds are reversed", *ends))
    return lower, upper


def summarise(
    m: Machine, statistic: Statistic, data: Value, epsilon: Value, bounds: Value, axis: Value, rng: Value, ledger: Value
) -> Value:
    """The statistic of all elements, or of each column with an equal share of epsilon."""
    array = as_array(m, data, "sequence")
    lower, upper = _bounds(m, m.new(array), bounds)

    def of(elements: Array, share: Value) -> Value:
        with charged(m, ledger, share):
            values = numpy_call(m, "clip", numpy_call(m, "ravel", m.new(elements)), real(lower), real(upper))
            return m.split(rng, lambda case: statistic(m, Clipped(values, elements.size, lower, upper, share, case)))

    if not given(axis):
        return of(array, epsilon)
    need_rank(m, array, 2)
    if array.rank != 2 or constant_integer(m, axis) != 0 or array.is_float is not b.TRUE:
        raise NotModelled
    rows, columns = array.axes
    m.fail_if(columns.is_empty, "ValueError", message("there are no columns"))
    share = protocols.binary(m, epsilon, "truediv", integer(columns.length))

    def column(j: Term) -> Value:
        return replace(as_number(m, of(Array.of([rows], lambda i: array.at(i, j)), share)), is_float=b.TRUE)

    return m.new(generate(m, [columns], column, real(0.0)))


def per_element(m: Machine, amount: Term, data: Clipped) -> Term:
    m.fail_if(b.eq(data.count, b.ZERO), "ZeroDivisionError", message("there are no elements"))
    return b.div(amount, data.count)


def _mean(m: Machine, data: Clipped) -> Value:
    mean = numpy_call(m, "mean", data.values)
    settings = data.settings(per_element(m, b.sub(data.upper, data.lower), data), data.lower, data.upper)
    return additive.truncated(additive.laplace, m, data.rng, settings, mean)


def _sum(m: Machine, data: Clipped) -> Value:
    ends = b.mul(data.lower, data.count), b.mul(data.upper, data.count)
    settings = data.settings(b.sub(data.upper, data.lower), *ends)
    return additive.truncated(additive.laplace, m, data.rng, settings, numpy_call(m, "sum", data.values))


def _whole_sum(m: Machine, data: Clipped) -> Value:
    lower, upper = arithmetic.truncate(data.lower), arithmetic.truncate(data.upper)
    settings = data.settings(b.sub(upper, lower), b.mul(lower, data.count), b.mul(upper, data.count), integer)
    array = finite(m, as_array(m, data.values))
    indices = fresh(array.rank)
    total = added_over(array.axes, indices, arithmetic.truncate(array.number(*indices).term))
    return additive.truncated(additive.geometric, m, data.rng, settings, integer(total))


def statistic_tool(name: str, statistic: Statistic, of_integers: Statistic | None = None) -> None:
    @tool("utils", name)
    def model(
        m: Machine,
        /,
        array: Value,
        epsilon: Value = ONE,
        bounds: Value = NONE,
        axis: Value = NONE,
        dtype: Value = NONE,
        keepdims: Value | None = None,
        random_state: Value = NONE,
        accountant: Value = NONE,
        **unused: Value,
    ) -> Value:
        chosen = statistic if dtype in _FLOATS else of_integers if dtype in _INTEGERS else None
        if chosen is None or constant_flag(m, keepdims):
            raise NotModelled
        return summarise(m, chosen, array, epsilon, bounds, axis, begin(m, random_state, unused), accountant)


statistic_tool("mean", _mean)
statistic_tool("sum", _sum, _whole_sum)


@tool("utils", "count_nonzero")
def _count_nonzero(
    m: Machine, /, array: Value, epsilon: Value = ONE, *, random_state: Value = NONE, accountant: Value = NONE
) -> Value:
    rng, flags = begin(m, random_state, {}), as_array(m, array, "sequence")
    indices = fresh(flags.rank)
    count = integer(added_over(flags.axes, indices, b.indicator(is_true(flags.at(*indices)))))
    settings = {"epsilon": epsilon, "sensitivity": integer(1), "lower": integer(0), "upper": integer(flags.size)}
    with charged(m, accountant, epsilon):
        return m.split(rng, lambda case: additive.truncated(additive.geometric, m, case, settings, count))


@tool("histograms", "histogram")
def _histogram(
    m: Machine,
    /,
    sample: Value,
    epsilon: Value = ONE,
    bins: Value | None = None,
    range: Value = NONE,
    weights: Value = NONE,
    density: Value = NONE,
    random_state: Value = NONE,
    accountant: Value = NONE,
    **unused: Value,
) -> Value:
    rng, settings = begin(m, random_state, unused), {"epsilon": epsilon, "sensitivity": integer(1)}
    with charged(m, accountant, epsilon):
        _must_not_be_none(m, range)
        warn_if(m, b.const(range is NONE), message("the range is taken from the data"))
        options = {"bins": bins or integer(10), "range": range, **({"weights": weights} if given(weights) else {})}
        exact, edges = static_items(m, numpy_call(m, "histogram", sample, **options))
        counts = as_array(m, exact)

        def release(generator: Value, slot: Term) -> Value:
            count = integer(arithmetic.truncate(as_real(m, counts.number(slot))))
            noisy = additive.geometric(m, generator, settings, count)
            return Num(b.maximum(noisy.term, b.ZERO), counts.is_float)

        noisy = m.split(rng, lambda case: m.new(generate(m, counts.axes, partial(release, case), integer(0))))
    return tuple_of(unread.call(m, "density", [noisy, edges]) if constant_flag(m, density) else noisy, edges)


@function("diffprivlib.utils.check_random_state")
def _check_random_state(m: Machine, seed: Value, secure: Value | None = None) -> Value:
    return secure_generator(m, seed) if constant_flag(m, secure) else as_random_state(m, seed, (LEGACY,))
