"""`BudgetAccountant`, a ledger that raises once its limit would be passed. It adds no noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import NONE, Bool, Cell, Num, Ref, Value, real, tuple_of
from dpcheck.lowering.runtime.coercing import as_number, as_real, given, message
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node
from dpcheck.lowering.runtime.registry import ALIASES, attribute, function, method
from dpcheck.models.diffprivlib import checks
from dpcheck.models.diffprivlib.mechanism import VERSION
from dpcheck.models.diffprivlib.stand_ins import arbitrary, is_for_proof
from dpcheck.models.samplers.libraries import expect_version, project_reads, public_unknown

CLASS = "diffprivlib.accountant.BudgetAccountant"
BUDGET_ERROR = "diffprivlib.utils.BudgetError"
_ENTRY = Symbol("entry", Role.FUNCTION, Sort.REAL)


@dataclass(frozen=True)
class Accountant(Value):
    """Without slack, epsilons add up and the chances `1 - delta` multiply."""

    mutable = True
    epsilon: Num
    delta: Num
    on_import: bool
    spent_epsilon: Term = b.ZERO
    spent_float: Term = b.FALSE  # whether that sum is a float
    spent_delta: Term = b.ZERO
    entries: Term = b.ZERO  # how many there are
    digest: Term = b.ZERO  # stands for the list of entries, which its `repr` and `len` show
    outer: Value = NONE  # the default that a `with` block will restore


@dataclass(frozen=True)
class Default(Value):
    """The default when the call starts, whose record is not modelled. It has no limit unless other code has set one."""


@function(CLASS)
def _accountant(
    m: Machine, epsilon: Value | None = None, delta: Value | None = None, slack: Value | None = None
) -> Value:
    limits = {"epsilon": epsilon or real(math.inf), "delta": delta or real(1.0)}
    expect_version(m, "diffprivlib", VERSION)
    checks.budget(m, limits)
    if slack and as_real(m, slack) is not b.ZERO:
        raise NotModelled
    return m.new(Accountant(checks.setting(m, limits["epsilon"]), checks.setting(m, limits["delta"]), m.importing))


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
        epsilon, delta = (public_unknown(m, f"spent.{name}", Sort.REAL, natural=True) for name in ("epsilon", "delta"))
        is_float = public_unknown(m, "spent.is_float", Sort.BOOL)
        m.outside[subject.cell] = ledger = replace(
            ledger, spent_epsilon=epsilon, spent_float=is_float, spent_delta=delta
        )
    return ledger


def _after(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Accountant:
    checks.budget(m, {"epsilon": epsilon, "delta": delta})
    ledger, cost, risk = _ledger(m, subject), as_real(m, epsilon), as_real(m, delta)
    total = b.add(ledger.spent_epsilon, cost)
    total_risk = b.sub(b.add(ledger.spent_delta, risk), b.mul(ledger.spent_delta, risk))
    over = b.and_(b.not_(ledger.epsilon.inf), _exceeds(m, total, ledger.epsilon.term, ledger.spent_epsilon))
    too_risky = b.and_(b.lt(ledger.delta.term, b.ONE), _exceeds(m, total_risk, ledger.delta.term, ledger.spent_delta))
    m.fail_if(b.or_(over, too_risky), BUDGET_ERROR, message("the budget is spent", epsilon, delta))
    digest = b.add(ledger.digest, _ENTRY(ledger.entries, cost, risk))
    is_float = b.or_(ledger.spent_float, as_number(m, epsilon).is_float)
    ledger = replace(ledger, spent_epsilon=total, spent_float=is_float, spent_delta=total_risk)
    return replace(ledger, entries=b.add(ledger.entries, b.ONE), digest=digest)


def _exceeds(m: Machine, total: Term, limit: Term, earlier: Term) -> Term:
    """In floats, three times 0.1 is more than 0.3. So a handler may run when the sum just reaches the limit."""
    tie = b.and_(b.eq(total, limit), b.lt(b.ZERO, earlier))
    exact = all(term.is_constant and (term.data * 2**20) % 1 == 0 for term in (total, earlier))
    if not m.catching or exact or m.impossible(tie):
        return b.lt(limit, total)
    m.no_witness_if(tie, "whether this sum passes the limit depends on rounding")
    return b.or_(b.lt(limit, total), b.and_(tie, arbitrary(m, "the sum rounds up", Sort.BOOL, earlier, total)))


@method(Accountant, "check")
def _check(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    _after(m, subject, epsilon, delta)
    return Bool(b.TRUE)


@method(Accountant, "spend")
def _spend(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    m.update(subject, _after(m, subject, epsilon, delta))
    return subject


@method(Default, "check")
def _check_default(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    """A limit is public, so it matters only to code that handles the exception or that sets a default somewhere."""
    checks.budget(m, {"epsilon": epsilon, "delta": delta})
    is_set = project_reads(m, "set_default")
    m.no_witness_if(b.const(is_set), "what the default accountant allows depends on other code")
    if is_set or (m.catching and is_for_proof(m)):
        refuses = arbitrary(
            m, "the budget is spent", Sort.BOOL, *(as_number(m, each).term for each in (epsilon, delta))
        )
        m.fail_if(refuses, BUDGET_ERROR, message("the budget is spent", epsilon, delta))
    return Bool(b.TRUE)


@method(Default, "spend")
def _spend_default(m: Machine, subject: Value, epsilon: Value, delta: Value) -> Value:
    _check_default(m, subject, epsilon, delta)
    return subject


@method(Accountant, "total")
def _total(m: Machine, subject: Value) -> Value:
    ledger = _ledger(m, subject)
    m.no_witness_if(b.TRUE, "how a `Budget` prints is not modelled")
    return tuple_of(Num(ledger.spent_epsilon, ledger.spent_float), real(ledger.spent_delta))


attribute(Accountant, "epsilon")(lambda m, subject: m.expect(subject, Accountant).epsilon)
attribute(Accountant, "delta")(lambda m, subject: m.expect(subject, Accountant).delta)


def _default_cell(m: Machine) -> Cell:
    cell = m.scratch.setdefault(_default_cell, Cell())
    assert isinstance(cell, Cell)
    m.outside.setdefault(cell, Default())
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


def _shape(m: Machine, ledger: Accountant, describe: Describe) -> Shape:
    record = map(real, (ledger.spent_epsilon, ledger.spent_delta, ledger.entries, ledger.digest))
    return node("opaque", *map(describe, (ledger.epsilon, ledger.delta, *record)))


SHAPES[Accountant] = _shape
ALIASES["diffprivlib.BudgetAccountant"] = CLASS
EXCEPTION_BASES[BUDGET_ERROR] = "builtins.ValueError"
EXCEPTION_BASES["diffprivlib.utils.PrivacyLeakWarning"] = "builtins.RuntimeWarning"
EXCEPTION_BASES["diffprivlib.utils.DiffprivlibCompatibilityWarning"] = "builtins.RuntimeWarning"
