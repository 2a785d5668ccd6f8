"""Each way of reading Python proves a private program, and not its nearly identical leaking twin.

In a case, `«private|leaking»` marks where the two differ.
"""

import re
from pathlib import Path

import pytest

from crse.budget import Budget
from crse.kernel.outcomes import Stuck
from crse.synthesis.search import find_proof
from dpcheck.lowering.subjects import Subject, find_claims
from harness import verdict
from harness.snippets import project

CASES = dict(
    f"{path.stem}: {case.strip()}".split("\n", 1)
    for path in sorted(Path(__file__).with_name("twins").glob("*.txt"))
    for case in path.read_text("utf-8").split("## ")[1:]
)


def variant(case, side):
    text = re.sub("«(.*?)\\|(.*?)»", lambda match: match[side], CASES[case], flags=re.DOTALL)
    source, *others = text.split("# file: ")
    return source, dict(other.split("\n", 1) for other in others)


@pytest.mark.parametrize("case", CASES)
def test_proves_the_private_program(case):
    assert verdict(*variant(case, 1)) == "proved"


@pytest.mark.parametrize("case", CASES)
def test_does_not_prove_its_twin(case):
    with project(*variant(case, 2)) as (path, sources):
        subject = Subject.of(find_claims(path, sources)[-1], sources, Budget(120))
        assert isinstance(find_proof(subject.lowered.program, subject.budget), Stuck)
