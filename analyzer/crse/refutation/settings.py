"""Chooses lengths and public parameters that meet the assumptions, and that reach each branch."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

from crse.budget import Budget
from crse.confirm.floats import FloatEvaluator
from crse.confirm.numbers import roundest
from crse.ir import build as b
from crse.ir.program import Branch, Loop, walk
from crse.ir.terms import Constant, Sort, Symbol, Term
from crse.prover import Sat, Solver
from crse.refutation.parameters import LONGEST, Space
from crse.refutation.plans import Parameter, Part, Plan, constant
from crse.semantics import TooLarge
from crse.semantics.inputs import premises

SOLVER_WORK = 40_000
MOST_BRANCHES = 24


class Settings:
    def __init__(self, space: Space, budget: Budget) -> None:
        self.space, self.budget = space, budget
        self.scalars = {
            declared.symbol: Parameter(Part.VALUE, declared.symbol)
            for declared in space.builder.inputs
            if not declared.indices and declared.symbol not in space.builder.adjacency
        }
        parts = (part for premise in premises(space.program) for part in b.conjuncts(premise))
        self.premises = [part for part in parts if self._on_scalars(part)]
        self.work = 0

    @functools.cached_property
    def solver(self) -> Solver:
        return Solver(self.budget)

    def _on_scalars(self, term: Term) -> bool:
        return not term.free and all(symbol in self.scalars or symbol.evaluate for symbol in term.symbols)

    def _broken(self, plan: Plan, conditions: Sequence[Term]) -> list[Term]:
        values = {symbol: _as(symbol, plan[parameter].values[0]) for symbol, parameter in self.scalars.items()}
        evaluator = FloatEvaluator(self.space.program, values)
        try:
            return [condition for condition in conditions if evaluator.term(condition) is not b.TRUE]
        except TooLarge:
            return list(conditions)
        finally:
            self.work += 5 + evaluator.steps

    def holds(self, plan: Plan) -> bool:
        return not self._broken(plan, self.premises)

    def meet(self, plan: Plan, kept: Collection[Parameter] = (), goal: Term = b.TRUE, ask: bool = True) -> Plan | None:
        """A plan near this one in which the premises and the goal hold. The `kept` parameters do not move."""
        conditions = [*self.premises, *b.conjuncts(goal)]
        broken = self._broken(plan, conditions)
        while broken:
            for mended in self._changes(plan, broken[0], kept):
                if len(still := self._broken(mended, conditions)) < len(broken):
                    plan, broken = mended, still
                    break
            else:
                return self._solve(plan, kept, conditions) if ask else None
        return plan

    def _changes(self, plan: Plan, condition: Term, kept: Collection[Parameter]) -> Iterator[Plan]:
        involved = [parameter for symbol, parameter in self.scalars.items() if symbol in condition.symbols]
        numbers = [value for parameter in involved if not isinstance(value := plan[parameter].values[0], str)]
        for parameter in reversed([parameter for parameter in involved if parameter not in kept]):
            nearby = [] if parameter.symbol.sort is Sort.STR else [x + step for step in (0, 1) for x in numbers]
            options = self.space.options[parameter]
            for fill in (*options[:5], *(constant(_as(parameter.symbol, value)) for value in nearby), *options[5:12]):
                yield {**plan, parameter: fill}

    def _solve(self, plan: Plan, kept: Collection[Parameter], conditions: Sequence[Term]) -> Plan | None:
        """Fixes one scalar after another at the roundest value that leaves a solution."""
        involved = {
            s: parameter for s, parameter in self.scalars.items() if any(s in term.symbols for term in conditions)
        }
        facts = list(conditions)
        for symbol, parameter in involved.items():
            if parameter in kept:
                facts.append(b.eq(symbol(), b.const(_as(symbol, plan[parameter].values[0]))))
            elif symbol in self.space.lengths:
                facts.append(b.in_range(symbol(), b.const(LONGEST)))
            elif parameter in self.space.budgets:
                facts.append(b.lt(b.ZERO, symbol()))
        model, result = self._model(facts), dict(plan)
        for symbol, parameter in involved.items():
            if model is None:
                return None
            found = model.value(symbol())
            rounded = (
                [roundest(float(found), abs(found) * t) for t in (0.2, 1e-3)] if isinstance(found, Fraction) else []
            )
            for value in dict.fromkeys((_as(symbol, plan[parameter].values[0]), *rounded, found)):
                fact = b.eq(symbol(), b.const(value))
                if better := model if value == found else self._model([*facts, fact]):
                    model, result[parameter] = better, constant(value)
                    facts.append(fact)
                    break
        return result if model and not self._broken(result, conditions) else None

    def _model(self, facts: Sequence[Term]) -> Sat | None:
        self.work += 400
        answer = self.solver.check(facts, work=SOLVER_WORK)
        return answer if isinstance(answer, Sat) else None

    def branches(self, plan: Plan) -> Iterator[Plan]:
        """For each statement or arm that these settings rule out, the nearest settings that do not."""
        goals: dict[Term, None] = {}
        for statement, _ in walk(self.space.program.body):
            arms = [statement.condition, b.not_(statement.condition)] if isinstance(statement, Branch) else [b.TRUE]
            for arm in [b.lt(b.ONE, statement.count)] if isinstance(statement, Loop) else arms:
                goals[b.and_(*filter(self._on_scalars, b.conjuncts(b.and_(statement.guard, arm))))] = None
        for goal in list(goals)[:MOST_BRANCHES]:
            if self._broken(plan, [goal]) and (reached := self.meet(plan, (), goal)):
                yield reached


def _as(symbol: Symbol, value: Constant) -> Constant:
    if isinstance(value, str) or symbol.sort is Sort.REAL:
        return value
    return bool(value) if symbol.sort is Sort.BOOL else max(round(value), 0) if symbol.natural else round(value)
