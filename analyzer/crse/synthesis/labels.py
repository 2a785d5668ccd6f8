"""The conditions on the left run under which a compared draw may move: it passes a test, or it is the best."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from crse.ir import build as b
from crse.ir.binders import Substitution, bodies, exists, for_all, pick, substitute
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms, variable
from crse.kernel.runs import Advance, Runs
from crse.kernel.theory.collections import Pick
from crse.synthesis.comparisons import Group, Score, Test
from crse.synthesis.uses import Uses, sign_of

_MOST_CONTEXTS = 8
_MOST_PICKS = 3
READ, ALONGSIDE, FIRST = "read", "alongside", "first"  # names of contexts


@dataclass(frozen=True)
class Best:
    """The best of some of one statement's noisy scores."""

    exists: Term
    round: Term | None  # None outside a loop
    score: Term


@dataclass(frozen=True, eq=False)
class Label:
    """Labels with equal keys are used together, and their draws move alike. Any of the contexts may narrow one."""

    key: Hashable
    score: Score
    condition: Term
    way: int  # 1 if a larger draw helps it hold, -1 if a smaller one does, and 0 if it is not about the draw
    contexts: Mapping[Hashable, Term] = field(default_factory=dict)
    rarity: int = 0  # larger for a label that is seldom the right one
    winner: Best | None = None  # if the program searches for the best score; `exists` says that this statement has it
    rival: Best | None = None  # the best of the statement's other scores


def labels_of(group: Group) -> Iterator[Label]:
    if group.picks:
        yield from _picked(group)
    if not group.seeks_best:
        yield from _passing(group)
        yield from _still_needed(group)
    if group.seeks_best or (group.tests and len({len(score.indices) for score in group.scores.values()}) == 1):
        for way, first_wins_ties in itertools.product((1, -1), (True, False)):
            yield from _best(group, way, first_wins_ties)


def _passing(group: Group) -> Iterator[Label]:
    """As in sparse vector, where only the answers above the threshold move."""
    numbers: Counter[Symbol] = Counter()
    for test in group.tests:
        numbers[test.answer] += 1
        for way, hit in ((1, test.high), (-1, b.not_(test.high))):
            key = group.kind_of(test.answer), numbers[test.answer], way
            contexts = dict(itertools.islice(_contexts(group, test, hit, way), _MOST_CONTEXTS))
            yield Label(key, group.score_in(test), hit, way, contexts)


def _contexts(group: Group, test: Test, hit: Term, way: int) -> Iterator[tuple[Hashable, Term]]:
    """Which hits count: those that a loop still reads, those that the program looks at, or the first."""
    uses, site = group.uses, group.uses.pair.samples[test.answer]
    rename = Substitution(test.renaming)
    for reader in (loop.statement for loop in uses.pair.loops if len(loop.loops) + 1 == len(site.loops)):
        reads = any(test.answer in state.step.symbols for state in reader.states)
        if reader.running and reads and reader is not site.loops[-1]:
            yield READ, reader.running(*site.indices)
    alongside: dict[Term, None] = {}
    for term in uses.terms:
        if term.op is Op.AND and term.free <= test.renaming.keys() and hit in map(rename, term.args):
            others = (part for part in term.args if rename(part) is not hit and part not in b.conjuncts(site.runs))
            alongside[rename(b.and_(*others))] = None
    longest = sorted(alongside.keys() - {b.TRUE}, key=lambda context: (-len(b.conjuncts(context)), context.order))
    yield from zip((ALONGSIDE, "alongside, in part"), longest, strict=False)
    if not site.loops:
        earlier = [t.high for t in group.tests[: group.tests.index(test)] if not t.high.free]
        yield FIRST, b.and_(*(b.not_(high) if way > 0 else high for high in earlier))
        return
    loop, passes = site.loops[-1], b.and_(site.statement.guard, hit)
    if loop.running is None:
        yield FIRST, b.eq(loop.index, pick(loop.index, loop.count, b.ZERO, passes))
    for term in uses.terms:
        tested = term.sort is Sort.BOOL and term.op in (Op.LE, Op.ZERO, Op.APPLY) and term.free <= test.renaming.keys()
        if tested and _reads_only_states(term) and rename(term) not in map(_atom, b.conjuncts(site.runs)):
            yield from ((literal, literal) for literal in (rename(term), b.not_(rename(term))))


def _atom(literal: Term) -> Term:
    return literal.args[0] if literal.op is Op.NOT else literal


def _reads_only_states(term: Term) -> bool:
    reads = [part for part in subterms(term) if part.op is Op.APPLY and part.free]
    return not term.height and bool(reads) and all(read.data.role is Role.STATE for read in reads)


def _still_needed(group: Group) -> Iterator[Label]:
    """A threshold that is drawn for later rounds need not move if the loop is about to stop."""
    samples, answers = group.uses.pair.samples, dict.fromkeys(test.answer for test in group.tests)
    for draw, score in group.scores.items():
        for answer in (samples[each] for each in answers if draw not in answers and score.indices):
            goes_on = b.and_(*filter(_reads_only_states, b.conjuncts(answer.statement.guard)))
            if answer.indices == score.indices and goes_on is not b.TRUE:
                advance = Advance(Runs(group.uses.pair, group.default), score.indices[-1])
                yield Label((draw, "still needed"), score, advance(goes_on), 0)
                break


