"""The right run's inputs in terms of the left run's. Every pair of adjacent inputs, in either order, has this form."""

from __future__ import annotations

from collections.abc import Callable

from crse.ir import build as b
from crse.ir.binders import Replacement, total
from crse.ir.program import Anything, Distance, Norm, Program, Rows
from crse.ir.terms import Role, Sort, Symbol, Term, companion
from crse.kernel.theory import Theory
from crse.kernel.theory.arithmetic import never_negative
from crse.kernel.theory.declarations import for_all_arguments, within_bounds

ROW = Symbol("row", Role.INPUT, Sort.INT)  # where the first table differs


class Neighbours:
    """Tells the theory all that the claim says about the two inputs."""

    def __init__(self, program: Program, theory: Theory) -> None:
        self.meanings: dict[Symbol, Callable[..., Term]] = {}
        self.unknowns: set[Symbol] = set()  # which say how the inputs differ
        self.places: list[Term] = []  # indices outside which some input does not differ
        self.directions: list[Term] = []  # conditions under which some input only grows, and else only shrinks
        self.norms: list[Term] = []  # sums that an adjacency bounds
        self._theory = theory
        self._inputs = {declared.symbol: declared for declared in program.inputs}
        self._partners: dict[Symbol, Symbol] = {}
        for adjacency in program.adjacencies:
            match adjacency:
                case Distance() if adjacency.symbols:
                    self._distance(adjacency)
                case Rows():
                    self._rows(adjacency)
                case Anything():
                    self.meanings.update({symbol: self._partner(symbol) for symbol in adjacency.symbols})
        right = Replacement(self.meanings)
        for declared in program.inputs:
            theory.declare(declared)
            if partner := self._partners.get(declared.symbol):
                value = right(declared.symbol(*declared.indices))
                natural = never_negative(value) if declared.symbol.natural else b.TRUE
                if (known := b.and_(right(within_bounds(declared)), natural)) is not b.TRUE:
                    theory.add_rule(partner, for_all_arguments(declared.indices, known))
        for assumption in program.assumptions:
            theory.assume(assumption)

    def _unknown(self, owner: Symbol, name: str, sort: Sort) -> Symbol:
        self.unknowns.add(symbol := companion(owner, name, sort))
        return symbol

    def _partner(self, symbol: Symbol, name: str = "{}'") -> Symbol:
        self._partners[symbol] = self._unknown(symbol, name, symbol.sort)
        return self._partners[symbol]

    def _place(self, symbol: Symbol | None = None) -> Term:
        self.unknowns.add(symbol := symbol or companion(ROW, f"place{len(self.places) or ''}"))
        self.places.append(symbol())
        return self.places[-1]

    def _rows(self, rows: Rows) -> None:
        place = self._place() if ROW in self.unknowns else self._place(ROW)

        def replaced(symbol: Symbol, partner: Symbol) -> Callable[..., Term]:
            return lambda row, *rest: b.ite(b.eq(row, place), partner(place, *rest), symbol(row, *rest))

        for symbol in (rows.present,) if rows.present else rows.columns:
            self.meanings[symbol] = replaced(symbol, self._partner(symbol))
        if rows.present:
            in_right = self._partners[rows.present](place)
            self._theory.add_rule(rows.present, lambda present: b.or_(present, b.eq(present.args[0], place)))
            self._theory.assume(b.or_(rows.present(place), in_right))
            self.directions.append(in_right)

    def _distance(self, distance: Distance) -> None:
        rising = self._unknown(distance.symbols[0], "rising", Sort.BOOL)()
        chosen = self._unknown(distance.symbols[0], "chosen", Sort.INT)()
        if distance.monotone:
            self.directions.append(rising)

        def limited(change: Term) -> Term:
            signed = b.ite(rising, b.le(b.ZERO, change), b.le(change, b.ZERO)) if distance.monotone else b.TRUE
            return b.or_(b.eq(change, b.ZERO), b.and_(b.le(b.absolute(change), distance.bound), signed))

        sizes = []
        for number, symbol in enumerate(distance.symbols):
            if symbol.sort not in (Sort.INT, Sort.REAL):
                self.meanings[symbol] = self._partner(symbol)
                continue
            declared, change = self._inputs[symbol], self._partner(symbol, "change of {}")
            self._theory.add_rule(change, limited)
            if distance.norm is Norm.ONE:
                moves = b.eq(chosen, b.const(number)) if len(distance.symbols) > 1 else b.TRUE
                self.meanings[symbol] = _moved_at(symbol, change, moves, [self._place() for _ in declared.indices])
            else:
                self.meanings[symbol] = _moved(symbol, change)
            size = change(*declared.indices)
            size = b.mul(size, size) if distance.norm is Norm.L2 else b.absolute(size)
            for index, extent in reversed(list(zip(declared.indices, declared.extents, strict=False))):
                size = total(index, extent, size)
            sizes.append(size)
        if distance.norm in (Norm.L1, Norm.L2) and not (norm := b.add(*sizes)).free:
            self.norms.append(norm)
            bound = distance.bound
            self._theory.assume(b.le(norm, bound if distance.norm is Norm.L1 else b.mul(bound, bound)))


def _moved(symbol: Symbol, change: Symbol) -> Callable[..., Term]:
    return lambda *at: b.add(symbol(*at), change(*at))


def _moved_at(symbol: Symbol, change: Symbol, moves: Term, places: list[Term]) -> Callable[..., Term]:
    return lambda *at: b.add(symbol(*at), b.ite(b.and_(moves, *map(b.eq, at, places)), change(*places), b.ZERO))
