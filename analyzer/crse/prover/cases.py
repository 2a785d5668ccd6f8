"""Proves a goal case by case, for densities: each case leaves a small inequality between products of exponentials."""

from __future__ import annotations

import contextlib
import itertools
import math

from crse.ir import build as b
from crse.ir.terms import BINDERS, Op, Sort, Term, subterms
from crse.kernel.outcomes import Refused, require
from crse.kernel.pair import is_undrawn
from crse.kernel.theory import Effort, Question
from crse.kernel.theory.algebra import cancel, expand
from crse.kernel.theory.arithmetic import division, exp_by_factors
from crse.kernel.theory.simplifier import Simplifier, literals

_MOST_CASES = 300
_LINEAR = Effort(rounds=0, nonlinear=False, work=40_000)
_SMALL = Effort(rounds=0, nonlinear=True, work=100_000)
_STEPS = (0, 1, -1, 2, -2)  # by which two integers in exponents may differ


def prove_by_cases(question: Question) -> None:
    splitter = _Splitter(question)
    with contextlib.suppress(Refused):
        question.simplify(lambda key: None, splitter.step)
        question.simplify(splitter.case, splitter.step)


class _Splitter:
    def __init__(self, question: Question) -> None:
        self.question, self.proves = question, question.theory.proves
        self.trial = Simplifier(lambda *_: True, question.goal.symbols, lambda key: None, self._plainer)
        self.leaves: set[tuple[Term, Term]] = set()
        self.cases = 0
        self.exponents = [b.linear_form(term.args[0])[1] for term in subterms(question.goal) if term.op is Op.EXP]

    def case(self, key: tuple[Term, Term]) -> Term | None:
        given, term = key
        if term is not self.question.goal:
            return None
        self.cases += 1
        require(self.cases <= _MOST_CASES)
        rest = self.trial.under(given)(term)
        effort = _LINEAR if _has_floor(given) else _SMALL
        if not self.proves(b.FALSE, given, effort) and (condition := self._condition(rest, given)) is not None:
            return condition
        self.leaves.add((given, rest))
        return None

    def _condition(self, goal: Term, given: Term) -> Term | None:
        """The condition of a choice, the value of an integer in an exponent, or by how much two such differ."""
        terms = _outside_binders(goal)
        exponents = (part for term in terms if term.op is Op.EXP for part in b.factors(term.args[0])[1])
        floors = list(dict.fromkeys(part for part in exponents if part.op is Op.FLOOR))
        gaps = [b.sub(*pair) for pair in itertools.pairwise(floors)]
        # Steps of unknown width enter the conditions as products, which are linear only once the floors are related.
        if any(division(floor)[1] is not b.ONE for floor in floors) and (apart := self._value(gaps, given)) is not None:
            return apart
        for choice in (term for term in terms if term.op is Op.ITE):
            if not any(part.op is Op.ITE for part in _outside_binders(choice.args[0])):
                return choice.args[0]
        return self._value([*floors, *gaps], given)

    def _value(self, integers: list[Term], given: Term) -> Term | None:
        """That one of the integers has a value that it may have, if it is known to be small."""
        small = (n for n in integers if self.proves(b.le(b.absolute(n), b.const(max(_STEPS))), given, _LINEAR))
        values = (b.eq(integer, b.const(step)) for integer in small for step in _STEPS)
        return next((value for value in values if not self.proves(b.not_(value), given, _LINEAR)), None)

    def step(self, key: tuple[Term, Term]) -> Term | None:
        """A leaf is claimed to hold. If it does not, the kernel refuses it, which ends the attempt."""
        return b.TRUE if key in self.leaves and key[1] is not b.TRUE else self._plainer(key)

    def _plainer(self, key: tuple[Term, Term]) -> Term | None:
        given, term = key
        if term.sort is Sort.BOOL:
            return literals(given).get(term)
        if term.op is Op.ITE and (holds := literals(given).get(term.args[0])) is not None:
            return b.ite(holds, *term.args[1:])
        if term.op is Op.FLOOR:
            gaps = (part.args[0] for part in b.conjuncts(given) if part.op is Op.ZERO)
            return next((b.sub(term, b.times(b.linear_form(g)[1][term], g)) for g in gaps if _solves(g, term)), None)
        if term.op is Op.EXP:
            return None if (product := exp_by_factors(term, self._parts(term))) is term else product
        if term.op is not Op.MUL:
            return None
        if (reduced := self._cancelled(given, term)) is not None:
            return reduced
        quotient = any(factor.op is Op.INV for factor in term.args) and not is_undrawn(term) and not _has_floor(term)
        expanded = term if quotient or _has_exp(term) else expand(term, over_choices=False)
        return None if expanded is term else expanded

    def _parts(self, power: Term) -> int:
        """Into how many parts the goal's exponentials cut this exponent, as exp(x / 2) does that of exp(x)."""
        atoms = list(b.linear_form(power.args[0])[1])
        parts = math.lcm(*(weights.get(atom, 1).denominator for weights in self.exponents for atom in atoms))
        return parts if len(atoms) == 1 and parts <= 4 else 1

    def _cancelled(self, given: Term, product: Term) -> Term | None:
        reduced, gone = cancel(product)
        nonzero = (self.proves(b.not_(b.eq(factor, b.ZERO)), given, _LINEAR) for factor in gone)
        return reduced if gone and all(nonzero) else None


def _has_floor(term: Term) -> bool:
    return any(part.op is Op.FLOOR for part in subterms(term))


def _has_exp(term: Term) -> bool:
    """Whether the term is more than an exponent. What is inside a log does not count."""
    return term.op is Op.EXP or (term.op in (Op.ADD, Op.MUL, Op.INV, Op.ITE) and any(map(_has_exp, term.args)))


def _solves(gap: Term, floor: Term) -> bool:
    """Whether the equation gives this floor as a constant, or by one other floor."""
    weights = b.linear_form(gap)[1]
    return list(weights)[-1] is floor and weights[floor] in (1, -1) and all(atom.op is Op.FLOOR for atom in weights)


def _outside_binders(goal: Term) -> list[Term]:
    found, seen = [goal], {goal}
    for term in found:
        new = [] if term.op in BINDERS else [part for part in dict.fromkeys(term.args) if part not in seen]
        seen.update(new)
        found += new
    return found
