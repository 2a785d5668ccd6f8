"""The atoms of invariants that carry a labelled coupling through a loop whose states differ between the runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from crse.synthesis.comparisons import pull
from crse.synthesis.invariants import Carried, Predicates
from crse.synthesis.labels import Best
from crse.synthesis.sketch import Move
from crse.synthesis.uses import Uses


def predicates_of(uses: Uses, carried: Carried, moves: Sequence[Move]) -> Predicates | None:
    """A state differs by what its draws gain, or it compares in some way with the best score and with its rival.

    For noisy max, the clauses that come out say: until the winner's round, both runs hold something worse than the
    winner's score, and from then on they hold just that.
    """
    right, index = carried.runs.right, carried.index
    differing = [value for value in carried.values if right(value) is not value and not value.height]
    reads = {term.data: term.args[-1] for term in reversed(carried.terms) if _is_read_in_turn(term, index)}
    winners = [move for move in moves if move.label and move.label.winner]
    winners = winners if any(move.draw in reads for move in winners) else []
    found = Predicates()
    if winners:
        _around_winner(found, uses, carried, differing, winners, reads)
    for value in (value for value in differing if value.sort in (Sort.INT, Sort.REAL) and not winners):
        pulled = pull(uses, value)
        for move in (move for move in moves if move.draw in pulled and not move.gain.free):
            found.atoms.append(b.eq(right.change(value), b.mul(b.div(pulled[move.draw], move.weight), move.gain)))
    if not found.atoms:
        return None
    found.atoms += map(right.agrees, differing)
    flags = carried.switches if winners else carried.flags
    found.guards += [b.lt(b.ZERO, index), *flags, *map(right, flags)]
    for terms in (found.guards, found.atoms):
        terms[:] = [term for term in terms if term.free <= set(carried.indices)]
    return found


def _around_winner(
    found: Predicates,
    uses: Uses,
    carried: Carried,
    differing: Sequence[Term],
    winners: Sequence[Move],
    reads: dict[Symbol, Term],
) -> None:
    right = carried.runs.right

    def passed(draw: Symbol, best: Best) -> Term:
        return b.and_(best.exists, b.TRUE if best.round is None or draw not in reads else b.lt(best.round, reads[draw]))

    seen, anyone, tops, rounds = b.FALSE, b.FALSE, [b.ZERO, b.ZERO], []
    marks: list[list[Term]] = [[], []]  # the scores that each run's states are compared with
    for move in winners:
        assert move.label and move.label.winner
        winner = move.label.winner
        in_round = Substitution({} if winner.round is None else {move.label.score.indices[-1]: winner.round})
        seen, anyone = b.or_(seen, passed(move.draw, winner)), b.or_(anyone, winner.exists)
        own = winner.score, b.add(winner.score, in_round(move.gain))
        tops = [
            b.ite(winner.exists, score, top) if top is not b.ZERO else score
            for score, top in zip(own, tops, strict=True)
        ]
        rounds += [] if winner.round is None else [winner.round]
        for side, rival in enumerate(move.rivals if move.follows_rival is b.TRUE else ()):
            assert rival.round is not None
            found.guards.append(passed(move.draw, Best(b.TRUE, in_round(rival.round), rival.score)))
            marks[side].append(in_round(rival.score))
            made = b.conjuncts(uses.pair.samples[move.draw].statement.guard)
            found.given = b.and_(in_round(rival.exists), *(part for part in made if not part.free))
    found.guards += [seen, anyone, *[b.lt(b.ONE, carried.index)] * bool(marks[0])]
    for value in differing:
        pulled = pull(uses, value)
        factor = next((b.div(pulled[move.draw], move.weight) for move in winners if move.draw in pulled), None)
        for side, held in enumerate((value, right(value))):
            if factor is not None:
                for mark in (tops[side], *marks[side]):
                    found.atoms += _comparisons(held, b.mul(factor, mark))
            elif value.sort is Sort.INT:
                found.atoms += [b.le(b.ZERO, held), *(b.eq(held, each) for each in rounds)]
                found.atoms += [b.or_(b.eq(held, b.ZERO), b.lt(held, position)) for position in reads.values()]


def _comparisons(one: Term, other: Term) -> Iterator[Term]:
    yield from (b.le(one, other), b.le(other, one))


def _is_read_in_turn(term: Term, index: Term) -> bool:
    drawn = term.op is Op.APPLY and term.data.role is Role.DRAW and len(term.args) > 0
    return drawn and b.linear_form(term.args[-1])[1].get(index) == 1
