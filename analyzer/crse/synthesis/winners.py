"""The noisy max coupling. Losers keep their noise, and a winner gains at least as much as any of them can."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import Substitution, bodies, exists, for_all, pick, substitute
from crse.ir.terms import Op, Role, Sort, Symbol, Term, variable
from crse.kernel.certificate import Case, Shift
from crse.kernel.theory.collections import Pick
from crse.synthesis.bounds import directed_bound, least_bound, units_of
from crse.synthesis.comparisons import Contest, Proposal, pull
from crse.synthesis.invariants import Carried
from crse.synthesis.uses import Uses, sign_of


@dataclass(frozen=True)
class Champion:
    """The best of one sampling statement's noisy values."""

    entered: Term  # whether there is any
    round: Term | None  # None outside a loop
    score: Term


def winner_proposals(contest: Contest) -> Iterator[Proposal]:
    scores, labels = _scores(contest), _picked(contest)
    if contest.picks:
        scores = {draw: score for draw, score in scores.items() if draw in labels}
    for sign in (1, -1) if scores else ():
        signed = {draw: b.times(sign, score) for draw, score in scores.items()}
        if (moves := _moves(contest, signed)) and contest.picks:
            yield Proposal({draw: _when(labels[draw], case) for draw, case in moves[1].items()})
        elif moves:
            for first_wins_ties in (True, False):
                yield from _searched(contest, signed, moves, first_wins_ties)


def _moves(contest: Contest, scores: Mapping[Symbol, Term]) -> tuple[Term, dict[Symbol, Case]] | None:
    """The most that any score can gain, and for each draw the shift that makes its score gain just that."""
    pair, theory = contest.uses.pair, contest.uses.pair.theory()
    units = units_of(pair, (pair.samples[draw] for draw in scores))
    right = contest.right_without(scores)
    lift = None
    for draw, score in scores.items():
        gain = directed_bound(pair, theory, right.change(score), pair.samples[draw].runs, units)
        if gain is None:
            return None
        lift = gain if lift is None else b.maximum(lift, gain)
    cases = {}
    for draw, score in scores.items():
        assert lift is not None
        site = pair.samples[draw]
        amount = b.div(b.sub(lift, right.change(score)), contest.uses.split(score, draw(*site.indices))[0])
        cases[draw] = Case(b.TRUE, amount, least_bound(pair, theory, b.absolute(amount), site.runs, units))
    return None if lift is None else (lift, cases)


def _when(condition: Term, case: Case) -> Shift:
    return Shift((Case(condition, case.amount, case.ceiling),))


def _picked(contest: Contest) -> dict[Symbol, Term]:
    """For each draw in the key of a pick, the condition under which the program picks it."""
    uses, index = contest.uses, variable("i")
    labels: dict[Symbol, Term] = {}
    for chosen in contest.picks:
        present, key = bodies(chosen, index)[:2]
        for draw in uses.draws_in(key):
            site = uses.pair.samples[draw.data]
            pairs = list(zip(draw.args, site.indices, strict=True))
            outer = Substitution({argument: own for argument, own in pairs if argument in chosen.free})
            added = _arm_of(uses, key, draw)
            wins = substitute(b.and_(added, *(b.eq(argument, own) for argument, own in pairs)), {index: chosen})
            if (
                draw.args[-1:] == (index,)
                and (leading := _among_leaders(uses, outer(chosen), site.indices)) is not None
            ):
                wins = leading
            # If the loop that draws raises halfway, no one wins.
            made = substitute(site.statement.guard, {own: argument for argument, own in pairs})
            wins = outer(b.and_(wins, for_all(index, chosen.args[1], b.implies(b.and_(present, added), made))))
            if wins.free <= set(site.indices):
                labels[draw.data] = b.or_(labels.get(draw.data, b.FALSE), wins)
    return labels


def _among_leaders(uses: Uses, chosen: Term, indices: tuple[Term, ...]) -> Term | None:
    """For picks at a range of ranks from one end: whether the last index is among them."""
    ranks = chosen.free - set(indices)
    if len(ranks) != 1 or (rank := next(iter(ranks))) not in uses.counts:
        return None
    last, own = Pick(substitute(chosen, {rank: b.sub(uses.counts[rank], b.ONE)})), indices[-1]
    from_start = b.linear_form(chosen.args[2])[1].get(rank) == 1
    beyond = last.precedes(last.term, own) if from_start else last.precedes(own, last.term)
    return b.and_(last.found, last.present(own), b.not_(beyond))


def _arm_of(uses: Uses, term: Term, draw: Term) -> Term:
    """The condition under which the term adds the draw."""
    if draw not in uses.linear_reads(term) or term is draw:
        return b.const(term is draw)
    if term.op is Op.ITE:
        return b.ite(term.args[0], _arm_of(uses, term.args[1], draw), _arm_of(uses, term.args[2], draw))
    return b.or_(*(_arm_of(uses, part, draw) for part in term.args))


