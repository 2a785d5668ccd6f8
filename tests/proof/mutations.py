"""Carries a certificate over to another program, and changes it at random in any of its fields."""

import contextlib
import dataclasses
from collections.abc import Mapping
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Rewriter, substitute
from crse.ir.program import Loop
from crse.ir.terms import Op, Sort, Symbol, Term, named, subterms
from crse.kernel.certificate import Account, Case, Cases, Induction, Range, Shift
from crse.kernel.outcomes import Refused
from crse.kernel.pair import Pair
from crse.kernel.rewritings.arms import JoinReturns, ShareDraw
from crse.kernel.rewritings.densities import Marginalise
from crse.kernel.rewritings.editing import terms_in
from crse.kernel.rewritings.keys import DifferingRowLast
from crse.kernel.rewritings.simplifying import Simplify
from crse.kernel.rewritings.unread import SkipUnread
from crse.kernel.rewritings.unrolling import Unroll
from crse.kernel.rewritings.variables import InvertUniform, Rescale, SignExponential

_ATOMS = (Symbol, Loop)


def mapped(value, change):
    """The plain data with `change` applied to each term, symbol, loop and number in it."""
    if dataclasses.is_dataclass(value) and not isinstance(value, _ATOMS):
        return type(value)(*(mapped(getattr(value, field.name), change) for field in dataclasses.fields(value)))
    if isinstance(value, Mapping):
        return {mapped(key, change): mapped(item, change) for key, item in value.items()}
    if isinstance(value, tuple | frozenset):
        return type(value)(mapped(item, change) for item in value)
    return change(value)


def symbols_of(pair):
    found = {*pair.scope.symbols, *pair.neighbours.unknowns, *pair.right_only}
    return sorted(found, key=lambda symbol: symbol.name)


class Transplant(Rewriter):
    """Finds the twin's symbols by their names, and its loops by their places."""

    def __init__(self, source, target):
        by_name = {symbol.name: symbol for symbol in symbols_of(target)}
        self.symbols = {symbol: by_name.get(symbol.name, symbol) for symbol in symbols_of(source)}
        self.loops = [(one.statement, other.statement) for one, other in zip(source.loops, target.loops, strict=False)]
        self.done = {one.index: other.index for one, other in self.loops}
        for one, other in zip(source.states.values(), target.states.values(), strict=False):
            self.done.update(zip(one.state.keys, other.state.keys, strict=False))

    def combine(self, term, args):
        if term.op is Op.VAR and isinstance(term.data[1], tuple):
            return named(term.data[0], *mapped(term.data[1], self.leaf), sort=term.sort)
        return self.symbols.get(term.data, term.data)(*args) if term.op is Op.APPLY else super().combine(term, args)

    def leaf(self, value):
        if isinstance(value, Loop):
            return next((other for one, other in self.loops if one == value), value)
        return self(value) if isinstance(value, Term) else self.symbols.get(value, value)


def transplanted(certificate, source, target):
    """The certificate for the target's pair, without the rewritings that do not apply to it, and the last pair."""
    kept = []
    for rewriting in certificate.rewritings:
        moved = mapped(rewriting, Transplant(source, target).leaf)
        source = Pair(rewriting.apply(source), source.empty)
        with contextlib.suppress(Refused):
            target = Pair(moved.apply(target), target.empty)
            kept.append(moved)
    bare = dataclasses.replace(certificate, rewritings=())
    if not isinstance(certificate, Cases):
        return dataclasses.replace(mapped(bare, Transplant(source, target).leaf), rewritings=tuple(kept)), target
    branches = []
    for condition, inner in certificate.branches:
        own = Transplant(source, target)(condition)
        sides = (Pair(pair.assuming(holds), pair.empty) for pair, holds in ((source, condition), (target, own)))
        branches.append((own, *transplanted(inner, *sides)))
    return Cases(tuple(branch[:2] for branch in branches), tuple(kept)), branches[0][2]


