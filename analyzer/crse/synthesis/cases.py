"""Conditions on public inputs by which a claim may be proved case by case."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import bodies
from crse.ir.program import Loop, Observe, Sample, own_terms
from crse.ir.shapes import terms_of
from crse.ir.terms import Op, Sort, Term, subterms
from crse.kernel.pair import Pair
from crse.kernel.rewritings.editing import terms_in
from crse.kernel.rewritings.unrolling import ListItems, Unroll
from crse.kernel.theory import BRIEF
from crse.kernel.theory.collections import Pick
from crse.synthesis.instances import lengths_of
from crse.synthesis.rewriting import Form
from crse.synthesis.rewriting.form import Context

_LONGEST_ASSUMED = 12
_MOST_CASES = 16
_MOST_STATEMENTS = 400


@dataclass(frozen=True)
class Case:
    condition: Term
    values: dict[Term, Term]  # that the condition gives to some terms
    unrolled: bool = False

    def form(self, pair: Pair) -> Form:
        form = Form(Pair(pair.assuming(self.condition), pair.empty))
        about = self.condition.symbols
        form = form.simplified(about, lambda _, term: self.values.get(term))
        return _written_out(form) if self.unrolled else form


def by_zero_budget(pair: Pair) -> list[Case]:
    """A budget of 0 is set apart if values depend on it, as numpy's `1 / 0` does."""
    shown = (terms_of(site.statement.value) for site in pair.sites_of(Observe))
    scales = (site.statement.parameters for site in pair.samples.values())
    for test in subterms(*itertools.chain(*scales, *shown)):
        if test.op is Op.ZERO and test.symbols and test.symbols <= pair.program.eps.symbols and pair.is_public(test):
            return [Case(b.not_(test), {test: b.FALSE}), Case(test, {test: b.TRUE})]
    return []


def by_flags(pair: Pair) -> list[Case]:
    """Each possible choice of the public booleans that bear on noise or private data, or none if there are many."""
    noisy = {*pair.samples, *pair.program.private}
    choices = (
        t.args[0] for t in subterms(*terms_in(pair.program)) if t.op is Op.ITE and not noisy.isdisjoint(t.symbols)
    )
    sites = [site for site in pair.sites if isinstance(site.statement, Sample | Loop)]
    read = frozenset().union(
        *(term.symbols for term in (*choices, *(t for s in sites for t in own_terms(s.statement))))
    )
    scalars = (
        declared.symbol() for declared in pair.program.inputs if not declared.indices and declared.symbol in read
    )
    cases, proves = [Case(b.TRUE, {})], pair.theory().proves
    for flag in (flag for flag in scalars if flag.sort is Sort.BOOL and pair.is_public(flag)):
        ways = ((flag, b.TRUE), (b.not_(flag), b.FALSE))
        cases = [Case(b.and_(c.condition, way), {**c.values, flag: value}) for c in cases for way, value in ways]
        cases = [case for case in cases if not proves(b.not_(case.condition), effort=BRIEF)]
        if len(cases) > _MOST_CASES:
            return []
    return [case for case in cases if case.values]


def by_lengths(pair: Pair) -> list[Case]:
    """Each choice of lengths and loop counts that the assumptions allow, longest first, or none if there are many."""
    lengths, assumed = lengths_of(pair.program), b.and_(*pair.program.assumptions).symbols
    if not lengths or not assumed.issuperset(lengths) or not all(pair.is_public(symbol()) for symbol in lengths):
        return []
    allowed = {symbol(): _values(pair, symbol()) for symbol in lengths}
    counted = {symbol for site in pair.loops for symbol in site.statement.count.symbols} & assumed
    for number in (d.symbol() for d in pair.program.inputs if d.symbol in counted and not d.indices):
        values = _values(pair, number) if number.sort is Sort.INT and pair.is_public(number) else []
        if values and math.prod(map(len, {**allowed, number: values}.values())) <= _MOST_CASES:
            allowed[number] = values
    if math.prod(map(len, allowed.values())) > _MOST_CASES:
        return []
    choices = (dict(zip(allowed, choice, strict=True)) for choice in itertools.product(*allowed.values()))
    return [Case(b.and_(*itertools.starmap(b.eq, values.items())), values, unrolled=True) for values in choices]


def _values(pair: Pair, number: Term) -> list[Term]:
    proves = pair.theory().proves
    if not proves(b.in_range(number, b.const(_LONGEST_ASSUMED + 1))):
        return []
    return [n for n in map(b.const, range(_LONGEST_ASSUMED, -1, -1)) if not proves(b.not_(b.eq(number, n)))]


def _written_out(form: Form) -> Form:
    while len(form.pair.sites) <= _MOST_STATEMENTS:
        unrolled = (form.then(Unroll(number)) for number in _short_loops(form.pair))
        if (new := next((new for new in unrolled if new is not form), None)) is None:
            break
        form = new
    return form.then(ListItems()).then(ListItems()).simplified(form.pair.scope.symbols, _running_best)


def _short_loops(pair: Pair) -> Iterator[int]:
    counts = (site.statement.count for site in pair.loops)
    return (number for number, count in enumerate(counts) if count.is_constant and count.data <= 4 * _LONGEST_ASSUMED)


def _running_best(context: Context, term: Term) -> Term | None:
    """The first of a few items, as a chain of comparisons."""
    if term.op is not Op.PICK or term.args[2] is not b.ZERO or not term.args[1].is_constant:
        return None
    chosen, best, found = Pick(term), b.ZERO, b.FALSE
    for index in map(b.const, range(min(term.args[1].data, _LONGEST_ASSUMED))):
        present = bodies(term, index)[0]
        wins = b.and_(present, b.or_(b.not_(found), _precedes(chosen, index, best)))
        best, found = b.ite(wins, index, best), b.or_(found, present)
    return best


def _precedes(chosen: Pick, index: Term, best: Term) -> Term:
    if best.op is Op.ITE:
        return b.ite(best.args[0], *(_precedes(chosen, index, arm) for arm in best.args[1:]))
    return chosen.precedes(index, best)
