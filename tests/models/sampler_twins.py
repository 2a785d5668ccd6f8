"""Private programs with their leaking twins, written as one text in which `<private|leaking>` marks what differs."""

import re
import textwrap

import pytest

from crse.budget import Budget
from crse.kernel.check import Proof
from crse.synthesis.search import find_proof
from dpcheck.lowering.subjects import Subject
from dpcheck.workers import analysis
from harness import verdict
from harness.snippets import project

IMPORTS = """\
import copy, dataclasses, operator, secrets
from diffprivlib.mechanisms import *
import diffprivlib as dpl, jax, torch, opendp.prelude as odp
from pydp.algorithms.numerical_mechanisms import LaplaceMechanism
from scipy import stats
odp.enable_features("contrib")
"""
_DIFFERENCE = re.compile(r"<([^<>|\n]*)\|([^<>|\n]*)>")


def twins(text):
    """Cases start with `# name`. The first function of a case that has no `@dp` is given `@dp(eps=1)`."""
    cases = []
    for case in textwrap.dedent(text).strip().removeprefix("# ").split("\n# "):
        name, _, code = case.partition("\n")
        code = IMPORTS + (code if "@dp(" in code else re.sub(r"( *)def f\(", r"\1@dp(eps=1)\n\1def f(", code))
        assert _DIFFERENCE.search(code), name
        cases.append(pytest.param(_DIFFERENCE.sub(r"\1", code), _DIFFERENCE.sub(r"\2", code), id=name))
    return cases


def is_proved(source, files=None):
    with project(source, files) as (path, sources):
        subject = Subject.of(analysis.find_claims(path, sources)[-1], sources, Budget(None))
        program = subject.lowered.program
        return any(isinstance(find_proof(program, subject.budget, effort), Proof) for effort in ("quick", "full"))


def assert_refuted_twin(private, leaking):
    assert is_proved(private)
    assert verdict(leaking) == "violated"


def assert_unproved_twin(private, leaking):
    assert is_proved(private)
    assert not is_proved(leaking)