def _picked(group: Group) -> Iterator[Label]:
    """The program picks the draw's round by its score: in any of its picks, or in one of them."""
    uses = group.uses
    found = [(chosen, dict(_picked_by(uses, chosen))) for chosen in group.picks]
    subsets = [found, *([each] for each in found if 1 < len(found) <= _MOST_PICKS)]
    for number, subset in enumerate(subsets):
        for draw, score in group.scores.items():
            if own := [(chosen, wins[draw]) for chosen, wins in subset if draw in wins]:
                way, condition = own[0][1][0], b.or_(*(wins for _, (_, wins) in own))
                rival = _rival(group, score, way) if len(own) == 1 else None
                yield Label((id(group), "picked", number), score, condition, way, rarity=number > 0, rival=rival)


def _picked_by(uses: Uses, chosen: Term) -> Iterator[tuple[Symbol, tuple[int, Term]]]:
    """For each draw in the keys of a pick, the way that it helps, and the condition under which it is picked."""
    index = variable("i")
    present, *keys = bodies(chosen, index)
    key = next((key for key in reversed(keys) if uses.draws_in(key)), b.ZERO)
    from_end = not b.linear_form(chosen.args[2])[1].keys() <= chosen.free
    for draw in uses.draws_in(key):
        site = uses.pair.samples[draw.data]
        pairs = list(zip(draw.args, site.indices, strict=True))
        outer = Substitution({argument: own for argument, own in pairs if argument in chosen.free})
        added = _arm_of(uses, key, draw)
        wins = substitute(b.and_(added, *(b.eq(argument, own) for argument, own in pairs)), {index: chosen})
        if draw.args[-1:] == (index,) and (leading := _among_leaders(uses, outer(chosen), site.indices)) is not None:
            wins = leading
        # If the loop that draws raises halfway, no one wins.
        guard = substitute(site.statement.guard, {own: argument for argument, own in pairs})
        made = b.and_(*(part for part in b.conjuncts(guard) if index in part.free))
        wins = outer(b.and_(wins, for_all(index, chosen.args[1], b.implies(b.and_(present, added), made))))
        if wins.free <= set(site.indices):
            yield draw.data, (sign_of(uses.split(key, draw)[0]) * (1 if from_end else -1), wins)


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


def _entered(group: Group, draw: Symbol) -> Term:
    """The draw's guard, without what holds alike of every draw of the group, such as that the parameters are valid."""
    guards = [set(b.conjuncts(group.uses.pair.samples[each].statement.guard)) for each in group.draws]
    common = {part for part in set.intersection(*guards) if not part.free}
    return b.and_(*(set(b.conjuncts(group.uses.pair.samples[draw].statement.guard)) - common))


def _best(group: Group, way: int, first_wins_ties: bool) -> Iterator[Label]:
    """As in noisy max written with comparisons, where only the best score moves."""
    sites = {draw: group.uses.pair.samples[draw] for draw in group.scores}
    depths = [len(site.loops) for site in sites.values()]
    outer = min(depths) - (len(sites) == 1)
    if outer < 0 or max(depths) > outer + 1:
        return
    bests = {}
    for draw, site in sites.items():
        entered, noisy = _entered(group, draw), group.scores[draw].noisy
        if len(site.loops) == outer:
            bests[draw] = Best(entered, None, noisy)
            continue
        index, count = site.loops[-1].index, site.loops[-1].count
        top = pick(index, count, b.ZERO, entered, [b.times(-way, noisy), *([] if first_wins_ties else [b.neg(index)])])
        bests[draw] = Best(exists(index, count, entered), top, substitute(noisy, {index: top}))
    wins = {draw: best.exists for draw, best in bests.items()}
    for (early, one), (late, other) in itertools.combinations(bests.items(), 2):
        ahead = (b.le if first_wins_ties else b.lt)(b.times(way, other.score), b.times(way, one.score))
        wins[early] = b.and_(wins[early], b.implies(other.exists, ahead))
        wins[late] = b.and_(wins[late], b.implies(one.exists, b.not_(ahead)))
    for draw, best in bests.items():
        score, key = group.scores[draw], (id(group), "best", way, first_wins_ties)
        condition = b.and_(wins[draw], b.TRUE if best.round is None else b.eq(score.indices[-1], best.round))
        winner, rival = Best(wins[draw], best.round, best.score), _rival(group, score, way)
        yield Label(key, score, condition, way, rarity=not first_wins_ties, winner=winner, rival=rival)


def _rival(group: Group, score: Score, way: int) -> Best | None:
    """The best score but for the draw's own. It reads only the other draws, which stay where they are."""
    site = group.uses.pair.samples[score.draw]
    if len(group.draws) > 1 or not site.loops:
        return None
    own, other, count = site.indices[-1], variable("j"), site.loops[-1].count
    at_other = Substitution({own: other})
    draw = b.ite(b.eq(other, own), b.ZERO, score.draw(*site.indices[:-1], other))
    noisy = b.add(at_other(score.value), b.mul(at_other(score.weight), draw))
    present = b.and_(b.not_(b.eq(other, own)), at_other(_entered(group, score.draw)))
    best = pick(other, count, b.ZERO, present, [b.times(-way, noisy)])
    elsewhere = b.ite(b.eq(best, own), b.add(own, b.ONE), best)  # plainly not the draw's own round
    return Best(exists(other, count, present), best, substitute(score.noisy, {own: elsewhere}))
