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
from crse.synthesis.forms import equivalents
from crse.synthesis.instances import by_zero_budget
from crse.synthesis.search import prove_pair
from harness import lowered
from proof.mutations import Mutator, Transplant, mapped
from proof.test_mechanisms import PREAMBLE, cases

QUICK = (
    "two scales in one sum",
    "a difference of geometric draws",
    "a budget for each answer",
    "sparse vector that counts its output",
    "randomised response",
    "Gaussian noise at constants",
)


def forms(source):
    program = by_zero_budget(lowered(PREAMBLE + source + "\n").program)[0]
    return (pair_of(form, Budget(None)) for form in equivalents(program, Budget(None)))


def outcomes(source, old, new, mutants):
    for private, leaking in zip(forms(source), forms(source.replace(old, new)), strict=False):
        if isinstance(proof := prove_pair(private, "full"), Proof):
            certificate = mapped(proof.certificate, Transplant(private, leaking).leaf)
            yield from attack(random.Random(source), leaking, certificate, mutants)
            return


def attack(rng, leaking, certificate, mutants):
    mutate = Mutator(rng, leaking, certificate)
    for number in range(mutants):
        mutant = certificate
        for _ in range(rng.choice([1, 1, 2, 4]) if number else 0):
            mutant = mutate(mutant)
        outcome = check(leaking, mutant)
        yield "ACCEPTED" if isinstance(outcome, Proof) else outcome.obligation.name


@pytest.mark.parametrize(("source", "old", "new"), [case for case in cases() if case.id in QUICK])
def test_no_mutant_is_accepted(source, old, new):
    counts = Counter(outcomes(source, old, new, 30))
    assert "ACCEPTED" not in counts
    assert counts.keys() - {"FORM"}, "no mutant got as far as the obligations"


if __name__ == "__main__":
    total = Counter()
    for case in cases():
        counts = Counter(outcomes(*case.values, int(sys.argv[1])))
        print(case.id, dict(counts), flush=True)
        total += counts
    print(total.total(), dict(total))
    sys.exit("ACCEPTED" in total)
