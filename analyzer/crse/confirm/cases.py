"""Rewrites an event into plain comparisons of draws. Each rewrite is exact, but for outcomes of probability zero."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from crse.confirm.intervals import TooHard
from crse.ir import build as b
from crse.ir.binders import rebuild
from crse.ir.terms import Op, Role, Sort, Term, subterms
from crse.semantics import approximate

_TESTS = (Op.LE, Op.ZERO, Op.SAME, Op.BEFORE)


def atom_of(literal: Term) -> Term:
    return literal.args[0] if literal.op is Op.NOT else literal


class Cases:
    """All draws are continuous and independent. Work beyond `allowance` steps raises `TooHard`."""

    def __init__(self) -> None:
        self._draws: dict[Term, frozenset[Term]] = {}
        self._depths: dict[Term, int] = {}
        self._opened: dict[Term, Term] = {}
        self._affine: dict[tuple[Term, Term], tuple[Term, Term] | None] = {}
        self.steps = 0
        self.allowance = math.inf

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.allowance:
            raise TooHard

    def draws(self, term: Term) -> frozenset[Term]:
        found = self._draws.get(term)
        if found is None:
            if term.op is Op.APPLY and term.data.role is Role.DRAW:
                found = frozenset((term,))
            else:
                found = frozenset().union(*(self.draws(argument) for argument in term.args if argument.symbols))
            self._draws[term] = found
        return found

    def depth(self, term: Term) -> int:
        """Larger for what a run computes later."""
        if term not in self._depths:
            self._depths[term] = 1 + max(map(self.depth, term.args), default=0)
        return self._depths[term]

    def groups(self, parts: Iterable[Term], given: frozenset[Term] = frozenset()) -> list[list[Term]]:
        """The parts, in groups that share no draw other than the given ones."""
        groups: list[tuple[set[Term], list[Term]]] = []
        for part in parts:
            draws, members = set(self.draws(part) - given), [part]
            for joined in [group for group in groups if not draws.isdisjoint(group[0])]:
                groups.remove(joined)
                draws, members = draws | joined[0], joined[1] + members
            groups.append((draws, members))
        return [members for _, members in groups]

    def affine(self, term: Term, draw: Term) -> tuple[Term, Term] | None:
        """A slope and a rest, neither of which reads the draw, if the term is `slope * draw + rest`."""
        if draw not in self.draws(term):
            return b.ZERO, term
        if term is draw:
            return b.ONE, b.ZERO
        if (term, draw) not in self._affine:
            self.spend(2)
            self._affine[term, draw] = self._decompose(term, draw)
        return self._affine[term, draw]

    def _decompose(self, term: Term, draw: Term) -> tuple[Term, Term] | None:
        if term.op is not Op.ADD and term.op is not Op.MUL:
            return None
        parts = [part for argument in term.args if (part := self.affine(argument, draw))]
        if len(parts) < len(term.args):
            return None
        slopes, rests = zip(*parts, strict=True)
        if term.op is Op.ADD:
            return b.linear(zip(term.data[1], slopes, strict=True)), rebuild(term, rests)
        if sum(draw in self.draws(argument) for argument in term.args) > 1:
            return None
        return b.mul(*(rest if slope is b.ZERO else slope for slope, rest in parts)), b.mul(*rests)

    def diffuse(self, term: Term) -> bool:
        """True only if the term takes no single value with positive probability."""
        weights = b.linear_form(term)[1]
        # Integer parts take countably many values, so they cannot cancel a continuous one.
        real = b.linear((weight, atom) for atom, weight in weights.items() if atom.sort is not Sort.INT)
        for atom in weights:
            for factor in atom.args if atom.op is Op.MUL else (atom,):
                parts = self.affine(real, factor) if factor.op is Op.APPLY and factor in self.draws(factor) else None
                if parts and abs(approximate(parts[0]) or 0) > 1e-30:
                    return True
        return False

    def assume(self, term: Term, facts: Mapping[Term, Term], done: dict[Term, Term]) -> Term:
        """The term with the conditions in `facts` replaced by their truth."""
        result = facts.get(term)
        if result is None:
            result = done.get(term)
        if result is None:
            result = done[term] = self._assume_inside(term, facts, done)
        return result

    def _assume_inside(self, term: Term, facts: Mapping[Term, Term], done: dict[Term, Term]) -> Term:
        if term.op is Op.APPLY or not term.symbols:
            return term
        if term.op is Op.ITE and (condition := self.assume(term.args[0], facts, done)).is_constant:
            return self.assume(term.args[1 if condition is b.TRUE else 2], facts, done)
        args = tuple(self.assume(argument, facts, done) for argument in term.args)
        if args == term.args:
            return term
        self.spend(1 + len(args) // 2)
        return rebuild(term, args)

    def simplify(self, event: Term) -> Term:
        """Uses each conjunct to decide the choices in the others, and then opens what choices remain."""
        while not event.is_constant:
            parts = b.conjuncts(event)
            self.spend(len(parts))
            if _contradictory(parts):
                return b.FALSE
            facts = {atom_of(part): b.const(part.op is not Op.NOT) for part in parts}
            done: dict[Term, Term] = {}
            atoms = [self._assume_inside(atom, facts, done) for atom in facts]
            if atoms == list(facts):
                atoms = [self.open(atom) for atom in facts]
                if atoms == list(facts):
                    break
            event = b.and_(*(b.eq(atom, truth) for atom, truth in zip(atoms, facts.values(), strict=True)))
        return event

    def open(self, atom: Term) -> Term:
        """A comparison without a choice, `abs` or `floor` at the top of its sum, where that can be had."""
        result = self._opened.get(atom)
        if result is None:
            self.spend(3)
            result = self._opened[atom] = b.not_(self.open(atom.args[0])) if atom.op is Op.NOT else self._open(atom)
        return result

    def _open(self, atom: Term) -> Term:
        if atom.op is Op.SAME and atom.args[0].sort is Sort.BOOL:
            return b.ite(atom.args[0], atom.args[1], b.not_(atom.args[1]))
        if atom.op is not Op.LE and atom.op is not Op.ZERO:
            return atom
        gap = atom.args[0]
        if atom.op is Op.ZERO and self.diffuse(gap):
            return b.FALSE
        if split := self._split(gap):
            condition, gaps = split[0], split[1:]
            then, otherwise = (self.open(rebuild(atom, [side])) for side in gaps)
            if atom.op is Op.LE and (largest := self._is_maximum(*split)) is not None:
                return b.and_(then, otherwise) if largest else b.or_(then, otherwise)
            return b.ite(condition, then, otherwise)
        weights = b.linear_form(gap)[1]
        for part, weight in weights.items():
            if part.op is Op.FLOOR and (opened := _without_floor(atom, part, weight)) is not None:
                return b.and_(*map(self.open, b.conjuncts(opened)))
        noisy = [part for part in weights if part.symbols]
        if atom.op is Op.LE and len(noisy) == 1 and (solved := solve_log(gap, noisy[0])):
            argument, solution, rest = solved
            return b.ite(*map(self.open, (b.lt(b.ZERO, argument), b.le(solution, b.ZERO), b.le(rest, b.ZERO))))
        return atom

    def _split(self, gap: Term) -> tuple[Term, Term, Term] | None:
        """The latest condition at the top of a sum, and the sum where it holds and where it does not."""
        offset, weights = b.linear_form(gap)
        choices = {
            atom: atom.args if atom.op is Op.ITE else (b.le(atom.args[0], b.ZERO), b.neg(atom.args[0]), atom.args[0])
            for atom in weights
            if atom.op is Op.ITE or atom.op is Op.ABS
        }
        if not choices:
            return None
        self.spend(2 + len(weights) // 2)
        condition = max((choice[0] for choice in choices.values()), key=self.depth)
        chosen = {atom: choice for atom, choice in choices.items() if choice[0] is condition}
        then, otherwise = (
            b.linear(
                ((weight, chosen[atom][arm] if atom in chosen else atom) for atom, weight in weights.items()), offset
            )
            for arm in (1, 2)
        )
        return condition, then, otherwise

    def _is_maximum(self, condition: Term, then: Term, otherwise: Term) -> bool | None:
        """True if the choice always takes the larger of the two, False if the smaller, and otherwise None."""
        test = atom_of(condition)
        if test.op is not Op.LE:
            return None
        difference = b.sub(then, otherwise) if test is condition else b.sub(otherwise, then)
        tested, moved = b.linear_form(test.args[0])[1], b.linear_form(difference)[1]
        shared = next((atom for atom in tested if atom in moved), None)
        if shared is None:
            return None
        factor = Fraction(moved[shared]) / tested[shared]
        return factor < 0 if self._vanishes(b.sub(difference, b.times(factor, test.args[0]))) else None

    def _vanishes(self, term: Term) -> bool:
        split = None if term is b.ZERO else self._split(term)
        return term is b.ZERO or (split is not None and self._vanishes(split[1]) and self._vanishes(split[2]))

    def turning_point(self, term: Term) -> Term | None:
        """An early condition inside the term, on which to go by cases."""
        settled = set(map(atom_of, b.conjuncts(term)))
        inside = list(subterms(term))
        self.spend(len(inside) // 4)
        tests = (part for part in inside if part.op in _TESTS and part.symbols and part not in settled)
        choosing = {atom_of(part.args[0]) for part in inside if part.op is Op.ITE}
        return min(tests, key=lambda test: (self.depth(test), test not in choosing, test.order[0]), default=None)


def _contradictory(literals: Iterable[Term]) -> bool:
    """Whether they put one term above a constant and below a smaller one."""
    limits: dict[tuple[Term, bool], Fraction] = {}
    for literal in literals:
        atom = atom_of(literal)
        if atom.op is Op.LE and (atom.args[0].op is not Op.ADD or len(atom.args[0].args) == 1):
            offset, weights = b.linear_form(atom.args[0])
            ((term, weight),) = weights.items()
            upper, edge = (weight > 0) == (literal is atom), Fraction(-offset) / weight
            opposite = limits.get((term, not upper))
            if opposite is not None and (edge < opposite if upper else opposite < edge):
                return True
            limits[term, upper] = (min if upper else max)(edge, limits.get((term, upper), edge))
    return False


def solve_log(gap: Term, part: Term) -> tuple[Term, Term, Term] | None:
    """If this part of the sum is a constant times a log, as in a hand-written sampler, gives three terms.

    They are the log's argument, a gap with the same sign wherever that argument is positive, and the rest of the sum.
    """
    weight, factors = b.linear_form(gap)[1][part], b.factors(part)[1]
    logs = [factor for factor in factors if factor.symbols]
    slope = b.times(weight, b.mul(*(factor for factor in factors if not factor.symbols)))
    rest, size = b.sub(gap, b.times(weight, part)), approximate(slope) or 0
    if (
        len(logs) != 1
        or logs[0].op is not Op.LOG
        or abs(size) < 1e-30
        or abs(approximate(b.div(rest, slope)) or 0) > 600
    ):
        return None
    argument, edge = logs[0].args[0], b.exp(b.neg(b.div(rest, slope)))
    return argument, b.sub(argument, edge) if size > 0 else b.sub(edge, argument), rest


def _without_floor(atom: Term, floor: Term, weight: int | Fraction) -> Term | None:
    """The comparison in terms of the floor's argument, if the rest of the sum is whole up to a constant."""
    offset, others = b.linear_form(b.sub(floor, b.times(1 / Fraction(weight), atom.args[0])))
    whole = b.linear((factor, other) for other, factor in others.items())
    if whole.sort is not Sort.INT:
        return None
    at_most = b.lt(floor.args[0], b.add(whole, b.const(math.floor(offset) + 1)))
    at_least = b.le(b.add(whole, b.const(math.ceil(offset))), floor.args[0])
    if atom.op is Op.ZERO:
        return b.and_(at_most, at_least) if offset == math.floor(offset) else b.FALSE
    return at_most if weight > 0 else at_least
