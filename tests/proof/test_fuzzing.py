"""No certificate proves a program that leaks: neither that of its private twin, nor any mutant of that.

`python -m proof.test_fuzzing MUTANTS`, run in `tests`, tries that many on every mechanism and counts the outcomes.
"""

import random
import sys
from collections import Counter

import pytest

from crse.budget import Budget
from crse.kernel.check import Proof, check
from crse.prover import pair_of
from crse.synthesis.search import find_proof
from harness import lowered
from proof.mutations import Mutator, transplanted
from proof.test_mechanisms import PREAMBLE, cases

QUICK = (
    "two scales in one sum",
    "a difference of geometric draws",
    "a budget for each answer",
    "sparse vector that counts its output",
    "randomised response",
    "Gaussian noise at constants",
)


def outcomes(source, old, new, mutants):
    private, leaking = (lowered(PREAMBLE + text + "\n").program for text in (source, source.replace(old, new)))
    proof, rng = find_proof(private, Budget(None)), random.Random(source)
    certificate, pair = transplanted(proof.certificate, pair_of(private, Budget(None)), pair_of(leaking, Budget(None)))
    mutate = Mutator(rng, pair, certificate)
    for number in range(mutants):
        mutant = certificate
        for _ in range(rng.choice([1, 1, 2, 4]) if number else 0):
            mutant = mutate(mutant)
        outcome = check(leaking, mutant, Budget(None), pair.empty.tactic)
        yield "ACCEPTED" if isinstance(outcome, Proof) else outcome.obligation.name


@pytest.mark.parametrize(("source", "old", "new"), [case for case in cases() if case.id in QUICK])
def test_no_mutant_is_accepted(source, old, new):
    counts = Counter(outcomes(source, old, new, 30))
    assert "ACCEPTED" not in counts
    assert counts.keys() - {"FORM", "RULE"}, "no mutant got as far as the obligations"


if __name__ == "__main__":
    total = Counter()
    for case in cases():
        counts = Counter(outcomes(*case.values, int(sys.argv[1])))
        print(case.id, dict(counts), flush=True)
        total += counts
    print(total.total(), dict(total))
    sys.exit("ACCEPTED" in total)
