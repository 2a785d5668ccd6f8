"""OpenDP's Laplace and Gaussian measurements on numbers and vectors of them. They have no seed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.values import NONE, Bool, External, List, Num, Value, integer, real, string
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import overflow, protocols
from dpcheck.lowering.runtime.coercing import as_number, as_real, constant_flag, given, message, static_items
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node
from dpcheck.lowering.runtime.registry import ALIASES, function, method
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.numpy.array import NDArray
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.samplers.draws import Sampler, draw, noisy, source
from dpcheck.models.samplers.generators import SYSTEM_RANDOM
from dpcheck.models.samplers.libraries import expect_version, project_reads, public_unknown, require_64_bits
from dpcheck.models.samplers.numpy_random import LAPLACE, NORMAL
from dpcheck.models.samplers.scipy_stats import DISCRETE_LAPLACE
from dpcheck.results import Assumption

ERROR = "opendp.mod.OpenDPException"
_TYPES = {
    "builtins.float": "f64",
    "builtins.int": "i32",
    **{
        f"{prefix}{name}": name
        for name in ("f64", "i32", "i64")
        for prefix in ("", "opendp.prelude.", "opendp.typing.")
    },
}
_LARGEST_I32 = 2**31 - 1
_VECTOR_METRIC = {LAPLACE: "l1_distance", NORMAL: "l2_distance"}


@dataclass(frozen=True)
class Domain(Value):
    type_name: str  # one of the values of `_TYPES`
    allows_nan: bool
    is_vector: bool = False

    @property
    def is_float(self) -> bool:
        return self.type_name == "f64"


@dataclass(frozen=True)
class Metric(Value):
    name: str
    type_name: str


@dataclass(frozen=True)
class Unbound(Value):
    """What `then_laplace` gives: a measurement that still lacks its domain and metric."""

    sampler: Sampler
    scale: Term


@dataclass(frozen=True)
class Measurement(Unbound):
    domain: Domain
    metric: Metric


def _type_name(kind: Value) -> str:
    name = kind.name if isinstance(kind, External) else texts.constant_text(kind)
    if name not in _TYPES:
        raise NotModelled
    return _TYPES[name]


@function("opendp.domains.atom_domain")
def _atom_domain(m: Machine, bounds: Value = NONE, nan: Value = NONE, T: Value = NONE) -> Value:
    """Bounds are not enforced when a measurement is called."""
    expect_version(m, "opendp", (0, 16))
    if given(bounds):
        ends = [as_number(m, end) for end in static_items(m, bounds)]
        if len(ends) != 2 or given(T) or ends[0].is_float is not ends[1].is_float or not ends[0].is_float.is_constant:
            raise NotModelled
        if any(end.numpy is not b.FALSE for end in ends):
            raise NotModelled  # their widths would decide the type
        m.fail_if(b.lt(as_real(m, ends[1]), as_real(m, ends[0])), ERROR, message("the bounds are reversed", *ends))
        type_name = "f64" if ends[0].is_float is b.TRUE else "i32"
    else:
        type_name = _type_name(T)
    allows_nan = constant_flag(m, nan) if given(nan) else type_name == "f64"
    m.fail_if(b.const(allows_nan and type_name != "f64"), ERROR, message("an integer cannot be NaN"))
    return Domain(type_name, allows_nan)


@function("opendp.domains.vector_domain")
def _vector_domain(m: Machine, atom_domain: Value) -> Value:
    if (atom := m.expect(atom_domain, Domain)).is_vector:
        raise NotModelled
    return replace(atom, is_vector=True)


def _then(sampler: Sampler, m: Machine, /, scale: Value) -> Unbound:
    return Unbound(sampler, as_real(m, scale))


def _bind(m: Machine, domain: Value, metric: Value, noise: Unbound) -> Value:
    space = m.expect(domain, Domain)
    expected = _VECTOR_METRIC[noise.sampler] if space.is_vector else "absolute_distance"
    if (
        m.expect(metric, Metric).name != expected
        or space.allows_nan
        or not (space.is_float or noise.sampler is LAPLACE)
    ):
        raise NotModelled
    _require_contrib(m)
    m.fail_if(b.lt(noise.scale, b.ZERO), ERROR, message("the scale is negative", real(noise.scale)))
    return Measurement(noise.sampler, noise.scale, space, m.expect(metric, Metric))


def _require_contrib(m: Machine) -> None:
    """Whether the feature is enabled is public. It matters to code that handles the exception, or never enables it."""
    m.modes_differ |= bool(m.catching)
    if m.importing or (project_reads(m, "enable_features") and (m.replayable or not m.catching)):
        return
    m.no_witness_if(b.TRUE, "nothing here enables OpenDP's `contrib` feature")
    disabled = m.scratch.setdefault(_require_contrib, public_unknown(m, "contrib is disabled", Sort.BOOL))
    assert isinstance(disabled, Term)
    m.fail_if(disabled, ERROR, message("`contrib` is not enabled"))


def _make(sampler: Sampler, m: Machine, /, input_domain: Value, input_metric: Value, scale: Value) -> Value:
    return _bind(m, input_domain, input_metric, _then(sampler, m, scale))


@protocols.binary_operators(Unbound)
def _chain(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name != "rshift" or type(right) is not Unbound or len(space := static_items(m, left)) != 2:
        raise NotModelled
    return _bind(m, space[0], space[1], right)


def _converted(m: Machine, value: Value, type_name: str) -> Term:
    """A Python int fits any type. A float fits only f64, and numpy's int64 only i64."""
    number = m.expect(value, Num, "number" if type_name == "f64" else "int")
    if type_name != "f64":
        guessing.reconsider(m, number, "int", only=("float?",))
    require_64_bits(m, number, "OpenDP", "accepts or refuses a number by its width")
    is_int64 = b.and_(number.numpy, b.not_(number.is_float))
    wrong = {"f64": is_int64, "i32": b.or_(is_int64, number.is_float), "i64": number.is_float}[type_name]
    m.fail_if(wrong, "TypeError", message("the type is wrong", Bool(number.is_float)))
    term = as_real(m, number)
    if type_name == "i32":
        _fit_32_bits(m, term)
    return term


