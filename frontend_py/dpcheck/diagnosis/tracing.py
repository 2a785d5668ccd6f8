"""Follows each difference between a witness's two runs from what is observed back to the private data."""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.program import Observe, Sample
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Repeat, Shape, terms_of
from crse.ir.spans import Span
from crse.ir.terms import BINDERS, Op, Role, Sort, Term, subterms
from dpcheck.diagnosis.flows import Flows, is_bound
from dpcheck.diagnosis.replay import At, Replay, draws_of, is_noisy


class Use(enum.Enum):
    VALUE = "is shown"
    OCCURS = "decides whether the observation happens"
    LAYOUT = "decides the keys, the length or the order"
    KIND = "decides the type"
    CHOICE = "chooses between two values"
    COMPARED = "is compared, after noise"
    FACTOR = "is combined with a noisy value"
    BOUND = "clips a noisy value"
    SCALE = "sets the size of the noise"


@dataclass(frozen=True)
class Route:
    """How a term reaches the observer."""

    seen: Observe
    use: Use
    stored: Span | None = None
    container: str = ""  # the kind of the innermost one
    whole: bool = False  # it was released as a whole, so it does not matter where its items were stored
    path: Term = b.TRUE  # what the noise must satisfy, in the left run
    cover: Term = b.ZERO  # noise that is added further on
    through: Term | None = None  # the comparison, product or choice that `use` speaks of
    sample: Sample | None = None  # whose parameter this is


@dataclass(frozen=True)
class Exposed:
    """A term that differs between the runs and has no noise on it."""

    term: Term
    at: At
    route: Route


@dataclass(frozen=True)
class Masked:
    """A number with noise added. `move` is its change between the runs, and `noise` a term over single draws."""

    term: Term
    at: At
    route: Route
    move: float
    noise: Term

    @property
    def draws(self) -> list[Term]:
        return draws_of(self.noise)


def _noise_in(value: Term) -> Term:
    return b.linear((weight, atom) for atom, weight in b.linear_form(value)[1].items() if is_noisy(atom))


