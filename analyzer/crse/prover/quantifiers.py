"""Questions of the form "are there inputs on which every shift fails?", by counterexample-guided instantiation.

The solver proposes inputs. If some shifts succeed on them, each is written as the term that bounds it most tightly,
so that it succeeds on many other inputs too. The next inputs must defeat those terms as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.terms import Op, Sort, Term, subterms
from crse.kernel.solver import Arithmetic
from crse.prover.solver import Answer, Sat, Solver, Unknown, Unsat

_WORK = 100_000  # for one question without quantifiers
_STEP = Fraction(1, 1000)  # past a strict bound


class Defeater:
    """Looks for values of all but the `variables`, on which no values of those make `success` true.

    Each search gives up after about this much of the solver's `work`.
    """

    def __init__(self, solver: Solver, variables: Sequence[Term], success: Term, work: int) -> None:
        self.solver, self.success, self.work = solver, success, work
        self.variables = [each for each in variables if each in success.free]
        self.defeated = [b.not_(Substitution(dict.fromkeys(self.variables, b.ZERO))(success))]
        leaves = (term for term in subterms(success) if term.op in (Op.VAR, Op.APPLY))
        self._inputs = [term for term in leaves if term.free.isdisjoint(self.variables)]

    def find(self, given: Sequence[Term]) -> Answer:
        """The variables may also occur in `given`, where they stand for some values."""
        limit = self.solver.spent + self.work
        while self.solver.spent < limit:
            inputs = self.solver.check([*given, *self.defeated], Arithmetic.LINEAR, _WORK)
            if not isinstance(inputs, Sat):
                return inputs
            pinned = [b.eq(term, b.const(inputs.value(term))) for term in self._inputs]
            shifts = self.solver.check([*pinned, self.success], Arithmetic.LINEAR, _WORK)
            if not isinstance(shifts, Sat):
                return inputs if isinstance(shifts, Unsat) else shifts
            instance = Substitution(_Bounds(shifts, self.variables, self.success).terms())(self.success)
            if not shifts.value(instance):
                instance = Substitution({each: b.const(shifts.value(each)) for each in self.variables})(self.success)
            self.defeated.append(b.not_(instance))
        return Unknown()


class _Bound(NamedTuple):
    gap: Term  # is at most 0
    strict: bool = False
    exact: bool = False  # it is 0


class _Bounds:
    """Linear bounds on the variables that hold in a model, and that make a formula true."""

    def __init__(self, model: Sat, variables: Sequence[Term], formula: Term) -> None:
        self.model, self.variables, self._own = model, variables, frozenset(variables)
        self.bounds: list[_Bound] = []
        self._seen: dict[Term, Term] = {}
        self._keep(formula)

    def terms(self) -> dict[Term, Term]:
        """Takes the variables from the last to the first, and moves each towards 0 until it meets a bound."""
        chosen: dict[Term, Term] = {}
        for each in reversed(self.variables):
            replace = Substitution({each: (term := self._tightest(each))})
            self.bounds = [bound._replace(gap=replace(bound.gap)) for bound in self.bounds]
            chosen = {**{other: replace(value) for other, value in chosen.items()}, each: term}
        return chosen

    def _tightest(self, variable: Term) -> Term:
        value, edges = self.model.number(variable), [b.ZERO]
        for gap, strict, exact in self.bounds:
            if weight := b.linear_form(gap)[1].get(variable):
                edge = b.sub(variable, b.times(1 / Fraction(weight), gap))
                if variable.sort is Sort.INT:
                    edge = b.floor(edge) if (weight > 0) != strict else b.neg(b.floor(b.neg(edge)))
                if exact:
                    return edge
                step = (1 if variable.sort is Sort.INT else _STEP) * strict * (1 if weight < 0 else -1)
                edges += [b.add(edge, b.const(step))] * (weight * value < 0)
        return (max if value > 0 else min)(edges, key=self.model.number)

    def _keep(self, test: Term) -> None:
        """Adds bounds under which the test has the value that it has in the model."""
        if self._own.isdisjoint(test.free) or test in self._seen:
            return
        self._seen[test], holds, parts = test, self.model.value(test), test.args
        if test.op in (Op.LE, Op.ZERO):
            gap = self._linear(parts[0])
            above = not holds and self.model.number(gap) > 0
            self.bounds.append(_Bound(b.neg(gap) if above else gap, not holds, bool(holds) and test.op is Op.ZERO))
            return
        if test.op is Op.AND and not holds:
            false = [part for part in parts if not self.model.value(part)]
            parts = (min(false, key=lambda part: len(self._own & part.free)),)
        elif test.op is Op.ITE:
            parts = parts[0], parts[1 if self.model.value(parts[0]) else 2]
        for part in parts:
            (self._keep if part.sort is Sort.BOOL else self._linear)(part)

    def _linear(self, term: Term) -> Term:
        """The term as a linear form in the variables, along the model's branches."""
        if self._own.isdisjoint(term.free) or term in self._own:
            return term
        if term not in self._seen:
            if term.op is Op.ADD:
                result = b.linear(zip(term.data[1], map(self._linear, term.args), strict=True), term.data[0])
            elif term.op is Op.ITE:
                self._keep(term.args[0])
                result = self._linear(term.args[1 if self.model.value(term.args[0]) else 2])
            elif term.op is Op.ABS:
                result = self._linear(term.args[0])
                result = result if self.model.number(result) >= 0 else b.neg(result)
                self.bounds.append(_Bound(b.neg(result)))
            else:
                result = b.const(self.model.value(term))
            self._seen[term] = result
        return self._seen[term]
