"""Turns a term of the program into its value in the right run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from crse.ir import build as b
from crse.ir.binders import Replacement, bodies, solve_for, substitute, total
from crse.ir.terms import Op, Sort, Symbol, Term, subterms
from crse.kernel.certificate import Coupling
from crse.kernel.pair import Pair
from crse.kernel.theory.algebra import Overwrite, exceptions, expand, separated


class Right(Replacement):
    """A sum comes out as the left run's sum plus a difference, so that what the runs share cancels."""

    def __init__(self, pair: Pair, coupling: Coupling) -> None:
        self.pair = pair
        self._meanings: dict[Symbol, Callable[..., Term]] = dict(pair.neighbours.meanings)
        super().__init__(self._meanings)
        self._places = frozenset(place.data for place in pair.neighbours.places)
        for draw, shift in coupling.shifts.items():
            self.move(draw, shift.amount)
        for symbol, primed in pair.primed.items():
            if symbol in coupling.uncoupled or (symbol in pair.states and symbol not in coupling.equal_states):
                self._meanings[symbol] = primed

    def touches(self, term: Term) -> bool:
        return not self._meanings.keys().isdisjoint(term.symbols)

    def move(self, draw: Symbol, amount: Term, where: Term = b.TRUE) -> None:
        """Shifts a draw. Terms that were rewritten before keep their old values unless they are forgotten."""
        indices = self.pair.samples[draw].indices
        amount = b.ite(where, _at_its_round(amount, indices[-1]) if indices else amount, b.ZERO)
        amount = b.floor(amount) if draw.sort is Sort.INT else amount  # it stays an integer even where it is not made
        self._meanings[draw] = lambda *at: b.add(draw(*at), substitute(amount, dict(zip(indices, at, strict=True))))

    def forget(self, symbol: Symbol) -> None:
        self.done = {term: value for term, value in self.done.items() if symbol not in term.symbols}

    def change(self, term: Term) -> Term:
        return b.sub(self(term), term)

    def agrees(self, term: Term) -> Term:
        return b.eq(self(term), term)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if term.op is Op.SUM and args[1] is term.args[1]:
            whole_row = self._over_replaced_row(term, *args)
            return b.add(term, self._change_of_sum(term, *args)) if whole_row is None else whole_row
        if term.op is Op.ITE and term.sort in (Sort.INT, Sort.REAL) and args[0] is term.args[0]:
            if all(map(_only_adds, term.args[1:], args[1:])):
                return b.add(term, b.ite(args[0], *map(b.sub, args[1:], term.args[1:])))
        elif term.op is Op.FLOOR and (change := b.sub(args[0], term.args[0])).sort is Sort.INT:
            return b.add(term, change)
        elif term.op is Op.AND:
            # Beside `index != place`, an input is as in the left run.
            for test in (part.args[0] for part in term.args if part.op is Op.NOT and part.args[0].op is Op.ZERO):
                if len(test.free) == 1 and test.symbols and test.symbols <= self._places:
                    elsewhere = Overwrite({test: b.FALSE}, next(iter(test.free)))
                    return b.and_(b.not_(test), *map(elsewhere, args))
        elif term.op is Op.MUL and len(changed := [n for n, new in enumerate(args) if new is not term.args[n]]) == 1:
            old, new = term.args[changed[0]], args[changed[0]]
            if _only_adds(old, new):
                return b.add(term, b.mul(b.sub(new, old), *args[: changed[0]], *args[changed[0] + 1 :]))
        return super().combine(term, args)

    def _over_replaced_row(self, term: Term, index: Term, count: Term, body: Term) -> Term | None:
        """A sum along one row has nothing in common with the left run's if that row is the one replaced."""
        tests = [
            part for part in subterms(body) if part.op is Op.ZERO and part.symbols and part.symbols <= self._places
        ]
        if len(tests) != 1 or len(tests[0].free) != 1 or not tests[0].free <= term.free:
            return None
        (row,) = tests[0].free
        there, elsewhere = (Overwrite({tests[0]: value}, row)(body) for value in (b.TRUE, b.FALSE))
        return b.ite(tests[0], total(index, count, there), term) if elsewhere is bodies(term, index)[0] else None

    def _change_of_sum(self, term: Term, index: Term, count: Term, body: Term) -> Term:
        (left_body,) = bodies(term, index)
        difference = b.sub(body, left_body)
        if difference is b.ZERO:
            return difference
        for point, elsewhere in exceptions(body, index, term.free) if not self._places.isdisjoint(body.symbols) else ():
            if elsewhere is left_body:
                return b.ite(b.in_range(point, count), substitute(difference, {index: point}), b.ZERO)
        # A body that reads another private sum, as a variance does, differs everywhere until that is taken out.
        if left_body.height and (polynomial := separated(term)).height < term.height:
            return expand(self.change(polynomial), over_choices=False)
        return total(index, count, expand(difference, over_choices=False))


def _at_its_round(amount: Term, index: Term) -> Term:
    """An amount for one round, written with that round, so that its binders are the same wherever the draw is read."""
    if amount.op is not Op.ITE or not amount.args[1].height or not amount.args[0].height:
        return amount
    point = solve_for(index, amount.args[0])
    return (
        amount if point is None else b.ite(amount.args[0], substitute(amount.args[1], {index: point}), amount.args[2])
    )


def _only_adds(old: Term, new: Term) -> bool:
    """Whether the new term is the old one plus something else."""
    return b.linear_form(old)[1].keys().isdisjoint(b.linear_form(b.sub(new, old))[1])
