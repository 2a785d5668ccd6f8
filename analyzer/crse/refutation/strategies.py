"""The CRSE paper's three strategies. Each reads a pair of inputs off a solver model, and none is trusted."""

from __future__ import annotations

from collections.abc import Callable

from crse.ir import build as b
from crse.ir.terms import Term
from crse.prover import Sat, Solver
from crse.refutation.plans import Plan
from crse.refutation.product_program import Coupling, Twins

ROUNDS = 4
SOLVER_WORK = 60_000
AVOC: Coupling = {}  # both runs make the same draws


class Strategies:
    def __init__(self, twins: Twins, solver: Solver) -> None:
        self.twins, self.solver = twins, solver
        self.questions = 0

    def orthogonal_trace(self) -> Plan | None:
        """Strategy A: under Avoc the runs part, and no other draws let the right run follow the left one."""
        return self._despite_every_coupling(self.twins.follows, b.TRUE)

    def specular_trace(self) -> Plan | None:
        """Strategy B: the right run can follow the left trace within the budget, but then its outputs differ."""
        twins, some = self.twins, self.twins.free()

        def affordable(coupling: Coupling) -> Term:
            return b.le(twins.cost(coupling), twins.eps)

        specular = b.and_(twins.follows(some), affordable(some))
        return self._despite_every_coupling(lambda k: b.and_(twins.equal_outputs(k), affordable(k)), specular)

    def overspent_trace(self) -> Plan | None:
        """Strategy C: the shifts that make the outputs equal cost more than the budget, if possible far more."""
        twins, coupling = self.twins, self.twins.aligned(0)
        for factor in (4, 1):
            overspent = b.lt(b.times(factor, twins.eps), twins.cost(coupling))
            if model := self._model(twins.equal_outputs(coupling), overspent):
                return twins.proposal(model)
        return None

    def _despite_every_coupling(self, succeeds: Callable[[Coupling], Term], condition: Term) -> Plan | None:
        """Inputs and left draws on which the couplings so far all fail. One that succeeds there joins them."""
        twins, unknown = self.twins, self.twins.free()
        couplings = (AVOC, twins.aligned(0), twins.aligned(-1), twins.aligned(0, sparing=True))
        failures = [b.not_(succeeds(coupling)) for coupling in couplings]
        plan = None
        for _ in range(ROUNDS):
            model = self._model(condition, *failures)
            if model is None:
                break
            if plan is None and twins.plain:
                model = self._model(condition, *failures, *twins.plain) or model
            rebuttal = self._model(succeeds(unknown), *twins.pinned(model))
            if rebuttal is None:
                return twins.proposal(model)
            plan = plan or twins.proposal(model)  # later models only dodge the rebuttals, and read worse
            failures.append(b.not_(succeeds({draw: b.const(rebuttal.value(k)) for draw, k in unknown.items()})))
        return plan

    def _model(self, *terms: Term) -> Sat | None:
        if b.FALSE in terms:
            return None
        self.questions += 1
        answer = self.solver.check([*self.twins.facts, *terms], work=SOLVER_WORK)
        return answer if isinstance(answer, Sat) else None
