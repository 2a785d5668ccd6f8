"""Carries a certificate over to another program, and changes it at random in any of its fields."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Rewriter, substitute
from crse.ir.program import Loop, own_terms, walk
from crse.ir.terms import Op, Sort, Symbol, Term, subterms, variable


def mapped(value, change):
    """The plain data with `change` applied to each term, symbol, loop and number in it."""
    if dataclasses.is_dataclass(value) and not isinstance(value, Symbol | Loop):
        return type(value)(*(mapped(getattr(value, field.name), change) for field in dataclasses.fields(value)))
    if isinstance(value, Mapping):
        return {mapped(key, change): mapped(item, change) for key, item in value.items()}
    if isinstance(value, tuple | frozenset):
        return type(value)(mapped(item, change) for item in value)
    return change(value)


def terms_of(program):
    return [term for statement, _ in walk(program.body) for term in own_terms(statement)]


def symbols_of(pair):
    found = {*pair.scope.symbols, *pair.neighbours.unknowns, *pair.right_only}
    return sorted(found, key=lambda symbol: symbol.name)


class Transplant(Rewriter):
    """Finds the twin's symbols by their names, and its loops by their places."""

    def __init__(self, source, target):
        named = {symbol.name: symbol for symbol in symbols_of(target)}
        self.symbols = {symbol: named.get(symbol.name, symbol) for symbol in symbols_of(source)}
        loops = list(zip(source.loops, target.loops, strict=False))
        self.loops = {id(one.statement): other.statement for one, other in loops}
        self.done = {one.statement.index: other.statement.index for one, other in loops}

    def combine(self, term, args):
        return self.symbols.get(term.data, term.data)(*args) if term.op is Op.APPLY else super().combine(term, args)

    def leaf(self, value):
        if isinstance(value, Term):
            return self(value)
        return self.symbols.get(value, value) if isinstance(value, Symbol) else self.loops.get(id(value), value)


class Mutator:
    def __init__(self, rng, pair, certificate):
        self.rng, self.symbols = rng, symbols_of(pair)
        self.loops = [site.statement for site in pair.loops]
        roots = terms_of(pair.program)
        mapped(certificate, lambda leaf: roots.append(leaf) or leaf if isinstance(leaf, Term) else leaf)
        self.indices = [b.ZERO, b.ONE, variable("stray"), *pair.neighbours.places]
        self.indices += [term for loop in self.loops for term in (loop.index, loop.count, b.add(loop.index, b.ONE))]
        self.arguments = pair.scope.arguments
        self.pool = [term for term in subterms(*roots) if term.sort is not Sort.STR]

    def some(self, condition):
        """A condition or a number: from the program or the certificate, or any symbol at any round."""
        rng = self.rng
        for _ in range(20):
            symbol = rng.choice(self.symbols)
            read = symbol(*(rng.choice(self.indices) for _ in self.arguments.get(symbol, ())))
            term = rng.choice([read, rng.choice(self.pool), b.const(rng.choice([0, 1, -1, 2, Fraction(1, 2)]))])
            if term.sort is not Sort.STR and (term.sort is Sort.BOOL) == condition:
                return term
        return b.le(self.some(False), self.some(False)) if condition else b.ZERO

    def term(self, term):
        rng, other = self.rng, self.some(term.sort is Sort.BOOL)
        moved = substitute(term, {index: rng.choice(self.indices) for index in term.free if index.sort is Sort.INT})
        if term.sort is Sort.STR:
            return other
        if term.sort is Sort.BOOL:
            bound = b.le(self.some(False), self.some(False))
            return rng.choice([other, moved, bound, b.not_(term), b.and_(term, other), b.TRUE, b.FALSE])
        scaled = b.times(rng.choice([0, -1, 2, Fraction(1, 2)]), term)
        return rng.choice([other, moved, scaled, scaled, b.add(term, other), b.ite(self.some(True), term, other)])

    def __call__(self, value):
        rng = self.rng
        if isinstance(value, Term):
            return self.term(value)
        if isinstance(value, Symbol):
            return rng.choice(self.symbols)
        if isinstance(value, Loop):
            return rng.choice(self.loops or [value])
        if isinstance(value, int):
            return rng.choice([-1, 0, 1, 2])
        if dataclasses.is_dataclass(value):
            name = rng.choice(dataclasses.fields(value)).name
            return dataclasses.replace(value, **{name: self(getattr(value, name))})
        if isinstance(value, Mapping):
            return dict(self._among(list(value.items()), self._entry))
        if isinstance(value, frozenset):
            return value ^ {rng.choice([*sorted(value, key=lambda symbol: symbol.name), rng.choice(self.symbols)])}
        if isinstance(value, tuple):
            return tuple(self._among(list(value), self))
        return self.some(False) if value is None else value

    def _entry(self, entry):
        key, item = entry
        return (self(key), item) if self.rng.random() < 0.1 else (key, self(item))

    def _among(self, items, change):
        """Changes, drops or repeats one item."""
        if not items:
            return items
        place = self.rng.randrange(len(items))
        new = change(items[place])
        return [*items[:place], *self.rng.choice([[new], [new], [new], [], [new, items[place]]]), *items[place + 1 :]]
