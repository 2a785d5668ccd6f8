"""Plainer spellings of a vector of one draw, and of the test whether a count of noisy comparisons is 0."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Replacement, Rewriter, Substitution, bodies, exists
from crse.ir.program import Loop, Program, Sample, Statement, map_statement
from crse.ir.terms import Op, Role, Symbol, Term, subterms, variable
from crse.kernel.rewritings.editing import edited, terms_in


def respelled(program: Program) -> Program:
    scalars: dict[Symbol, Callable[..., Term]] = {}
    body = tuple(_without_single_rounds(program.body, scalars))
    if scalars:
        program = edited(replace(program, body=body), Replacement(scalars), {})
    return edited(program, _Searches(), {}) if any(map(_tests_count, subterms(*terms_in(program)))) else program


def _without_single_rounds(
    body: Iterable[Statement], scalars: dict[Symbol, Callable[..., Term]]
) -> Iterator[Statement]:
    for statement in body:
        if not isinstance(statement, Loop):
            yield statement
            continue
        samples = [inner for inner in statement.body if isinstance(inner, Sample)]
        if statement.count is not b.ONE or statement.states or len(samples) < len(statement.body):
            yield replace(statement, body=tuple(_without_single_rounds(statement.body, scalars)))
            continue
        for sample in samples:
            symbol = replace(sample.symbol)
            scalars[sample.symbol] = _without_last_index(symbol)
            yield map_statement(replace(sample, symbol=symbol), Substitution({statement.index: b.ZERO}))


def _without_last_index(symbol: Symbol) -> Callable[..., Term]:
    return lambda *at: symbol(*at[:-1])


def _tests_count(term: Term) -> bool:
    if term.op not in (Op.ZERO, Op.LE) or (count := term.args[0]).op is not Op.SUM:
        return False
    counts = count.args[2].op is Op.ITE and set(count.args[2].args[1:]) == {b.ZERO, b.ONE}
    return counts and any(symbol.role is Role.DRAW for symbol in count.symbols)


class _Searches(Rewriter):
    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if not _tests_count(result := super().combine(term, args)):
            return result
        index, count = variable("i"), result.args[0]
        return b.not_(exists(index, count.args[1], b.eq(bodies(count, index)[0], b.ONE)))