def _scores(contest: Contest) -> dict[Symbol, Term]:
    """Each draw's own noisy value, from the simplest sum that it is part of, in the order of the program."""
    uses, scores = contest.uses, {}
    hinted = [term for term in (*uses.terms, *uses.pair.program.origins) if term.op is Op.ADD]
    for form in sorted(hinted, key=lambda form: len(uses.linear_reads(form))):
        for draw in uses.draws_in(form):
            if draw.data in contest.draws and draw.data not in scores and (renaming := uses.renaming(draw)) is not None:
                coefficient, rest = uses.split(form, draw)
                offset, weights = b.linear_form(rest)
                own = [(w, atom) for atom, w in weights.items() if contest.draws.keys().isdisjoint(pull(uses, atom))]
                score = b.times(sign_of(coefficient), b.add(b.mul(coefficient, draw), b.linear(own, offset)))
                if score.free <= renaming.keys():
                    scores[draw.data] = substitute(score, renaming)
    return {draw: scores[draw] for draw in uses.pair.samples if draw in scores}


def _searched(
    contest: Contest, scores: Mapping[Symbol, Term], moves: tuple[Term, Mapping[Symbol, Case]], first_wins_ties: bool
) -> Iterator[Proposal]:
    """The program finds the best score by comparisons of its own."""
    sites = {draw: contest.uses.pair.samples[draw] for draw in scores}
    depths = [len(site.loops) for site in sites.values()]
    outer = min(depths) - (len(sites) == 1)
    if outer < 0 or max(depths) > outer + 1:
        return
    champions = {}
    for draw, site in sites.items():
        guard = site.statement.guard
        if len(site.loops) == outer:
            champions[draw] = Champion(guard, None, scores[draw])
            continue
        index, count = site.loops[-1].index, site.loops[-1].count
        best = pick(index, count, b.ZERO, guard, [b.neg(scores[draw]), *([] if first_wins_ties else [b.neg(index)])])
        champions[draw] = Champion(exists(index, count, guard), best, substitute(scores[draw], {index: best}))
    wins = {draw: champion.entered for draw, champion in champions.items()}
    for (early, one), (late, other) in itertools.combinations(champions.items(), 2):
        ahead = b.le(other.score, one.score) if first_wins_ties else b.lt(other.score, one.score)
        wins[early] = b.and_(wins[early], b.implies(other.entered, ahead))
        wins[late] = b.and_(wins[late], b.implies(one.entered, b.not_(ahead)))
    lift, cases = moves
    shifts = {}
    for draw, champion in champions.items():
        in_round = b.TRUE if champion.round is None else b.eq(sites[draw].indices[-1], champion.round)
        shifts[draw] = _when(b.and_(wins[draw], in_round), cases[draw])
        # A loop that has raised on its parameters goes on in the IR. Draws that are not made can be moved for free.
        valid = b.and_(*(part for part in b.conjuncts(sites[draw].statement.guard) if not part.free))
        if valid is not b.TRUE and draw in contest.default.shifts and sites[draw].loops:
            idle = Case(b.not_(valid), contest.default.shifts[draw].amount)
            shifts[draw] = Shift((idle, *shifts[draw].cases))
    yield Proposal(shifts, lambda carried: _search_facts(carried, champions, wins, lift))


def _search_facts(
    carried: Carried, champions: Mapping[Symbol, Champion], wins: Mapping[Symbol, Term], lift: Term
) -> Iterator[Term]:
    """Until the winner's round, both runs hold something worse. From then on, both hold the winner."""
    right, index = carried.runs.right, carried.index
    reads = {term.data: term for term in reversed(carried.terms) if _is_read_in_turn(term, index)}
    if reads.keys().isdisjoint(champions):
        return
    seen, top = b.FALSE, b.ZERO
    for draw, champion in champions.items():
        passed = b.TRUE if champion.round is None or draw not in reads else b.lt(champion.round, reads[draw].args[-1])
        seen, top = b.or_(seen, b.and_(wins[draw], passed)), b.ite(wins[draw], champion.score, top)
    entered = b.or_(*(champion.entered for champion in champions.values()))
    waiting = b.and_(entered, b.not_(seen))
    for value in carried.values:
        if right(value) is value or value.height:
            continue
        yield from (b.implies(condition, right.agrees(value)) for condition in (seen, b.not_(entered)))
        if value.sort is Sort.BOOL:
            yield from (b.implies(seen, value), b.implies(seen, b.not_(value)))
        elif value.sort is Sort.INT:
            for champion in champions.values():
                yield b.TRUE if champion.round is None else b.implies(seen, b.eq(value, champion.round))
            for held, read in itertools.product((value, right(value)), reads.values()):
                yield from (b.le(b.ZERO, held), b.or_(b.eq(held, b.ZERO), b.lt(held, read.args[-1])))
        for sign in (1, -1) if value.sort is Sort.REAL else ():
            for side, goal in ((lambda term: term, top), (right, b.add(top, lift))):
                held = b.times(sign, side(value))
                yield b.implies(seen, b.eq(held, goal))
                for flag in (b.TRUE, b.lt(b.ZERO, index), *carried.flags):
                    holding = b.and_(waiting, side(flag))
                    yield from (b.implies(holding, b.lt(held, goal)), b.implies(holding, b.le(held, goal)))
    for flag in carried.flags:
        yield from (b.implies(seen, flag), b.implies(seen, right(flag)))


def _is_read_in_turn(term: Term, index: Term) -> bool:
    drawn = term.op is Op.APPLY and term.data.role is Role.DRAW and len(term.args) > 0
    return drawn and b.linear_form(term.args[-1])[1].get(index) == 1
