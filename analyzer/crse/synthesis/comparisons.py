"""Draws that are compared with each other. Often only the outcome is released, and only a few of them need to move."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.terms import Op, Role, Symbol, Term
from crse.kernel.certificate import Coupling
from crse.kernel.prices import is_movable, price_of
from crse.kernel.right import Right
from crse.synthesis.uses import Uses, sign_of


@dataclass(frozen=True)
class Score:
    """The noisy value that a draw is part of: `value + weight * draw`, in the indices of the draw's loops.

    The weight is positive if the program's parameters are.
    """

    draw: Symbol
    indices: tuple[Term, ...]
    value: Term
    weight: Term

    @property
    def noisy(self) -> Term:
        return b.add(self.value, b.mul(self.weight, self.draw(*self.indices)))


@dataclass(frozen=True)
class Test:
    """A comparison of one draw, the answer, with others. `renaming` takes its variables to the answer's indices."""

    read: Term
    written: Term
    renaming: Mapping[Term, Term]
    high: Term  # the outcome that a large answer gives

    @property
    def answer(self) -> Symbol:
        symbol: Symbol = self.read.data
        return symbol


@dataclass
class Group:
    """Draws that comparisons, or the keys of picks, tie together."""

    uses: Uses
    default: Coupling
    draws: dict[Symbol, None] = field(default_factory=dict)
    comparisons: list[Term] = field(default_factory=list)
    picks: list[Term] = field(default_factory=list)

    def right_without(self, draws: Iterable[Symbol]) -> Right:
        """The right run if all else is as by default, but these draws stay where they are."""
        kept = set(draws)
        shifts = {draw: shift for draw, shift in self.default.shifts.items() if draw not in kept}
        return Right(self.uses.pair, replace(self.default, shifts=shifts))

    @cached_property
    def scores(self) -> dict[Symbol, Score]:
        """Each draw's own noisy value, in the order of the program."""
        compared = {test.answer: self.score_in(test) for test in reversed(self.tests)}
        sites = [(draw, site.indices) for draw, site in self.uses.pair.samples.items() if draw in self.draws]
        return {d: self._alone.get(d) or compared.get(d) or Score(d, at, b.ZERO, b.ONE) for d, at in sites}

    @cached_property
    def _alone(self) -> dict[Symbol, Score]:
        """From the simplest sums that hold just one of the group's draws."""
        uses, scores = self.uses, {}
        known = uses.symbols | {declared.symbol for declared in uses.pair.program.inputs}
        written = (term for term in uses.pair.program.origins if term.symbols <= known)
        forms = [term for term in (*uses.terms, *written) if term.op is Op.ADD]
        for form in sorted(forms, key=lambda form: len(uses.linear_reads(form))):
            reads = [read for read in uses.linear_reads(form) if self._is_noisy(read)]
            if len(reads) == 1 and (symbol := reads[0].data) in self.draws and symbol not in scores:
                renaming = uses.renaming(reads[0])
                if renaming is not None and form.free <= renaming.keys():
                    scores[symbol] = self._score(form, reads[0], renaming, ())
        return scores

    def _is_noisy(self, term: Term) -> bool:
        return not self.draws.keys().isdisjoint(pull(self.uses, term))

    def score_in(self, test: Test) -> Score:
        """The answer's side of a comparison: all that is not another draw's own value."""
        others = (score.value for draw, score in self._alone.items() if draw is not test.answer)
        taken = [atom for value in others for atom in b.linear_form(value)[1] if not atom.free]
        return self._score(test.written.args[0], test.read, test.renaming, taken)

    def _score(self, form: Term, draw: Term, renaming: Mapping[Term, Term], taken: Collection[Term]) -> Score:
        weight, rest = self.uses.split(form, draw)
        offset, weights = b.linear_form(rest)
        own = [
            (w, x) for x, w in weights.items() if x not in taken and self.draws.keys().isdisjoint(pull(self.uses, x))
        ]
        parts = (substitute(b.times(sign_of(weight), part), renaming) for part in (b.linear(own, offset), weight))
        return Score(draw.data, self.uses.pair.samples[draw.data].indices, *parts)

    @cached_property
    def tests(self) -> list[Test]:
        """In each comparison, the answer is the draw in the deepest loop that is compared least often."""
        uses = self.uses
        popularity = Counter(draw for comparison in self.comparisons for draw in pull(uses, comparison.args[0]))
        position = {symbol: number for number, symbol in enumerate(uses.pair.samples)}
        tests: dict[Term, Test] = {}
        for comparison in self.comparisons:
            gap = comparison.args[0]
            renamed = ((draw, uses.renaming(draw)) for draw in uses.draws_in(gap) if draw.data in self.draws)
            own = [(draw, names) for draw, names in renamed if names is not None and gap.free <= names.keys()]
            own.sort(key=lambda o: (-len(o[0].args), popularity[o[0].data], -position[o[0].data]))
            for draw, names in own[:1] + [other for other in own[1:] if self._completes(other[0], own[0][0])]:
                holds = substitute(comparison, names)
                high = holds if sign_of(uses.split(gap, draw)[0]) < 0 else b.not_(holds)
                tests.setdefault(high, Test(draw, comparison, names, high))
        return list(tests.values())

    def _completes(self, draw: Term, other: Term) -> bool:
        """Whether both are one-sided draws of one round. Their difference is noise that either may have to move."""
        one_sided = price_of(self.uses.pair.samples[draw.data].statement).upwards
        return one_sided and draw is not other and other.data.role is Role.DRAW and draw.args == other.args != ()

    @cached_property
    def seeks_best(self) -> bool:
        """Whether answers are compared with each other, directly or through states, and not only with thresholds."""
        answers = {test.answer for test in self.tests}
        reads = ((test, read) for test in self.tests for read in self.uses.linear_reads(test.written.args[0]))
        others = (read for test, read in reads if read is not test.read and not self._completes(test.read, read))
        return any(not answers.isdisjoint(pull(self.uses, read)) for read in others)

    def kind_of(self, draw: Symbol) -> Hashable:
        """Equal for the answers that one line of the source draws when its loop is written out. They move alike."""
        site = self.uses.pair.samples[draw]
        if site.loops or not any(test.answer is draw for test in self.tests):
            return draw
        return id(self), site.statement.span, site.statement.parameters


