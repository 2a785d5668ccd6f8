"""Runs a witness's calls for real. An event that raises fails the test."""

import contextlib
import inspect
import io
import logging
import math
import random
import sys
import types
import warnings

import numpy as np
import pandas as pd

from crse.budget import Budget
from crse.confirm import binomial
from crse.refutation.search import find_witness
from dpcheck.diagnosis.witnesses import refutation_of
from dpcheck.diagnosis.witnesses.reader import PythonReader
from harness import lowered
from harness.snippets import module_text

RUNS = 300


def refutation(source, effort="quick", max_length=None):
    subject = lowered(source, replayable=True)
    reader = PythonReader(subject.program, subject.call)
    confirmed = find_witness(subject.program, reader, Budget(None), effort, max_length)
    return confirmed and refutation_of(confirmed, reader)


def chances(source, call, events):
    """Bounds on the chance of each event."""
    module = sys.modules["replayed"] = types.ModuleType("replayed")
    names = vars(module)
    names.update(np=np, pd=pd, math=math)
    exec(compile(module_text(source), "/project/replayed.py", "exec"), names)
    np.random.seed(1)
    random.seed(1)
    call, events = compile(call, "call", "eval"), [compile(event, event, "eval") for event in events]
    hits, text = [0] * len(events), io.StringIO()
    handler, root = logging.StreamHandler(text), logging.getLogger()
    handler.setFormatter(logging.Formatter(logging.BASIC_FORMAT))
    with contextlib.ExitStack() as stack:
        root.addHandler(handler)
        stack.callback(root.removeHandler, handler)
        stack.enter_context(contextlib.redirect_stdout(text))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always")
        warnings.showwarning = lambda *what: text.write(warnings.formatwarning(*what[:4]))
        for _ in range(RUNS):
            text.seek(0), text.truncate()
            try:
                out = eval(call, names)
                names.update(out=list(out) if inspect.isgenerator(out) else out, raised=None)
            except Exception as error:
                names.update(out=None, raised=error)
            names["printed"] = text.getvalue()
            hits = [count + bool(eval(event, names)) for count, event in zip(hits, events, strict=True)]
    del sys.modules["replayed"]
    return [(binomial.lower_bound(count, RUNS, 1e-7), binomial.upper_bound(count, RUNS, 1e-7)) for count in hits]


def assert_replays(source, witness):
    assert witness.p_left > math.exp(witness.eps) * witness.p_right + witness.delta
    assert chances(source, witness.left, [witness.event])[0][1] >= witness.p_left
    assert chances(source, witness.right, [witness.event])[0][0] <= witness.p_right
