"""`BudgetAccountant`, a ledger that raises once its limit would be passed. It adds no noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import NONE, Bool, Cell, Num, Ref, Value, real, tuple_of
from dpcheck.lowering.runtime.coercing import as_real, given, message
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import ALIASES, attribute, function, method
from dpcheck.models.diffprivlib import checks

CLASS = "diffprivlib.accountant.BudgetAccountant"
BUDGET_ERROR = "diffprivlib.utils.BudgetError"


@dataclass(frozen=True)
class Accountant(Value):
    """Without slack, epsilons add up and the chances `1 - delta` multiply."""

    mutable = True
    epsilon: Num
    delta: Term
    on_import: bool
    spent_epsilon: Term = b.ZERO
    spent_delta: Term = b.ZERO
    outer: Value = NONE  # the default that a `with` block will restore


@dataclass(frozen=True)
class Unlimited(Value):
    """The process's own default, whose record of spending is not modelled."""


@function(CLASS)
def _accountant(
    m: Machine, epsilon: Value | None = None, delta: Value | None = None, slack: Value | None = None
) -> Value:
    limits = {"epsilon": epsilon or real(math.inf), "delta": delta or real(1.0)}
    checks.budget(m, limits)
    if slack and as_real(m, slack) is not b.ZERO:
        raise NotModelled
    return m.new(Accountant(checks.setting(m, limits["epsilon"]), as_real(m, limits["delta"]), m.importing))


def _ledger(m: Machine, subject: Value) -> Accountant:
    """One that outlives the call may have spent any public amount before it."""
    ledger = m.expect(subject, Accountant)
    if not isinstance(subject, Ref) or m.importing or subject.cell not in m.outside:
        return ledger
    m.modes_differ = True
    if m.replayable and ledger.on_import and ledger.epsilon.inf is not b.TRUE:
        m.give_up("what this accountant has spent depends on earlier calls")
    if not m.replayable and subject.cell not in m.store and (_ledger, subject) not in m.scratch:
        m.scratch[_ledger, subject] = True
        ranges, m.ranges = m.ranges, []
        epsilon, delta = (m.any_public(name, Sort.REAL, natural=True) for name in ("spent.epsilon", "spent.delta"))
        m.ranges = ranges
        m.outside[subject.cell] = ledger = replace(ledger, spent_epsilon=epsilon, spent_delta=delta)
    return ledger


def _after(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Accountant:
    checks.budget(m, {"epsilon": epsilon, "delta": delta})
    ledger, cost, risk = _ledger(m, subject), as_real(m, epsilon), as_real(m, delta)
    total = b.add(ledger.spent_epsilon, cost)
    total_risk = b.sub(b.add(ledger.spent_delta, risk), b.mul(ledger.spent_delta, risk))
    over = b.and_(b.not_(ledger.epsilon.inf), b.lt(ledger.epsilon.term, total))
    too_risky = b.and_(b.lt(ledger.delta, b.ONE), b.lt(ledger.delta, total_risk))
    m.fail_if(b.or_(over, too_risky), BUDGET_ERROR, message("the budget is spent", epsilon, delta))
    return replace(ledger, spent_epsilon=total, spent_delta=total_risk)


@method(Accountant, "check")
def _check(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    _after(m, subject, epsilon, delta)
    return Bool(b.TRUE)


@method(Accountant, "spend")
def _spend(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    m.update(subject, _after(m, subject, epsilon, delta))
    return subject


@method(Unlimited, "check")
def _check_unlimited(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    checks.budget(m, {"epsilon": epsilon, "delta": delta})
    return Bool(b.TRUE)


@method(Unlimited, "spend")
def _spend_unlimited(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    _check_unlimited(m, subject, epsilon, delta)
    return subject


@method(Accountant, "total")
def _total(m: Machine, subject: Value) -> Value:
    ledger = _ledger(m, subject)
    m.no_witness_if(b.TRUE, "how a `Budget` prints is not modelled")
    return tuple_of(real(ledger.spent_epsilon), real(ledger.spent_delta))


attribute(Accountant, "epsilon")(lambda m, subject: m.expect(subject, Accountant).epsilon)
attribute(Accountant, "delta")(lambda m, subject: real(m.expect(subject, Accountant).delta))


def _default_cell(m: Machine) -> Cell:
    cell = m.scratch.setdefault(_default_cell, Cell())
    assert isinstance(cell, Cell)
    m.outside.setdefault(cell, Unlimited())
    return cell


@function(f"{CLASS}.load_default")
def load_default(m: Machine, accountant: Value) -> Value:
    return accountant if given(accountant) else m.read(_default_cell(m))


@method(Accountant, "set_default")
def _set_default(m: Machine, subject: Value) -> Value:
    if not m.importing:
        m.write(_default_cell(m), subject)
    return subject


@method(Accountant, "__enter__")
def _enter(m: Machine, subject: Value) -> Value:
    m.update(subject, replace(_ledger(m, subject), outer=load_default(m, NONE)))
    return _set_default(m, subject)


@method(Accountant, "__exit__")
def _exit(m: Machine, subject: Value, kind: Value, error: Value, traceback: Value) -> None:
    ledger = _ledger(m, subject)
    m.store[_default_cell(m)] = ledger.outer
    m.update(subject, replace(ledger, outer=NONE))


SHAPES[Accountant] = lambda m, ledger, describe: node(
    "opaque", *map(describe, (ledger.epsilon, *map(real, (ledger.delta, ledger.spent_epsilon, ledger.spent_delta))))
)
ALIASES["diffprivlib.BudgetAccountant"] = CLASS
EXCEPTION_BASES[BUDGET_ERROR] = "builtins.ValueError"
EXCEPTION_BASES["diffprivlib.utils.PrivacyLeakWarning"] = "builtins.RuntimeWarning"
EXCEPTION_BASES["diffprivlib.utils.DiffprivlibCompatibilityWarning"] = "builtins.RuntimeWarning"
