"""Questions to z3. Work is limited by `rlimit`, so that an answer is the same on any machine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import z3

from crse.budget import Budget
from crse.ir.terms import Term, subterms
from crse.kernel.solver.encoding import Arithmetic, Encoder

__all__ = ["Arithmetic", "Refuter"]


class Refuter:
    """One z3 context, so that no answer depends on what another was asked."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._incremental: dict[int, Any] = {}

    @cached_property
    def _context(self) -> Any:
        config = z3.Z3_mk_config()
        context = z3.Z3_mk_context(config)
        z3.Z3_del_config(config)
        self._handler = z3.Z3_set_error_handler(context, z3.z3_error_handler)
        return context

    @cached_property
    def _encoders(self) -> dict[Arithmetic, Encoder]:
        return {arithmetic: Encoder(self._context, arithmetic) for arithmetic in Arithmetic}

    def __del__(self) -> None:
        if "_context" in vars(self) and z3 is not None and z3.Z3_del_context is not None:  # gone while Python exits
            z3.Z3_del_context(self._context)

    def refutes(self, terms: Sequence[Term], arithmetic: Arithmetic, work: int) -> bool | None:
        """Whether the terms cannot all hold, or None if z3 gives up. Free variables are unknown constants."""
        with self._holding(terms, arithmetic, work) as solver:
            outcome = self._run(z3.Z3_solver_check, solver)
        return None if outcome == z3.Z3_L_UNDEF else outcome == int(z3.Z3_L_FALSE)

    def _run(self, check: Any, *arguments: Any) -> int:
        self.budget.check()
        try:
            outcome: int = check(self._context, *arguments)
        except z3.Z3Exception:  # some procedures report a spent limit this way
            outcome = z3.Z3_L_UNDEF
        if outcome == z3.Z3_L_UNDEF:
            self.budget.check()
        return outcome

    @contextmanager
    def _holding(self, terms: Sequence[Term], arithmetic: Arithmetic, work: int) -> Iterator[Any]:
        context, encoder = self._context, self._encoders[arithmetic]
        facts = [encoder(term) for term in terms]
        if arithmetic is Arithmetic.POLYNOMIAL:
            facts += encoder.consistency([term for term in subterms(*terms) if term in encoder.done])
        reused = arithmetic is Arithmetic.LINEAR
        if reused and work not in self._incremental:
            self._incremental[work] = self._new(arithmetic, work)
        solver = self._incremental[work] if reused else self._new(arithmetic, work)
        try:
            if reused:
                z3.Z3_solver_push(context, solver)
            for fact in facts:
                z3.Z3_solver_assert(context, solver, fact)
            yield solver
        finally:
            if reused:
                z3.Z3_solver_pop(context, solver, 1)
            else:
                z3.Z3_solver_dec_ref(context, solver)

    def _new(self, arithmetic: Arithmetic, work: int) -> Any:
        context = self._context
        if arithmetic is Arithmetic.POLYNOMIAL:
            tactic = z3.Z3_mk_tactic(context, "qfnra-nlsat")
            z3.Z3_tactic_inc_ref(context, tactic)
            solver = z3.Z3_mk_solver_from_tactic(context, tactic)
        else:
            solver = z3.Z3_mk_simple_solver(context)
        z3.Z3_solver_inc_ref(context, solver)
        self._limit(z3.Z3_solver_set_params, solver, work)
        return solver

    def _limit(self, set_parameters: Any, solver: Any, work: int) -> None:
        context = self._context
        parameters = z3.Z3_mk_params(context)
        z3.Z3_params_inc_ref(context, parameters)
        z3.Z3_params_set_uint(context, parameters, z3.Z3_mk_string_symbol(context, "rlimit"), work)
        if (seconds := self.budget.remaining) is not None:
            milliseconds = int(min(seconds, 1e6) * 1000) + 1
            z3.Z3_params_set_uint(context, parameters, z3.Z3_mk_string_symbol(context, "timeout"), milliseconds)
        set_parameters(context, solver, parameters)
        z3.Z3_params_dec_ref(context, parameters)