def pull(uses: Uses, term: Term, visited: frozenset[Symbol] = frozenset()) -> dict[Symbol, Term]:
    """The coefficient with which each draw enters the term, be it through states."""
    found: dict[Symbol, Term] = {}
    for read in uses.linear_reads(term):
        symbol = read.data
        if symbol.role is Role.DRAW and is_movable(uses.pair.samples[symbol].statement):
            found.setdefault(symbol, uses.split(term, read)[0])
        elif symbol in uses.pair.states and symbol not in visited:
            state = uses.pair.states[symbol].state
            for definition in (state.initial, state.step):
                for draw, inner in pull(uses, definition, visited | {symbol}).items():
                    found.setdefault(draw, b.mul(uses.split(term, read)[0], inner))
    return found


def groups_of(uses: Uses, default: Coupling) -> list[Group]:
    """Those groups in which some draw hides a change."""
    found: list[Group] = []
    for term in uses.terms:
        if term.op is Op.PICK and len(term.args) > 4:
            draws = {draw: None for key in term.args[4:] for draw in pull(uses, key)}
            group = Group(uses, default, draws, [], [term])
        elif term.op is Op.LE and sum(bool(pull(uses, read)) for read in uses.linear_reads(term.args[0])) > 1:
            group = Group(uses, default, dict.fromkeys(pull(uses, term.args[0])), [term], [])
        else:
            continue
        for other in [other for other in reversed(found) if not other.draws.keys().isdisjoint(group.draws)]:
            found = [each for each in found if each is not other]
            group.draws = other.draws | group.draws
            group.comparisons[:0] = other.comparisons
            group.picks[:0] = other.picks
        found.append(group)
    return [group for group in found if not group.draws.keys().isdisjoint(default.shifts)]
