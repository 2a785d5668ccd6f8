"""The default coupling: each draw moves so that the noisy value that it is part of is the same in both runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.terms import BINDERS, Op, Symbol, Term
from crse.kernel.certificate import Coupling, Shift
from crse.kernel.obligations import same_parameters, stays_equal
from crse.kernel.pair import Pair
from crse.kernel.prices import is_finite, is_movable, price_of
from crse.kernel.right import Right
from crse.kernel.theory import Effort, Theory
from crse.kernel.theory.algebra import cancel
from crse.synthesis.odds_ratios import odds_for
from crse.synthesis.uses import Uses, sign_of

Amounts = dict[Symbol, Term]
_LINEAR = Effort(rounds=2, nonlinear=False)


def default_couplings(uses: Uses) -> Iterator[Coupling]:
    """Distinct couplings, the likeliest first."""
    pair = uses.pair
    forms = [term for term in uses.terms if term.op is Op.ADD and uses.draws_in(term)]
    hints = [term for term in pair.program.origins if term.op is Op.ADD and len(uses.draws_in(term)) == 1]
    strategies: list[Callable[[Right], Amounts]] = [
        lambda right: _Aligner(uses, right).align(forms),
        lambda right: _by_context(uses, right),
    ]
    if hints and any(len(draws := uses.draws_in(form)) > 1 or uses.renaming(draws[0]) is None for form in forms):
        strategies.insert(0, lambda right: _Aligner(uses, right).align([*hints, *forms]))
    seen: list[Coupling] = []
    for strategy in strategies:
        if (coupling := _settle(uses, strategy)) not in seen:
            seen.append(coupling)
            yield coupling


def _settle(uses: Uses, strategy: Callable[[Right], Amounts]) -> Coupling:
    pair = uses.pair
    coupling = Coupling(equal_states=frozenset(uses.symbols.intersection(pair.states)))
    while True:
        right = Right(pair, coupling)
        amounts = strategy(right)
        if not (unequal := unequal_states(pair, right, coupling.equal_states, pair.theory())):
            break
        coupling = replace(coupling, equal_states=coupling.equal_states - unequal)
    unread = (site for draw, site in pair.samples.items() if draw not in uses.symbols)
    uncoupled = frozenset(site.statement.symbol for site in unread if same_parameters(right, site) is not b.TRUE)
    shifts = {draw: Shift.by(amount) for draw, amount in amounts.items()}
    for draw, site in pair.samples.items():
        finite = is_finite(site.statement) and draw in uses.symbols and same_parameters(right, site) is not b.TRUE
        if finite and (odds := odds_for(pair, right, site)):
            shifts[draw] = odds
    return Coupling(shifts, uncoupled, coupling.equal_states)


def unequal_states(pair: Pair, right: Right, supposed: frozenset[Symbol], theory: Theory) -> frozenset[Symbol]:
    """Those of the states supposed equal that may not stay so."""
    return frozenset(
        state.symbol
        for site in pair.loops
        for state in site.statement.states
        if state.symbol in supposed
        and not all(theory.proves(goal, effort=_LINEAR) for goal in stays_equal(right, site, state))
    )


class _Aligner:
    def __init__(self, uses: Uses, right: Right) -> None:
        self.uses, self.right, self.samples = uses, right, uses.pair.samples
        self.amounts: Amounts = {}
        self.partial: dict[Symbol, list[Term]] = {}  # the single rounds at which some draws have been moved
        self.rewritten: set[Symbol] = set()

    def align(self, forms: Sequence[Term]) -> Amounts:
        popularity = Counter(draw.data for form in forms for draw in self.uses.draws_in(form))
        position = {symbol: number for number, symbol in enumerate(self.samples)}
        for form in sorted(forms, key=lambda form: len(self.samples.keys() & form.symbols)):
            draws = [draw for draw in self.uses.draws_in(form) if self._is_free(draw)]
            draws.sort(key=lambda draw: (popularity[draw.data], -position[draw.data]))
            for draw in self._widest_first(form, draws, popularity):
                if self._is_free(draw):
                    self._hide(form, draw, upwards=self._has_opposite(form, draw, draws))
        return self.amounts

    def _is_free(self, draw: Term) -> bool:
        symbol = draw.data
        movable = symbol in self.uses.symbols and is_movable(self.samples[symbol].statement)
        return movable and (draw not in self.partial[symbol] if symbol in self.partial else symbol not in self.amounts)

    def _widest_first(self, form: Term, draws: list[Term], popularity: Counter[Symbol]) -> Iterable[Term]:
        """Of draws that serve equally, the one with the largest scale is the cheapest to move."""
        if len(draws) < 2:
            return draws

        def price(draw: Term) -> Term:
            sample = self.samples[draw.data].statement
            return b.div(price_of(sample).rate(*sample.parameters), self.uses.split(form, draw)[0])

        best = draws[0]
        for draw in draws[1:8]:
            ratio, _ = cancel(b.div(price(draw), price(best)))
            if popularity[draw.data] == popularity[best.data] and ratio.is_constant and abs(ratio.data) < 1:
                best = draw
        return dict.fromkeys((best, *draws))

    def _has_opposite(self, form: Term, draw: Term, draws: Sequence[Term]) -> bool:
        """Of two one-sided draws that are subtracted, each can take the change in one direction."""
        signs = (sign_of(self.uses.split(form, other)[0]) for other in draws if self._is_free(other))
        return price_of(self.samples[draw.data].statement).upwards and len(set(signs)) > 1

    def _hide(self, form: Term, draw: Term, upwards: bool) -> None:
        symbol, indices = draw.data, self.samples[draw.data].indices
        renaming = self.uses.renaming(draw)
        if not form.free <= (renaming or {}).keys() or (renaming is not None and symbol in self.partial):
            return
        coefficient, rest = (substitute(part, renaming or {}) for part in self.uses.split(form, draw))
        self.rewritten |= rest.symbols | coefficient.symbols
        change = self.right.change(rest)
        if change is b.ZERO or self.right(coefficient) is not coefficient or symbol in change.symbols:
            return
        amount = b.neg(b.div(change, coefficient))
        amount = b.maximum(amount, b.ZERO) if upwards else amount
        if renaming is None:
            self.partial.setdefault(symbol, []).append(draw)
            amount = b.ite(b.and_(*map(b.eq, indices, draw.args)), amount, self.amounts.get(symbol, b.ZERO))
        self.amounts[symbol] = amount
        self.right.move(symbol, amount)
        if symbol in self.rewritten:
            self.right.forget(symbol)


def _by_context(uses: Uses, right: Right) -> Amounts:
    """For a draw that different branches add to different values: hides whichever value the run adds it to."""
    amounts: Amounts = {}
    for symbol, site in uses.pair.samples.items():
        if symbol not in uses.symbols or not is_movable(site.statement):
            continue
        hidden_in, value = _Hidden(symbol(*site.indices)), None
        for guard, root in reversed([(guard, root) for guard, root in uses.roots if symbol in root.symbols]):
            if (hidden := hidden_in(root)) is not None:
                condition = b.and_(*(part for part in b.conjuncts(guard) if symbol not in part.symbols))
                value = hidden if value is None else b.ite(condition, hidden, value)
        if value is not None and value.free <= set(site.indices) and (change := right.change(value)) is not b.ZERO:
            amounts[symbol] = b.neg(change)
            right.move(symbol, amounts[symbol])
            right.forget(symbol)
    return amounts


class _Hidden:
    """The value that a term adds the draw to, divided by the draw's coefficient."""

    def __init__(self, draw: Term) -> None:
        self.draw = draw
        self.done: dict[Term, Term | None] = {draw: b.ZERO}

    def __call__(self, term: Term) -> Term | None:
        if term not in self.done:
            self.done[term] = self._visit(term) if self.draw.data in term.symbols and term.op not in BINDERS else None
        return self.done[term]

    def _visit(self, term: Term) -> Term | None:
        found = [(part, hidden) for part in term.args if (hidden := self(part)) is not None]
        if not found:
            return None
        part, hidden = found[0]
        if term.op is Op.ITE and part is not term.args[0]:
            return b.ite(term.args[0], hidden, found[-1][1])
        if term.op is Op.ADD and len(found) == 1 and (part is self.draw or part.op is Op.ITE):
            weight = b.const(b.linear_form(term)[1][part])
            return b.add(hidden, b.sub(b.div(term, weight), part))
        return hidden
