"""Draws that are compared with each other. Often only the outcome is released, and only the winners need to move."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from crse.ir import build as b
from crse.ir.terms import Op, Role, Symbol, Term
from crse.kernel.certificate import Coupling, Shift
from crse.kernel.prices import is_movable
from crse.kernel.right import Right
from crse.synthesis.invariants import Carried
from crse.synthesis.uses import Uses

Hints = Callable[[Carried], Iterable[Term]]  # further candidates for a loop's invariants


@dataclass(frozen=True)
class Proposal:
    """Shifts to use in place of the default ones. A draw with a shift of no cases stays where it is."""

    shifts: Mapping[Symbol, Shift]
    hints: Hints = lambda carried: ()


@dataclass
class Contest:
    uses: Uses
    default: Coupling
    draws: dict[Symbol, None] = field(default_factory=dict)
    comparisons: list[Term] = field(default_factory=list)
    picks: list[Term] = field(default_factory=list)

    def right_without(self, draws: Iterable[Symbol]) -> Right:
        """The right run if all else is as by default, but these draws stay where they are."""
        kept = set(draws)
        shifts = {draw: shift for draw, shift in self.default.shifts.items() if draw not in kept}
        return Right(self.uses.pair, replace(self.default, shifts=shifts))


def pull(uses: Uses, term: Term, visited: frozenset[Symbol] = frozenset()) -> dict[Symbol, Term]:
    """The coefficient with which each draw enters the term, be it through states."""
    found: dict[Symbol, Term] = {}
    for read in uses.linear_reads(term):
        symbol = read.data
        if symbol.role is Role.DRAW and is_movable(uses.pair.samples[symbol].statement):
            found.setdefault(symbol, uses.split(term, read)[0])
        elif symbol in uses.pair.states and symbol not in visited:
            state = uses.pair.states[symbol].state
            for definition in (state.initial, state.step):
                for draw, inner in pull(uses, definition, visited | {symbol}).items():
                    found.setdefault(draw, b.mul(uses.split(term, read)[0], inner))
    return found


def contests(uses: Uses, default: Coupling) -> list[Contest]:
    found: list[Contest] = []
    for term in uses.terms:
        if term.op is Op.PICK and len(term.args) > 4:
            contest = Contest(uses, default, dict.fromkeys(pull(uses, term.args[4])), [], [term])
        elif term.op is Op.LE and sum(bool(pull(uses, read)) for read in uses.linear_reads(term.args[0])) > 1:
            contest = Contest(uses, default, dict.fromkeys(pull(uses, term.args[0])), [term], [])
        else:
            continue
        for other in [other for other in reversed(found) if not other.draws.keys().isdisjoint(contest.draws)]:
            found = [each for each in found if each is not other]
            contest.draws = other.draws | contest.draws
            contest.comparisons[:0] = other.comparisons
            contest.picks[:0] = other.picks
        found.append(contest)
    return [contest for contest in found if not contest.draws.keys().isdisjoint(default.shifts)]
