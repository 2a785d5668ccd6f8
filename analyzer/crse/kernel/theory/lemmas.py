"""Gathers the lemmas for one question, in rounds, starting with the cheapest."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from crse.ir import build as b
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, subterms
from crse.kernel.theory import arithmetic, bins
from crse.kernel.theory.collections import Collection, Pick, Sum, collection
from crse.kernel.theory.patterns import Pattern, Skeleton, patterns_of, ratio

Rule = Callable[[Term], Term]  # the fact that holds of an application of some symbol

_MOST_BINDERS = 24  # whose lemmas one round adds
_MOST_INSTANCES = 160  # in one round
_MOST_PAIRS = 12  # in one round
_MOST_PARTS = 6  # indices that are not constants, in one lower bound on a sum
_LONGEST_CHAIN = 8  # of facts about terms that only other facts mention
_OPAQUE = (Op.APPLY, Op.MUL, Op.INV, Op.FLOOR, *arithmetic.INCREASING, *BINDERS)


class Library:
    """Lemmas that hold whatever is assumed, built once for each claim."""

    def __init__(self) -> None:
        self._made: dict[tuple[object, ...], tuple[Term, ...]] = {}
        self._atoms: dict[Term, tuple[Term, ...]] = {}
        self._collections: dict[Term, Collection] = {}
        self._patterns: dict[Term, tuple[list[Pattern], list[Term]]] = {}
        self._holes: dict[tuple[int, Sort], Term] = {}
        self._functions: dict[Term, Symbol] = {}

    def once(self, lemma: Callable[..., Iterable[Term]], *arguments: object) -> tuple[Term, ...]:
        key = (lemma, *arguments)
        if key not in self._made:
            self._made[key] = tuple(fact for fact in lemma(*arguments) if fact is not b.TRUE)
        return self._made[key]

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

    def collection(self, binder: Term) -> Collection:
        if binder not in self._collections:
            self._collections[binder] = collection(binder)
        return self._collections[binder]

    def patterns(self, binder: Term) -> tuple[list[Pattern], list[Term]]:
        if binder not in self._patterns:
            self._patterns[binder] = patterns_of(binder)
        return self._patterns[binder]

    def congruence(self, binder: Term) -> Iterator[Term]:
        """A binder is a function of the values that it reads from outside."""
        hollow = Skeleton(binder, self._holes)
        skeleton = hollow(binder)
        if hollow.values:
            function = self._functions.setdefault(skeleton, Symbol("binder", Role.FUNCTION, binder.sort))
            yield b.eq(binder, function(*hollow.values))


def _is_wide(term: Term) -> bool:
    return term.op is Op.ADD and sum(atom.op in (Op.ITE, Op.ABS) for atom in term.args) >= bins.WIDE


def _comparison(one: Sum, other: Sum) -> Iterator[Term]:
    return one.comparison_facts(ratio(one.term, other.term), other)


def _reads_within(binder: Term) -> Iterator[Term]:
    """Reads of a matrix along one row or column."""
    return (
        term for term in subterms(binder) if term.op is Op.APPLY and len(term.args) > 1 and term.data.role is Role.INPUT
    )


def _instance(rule: Rule, application: Term) -> Iterator[Term]:
    yield rule(application)


class Lemmas:
    """`facts` holds the question's own terms, and true facts about what they mention."""

    def __init__(self, library: Library, rules: Mapping[Symbol, Sequence[Rule]], terms: Iterable[Term]) -> None:
        self._library, self._rules = library, rules
        self.facts: dict[Term, None] = {}
        self.nonlinear = False
        self._seen: set[Term] = set()
        self._arguments: dict[tuple[Symbol, int], dict[Term, None]] = {}
        self._functions: list[Term] = []
        self._binders: list[Term] = []
        self._opened: list[Collection] = []
        self._used: set[tuple[object, ...]] = set()
        self.add(terms)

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

    def _meet(self, atom: Term) -> Iterator[Term]:
        if atom in self._seen:
            return
        self._seen.add(atom)
        once = self._library.once
        yield from once(arithmetic.facts_of, atom)
        if atom.op is Op.APPLY:
            self._note_arguments(atom, atom.free)
            for rule in self._rules.get(atom.data, ()):
                yield from once(_instance, rule, atom)
        elif atom.op in BINDERS:
            self._binders.append(atom)
            yield from once(self._library.congruence, atom)
            if atom.op is Op.SUM:
                for lemma in (Sum.peeling_facts, Sum.linearity_facts, Sum.exchange_facts):
                    yield from once(lemma, self._library.collection(atom))
                for read in once(_reads_within, atom):
                    self._note_arguments(read, atom.free)
        elif atom.op in arithmetic.INCREASING:
            for other in self._functions[: 3 if atom.op is Op.EXP else _MOST_PAIRS]:
                if other.op is atom.op:
                    yield from once(arithmetic.order_facts, atom, other)
            self._functions.append(atom)
        elif atom.op is Op.ADD:
            yield from once(bins.facts_of, atom)
        elif atom.op is not Op.FLOOR:
            self.nonlinear = True

    def _note_arguments(self, read: Term, known: frozenset[Term]) -> None:
        for position, argument in enumerate(read.args):
            if argument.sort is Sort.INT and argument.free <= known:
                self._arguments.setdefault((read.data, position), {})[argument] = None

    def without_product_facts(self) -> list[Term]:
        """The facts, less those that a solver for polynomials knows already and would only be slowed by."""
        products = (atom for atom in self._seen if atom.op in (Op.MUL, Op.INV))
        known = {fact for atom in products for fact in self._library.once(arithmetic.facts_of, atom)}
        return [fact for fact in self.facts if fact not in known]

    def deepen(self) -> bool:
        """Adds a round of lemmas on binders. False if there are no more."""
        known = len(self.facts)
        earlier = list(self._opened)
        new = [self._library.collection(term) for term in self._binders[len(earlier) :][:_MOST_BINDERS]]
        self._opened += new
        self._apply(((type(binder).facts, binder) for binder in new), _MOST_BINDERS)
        self._apply(((Sum.leader_facts, binder) for binder in new if isinstance(binder, Sum)), _MOST_BINDERS)
        self._apply(((Sum.sparse_facts, binder) for binder in earlier if isinstance(binder, Sum)), _MOST_PAIRS)
        nested = [binder for binder in new if isinstance(binder, Sum) and binder.term.height > 1]
        self._apply(self._pairs([*earlier, *nested]), _MOST_PAIRS)
        self._apply(self._instances(), _MOST_INSTANCES)
        return len(self.facts) > known

    def add_products(self) -> None:
        """Adds the lemmas that only nonlinear arithmetic can use."""
        sums = [binder for binder in self._opened if isinstance(binder, Sum)]
        self._apply(((Sum.product_facts, binder) for binder in sums), _MOST_PAIRS)
        factors = {factor for atom in self._seen if atom.op is Op.MUL for factor in atom.args}
        points = ((binder, at) for binder in sums if binder.term in factors for at in self._points(binder.term)[:1])
        self._apply(((Sum.remainder_facts, binder, at) for binder, at in points), _MOST_PAIRS)

    def _apply(self, lemmas: Iterable[tuple[Callable[..., Iterable[Term]], *tuple[object, ...]]], limit: int) -> None:
        chosen = list(itertools.islice((lemma for lemma in lemmas if lemma not in self._used), limit))
        self._used.update(chosen)
        self.add([fact for lemma in chosen for fact in self._library.once(*lemma)])

    def _pairs(self, binders: Sequence[Collection]) -> Iterator[tuple[Callable[..., Iterable[Term]], object, object]]:
        for position, other in enumerate(binders):
            for one in binders[:position]:
                tables = [{p.symbol for p in self._library.patterns(x.term)[0]} for x in (one, other)]
                if tables[0].isdisjoint(tables[1]):
                    continue
                if isinstance(one, Sum) and isinstance(other, Sum):
                    yield from ((_comparison, x, y) for x, y in ((one, other), (other, one)) if y.term.natural)
                    if one.count is other.count or not (one.term.natural and other.term.natural):
                        yield Sum.equality_facts, one, other
                elif isinstance(one, Pick) and isinstance(other, Pick):
                    if (
                        one.count is other.count
                        and one.term.args[0] is other.term.args[0]
                        and one.term.args[3:] == other.term.args[3:]
                    ):
                        yield Pick.rank_facts, one, other
                    elif one.rank is not b.ZERO and other.rank is not b.ZERO:
                        yield from ((Pick.equality_facts, one, other), (Pick.equality_facts, other, one))

    def _instances(self) -> Iterator[tuple[Callable[..., Iterable[Term]], object, object]]:
        points = {binder: self._points(binder.term) for binder in self._opened}
        for binder, indices in points.items():
            if isinstance(binder, Sum):
                named = [index for index in indices if index not in (binder.lowest, binder.highest)]
                varying = [index for index in named if not index.is_constant][:_MOST_PARTS]
                yield Sum.part_facts, binder, (*(index for index in named if index.is_constant), *varying)
        # Each binder gets its first indices before any gets its later ones.
        for row in itertools.zip_longest(*points.values()):
            for binder, index in zip(points, row, strict=True):
                if index is not None:
                    yield type(binder).facts_at, binder, index

    def _points(self, binder: Term) -> list[Term]:
        patterns, singled_out = self._library.patterns(binder)
        points = dict.fromkeys(singled_out)
        for pattern in patterns:
            arguments = self._arguments.get((pattern.symbol, pattern.position), ())
            points.update(dict.fromkeys(map(pattern.index_for, arguments)))
        return list(points) if patterns else [*points, b.ZERO, b.sub(binder.args[1], b.ONE)]
