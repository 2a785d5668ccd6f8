"""Two runs of one program, in which one of the paper's three rules relates the draws of each sampling statement.

With constants for the inputs and the draws this is RPFOR, and with variables it is SRPFOR.
"""

from __future__ import annotations

import enum
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Call, Observe, Program
from crse.ir.shapes import Choice, Item, Leaf, Node, Shape
from crse.ir.terms import Op, Role, Sort, Symbol, Term, variable
from crse.kernel.prices import is_movable, price_of
from crse.semantics.arithmetic import Value, approximate, from_term
from crse.semantics.inputs import AdjacentInputs, cell_name
from crse.semantics.machine import Draw, Drawer, Machine, Run
from crse.semantics.noise import LAWS

_NUMBERS = (Sort.INT, Sort.REAL)


class Rule(enum.Enum):
    LAP_GEN = "Lap-Gen"  # the right draw is the left one plus a shift, which adds to the cost
    AVOC = "Avoc"  # the right draw is any value that its law can give
    NO_COUP = "No-Coup"  # the right draw stays a random variable of its own


@dataclass(frozen=True)
class Step:
    """One use of a rule. `draw` is the right run's, and `left` and `right` are the two values."""

    rule: Rule
    draw: Draw
    left: Term
    right: Term
    shift: Term = b.ZERO

    @property
    def rate(self) -> Term:
        """The cost of a shift by 1. For Gaussian noise it is in deviations, and not in eps."""
        if self.rule is not Rule.LAP_GEN or not is_movable(self.draw.sample):
            return b.ZERO
        first, *others = self.draw.parameters
        return _by_cases(lambda x: _rounded(price_of(self.draw.sample).rate(x, *others)), first)

    @property
    def cost(self) -> Term:
        return b.ite(self.draw.guard, _by_cases(lambda rate: b.mul(rate, b.absolute(self.shift)), self.rate), b.ZERO)


def _by_cases(function: Callable[[Term], Term], argument: Term) -> Term:
    """Applied to each arm of a choice, so that a choice among constants gives another."""
    if argument.op is not Op.ITE or any(arm.op is Op.ITE and not arm.args[1].is_constant for arm in argument.args[1:]):
        return function(argument)
    return b.ite(argument.args[0], *(_by_cases(function, arm) for arm in argument.args[1:]))


def _rounded(term: Term) -> Term:
    value = None if term.is_constant else approximate(term)
    return term if value is None else b.const(Fraction(f"{value:.9g}"))


class ShortMachine(Machine):
    """Rounds constants such as `log(2)`, about which a solver knows nothing, and follows no loop past the limit."""

    patience = 1
    others: Mapping[Symbol, Callable[[Sequence[Value]], Value]] = {}

    def apply(self, symbol: Symbol, arguments: Sequence[Value]) -> Value:
        return self.others[symbol](arguments) if symbol in self.others else super().apply(symbol, arguments)

    def operate(self, term: Term, args: Sequence[Value]) -> Value:
        result = super().operate(term, args)
        return from_term(_rounded(result)) if term.op in (Op.EXP, Op.LOG, Op.SQRT) and type(result) is Term else result


Couple = Callable[["RelationalRun", Draw], Term | Rule]  # a term is the shift of Lap-Gen
Noise = Callable[[int, Draw], Term]  # the value of a draw that no rule fixes, in the left run (0) or the right one (1)


def any_noise(side: int, draw: Draw) -> Term:
    return variable(draw_name(draw, "'" * side), draw.term.sort)


def any_shift(runs: RelationalRun, draw: Draw) -> Term:
    """Lap-Gen as the paper applies it, with a new unknown for each shift."""
    return variable(f"K({draw_name(draw)})", draw.term.sort) if is_movable(draw.sample) else b.ZERO


def draw_name(draw: Draw, prime: str = "") -> str:
    return cell_name(draw.sample.symbol, tuple(index.data for index in draw.term.args), prime)


