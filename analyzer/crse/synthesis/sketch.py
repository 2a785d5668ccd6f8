"""A sketch is a coupling with unknowns in it. Giving them values picks one coupling out of the whole family.

Under each label, a draw moves by `c * unit - a * (change of the value that it is added to) + b * (change of the best
other score)`. The multiple `c` is a small integer, which may depend on the way that the inputs moved. The flags `a` and
`b` are 0 or 1, and further flags say which labels are used.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.terms import Sort, Symbol, Term, in_order, variable
from crse.kernel.certificate import Case, Coupling, Shift
from crse.kernel.prices import is_movable
from crse.synthesis.bounds import distances, least_bound, units_of
from crse.synthesis.comparisons import Group, Score
from crse.synthesis.labels import FIRST, Best, Label, labels_of
from crse.synthesis.uses import Uses

Assignment = Mapping[Term, Term]  # a constant for each unknown


@dataclass(frozen=True, eq=False)
class Move:
    """One case of a draw's shift. Where `used` and the condition hold, the draw's noisy score gains `gain`."""

    draw: Symbol
    used: Term
    condition: Term
    amount: Term
    gain: Term = b.ZERO
    follows_rival: Term = b.FALSE
    weight: Term = b.ONE  # of the draw in its score
    ceiling: Term | None = None  # on the size of the amount
    label: Label | None = None
    rivals: tuple[Best, ...] = ()  # in the left run and in the right one

    def filled(self, fill: Substitution) -> Move:
        terms = map(fill, (self.used, self.condition, self.amount, self.gain, self.follows_rival, self.weight))
        used, condition, amount, gain, follows, weight = terms
        ceiling = None if self.ceiling is None else fill(self.ceiling)
        return Move(self.draw, used, condition, amount, gain, follows, weight, ceiling, self.label, self.rivals)


@dataclass
class Sketch:
    default: Coupling
    weights: dict[Term, int] = field(default_factory=dict)  # of the flags: from 1 for a usual one to 3 for a rare one
    constraints: list[Term] = field(default_factory=list)
    labelling: list[Term] = field(default_factory=list)  # the flags that say what the labels are
    moves: list[Move] = field(default_factory=list)
    flags: dict[Hashable, Term] = field(default_factory=dict)

    def flag(self, key: Hashable, weight: int, needs: Term = b.TRUE) -> Term:
        """One unknown for each key. It is false unless `needs` holds."""
        if key not in self.flags:
            flag = self.flags[key] = variable("flag", Sort.BOOL)
            self.weights[flag] = weight
            self.constraints.append(b.implies(flag, needs))
        return self.flags[key]

    @property
    def labelled(self) -> Term:
        return b.or_(*(move.used for move in self.moves if move.label))

    def chosen(self, values: Assignment) -> list[Move]:
        """The moves that these values use, with the values filled in."""
        fill = Substitution(values)
        filled = (move.filled(fill) for move in self.moves if fill(move.used) is b.TRUE)
        return [move for move in filled if move.label or move.amount is not b.ZERO]

    def coupling(self, moves: Sequence[Move]) -> Coupling:
        open_draws = {move.draw for move in self.moves}
        cases = {draw: shift.cases for draw, shift in self.default.shifts.items() if draw not in open_draws}
        for move in moves:
            case = Case(b.and_(move.used, move.condition), move.amount, move.ceiling)
            cases[move.draw] = (*cases.get(move.draw, ()), case)
        untied = {move.draw: move.label.score.noisy for move in moves if move.label and move.follows_rival is b.TRUE}
        return replace(self.default, shifts={draw: Shift(own) for draw, own in cases.items()}, untied=untied)


def sketch_of(uses: Uses, default: Coupling, groups: Sequence[Group], every_draw: bool) -> Sketch:
    """A draw that is compared with no other has its default shift. With `every_draw`, a flag says whether it does."""
    sketch = Sketch(default)
    for group in groups:
        sketch.moves += _GroupSketch(sketch, group).moves()
    compared = {move.draw for move in sketch.moves}
    for draw, shift in default.shifts.items() if every_draw else ():
        if draw not in compared and is_movable(uses.pair.samples[draw].statement):
            sketch.moves.append(Move(draw, sketch.flag((draw, "hides"), 1), b.TRUE, shift.amount))
    return sketch


class _GroupSketch:
    def __init__(self, sketch: Sketch, group: Group) -> None:
        self.sketch, self.group, self.pair = sketch, group, group.uses.pair
        self.right = group.right_without(group.draws)
        self.labels = list(labels_of(group))
        self.unit = self._unit()

    def _unit(self) -> Term:
        """A bound on the change of any answer or score, or else the distance between the inputs."""
        pair, theory = self.pair, self.pair.theory()
        units = units_of(pair, (pair.samples[draw] for draw in self.group.draws))
        bounds: dict[Term, None] = {}
        for score in {label.score.draw: label.score for label in reversed(self.labels) if label.way}.values():
            change = self.right.change(score.value)
            if change is not b.ZERO and pair.right_only.isdisjoint(change.symbols):
                bound = least_bound(pair, theory, b.absolute(change), pair.samples[score.draw].runs, units)
                bounds.update({} if bound is None else {bound: None})
        return functools.reduce(b.maximum, bounds or [*distances(pair), b.ONE][:1])

    def moves(self) -> list[Move]:
        sketch, moves = self.sketch, []
        for label in self.labels:
            used = sketch.flag((label.key, "used"), 1 + label.rarity)
            sketch.labelling.append(used)
            condition = label.condition
            for name, context in label.contexts.items():
                flag = sketch.flag((label.key, name), 1 + (name == FIRST), used)
                sketch.labelling.append(flag)
                condition = b.and_(condition, b.implies(flag, context))
            moves.append(self._move(label.key, label.score, used, condition, label))
        winning = {move.used for move in moves if move.label and (move.label.winner or self.group.picks)}
        sketch.constraints += (b.not_(b.and_(*both)) for both in itertools.combinations(in_order(winning), 2))
        # To move under both outcomes of a test is to pay in every round, as a draw without a label does.
        outcomes = {(move.draw, move.label.condition): move.used for move in moves if move.label}
        opposites = ((used, outcomes.get((draw, b.not_(test)), b.FALSE)) for (draw, test), used in outcomes.items())
        sketch.constraints += (b.not_(b.and_(*both)) for both in opposites)
        for draw, score in self.group.scores.items():
            labelled = b.or_(*(move.used for move in moves if move.draw is draw))
            moves.append(self._move(self.group.kind_of(draw), score, b.not_(labelled), b.TRUE, None))
        return moves

    def _gain(self, key: Hashable, used: Term, way: int) -> Term:
        """A multiple of the unit, in the way that the label leans, or in either. It may be for one direction only."""
        flag = self.sketch.flag
        if way:
            gain = b.ite(flag((key, "stays"), 1, used), b.ZERO, b.times(way, self.unit))
            moves = b.and_(used, b.not_(flag((key, "stays"), 1)))
        else:
            moves = flag((key, "moves"), 1, used)
            gain = b.ite(moves, b.ite(flag((key, "down"), 1, moves), b.neg(self.unit), self.unit), b.ZERO)
        gain = b.ite(flag((key, "twice"), 3, moves), b.times(2, gain), gain)
        for direction in self.pair.neighbours.directions[:1]:
            one_way = flag((key, "one way"), 1, moves)
            gain = b.ite(b.and_(one_way, b.eq(direction, flag((key, "if falling"), 1, one_way))), b.ZERO, gain)
        return gain

    def _move(self, key: Hashable, score: Score, used: Term, condition: Term, label: Label | None) -> Move:
        flag, right = self.sketch.flag, self.right
        gain = self._gain(key, used, label.way if label else 0)
        follows = b.FALSE
        rivals: tuple[Best, ...] = ()
        if label and (rival := label.rival) and rival.round is not None:
            follows = flag((key, "follows rival"), 3, used)
            gain = b.add(gain, b.ite(follows, right.change(rival.score), b.ZERO))
            rivals = rival, Best(rival.exists, right(rival.round), right(rival.score))
        # Under a label a draw always makes up for the change of its value, so that its score gains just `gain`.
        change = right.change(score.value)
        hides = b.TRUE if label or change is b.ZERO else flag((key, "hides"), 1, used)
        amount = b.div(b.sub(gain, b.ite(hides, change, b.ZERO)), score.weight)
        ceiling = None
        if label and change is not b.ZERO:
            ceiling = b.div(self.unit, score.weight)
            doubled = flag((key, "ceiling"), 1, used)
            ceiling = b.ite(
                doubled,
                b.ite(flag((key, "high ceiling"), 3, doubled), b.times(3, ceiling), b.times(2, ceiling)),
                ceiling,
            )
        return Move(score.draw, used, condition, amount, gain, follows, score.weight, ceiling, label, rivals)