class Mutator:
    def __init__(self, rng, pair, certificate):
        self.rng, self.pair, self.symbols = rng, pair, symbols_of(pair)
        self.loops = [site.statement for site in pair.loops]
        roots = [pair.program.eps, pair.program.delta, *terms_in(pair.program)]
        mapped(certificate, lambda leaf: roots.append(leaf) or leaf if isinstance(leaf, Term) else leaf)
        self.indices = [b.ZERO, b.ONE, *pair.neighbours.places]
        self.indices += [term for loop in self.loops for term in (loop.index, loop.count, b.add(loop.index, b.ONE))]
        self.pool = [term for term in subterms(*roots) if term.sort is not Sort.STR]

    def read(self, symbol):
        return symbol(*(self.rng.choice(self.indices) for _ in self.pair.scope.arguments.get(symbol, ())))

    def some(self, condition, free=frozenset()):
        """A condition or a number: from the program or the certificate, or any symbol at any round."""
        rng, careless = self.rng, self.rng.random() < 0.1
        for _ in range(40):
            constant = b.const(rng.choice([0, 1, -1, 2, Fraction(1, 2)]))
            term = rng.choice([self.read(rng.choice(self.symbols)), rng.choice(self.pool), constant])
            if term.sort is not Sort.STR and (term.sort is Sort.BOOL) == condition and (careless or term.free <= free):
                return term
        return b.le(self.some(False), self.some(False)) if condition else b.ZERO

    def term(self, term):
        rng, other = self.rng, self.some(term.sort is Sort.BOOL, term.free)
        moved = substitute(term, {index: rng.choice(self.indices) for index in term.free if index.sort is Sort.INT})
        if term.sort is Sort.STR:
            return other
        test = b.le(self.some(False, term.free), self.some(False, term.free))
        if term.sort is Sort.BOOL:
            return rng.choice([other, moved, test, b.not_(term), b.and_(term, other), b.TRUE, b.FALSE])
        scaled = b.times(rng.choice([0, -1, 2, Fraction(1, 2)]), term)
        return rng.choice([other, moved, scaled, scaled, b.add(term, other), b.ite(test, term, other)])

    def addition(self, field):
        """A new item for the field of that name."""
        rng, some = self.rng, self.some
        draw, other = (rng.choice([*self.pair.samples] or self.symbols) for _ in range(2))
        loop = rng.choice(self.loops or [None])
        own = frozenset(self.pair.scope.arguments.get(draw, ()))
        rewritings = [
            *(SkipUnread(True), JoinReturns(), DifferingRowLast(), Unroll(0), ShareDraw(draw, other, True)),
            *(Rescale(draw, some(False)), InvertUniform(draw, "laplace"), SignExponential(draw, other)),
            Marginalise(rng.choice(self.pool), (draw,)),
            Simplify(frozenset(self.symbols), {}, {(b.TRUE, (old := rng.choice(self.pool))): self.term(old)}),
        ]
        return {
            "shifts": (draw, Shift.by(some(False, own))),
            "cases": Case(some(True, own), some(False, own)),
            "usually": Range(self.read(draw), some(False), some(False)),
            "untied": (draw, b.add(draw(*own), some(False, own))),
            "uncoupled": draw,
            "equal_states": rng.choice([*self.pair.states] or [draw]),
            "inductions": loop and Induction(loop, (some(True, frozenset([loop.index])),), rng.random() < 0.5),
            "accounts": Account((draw,), some(False)),
            "rewritings": rng.choice(rewritings),
        }.get(field)

    def __call__(self, value, field=None):
        rng = self.rng
        if isinstance(value, Term):
            return self.term(value)
        if isinstance(value, Symbol):
            return rng.choice([symbol for symbol in self.symbols if symbol.role is value.role] or self.symbols)
        if isinstance(value, Loop):
            return rng.choice(self.loops or [value])
        if isinstance(value, int):
            return not value if isinstance(value, bool) else rng.choice([-1, 0, 1, 2])
        if dataclasses.is_dataclass(value) and (names := [each.name for each in dataclasses.fields(value)]):
            name = rng.choice(names + [name for name in names if getattr(value, name) not in (None, (), {})] * 2)
            inner = None if isinstance(value, Simplify) and name == "cases" else name
            return dataclasses.replace(value, **{name: self(getattr(value, name), inner)})
        if isinstance(value, Mapping):
            return dict(self._among(list(value.items()), lambda entry: (entry[0], self(entry[1])), field))
        if isinstance(value, frozenset):
            return frozenset(self._among(sorted(value, key=lambda symbol: symbol.name), self, field))
        if isinstance(value, tuple) and field is None:  # a pair, which keeps its length
            place = rng.randrange(len(value))
            return (*value[:place], self(value[place]), *value[place + 1 :])
        if isinstance(value, tuple):
            return tuple(self._among(list(value), self, field))
        return self.some(False) if value is None and field != "carrier" else value

    def _among(self, items, change, field):
        """Adds, changes, drops or repeats one item."""
        if (not items or self.rng.random() < 0.15) and (new := self.addition(field)) is not None:
            return [*items, new]
        if not items:
            return items
        place = self.rng.randrange(len(items))
        new = change(items[place])
        return [*items[:place], *self.rng.choice([[new], [new], [new], [], [new, items[place]]]), *items[place + 1 :]]
