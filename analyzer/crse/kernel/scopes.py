"""Whether a term that the search supplies is well sorted, and reads only what it may.

The builders and the lemmas take both for granted, so no such term is used before it has passed here.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from crse.ir.program import Call, Loop, Program, Sample, own_terms, walk
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, subterms

NUMBER, WHOLE, CONDITION = (Sort.INT, Sort.REAL), (Sort.INT,), (Sort.BOOL,)
ANY = tuple(Sort)
Sorts = Collection[Sort]


class Scope:
    """The symbols of a program, and the sorts of the arguments that its tables take."""

    def __init__(self, program: Program) -> None:
        self.arguments = {declared.symbol: declared.indices for declared in program.inputs}
        self.symbols = set(self.arguments).union(
            *(t.symbols for t in (program.eps, program.delta, *program.assumptions))
        )
        for statement, loops in walk(program.body):
            self.symbols.update(*(term.symbols for term in own_terms(statement)))
            indices = tuple(loop.index for loop in loops)
            if isinstance(statement, Sample):
                self.arguments[statement.symbol] = indices
            elif isinstance(statement, Call):
                self.symbols.update(statement.results)
            elif isinstance(statement, Loop):
                self.arguments.update({s.symbol: (*indices, statement.index, *s.keys) for s in statement.states})
        self.symbols.update(self.arguments)

    def admits(self, term: Term, sorts: Sorts, variables: Iterable[Term] = (), also: Iterable[Symbol] = ()) -> bool:
        """Whether the term has one of the sorts, and reads only the variables, the program's symbols and `also`."""
        known = term.free.issubset(variables) and (term.symbols - self.symbols).issubset(also)
        return known and term.sort in sorts and all(map(self._is_sorted, subterms(term)))

    def _is_sorted(self, term: Term) -> bool:
        if term.op is not Op.APPLY:
            return is_sorted(term)
        if (expected := self.arguments.get(term.data)) is None:
            return term.data.role is Role.FUNCTION or all(argument.sort is Sort.INT for argument in term.args)
        return len(expected) == len(term.args) and all(
            x.sort in like(y) for x, y in zip(term.args, expected, strict=True)
        )


def like(term: Term) -> Sorts:
    """The sorts that may stand in the term's place."""
    return NUMBER if term.sort is Sort.REAL else (term.sort,)


def is_sorted(term: Term) -> bool:
    """Whether the operator takes arguments of these sorts. The builders derive the sort of the result from them."""
    sorts = [argument.sort for argument in term.args]
    if term.op is Op.ITE:
        return sorts[0] is Sort.BOOL and all(sort in like(term) for sort in sorts[1:])
    if term.op in BINDERS:
        counts = 3 if term.op is Op.PICK else 2
        return set(sorts[:counts]) == {Sort.INT} and sorts[counts] in (NUMBER if term.op is Op.SUM else CONDITION)
    if term.op in (Op.SAME, Op.BEFORE):
        return set(sorts) == {Sort.STR} or (term.op is Op.SAME and set(sorts) == {Sort.BOOL})
    return all(sort in (CONDITION if term.op in (Op.AND, Op.NOT) else NUMBER) for sort in sorts)
