"""Samples an expression twice, from its IR and with the real libraries, so that the two can be compared."""

import functools
import math
import random
import warnings
from collections import Counter
from unittest import mock

import numpy as np
from scipy import stats

from crse.confirm.execution import Subject
from crse.confirm.sampling import Sampler
from crse.ir.program import Channel
from crse.ir.shapes import Choice, Leaf
from crse.semantics import unroll
from harness import lowered
from harness.snippets import module_text

IMPORTS = """
import secrets
import diffprivlib as dpl
from diffprivlib.mechanisms import *
import opendp.prelude as odp
from pydp.algorithms.numerical_mechanisms import LaplaceMechanism
from scipy import stats
odp.enable_features("contrib")
"""
X = 2
MODELLED_RUNS = 40_000
LEVEL = 1e-6


def source(code):
    """`code` is statements separated by `;`, of which the last is the result."""
    *steps, result = code.split("; ")
    return IMPORTS + "def f(x: float):\n" + "".join(f"    {step}\n" for step in steps) + f"    return {result}\n"


def modelled(code):
    """The kind of each run's outcome (a type or an exception), and its value."""
    program = lowered(source(code), "dp(eps=1, private={'x': within(1)})", replayable=True).program
    subject = Subject(program, None)
    run = unroll(program, {declared.symbol: X for declared in program.inputs}, subject.express)
    sample = Sampler(subject.laws, MODELLED_RUNS, (0,))
    kinds, values = np.full(MODELLED_RUNS, "not modelled", object), np.zeros(MODELLED_RUNS)

    def record(shape, where):
        if isinstance(shape, Choice):
            record(shape.then, where & sample(shape.condition))
            record(shape.otherwise, where & ~sample(shape.condition))
            return
        kinds[where] = shape.kind.rpartition(":")[2].rpartition(".")[2]
        if isinstance(shape, Leaf):
            values[where] = sample(shape.term)[where]

    assert not run.calls, run.calls[0].name
    for seen in run.observations:
        if seen.channel in (Channel.RETURN, Channel.RAISE):
            record(seen.value, sample(seen.guard))
    return kinds, values


def _outcome(function):
    try:
        value = function(float(X))
    except Exception as error:
        return type(error).__name__, 0
    value = value.item() if isinstance(value, np.generic) else value
    return (type(value).__name__, value) if math.isfinite(value) else (str(value), 0)


def real(code, runs):
    """The same with the libraries. All are seeded but OpenDP and PyDP, which cannot be."""
    names, seeds, default_rng = {}, random.Random(0), np.random.default_rng
    exec(module_text(source(code)), names)
    np.random.seed(0)
    random.seed(0)
    with (
        mock.patch("random._urandom", seeds.randbytes),
        mock.patch("numpy.random.default_rng", lambda s=None: default_rng(seeds.getrandbits(64) if s is None else s)),
        warnings.catch_warnings(action="ignore"),
    ):
        kinds, values = zip(*(_outcome(names["f"]) for _ in range(runs)), strict=True)
    return np.array(kinds, object), np.array(values, float)


def difference(mine, theirs):
    """What tells two samples apart, or None."""
    shares, counts = Counter(mine[0]), Counter(theirs[0])
    for kind in sorted(shares | counts):
        if stats.binomtest(counts[kind], len(theirs[0]), shares[kind] / MODELLED_RUNS).pvalue < LEVEL:
            return f"the IR gives {dict(shares)}, and the library {dict(counts)}"
    rounded = functools.partial(np.round, decimals=8)
    test = stats.ks_2samp(rounded(mine[1]), rounded(theirs[1]), method="asymp")
    return f"the laws differ by {test.statistic:.3f}" if test.pvalue < LEVEL else None


def assert_same_law(code, runs=2500):
    assert difference(modelled(code), real(code, runs)) is None


def assert_same_outcome(code):
    """For code that has only one."""
    (kinds, values), ([kind], [value]) = modelled(code), real(code, 1)
    assert set(kinds) == {kind}
    assert np.allclose(values, value, rtol=1e-9, atol=1e-9)


def lines(text):
    return [line.strip() for line in text.strip().splitlines()]
