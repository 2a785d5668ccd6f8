"""The comparison rejects each kind of fault in a model, and the count of entries misses none."""

from dataclasses import replace

import pytest

from catalogue.entries import entries_of
from catalogue.rows import Row
from crse.ir import build as b
from crse.ir.terms import Sort
from dpcheck.lowering.data.values import real
from dpcheck.lowering.runtime import arbitrary, registry
from dpcheck.lowering.runtime.coercing import as_number, message
from dpcheck.lowering.runtime.observing import warn_if
from harness.comparison import EXCLUDED, Disagreement


def check(code):
    row = Row("test", f"return {code}", "", ())
    row.check(row.lower()[0])


def after(name, change):
    """The model of this function, with a fault that `change(m, result)` adds."""
    genuine = registry.FUNCTIONS[name]
    return name, lambda m, *arguments: change(m, genuine(m, arguments, {}))


def only_in_a_proof(m, result):
    m.modes_differ = True
    return result if m.replayable else real(1.0)


def only_in_a_witness(m, result):
    m.modes_differ = True
    return real(1.0) if m.replayable else result


def warning(m, result):
    warn_if(m, b.TRUE, message("a warning"))
    return result


def raising(m, result):
    m.fail_if(b.eq(result.term, b.const(2)), "ValueError")
    return result


def sign_only(m, x):
    return real(arbitrary.function_of(m, "fabs", [real(b.indicator(b.lt(as_number(m, x).term, b.ZERO)))], Sort.REAL))


FAULTS = {
    "value": ("math.fabs(a)", after("math.fabs", lambda m, x: replace(x, term=b.maximum(x.term, b.ONE)))),
    "type": ("math.floor(a)", after("math.floor", lambda m, x: replace(x, is_float=b.TRUE))),
    "class": ("math.fabs(a)", after("math.fabs", lambda m, x: replace(x, numpy=b.TRUE))),
    "dtype": (
        "np.ones(2, int)",
        ("numpy.ones", lambda m, n, dtype: registry.FUNCTIONS["numpy.full"](m, [n, real(1.0)], {})),
    ),
    "warning": ("math.fabs(a)", after("math.fabs", warning)),
    "exception": ("len(floats)", after("builtins.len", raising)),
    "proof": ("math.fabs(a)", after("math.fabs", only_in_a_proof)),
    "witness": ("math.fabs(a)", after("math.fabs", only_in_a_witness)),
    "operand left out": ("math.fabs(sum(floats))", ("math.fabs", sign_only)),
    "support": ("random.random()", after("random.random", lambda m, x: replace(x, term=b.add(x.term, b.ONE)))),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_model_is_caught(fault, monkeypatch):
    code, (name, model) = FAULTS[fault]
    check(code)
    monkeypatch.setitem(registry.FUNCTIONS, name, registry.Model(model))
    with pytest.raises(Disagreement):
        check(code)


def test_an_input_outside_the_model_needs_an_assumption():
    comparison, _ = Row("test", "return reals.sum()", "", ()).lower()
    assert comparison.run()[EXCLUDED]
    comparison.proof = replace(comparison.proof, assumptions=())
    with pytest.raises(Disagreement, match="NaN"):
        comparison.run()


def test_a_row_that_is_never_compared_fails():
    with pytest.raises(AssertionError, match="no compared run"):
        check("math.fabs(a, unknown=1)")


def test_only_the_entries_that_answer_are_counted(monkeypatch):
    monkeypatch.setitem(registry.FUNCTIONS, "math.novel", registry.FUNCTIONS["math.fabs"])
    used = Row("test", "return math.fabs(a), math.pi, [a].count(a), math.floor(a, unknown=1)", "", ()).lower()[1]
    assert {"math.fabs", "math.pi", "List: count"} <= used
    assert {"math.novel", "math.floor"} <= entries_of("python") - used
