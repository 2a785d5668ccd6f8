"""Keeps a proof from being empty: it must speak of some neighbours, and no line may be dead only through a model."""

from __future__ import annotations

from collections.abc import Iterable

from crse.ir import build as b
from crse.ir.program import Channel, Observe, Unsupported, walk
from crse.ir.spans import Span
from crse.ir.terms import Sort, Symbol, Term
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.places import DISTANCES, Place
from dpcheck.lowering.runtime.machine import Machine

_ANNOTATE = "Annotate the parameters, or put the claim on a class that implements every method."


def require_live_code(m: Machine) -> None:
    """Code that can only raise may be private, but more likely it is abstract or its inputs were misread."""
    statements = [statement for statement, _ in walk(m.statements)]
    if Unsupported in map(type, statements):
        return
    ends = [s for s in statements if isinstance(s, Observe) and s.channel in (Channel.RETURN, Channel.RAISE)]
    dead = [span for span in m.dead_ends.values() if span]
    if not dead and any(end.channel is Channel.RETURN for end in ends):
        return
    guesses = guessed(m).guesses
    if not any(end.channel is Channel.RETURN for end in ends):
        for path in [path for path, kind in guesses.kinds.items() if kind == "array"]:
            guesses.revise(path, "matrix")  # it may be insisting on two axes
        ending = "raise" if ends else "run for ever"
        _stop(m, f"the function seems to {ending} on every input", _ANNOTATE, ends[-1].span if ends else m.span)
    else:
        _stop(m, "this line seems never to finish, whatever the input", "Mend it, or annotate the parameters.", dead[0])


def require_neighbours(m: Machine, private: Iterable[tuple[Place, Term | None]], used: set[Symbol], span: Span) -> None:
    """Each private input that is read must be able to differ. It comes with its distance, if it has one."""
    for place, distance in private:
        secret = place.secret
        assert secret
        if secret.present or used.isdisjoint(secret.symbols):
            continue
        if not any(_can_differ(m, symbol, distance if secret.kind in DISTANCES else None) for symbol in secret.symbols):
            advice = "Check its adjacency, its bounds and `assume`, or annotate it."
            _stop(m, f"the claim leaves `{place.name}` no two different neighbours", advice, span)


def _can_differ(m: Machine, symbol: Symbol, distance: Term | None) -> bool:
    declared = m.inputs[symbol]
    needs = [b.lt(b.ZERO, extent) for extent in declared.extents if not extent.free]
    if declared.lower is not None and declared.upper is not None:
        low, high = declared.lower, declared.upper
        needs.append(b.lt(low, high) if symbol.sort is Sort.REAL else b.lt(b.neg(b.floor(b.neg(low))), b.floor(high)))
    if distance is not None and symbol.sort is not Sort.REAL:
        needs.append(b.le(b.ONE, distance))
    return not m.oracle.impossible(b.and_(*needs))


def _stop(m: Machine, reason: str, advice: str, span: Span) -> None:
    m.modes_differ = True
    if not m.replayable:  # a witness is no empty verdict
        m.statements.append(Unsupported(b.TRUE, reason, advice, span))