class RelationalRun:
    """Both runs, with their branches merged. Raises `TooLarge`.

    For `x + laplace(1 / eps)` under Lap-Gen, the runs show `x + z` and `x' + z'`. The relational constraints hold
    `abs(x' - x) <= 1` and `z' == z + K`, and the cost is `eps * abs(K)`.
    """

    def __init__(
        self,
        program: Program,
        inputs: AdjacentInputs,
        couple: Couple = any_shift,
        noise: Noise = any_noise,
        limit: int = 3,
        steps: int = 20_000,
        primes: Mapping[Symbol, Symbol] = {},
    ) -> None:
        """Through `primes`, a shift may read the right run's states and draws under other names."""
        self.inputs, self._couple, self._noise = inputs, couple, noise
        self.noise: dict[Term, Term] = {}  # the left run's values, by the terms of their draws
        self.steps: list[Step] = []
        self._random: dict[Symbol, Symbol] = {}
        drawers: tuple[Drawer, Drawer] = self._left_draw, self._right_draw
        self.machines = [
            ShortMachine(program, side, drawer, limit, steps)
            for side, drawer in zip(inputs.sides, drawers, strict=True)
        ]
        for machine in self.machines:
            machine.root.known.update(inputs.stand_ins)
        self.machines[0].others = {p: functools.partial(self.machines[1].apply, own) for p, own in primes.items()}
        self.left, self.right = (machine.run() for machine in self.machines)
        self.eps = self.machines[0].term(program.eps)

    def _left_draw(self, draw: Draw) -> Term:
        if draw.term not in self.noise:
            self.noise[draw.term] = self._noise(0, draw)
        return self.noise[draw.term]

    def _right_draw(self, draw: Draw) -> Term:
        left, chosen, symbol = self._left_draw(draw), self._couple(self, draw), draw.sample.symbol
        if isinstance(chosen, Term):
            moved = b.add(left, chosen)
            step = Step(Rule.LAP_GEN, draw, left, moved if moved.is_constant else any_noise(1, draw), chosen)
        elif chosen is Rule.AVOC:
            step = Step(chosen, draw, left, self._noise(1, draw))
        else:
            random = self._random.setdefault(symbol, Symbol(f"{symbol.name}'", Role.DRAW, symbol.sort))
            step = Step(Rule.NO_COUP, draw, left, random(*draw.term.args))
        self.steps.append(step)
        return step.right

    @property
    def coupled(self) -> list[Step]:
        """The uses of Lap-Gen, each under the whole condition on which the right run makes its draw."""
        made = {draw.term: draw for draw in self.right.draws}
        steps = (step for step in self.steps if step.rule is Rule.LAP_GEN)
        return [replace(step, draw=made.get(step.draw.term) or replace(step.draw, guard=b.FALSE)) for step in steps]

    @property
    def cost(self) -> Term:
        """The paper's counter, at the end of the runs."""
        return b.add(*(step.cost for step in self.coupled))

    def possible(self, side: int) -> Term:
        """That each draw of one run has a value that its law can give, and that the run is followed to its end."""
        run, values = (self.left, self.right)[side], {step.draw.term: step.right for step in self.steps}
        supports = (
            b.implies(draw.guard, law.support((values if side else self.noise)[draw.term], *draw.parameters))
            for draw in run.draws
            if (law := LAWS.get(draw.sample.law))
        )
        return b.and_(*supports, b.not_(run.cut), *(b.not_(stop.guard) for stop in run.unsupported))

    def allowed(self, step: Step) -> Term:
        """The side conditions of Lap-Gen: both draws have one law, and that law allows the shift."""
        draw = step.draw
        own = self.machines[0].draw_at(draw.sample.symbol, tuple(index.data for index in draw.term.args))
        same = b.and_(*map(b.eq, own.parameters, draw.parameters)) if own else b.TRUE
        price = price_of(draw.sample)
        movable = b.and_(price.valid(*draw.parameters), b.le(b.ZERO, step.shift) if price.upwards else b.TRUE)
        return b.implies(draw.guard, b.and_(same, b.or_(b.eq(step.shift, b.ZERO), movable)))

    @property
    def relational(self) -> list[Term]:
        """The paper's C(k): the precondition, and what the uses of Lap-Gen have added to it."""
        moved = (b.eq(step.right, b.add(step.left, step.shift)) for step in self.coupled)
        parts = (*self.inputs.precondition, *moved, *map(self.allowed, self.coupled))
        return [part for part in parts if part is not b.TRUE]

    def shifted(self, term: Term) -> Term:
        """The term with each coupled right draw written as the left one plus its shift."""
        values: dict[Term, Term] = {}
        for step in self.coupled:
            if not step.right.is_constant:
                shift = Substitution(values)(step.shift) if not step.shift.free.isdisjoint(values) else step.shift
                values[step.right] = b.add(step.left, shift)
        return Substitution(values)(term)

    @functools.cached_property
    def same_outputs(self) -> Term:
        return _Comparison(numbers=True).shown(self.left, self.right)

    @functools.cached_property
    def same_course(self) -> Term:
        """That the runs show the same but for real numbers. So they take the same branches, as far as those show."""
        return _Comparison(numbers=False).shown(self.left, self.right)


@dataclass(frozen=True)
class _Comparison:
    """Compares what two runs show item by item, and how they end as a whole."""

    numbers: bool

    def shown(self, left: Run, right: Run) -> Term:
        sides = [[(_is_last(seen), _item(seen)) for seen in run.shown] for run in (left, right)]
        endings = [[item for last, item in side if last] for side in sides]
        both_end = b.eq(*(b.or_(*(item.guard for item in items)) for items in endings))
        alike = (
            b.implies(b.and_(one.guard, other.guard), self.shapes(one.value, other.value))
            for one, other in itertools.product(*endings)
        )
        return b.and_(both_end, *alike, *self.items(*([item for last, item in side if not last] for side in sides)))

    def items(self, left: Sequence[Item], right: Sequence[Item]) -> Iterator[Term]:
        for one, other in itertools.zip_longest(left, right, fillvalue=Item(b.FALSE, Node(""))):
            yield b.and_(b.eq(one.guard, other.guard), b.implies(one.guard, self.shapes(one.value, other.value)))

    def shapes(self, one: Shape, other: Shape) -> Term:
        if isinstance(one, Choice):
            return b.ite(one.condition, self.shapes(one.then, other), self.shapes(one.otherwise, other))
        if isinstance(other, Choice):
            return b.ite(other.condition, self.shapes(one, other.then), self.shapes(one, other.otherwise))
        if isinstance(one, Node) and isinstance(other, Node) and one.kind == other.kind:
            return b.and_(*self.items(items_of(one), items_of(other)))
        if not isinstance(one, Leaf) or not isinstance(other, Leaf) or one.kind != other.kind:
            return b.FALSE
        sorts = {one.term.sort, other.term.sort}
        if len(sorts) > 1 and not sorts.issubset(_NUMBERS):
            return b.FALSE
        return b.eq(one.term, other.term) if self.numbers or Sort.REAL not in sorts else b.TRUE


def items_of(node: Node) -> list[Item]:
    """The parts of a shape that a machine has written out."""
    return [part for part in node.parts if isinstance(part, Item)]


def _is_last(seen: Observe | Call) -> bool:
    return isinstance(seen, Observe) and seen.is_last


def _item(seen: Observe | Call) -> Item:
    kind = f"{seen.channel.value} {seen.name}" if isinstance(seen, Observe) else seen.name
    return Item(seen.guard, Node(kind, (Item(b.TRUE, seen.value),)))
