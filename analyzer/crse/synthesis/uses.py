"""Where a program uses its draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from crse.ir import build as b
from crse.ir.program import Call, Loop, Observe, Unsupported
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Repeat, Shape
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms
from crse.kernel.pair import Pair


class Uses:
    """The part of a program that can affect what it shows."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.roots: list[tuple[Term, Term]] = []  # terms, each after the condition under which it matters
        self.counts = {site.statement.index: site.statement.count for site in pair.loops}
        for site in pair.sites:
            statement = site.statement
            if isinstance(statement, Observe | Call | Unsupported) or (
                isinstance(statement, Loop) and statement.endless
            ):
                self.roots += [(b.TRUE, term) for term in (*(loop.count for loop in site.loops), statement.guard)]
            if isinstance(statement, Observe | Call):
                self.roots += self._guarded(statement.value, statement.guard)
            elif isinstance(statement, Loop) and statement.endless and statement.running:
                self.roots.append((b.TRUE, pair.states[statement.running].now))
        self.symbols: set[Symbol] = set()
        position = {symbol: number for number, symbol in enumerate(pair.primed)}
        for _, root in self.roots:
            new = [symbol for symbol in root.symbols - self.symbols if symbol in position]
            self.symbols |= root.symbols
            self.roots += [(b.TRUE, t) for s in sorted(new, key=position.__getitem__) for t in self._definition(s)]
        self.terms = list(subterms(*(root for _, root in self.roots)))
        self._linear: dict[Term, dict[Term, None]] = {}

    def _definition(self, symbol: Symbol) -> Sequence[Term]:
        if symbol in self.pair.states:
            state = self.pair.states[symbol].state
            return state.initial, state.step
        return self.pair.samples[symbol].statement.parameters

    def _guarded(self, shape: Shape | Part, guard: Term) -> Iterator[tuple[Term, Term]]:
        match shape:
            case Leaf():
                yield guard, shape.term
            case Choice():
                yield guard, shape.condition
                yield from self._guarded(shape.then, b.and_(guard, shape.condition))
                yield from self._guarded(shape.otherwise, b.and_(guard, b.not_(shape.condition)))
            case Item():
                yield guard, shape.guard
                yield from self._guarded(shape.value, b.and_(guard, shape.guard))
            case Repeat():
                self.counts.setdefault(shape.index, shape.count)
                yield from ((guard, term) for term in (shape.count, *shape.order))
        for part in shape.parts if isinstance(shape, Node | Repeat) else ():
            yield from self._guarded(part, guard)

    def linear_reads(self, term: Term) -> dict[Term, None]:
        """The draws and states that the term adds up, perhaps scaled or in one arm of a choice."""
        if term not in self._linear:
            found: dict[Term, None] = {}
            if term.op is Op.APPLY and term.data.role in (Role.DRAW, Role.STATE):
                found[term] = None
            elif term.op is Op.FLOOR and term.args[0].op is Op.APPLY:  # it follows a shift by a whole number
                found = self.linear_reads(term.args[0])
            elif term.op in (Op.ADD, Op.MUL, Op.ITE) and term.sort in (Sort.INT, Sort.REAL):
                for part in term.args[term.op is Op.ITE :]:
                    found.update(self.linear_reads(part))
            self._linear[term] = found
        return self._linear[term]

    def draws_in(self, term: Term) -> list[Term]:
        return [read for read in self.linear_reads(term) if read.data.role is Role.DRAW]

    def split(self, term: Term, read: Term) -> tuple[Term, Term]:
        """A coefficient and a rest that make up the term, in those arms of its choices that add `read`."""
        if term is read or (term.op is Op.FLOOR and term.args[0] is read):
            return b.ONE, b.ZERO
        if read not in self.linear_reads(term):
            return b.ZERO, term
        if term.op is Op.ADD:
            parts = [self.split(atom, read) for atom in term.args]
            coefficients, rests = (zip(term.data[1], side, strict=True) for side in zip(*parts, strict=True))
            return b.linear(coefficients), b.linear(rests, term.data[0])
        if term.op is Op.ITE:
            arms = [self.split(arm, read) for arm in term.args[1:] if read in self.linear_reads(arm)]
            return b.ite(term.args[0], arms[0][0], arms[-1][0]), b.ite(term.args[0], arms[0][1], arms[-1][1])
        position = next(n for n, factor in enumerate(term.args) if read in self.linear_reads(factor))
        others = term.args[:position] + term.args[position + 1 :]
        coefficient, rest = self.split(term.args[position], read)
        return b.mul(coefficient, *others), b.mul(rest, *others)

    def renaming(self, draw: Term) -> dict[Term, Term] | None:
        """Values for the variables in a draw's arguments that make these the indices of its own loops."""
        values: dict[Term, Term] = {}
        for argument, index in zip(draw.args, self.pair.samples[draw.data].indices, strict=True):
            weights = b.linear_form(argument)[1]
            free = [atom for atom in weights if atom.op is Op.VAR and atom not in values and weights[atom] in (1, -1)]
            if len(free) != 1 or (offset := b.sub(argument, b.times(weights[free[0]], free[0]))).free:
                return None
            values[free[0]] = b.times(weights[free[0]], b.sub(index, offset))
        return values


def sign_of(coefficient: Term) -> int:
    """The sign that a coefficient has if its parameters are positive."""
    return 1 if b.factors(coefficient)[0] > 0 else -1