class Trace:
    def __init__(self, replay: Replay, flows: Flows) -> None:
        self.replay, self.flows = replay, flows
        self.exposed: list[Exposed] = []
        self.masked: list[Masked] = []
        self._visited: set[object] = set()
        self._draws: dict[Term, None] = {}

    def follow(self, seen: Observe, at: At, guard: Term) -> None:
        route = Route(seen, Use.OCCURS)
        if (inside := self._guard(guard, at, route)) is not None:
            self._shape(seen.value, at, replace(inside, use=Use.VALUE))

    def _guard(self, guard: Term, at: At, route: Route) -> Route | None:
        """The route to what lies behind the guard, if both runs can get there."""
        self._term(guard, at, route)
        left, right = self.replay.values(guard, at)
        return None if b.FALSE in (left, right) else replace(route, path=b.and_(route.path, left))

    def _shape(self, shape: Shape, at: At, route: Route) -> None:
        if isinstance(shape, Leaf):
            self._term(shape.term, at, _stored(shape, route))
        elif isinstance(shape, Choice):
            test = replace(route, use=Use.KIND, container=f"{_kind(shape.then)} {_kind(shape.otherwise)}")
            for condition, arm in ((shape.condition, shape.then), (b.not_(shape.condition), shape.otherwise)):
                if inside := self._guard(condition, at, test):
                    self._shape(arm, at, replace(route, path=inside.path))
        else:
            inner = route if shape.kind == "pair" else replace(route, container=shape.kind)
            if shape.kind in ("text", "opaque") or (route.container and self._is_exact_list(shape)):
                inner = replace(inner, whole=True)
            for position, part in enumerate(shape.parts):
                labels = position == 0 and (shape.kind == "pair" or shape.kind.startswith("ndarray"))
                self._part(part, at, replace(inner, use=Use.LAYOUT) if labels or shape.kind == "set" else inner)

    def _is_exact_list(self, node: Node) -> bool:
        repeats = any(isinstance(part, Repeat) for part in node.parts)
        return repeats and not any(map(self.flows.has_noise, terms_of(node)))

    def _part(self, part: Part, at: At, route: Route, within: Term = b.TRUE) -> None:
        layout = replace(route, use=Use.LAYOUT)
        if isinstance(part, Item):
            guard = b.and_(within, part.guard)
            if inside := self._guard(guard, at, layout):
                self._shape(part.value, at, replace(route, path=inside.path))
            elif b.TRUE in self.replay.values(guard, at) and isinstance(part.value, Leaf):
                self._lone_item(part.value, at, route)
            return
        for k in self.replay.rounds(part.count, at):
            here = {**at, part.index: k}
            for key in part.order:
                self._term(key, here, replace(route, use=Use.COMPARED if self._is_noisy(key, here) else Use.LAYOUT))
            for inner in part.parts:
                self._part(inner, here, route, b.and_(within, b.lt(part.index, part.count)))

    def _lone_item(self, leaf: Leaf, at: At, route: Route) -> None:
        """An item that only one run has."""
        if leaf.term.sort is not Sort.STR and self.flows.is_bare(leaf.term):
            self.exposed.append(Exposed(leaf.term, at, _stored(leaf, route)))

    def _is_noisy(self, term: Term, at: At) -> bool:
        return is_noisy(*self.replay.values(term, at))

    def _term(self, term: Term, at: At, route: Route) -> None:
        at = {index: k for index, k in at.items() if index in term.free}
        key = (term, frozenset(at.items()), route.use, route.cover is b.ZERO, id(route.seen))
        if term.is_constant or key in self._visited:
            return
        self._visited.add(key)
        left, right = self.replay.values(term, at)
        self._parameters(left, route)
        if not is_noisy(left, right):
            if left is not right:
                self._exact(term, at, route)
        elif left is right:
            if route.use is Use.VALUE and term.sort is not Sort.BOOL:
                self._unmoved(term, left, at, route)
        elif term.op is Op.ADD:
            self._sum(term, at, route)
        elif term.op is Op.ITE:
            self._choice(term, at, route)
        elif term.op is Op.APPLY:
            self._application(term, at, route)
        elif term.op in BINDERS:
            self._binder(term, at, route)
        else:
            self._operation(term, at, route)

    def _unmoved(self, term: Term, value: Term, at: At, route: Route) -> None:
        """A noisy value that stays put matters if another one shares its noise."""
        if term.op is Op.ITE:
            self._choice(term, at, route)
        else:
            self.masked.append(Masked(term, at, route, 0, _noise_in(value)))

    def _parameters(self, value: Term, route: Route) -> None:
        for draw in draws_of(value):
            if draw not in self._draws:
                self._draws[draw] = None
                sample, at = self.replay.sample_of(draw)
                if b.FALSE not in self.replay.values(sample.guard, at):
                    self._sample(sample, at, Route(route.seen, Use.SCALE, sample=sample))

    def _sample(self, sample: Sample, at: At, route: Route) -> None:
        for parameter in sample.parameters:
            if sample.outcome is not None and sample.outcome in parameter.free:
                for k in self.replay.rounds(sample.parameters[0], at):
                    self._term(parameter, {**at, sample.outcome: k}, route)
            else:
                self._term(parameter, at, route)

    def _exact(self, term: Term, at: At, route: Route) -> None:
        if route.cover is not b.ZERO and term.sort in (Sort.INT, Sort.REAL) and (move := self.replay.move(term, at)):
            self.masked.append(Masked(term, at, route, move, route.cover))
        elif term.op is Op.ITE and len(set(taken := self.replay.values(term.args[0], at))) == 1:
            self._term(term.args[1 if taken[0] is b.TRUE else 2], at, route)
        else:
            self.exposed.append(Exposed(term, at, route))

    def _sum(self, term: Term, at: At, route: Route) -> None:
        weights = b.linear_form(term)[1]
        for atom in weights:
            chosen = atom.op is Op.APPLY and atom.data.role is Role.DRAW
            if index := [i for i in atom.args if chosen and self._is_noisy(i, at)]:
                return self._each_winner(term, atom, index[0], at, route)
        noisy = [atom for atom in weights if self._is_noisy(atom, at)]
        steady = [atom for atom in noisy if len(set(self.replay.values(atom, at))) == 1]
        exact = b.linear((weight, atom) for atom, weight in weights.items() if atom not in noisy)
        noise = _noise_in(self.replay.values(b.linear((weights[atom], atom) for atom in steady), at)[0])
        covered = route if noise is b.ZERO else replace(route, cover=noise)
        if move := self.replay.move(exact, at):
            own = noise if noise is not b.ZERO else _noise_in(max(self.replay.values(term, at), key=is_noisy))
            self.masked.append(Masked(exact, at, route, move, own))
        for atom in noisy:
            if atom not in steady:
                self._term(atom, at, covered)
        return None

    def _each_winner(self, term: Term, draw: Term, index: Term, at: At, route: Route) -> None:
        """For a sum that is read at an index which the noise chooses, such as a noisy maximum."""
        self._term(index, at, route)
        loop = self.replay.left.samples[draw.data][1][draw.args.index(index)]
        for k in self.replay.rounds(loop.count, at) if loop.count.free <= at.keys() else ():
            at_k = Rewriter()
            at_k.done[index] = b.const(k)
            self._term(at_k(term), at, route)

    def _choice(self, term: Term, at: At, route: Route) -> None:
        condition, *arms = term.args
        left, right = self.replay.values(condition, at)
        splits = left is not right and not is_noisy(left, right) and term.sort in (Sort.INT, Sort.REAL)
        if splits and (move := self.replay.move(term, at)):  # both arms have the same noise
            self.masked.append(Masked(term, at, route, move, _noise_in(self.replay.values(term, at)[0])))
            return
        test = replace(route, use=Use.CHOICE, cover=b.ZERO)
        for holds, arm in zip((condition, b.not_(condition)), arms, strict=True):
            if inside := self._guard(holds, at, test):
                clips = is_noisy(left) and not self._is_noisy(arm, at) and is_bound(term, arm)
                use = replace(route, use=Use.BOUND, through=term) if clips else route
                self._term(arm, at, replace(use, path=inside.path))

    def _application(self, term: Term, at: At, route: Route) -> None:
        indices = [self.replay.values(index, at)[0] for index in term.args]
        for index in term.args:
            self._term(index, at, replace(route, use=Use.CHOICE, cover=b.ZERO))
        if term.data in self.flows.private and route.cover is b.ZERO and route.use is Use.VALUE:
            self.exposed.append(Exposed(term, at, route))  # the noise only chooses which entry is shown
        if term.data in self.replay.left.states:
            state, loops = self.replay.left.states[term.data]
            if not indices[len(loops) - 1].is_constant:  # the end of a loop that stops by chance
                indices[len(loops) - 1] = b.const(len(self.replay.rounds(term.args[len(loops) - 1], at)))
            if all(index.is_constant and index.sort is Sort.INT for index in indices):
                variables = (*(loop.index for loop in loops), *state.keys)
                before = {variable: index.data for variable, index in zip(variables, indices, strict=True)}
                before[loops[-1].index] -= 1
                self._term(state.step if before[loops[-1].index] >= 0 else state.initial, before, route)

    def _binder(self, term: Term, at: At, route: Route) -> None:
        index, count = term.args[:2]
        self._term(count, at, replace(route, use=Use.CHOICE, cover=b.ZERO))
        inner = replace(route, use=Use.COMPARED, through=term, cover=b.ZERO) if term.op is Op.PICK else route
        for k in self.replay.rounds(count, at):
            for body in term.args[2:]:
                self._term(body, {**at, index: k}, inner)

    def _operation(self, term: Term, at: At, route: Route) -> None:
        noisy = [argument for argument in term.args if self._is_noisy(argument, at)]
        if term.op in (Op.LE, Op.ZERO):
            route = replace(route, use=Use.COMPARED, through=term, cover=b.ZERO)
        elif term.op is Op.AND:
            route = replace(route, path=b.and_(route.path, *(self.replay.values(part, at)[0] for part in noisy)))
        for argument in term.args:
            if term.op is Op.MUL and argument not in noisy:
                pure = self.flows.symbols(*noisy).isdisjoint(self.flows.private)
                factor = replace(route, use=Use.SCALE if pure else Use.FACTOR, through=term, cover=b.ZERO)
                self._term(argument, at, factor)
            else:
                self._term(argument, at, route)


def _stored(leaf: Leaf, route: Route) -> Route:
    """A leaf keeps its span when it is taken out of a container again, and that place is no release."""
    taken_out = not leaf.term.free and any(part.op is Op.PICK for part in subterms(leaf.term))
    return replace(route, stored=leaf.span) if route.container and not (route.whole or taken_out) else route


def _kind(shape: Shape) -> str:
    return shape.kind if isinstance(shape, Leaf | Node) else _kind(shape.otherwise)
