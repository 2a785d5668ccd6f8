"""The solver as a search uses it: with models, optimisation and an allowance of work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import z3

from crse.budget import Budget
from crse.ir.terms import Constant, Sort, Term, subterms
from crse.kernel.solver import Arithmetic, Refuter
from crse.kernel.solver.encoding import Ast, Encoder
from crse.prover import strings

WORK = 1_000_000  # about a quarter of a second
_WORK_PER_TERM = 100


class OutOfWork(Exception):
    """The allowance of a block is spent."""


class Unsat:
    """No values make the terms true."""


class Unknown:
    """The solver gave up."""


class Sat:
    """Values that make the terms true, if the uninterpreted parts are given the meaning that suits them."""

    def __init__(self, owner: Solver, encoder: Encoder, model: Any, terms: Sequence[Term]) -> None:
        self._owner = owner  # keeps the context alive
        self._encoder, self._model, self._terms = encoder, model, terms

    def value(self, term: Term) -> Constant:
        """A bool, an int, a Fraction or a str, by the term's sort."""
        if term.sort is Sort.BOOL:
            return bool(z3.Z3_get_bool_value(self._encoder.context, self._evaluate(term)) == z3.Z3_L_TRUE)
        number = self.number(term)
        if term.sort is Sort.STR:
            texts = [part for part in subterms(*self._terms) if part.sort is Sort.STR]
            constants = [text.data for text in texts if text.is_constant]
            return strings.spell(number, constants, map(self.number, texts))
        return int(number) if term.sort is Sort.INT else number

    def number(self, term: Term) -> Fraction:
        return read_number(self._encoder.context, self._evaluate(term)) or Fraction(0)

    def _evaluate(self, term: Term) -> Ast:
        result = (z3.Ast * 1)()
        z3.Z3_model_eval(self._encoder.context, self._model, self._encoder(term), True, result)
        return result[0]


Answer = Sat | Unsat | Unknown


class Solver(Refuter):
    """Make one for each claim, so that no answer depends on other claims."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._contradictions: set[frozenset[Term]] = set()
        self._allowed: int | None = None
        self._steps = self._terms = 0

    def check(self, terms: Sequence[Term], arithmetic: Arithmetic = Arithmetic.EXACT, work: int = WORK) -> Answer:
        """Whether all the terms can hold at once. Free variables are unknown constants."""
        encoder, context = self._encoders[arithmetic], self._context
        with self._holding(terms, arithmetic, work) as solver:
            outcome = self._run(z3.Z3_solver_check, solver)
            if outcome != z3.Z3_L_TRUE:
                return Unsat() if outcome == z3.Z3_L_FALSE else Unknown()
            model = z3.Z3_solver_get_model(context, solver)
            z3.Z3_model_inc_ref(context, model)
            return Sat(self, encoder, model, terms)

    def refutes(
        self, terms: Sequence[Term], arithmetic: Arithmetic = Arithmetic.EXACT, work: int = WORK
    ) -> bool | None:
        """Whether `check` would answer `Unsat`, without the price of a model."""
        if (key := frozenset(terms)) in self._contradictions:
            return True
        if refuted := super().refutes(terms, arithmetic, work):
            self._contradictions.add(key)
        return refuted

    @property
    def spent(self) -> int:
        """The work of all questions so far. Building a question is work too."""
        return self._steps + _WORK_PER_TERM * self._terms

    @contextmanager
    def allowance(self, work: int) -> Iterator[None]:
        """Within the block, questions raise `OutOfWork` once they have taken this much in all."""
        self._allowed = self.spent + work
        try:
            yield
        finally:
            self._allowed = None

    @contextmanager
    def assuming(self, terms: Sequence[Term]) -> Iterator[None]:
        """Adds the terms to each LINEAR question with the default limit on work, for the length of the block."""
        with self._holding(terms, Arithmetic.LINEAR, WORK):
            yield

    def maximum(self, objective: Term, terms: Sequence[Term], work: int = WORK) -> Fraction | None:
        """A guess at the least upper bound where the terms hold, in linear arithmetic. None if there is none."""
        encoder, context = self._encoders[Arithmetic.LINEAR], self._context
        optimiser = z3.Z3_mk_optimize(context)
        z3.Z3_optimize_inc_ref(context, optimiser)
        try:
            self._limit(z3.Z3_optimize_set_params, optimiser, work)
            for term in terms:
                z3.Z3_optimize_assert(context, optimiser, encoder(term))
            z3.Z3_optimize_maximize(context, optimiser, encoder(objective))
            if self._run(z3.Z3_optimize_check, optimiser, 0, (z3.Ast * 0)()) != z3.Z3_L_TRUE:
                return None
            bound = z3.Z3_optimize_get_upper_as_vector(context, optimiser, 0)
            z3.Z3_ast_vector_inc_ref(context, bound)
            infinite, finite = (read_number(context, z3.Z3_ast_vector_get(context, bound, i)) for i in range(2))
            return None if infinite else finite
        finally:
            z3.Z3_optimize_dec_ref(context, optimiser)

    @contextmanager
    def _holding(self, terms: Sequence[Term], arithmetic: Arithmetic, work: int) -> Iterator[Any]:
        if self._allowed is not None and self.spent > self._allowed:
            raise OutOfWork
        self._terms += len(terms)
        with super()._holding(terms, arithmetic, work) as solver:
            try:
                yield solver
            finally:
                self._count_steps(solver)

    def _count_steps(self, solver: Any) -> None:
        context = self._context
        statistics = z3.Z3_solver_get_statistics(context, solver)
        z3.Z3_stats_inc_ref(context, statistics)
        for entry in reversed(range(z3.Z3_stats_size(context, statistics))):
            if z3.Z3_stats_get_key(context, statistics, entry) == "rlimit count":
                read = (
                    z3.Z3_stats_get_uint_value
                    if z3.Z3_stats_is_uint(context, statistics, entry)
                    else z3.Z3_stats_get_double_value
                )
                self._steps = int(read(context, statistics, entry))
                break
        z3.Z3_stats_dec_ref(context, statistics)


def read_number(context: Any, value: Ast) -> Fraction | None:
    """The number that z3 gave, rounded if it is irrational."""
    if z3.Z3_is_algebraic_number(context, value):
        value = z3.Z3_get_algebraic_number_lower(context, value, 12)
    if z3.Z3_get_ast_kind(context, value) != z3.Z3_NUMERAL_AST:
        return None
    try:
        return Fraction(z3.Z3_get_numeral_string(context, value))
    except ValueError:  # more digits than Python reads
        return None
