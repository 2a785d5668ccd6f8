"""`with np.errstate(...)`, which silences the warnings of its block."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.program import Loop, Observe, Statement
from crse.ir.shapes import terms_of
from dpcheck.lowering.data.arithmetic import DIVIDE_BY_ZERO, INVALID
from dpcheck.lowering.data.values import Value
from dpcheck.lowering.runtime.coercing import constant_text
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method

_WARNINGS = {"divide": DIVIDE_BY_ZERO, "invalid": INVALID, "over": "overflow", "under": "underflow"}


@dataclass(frozen=True)
class Silence(Value):
    mutable = True
    warnings: tuple[str, ...]
    since: int | None = None  # how many statements there were when the block began


@function("numpy.errstate")
def _errstate(m: Machine, **settings: Value) -> Value:
    if not settings.keys() <= {"all", *_WARNINGS} or any(constant_text(m, v) != "ignore" for v in settings.values()):
        m.give_up("this changes what numpy does about invalid operations", 'Use "ignore", or leave it as it is.')
    return m.new(Silence(tuple(text for name, text in _WARNINGS.items() if settings.keys() & {"all", name})))


@method(Silence, "__enter__")
def _enter(m: Machine, manager: Value) -> None:
    m.update(manager, replace(m.expect(manager, Silence), since=len(m.statements)))


@method(Silence, "__exit__", split=False)
def _exit(m: Machine, manager: Value, *exception: Value) -> None:
    silence = m.expect(manager, Silence)
    if silence.since is None:
        raise NotModelled
    m.statements[silence.since :] = [_silenced(s, silence.warnings) for s in m.statements[silence.since :]]


def _silenced(statement: Statement, warnings: tuple[str, ...]) -> Statement:
    if isinstance(statement, Loop):
        return replace(statement, body=tuple(_silenced(inner, warnings) for inner in statement.body))
    if isinstance(statement, Observe) and statement.name == "warning":
        texts = (term for term in terms_of(statement.value) if term is not b.TRUE)
        if (start := next(texts, b.ZERO)).is_constant and str(start.data).startswith(warnings):
            return replace(statement, guard=b.FALSE)
    return statement
