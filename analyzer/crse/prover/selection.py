"""Gathers the lemmas for one question, in rounds, starting with the cheapest."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import bodies
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, named, subterms, variable
from crse.kernel.theory import Question, arithmetic, bins, collections, sums
from crse.kernel.theory.lemmas import Lemma
from crse.prover.patterns import counted_up_to, normaliser, patterns_of, ratio

Use = tuple[Lemma, *tuple[Term, ...]]  # a lemma and its arguments

_MOST_BINDERS = 24  # whose lemmas one round adds
_MOST_INSTANCES = 160  # in one round
_MOST_PAIRS = 12  # in one round
_MOST_PARTS = 6  # indices that are not constants, in one lower bound on a sum
_MOST_LISTED = 12  # indices of a pick of constant length
_MOST_CHUNKS = 4  # that the start of one more is compared with
_PEELED_RANKS = 3
_LONGEST_CHAIN = 8  # of facts about terms that only other facts mention
_OPAQUE = (Op.APPLY, Op.MUL, Op.INV, Op.FLOOR, *arithmetic.INCREASING, *BINDERS)
_AT_AN_INDEX = {Op.SUM: sums.between, Op.EXISTS: collections.witness, Op.PICK: collections.ends}


class Library:
    """What the choice of lemmas has found out about terms, kept for one claim."""

    def __init__(self) -> None:
        self._atoms: dict[Term, tuple[Term, ...]] = {}
        self.patterns = functools.cache(patterns_of)
        self.counted_up_to = functools.cache(counted_up_to)
        self.ratio = functools.cache(ratio)
        self.reads_within = functools.cache(_reads_within)
        self.opening = functools.cache(lambda binder: list(_opening(binder)))

    def atoms(self, root: Term) -> tuple[Term, ...]:
        """The subterms outside binders that the solver does not see through, outermost first."""
        if root not in self._atoms:
            found, seen = [root], {root}
            for term in found:
                for argument in term.args[1:2] if term.op in BINDERS else term.args:
                    if argument not in seen:
                        seen.add(argument)
                        found.append(argument)
            self._atoms[root] = tuple(term for term in found if term.op in _OPAQUE or _is_wide(term))
        return self._atoms[root]


def _is_wide(term: Term) -> bool:
    return term.op is Op.ADD and sum(atom.op in (Op.ITE, Op.ABS) for atom in term.args) >= bins.WIDE


def _prefixes(one: Term, other: Term) -> Iterator[Use]:
    """For running sums of the same terms that are a few terms apart, or of which noise decides how long one is."""
    drawn = [any(symbol.role is Role.DRAW for symbol in binder.args[1].symbols) for binder in (one, other)]
    near = other.op is Op.SUM and (any(drawn) or b.sub(one.args[1], other.args[1]).is_constant)
    if near and bodies(one, b.ZERO) == bodies(other, b.ZERO):
        for (short, long), is_drawn in zip(((one, other), (other, one)), drawn, strict=True):
            yield sums.prefix, short, long.args[1]
            if long.args[1] is b.add(short.args[1], b.ONE):
                yield sums.last_term, long
            if is_drawn and long.args[1].op is Op.VAR:
                yield sums.prefix, short, b.add(long.args[1], b.ONE)


def _reads_within(binder: Term) -> list[Term]:
    """Reads of a matrix along one row or column."""
    return [t for t in subterms(binder) if t.op is Op.APPLY and len(t.args) > 1 and t.data.role is Role.INPUT]


def _opening(binder: Term) -> Iterator[Use]:
    """The lemmas on a binder alone."""
    if binder.op is Op.EXISTS:
        yield collections.witness, binder
    elif binder.op is Op.PICK:
        yield collections.picked, binder
        if (rank := binder.args[2]).is_constant and 0 < rank.data <= _PEELED_RANKS:
            yield collections.left_over, binder, rank
    else:
        yield sums.extremes, binder
        (body,) = bodies(binder, variable("i"))
        for part in subterms(body) if (most := _first_value(body)).is_constant else ():
            if part.op is Op.PICK and part.free <= binder.free and not part.args[2].is_constant and len(part.args) > 4:
                yield sums.leaders, binder, part, most


def _is_windowed(binder: Term) -> bool:
    """Whether the sum counts only indices near some place, by comparing them with it from both sides."""
    index, _, body = binder.args
    tests = [part for part in subterms(body) if part.op is Op.LE and index in b.linear_form(part.args[0])[1]]
    return binder.natural and len(tests) > 1


def _first_value(term: Term) -> Term:
    while term.op is Op.ITE:
        term = term.args[2 if term.args[1] is b.ZERO else 1]
    return term


class Lemmas:
    """`facts` holds the question's own terms, and true facts about what they mention."""

    def __init__(self, library: Library, question: Question, terms: Iterable[Term]) -> None:
        self._library, self._question = library, question
        self.facts: dict[Term, None] = {}
        self.nonlinear = False
        self._seen: set[Term] = set()
        self._arguments: dict[tuple[Symbol, int], dict[Term, None]] = {}
        self._functions: list[Term] = []
        self._floor: Term | None = None  # the first of a noisy value
        self._chunks: dict[Term, list[Term]] = {}
        self._binders: list[Term] = []
        self._opened: list[Term] = []
        self._used: set[Use] = set()
        self.add((*terms, *question.theory.assumptions))

    @property
    def size(self) -> int:
        return len(self._seen)

    def add(self, terms: Iterable[Term]) -> None:
        for _ in range(_LONGEST_CHAIN):
            if not (new := [term for term in terms if term not in self.facts]):
                break
            self.facts.update(dict.fromkeys(new))
            terms = [fact for term in new for atom in self._library.atoms(term) for fact in self._meet(atom)]

    def mention(self, terms: Iterable[Term]) -> None:
        """Adds the facts about what these terms mention, but not the terms."""
        self.add([fact for term in terms for atom in self._library.atoms(term) for fact in self._meet(atom)])

    def add_algebra(self, goal: Term) -> None:
        """Adds the identities that an equation may be an instance of. Other questions would only be slowed by them."""
        if goal.op is not Op.ZERO:
            return
        use, (offset, weights) = self._question.use, b.linear_form(goal.args[0])
        for atom in weights:
            if atom.op is Op.EXP:
                self.add([fact for parts in (1, 2, 3, 4) for fact in use(arithmetic.exp_of_sum, atom, b.const(parts))])
            elif atom.op is Op.SUM and offset and (log := normaliser(atom)) is not None:
                self.add(use(sums.shifted_exponents, atom, b.neg(log)))
        if offset and len(weights) > 1 and all(atom.op is Op.MUL for atom in weights):
            self.add(use(arithmetic.factorised, b.sub(goal.args[0], b.const(offset))))

    def _meet(self, atom: Term) -> Iterator[Term]:
        if atom in self._seen:
            return
        self._seen.add(atom)
        use = self._question.use
        yield from use(arithmetic.facts_of, atom)
        if atom.op is Op.APPLY:
            self._note_arguments(atom, atom.free)
            yield from self._question.recall(atom)
        elif atom.op in BINDERS:
            self._binders.append(atom)
            yield from use(collections.congruence, atom)
            for other in self._binders[:-1][:_MOST_BINDERS]:
                if (point := self._library.counted_up_to(atom, other)) is not None:
                    yield from use(collections.below_rank, atom if atom.op is Op.PICK else other, point)
            if atom.op is Op.SUM:
                peeled = [sums.last_term] * (b.linear_form(atom.args[1])[0] == 1 and not atom.args[1].is_constant)
                for lemma in (*peeled, sums.linearity, sums.exchange):
                    yield from use(lemma, atom)
                for other in self._binders[:-1][:_MOST_PAIRS] if atom.natural else ():
                    yield from (fact for prefix in _prefixes(atom, other) for fact in use(*prefix))
                for read in self._library.reads_within(atom):
                    self._note_arguments(read, atom.free)
        elif atom.op in arithmetic.INCREASING:
            for other in self._functions[: 3 if atom.op is Op.EXP else _MOST_PAIRS]:
                if other.op is atom.op:
                    yield from use(arithmetic.order_facts, atom, other)
                elif {atom.op, other.op} == {Op.LOG, Op.EXP}:
                    yield from use(arithmetic.inverse_order, *((atom, other) if atom.op is Op.LOG else (other, atom)))
            self._functions.append(atom)
        elif atom.op is Op.ADD:
            yield from use(bins.few_values, atom)
        elif atom.op is not Op.FLOOR:
            self.nonlinear = True
            yield from self._multiples(atom)
        else:
            if arithmetic.division(atom)[1] is not b.ONE:
                yield from use(arithmetic.remainder, atom)
            if any(symbol.role is Role.DRAW for symbol in atom.symbols):
                # The solver branches on single integers, and would never find that two differ by a fraction.
                self._floor = self._floor if self._floor is not None else atom
                for floors in itertools.permutations((atom, self._floor)):
                    yield from use(arithmetic.near_floors, *floors)

    def _multiples(self, product: Term) -> Iterator[Term]:
        """For a size times an index, which is where one of several chunks starts."""
        for step, index in itertools.permutations(product.args) if len(product.args) == 2 else ():
            if product.sort is Sort.INT and index.op is Op.VAR and step.op is not Op.VAR:
                for other in (earlier := self._chunks.setdefault(step, []))[-_MOST_CHUNKS:]:
                    yield from self._question.use(arithmetic.multiples, step, index, other)
                earlier.append(index)

    def _note_arguments(self, read: Term, known: frozenset[Term]) -> None:
        for position, argument in enumerate(read.args):
            if argument.sort is Sort.INT and argument.free <= known:
                self._arguments.setdefault((read.data, position), {})[argument] = None

    def without_product_facts(self) -> list[Term]:
        """The facts, less those that a solver for polynomials knows already and would only be slowed by."""
        products = (atom for atom in self._seen if atom.op in (Op.MUL, Op.INV))
        known = {fact for atom in products for fact in self._question.use(arithmetic.facts_of, atom)}
        return [fact for fact in self.facts if fact not in known]

    def deepen(self) -> bool:
        """Adds a round of lemmas on binders. False if there are no more."""
        known = len(self.facts)
        earlier = list(self._opened)
        new = self._binders[len(earlier) :][:_MOST_BINDERS]
        self._opened += new
        self._apply((use for binder in new for use in self._library.opening(binder)), _MOST_INSTANCES)
        self._apply(((sums.sparse, binder) for binder in earlier if binder.op is Op.SUM), _MOST_PAIRS)
        nested = [binder for binder in new if binder.op is Op.SUM and binder.height > 1]
        self._apply(self._pairs([*earlier, *nested]), _MOST_PAIRS)
        self._apply(self._instances(), _MOST_INSTANCES)
        return len(self.facts) > known

    def add_products(self) -> None:
        """Adds the lemmas that only nonlinear arithmetic can use."""
        opened = [binder for binder in self._opened if binder.op is Op.SUM]
        self._apply(((sums.average, binder) for binder in opened), _MOST_PAIRS)
        self._apply(windows := [(sums.window, binder) for binder in opened if _is_windowed(binder)], _MOST_PAIRS)
        self.nonlinear |= bool(windows)
        factors = {factor for atom in self._seen if atom.op is Op.MUL for factor in atom.args}
        points = ((binder, at) for binder in opened if binder in factors for at in self._points(binder)[:1])
        self._apply(((sums.average, binder, at) for binder, at in points), _MOST_PAIRS)

    def _apply(self, uses: Iterable[Use], limit: int) -> None:
        chosen = list(itertools.islice((use for use in uses if use not in self._used), limit))
        self._used.update(chosen)
        self.add([fact for use in chosen for fact in self._question.use(*use)])

    def _pairs(self, binders: Sequence[Term]) -> Iterator[Use]:
        for position, other in enumerate(binders):
            for one in binders[:position]:
                tables = [{pattern.symbol for pattern in self._library.patterns(x)[0]} for x in (one, other)]
                if tables[0].isdisjoint(tables[1]) or one.op is not other.op:
                    continue
                both_ways = ((one, other), (other, one))
                if one.op is Op.SUM:
                    yield from ((sums.comparison, x, y, self._library.ratio(x, y)) for x, y in both_ways if y.natural)
                    if one.args[1] is other.args[1] or not (one.natural and other.natural):
                        yield sums.equality, one, other
                elif one.op is Op.PICK and (*one.args[:2], *one.args[3:]) == (*other.args[:2], *other.args[3:]):
                    yield collections.ranks, one, other.args[2]
                elif one.op is Op.PICK and b.ZERO not in (one.args[2], other.args[2]):
                    yield from ((collections.same_order, x, y) for x, y in both_ways)

    def _instances(self) -> Iterator[Use]:
        points = {binder: self._points(binder) for binder in self._opened}
        for binder, indices in points.items():
            if binder.op is Op.SUM:
                others = [
                    index for index in indices if index not in (named("lowest", binder), named("highest", binder))
                ]
                varying = [index for index in others if not index.is_constant][:_MOST_PARTS]
                chosen = (binder, *(index for index in others if index.is_constant), *varying)
                yield sums.parts, *chosen
        # Each binder gets its first indices before any gets its later ones.
        for row in itertools.zip_longest(*points.values()):
            for binder, index in zip(points, row, strict=True):
                if index is not None:
                    yield _AT_AN_INDEX[binder.op], binder, index
        picks = [binder for binder in points if binder.op is Op.PICK]
        for one, other in itertools.permutations(picks, 2):
            if (
                other.args[2] is b.add(one.args[2], b.ONE)
                and not one.args[2].is_constant
                and one.args[3:] == other.args[3:]
            ):
                yield from ((collections.neighbours, one, other, index) for index in points[one])

    def _points(self, binder: Term) -> list[Term]:
        patterns, singled_out = self._library.patterns(binder)
        points = dict.fromkeys(singled_out)
        if binder.args[1].is_constant and binder.args[1].data <= _MOST_LISTED:
            points.update(dict.fromkeys(map(b.const, range(binder.args[1].data))))
        for pattern in patterns:
            arguments = self._arguments.get((pattern.symbol, pattern.position), ())
            points.update(dict.fromkeys(map(pattern.index_for, arguments)))
        if binder.op is Op.EXISTS and binder.args[2].op is Op.APPLY and binder.args[2].data.role is Role.STATE:
            points[b.ZERO] = None  # a loop has a first round
        if binder.op is not Op.PICK and not patterns and binder.height > 1:  # it reads its table in sorted order
            ranks = (other.args[2] for other in self._binders if other.op is Op.PICK and other.args[2].op is Op.SUM)
            points.update(dict.fromkeys(ranks))
        if binder.op is not Op.PICK:  # a search that reads no table can only share indices with others of its length
            others = [other for other in self._opened if other is not binder and other.args[1] is binder.args[1]]
            blind = [other for other in others if other.op is Op.EXISTS and not self._library.patterns(other)[0]]
            points.update(dict.fromkeys(named("found", other) for other in blind[:2]))
            if binder.op is Op.EXISTS and not patterns:
                points.update(dict.fromkeys(named("highest", other) for other in others[:2] if other.op is Op.SUM))
        return list(points) if patterns else [*points, b.ZERO, b.sub(binder.args[1], b.ONE)]