def _fit_32_bits(m: Machine, term: Term) -> None:
    outside = b.not_(b.in_range(b.add(term, b.const(_LARGEST_I32 + 1)), b.const(2 * (_LARGEST_I32 + 1))))
    m.modes_differ |= not m.impossible(outside)
    if m.catching or m.replayable:
        m.fail_if(outside, "ValueError", message("this does not fit", integer(term)))
    elif overflow.is_bare(m, term, counts=False) and not m.impossible(outside):
        text = f"the private value given to OpenDP on line {m.span.outermost.line} fits its `int`, which has 32 bits"
        m.take_for_granted(Assumption("floats", text, 'Clip the value first, or use `T="i64"`.'), about=integer(term))


def _release(m: Machine, measurement: Measurement, value: Value) -> Value:
    x, scale = _converted(m, value, measurement.domain.type_name), measurement.scale
    if measurement.domain.is_float:
        return noisy(m, source(m, SYSTEM_RANDOM, measurement.sampler, hardened=True), real(x), real(scale))
    x = b.floor(x)

    def add_noise() -> Value:
        return remember(m, integer(b.add(x, draw(m, SYSTEM_RANDOM, DISCRETE_LAPLACE, b.inv(scale)))))

    return m.branch(b.eq(scale, b.ZERO), lambda: integer(x), add_noise)


@protocols.CALL.register(Measurement)
def _invoke(m: Machine, measurement: Measurement, arguments: Sequence[Value], keywords: protocols.Keywords) -> Value:
    if len(arguments) != 1 or keywords:
        raise NotModelled
    if not measurement.domain.is_vector:
        return m.split(arguments[0], partial(_release, m, measurement))
    if isinstance(m.view(arguments[0], "sequence"), NDArray):
        array = as_vector(m, arguments[0])
        if not measurement.domain.is_float or array.kind is not Num:
            raise NotModelled
        m.fail_if(b.not_(array.is_float), "TypeError", message("the dtype is wrong"))
    parts = sequences.written_out(items_of(m, arguments[0]))
    return m.new(List(map_items(m, parts, partial(_release, m, measurement))))


@method(Measurement, "map")
def _map(m: Machine, measurement: Measurement, d_in: Value) -> Value:
    distance = _converted(m, d_in, measurement.metric.type_name)
    if measurement.sampler is not LAPLACE or not m.certain(
        b.and_(b.lt(b.ZERO, measurement.scale), b.le(b.ZERO, distance))
    ):
        raise NotModelled
    return real(b.div(distance, measurement.scale))


def _shape(m: Machine, part: Value, describe: Describe) -> Shape:
    if not isinstance(part, Unbound):
        return node("opaque", describe(string(repr(part))))
    domain = [part.domain, part.metric] if isinstance(part, Measurement) else []
    return node("opaque", *map(describe, (string(part.sampler.name), real(part.scale), *domain)))


method(Measurement, "invoke")(lambda m, measurement, arg: _invoke(m, measurement, [arg], {}))
function("opendp.mod.enable_features")(lambda m, *features: NONE)
for _name in ("absolute_distance", *_VECTOR_METRIC.values()):
    function(f"opendp.metrics.{_name}")(partial(lambda name, m, /, T: Metric(name, _type_name(T)), _name))
    ALIASES[f"opendp.prelude.{_name}"] = f"opendp.metrics.{_name}"
for _name, _sampler in (("laplace", LAPLACE), ("gaussian", NORMAL)):
    function(f"opendp.measurements.make_{_name}")(partial(_make, _sampler))
    function(f"opendp.measurements.then_{_name}")(partial(_then, _sampler))

SHAPES.update(dict.fromkeys((Domain, Metric, Unbound, Measurement), _shape))
EXCEPTION_BASES[ERROR] = "builtins.Exception"
ALIASES.update(
    {
        "opendp.prelude.m": "opendp.measurements",
        "opendp.prelude.atom_domain": "opendp.domains.atom_domain",
        "opendp.prelude.vector_domain": "opendp.domains.vector_domain",
        "opendp.prelude.enable_features": "opendp.mod.enable_features",
        "opendp.prelude.OpenDPException": ERROR,
    }
)
