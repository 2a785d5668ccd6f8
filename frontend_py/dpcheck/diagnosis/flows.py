"""What each term of a program reads, through its loop states, and what to call it in a sentence."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from crse.ir import build as b
from crse.ir.binders import substitute
from crse.ir.program import Anything, Loop, Program, Rows, walk
from crse.ir.spans import Span
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms, variable

_ANY_INDEX = variable("i")


def without_indices(term: Term) -> Term:
    """One term for all that differ only in which loop variables they read."""
    return substitute(term, dict.fromkeys(term.free, _ANY_INDEX))


def listed(names: Iterable[str]) -> str:
    *rest, last = names
    return f"{', '.join(rest)} and {last}" if rest else last


def parameter_of(symbol: Symbol) -> str:
    found = re.match(r"(self\.)?\w+", symbol.name)
    return found[0] if found else symbol.name


class Flows:
    def __init__(self, program: Program) -> None:
        self.program = program
        loops = [statement for statement, _ in walk(program.body) if isinstance(statement, Loop)]
        self._states = {state.symbol: state for loop in loops for state in loop.states}
        self.tables = [adjacency for adjacency in program.adjacencies if isinstance(adjacency, Rows)]
        self.presence = {table.present for table in self.tables if table.present}
        self.private = program.private | {column for table in self.tables for column in table.columns}
        self.is_local = any(isinstance(adjacency, Anything) for adjacency in program.adjacencies) and not self.tables
        self._origins: dict[Term, Span] | None = None

    def parts(self, *terms: Term) -> Iterator[Term]:
        """All subterms, outermost first, and then those of the states that they read."""
        pending, opened = list(terms), set()
        while pending:
            found, pending = list(subterms(*pending)), []
            for part in reversed(found):
                yield part
                if part.op is Op.APPLY and part.data in self._states and part.data not in opened:
                    opened.add(part.data)
                    pending += (self._states[part.data].initial, self._states[part.data].step)

    def symbols(self, *terms: Term) -> set[Symbol]:
        return {part.data for part in self.parts(*terms) if part.op is Op.APPLY}

    def is_bare(self, term: Term) -> bool:
        """Whether the term reads private data and no noise."""
        return not self.symbols(term).isdisjoint(self.private) and not self.has_noise(term)

    def has_noise(self, term: Term) -> bool:
        return any(symbol.role is Role.DRAW for symbol in self.symbols(term))

    def cases(self, term: Term, path: Term = b.TRUE, depth: int = 4) -> Iterator[tuple[Term, Term]]:
        """The values that the term chooses between before any noise has a say, each with its condition."""
        if term.op is not Op.ITE or not depth or not self.has_noise(term):
            yield term, path
        elif not self.has_noise(term.args[0]):
            yield from self.cases(term.args[1], b.and_(path, term.args[0]), depth - 1)
            yield from self.cases(term.args[2], b.and_(path, b.not_(term.args[0])), depth - 1)

    def sources(self, *terms: Term) -> dict[str, Span | None]:
        """The private parameters that the terms read, or all of them if they read none."""
        read = self.symbols(*terms) & self.private or self.private
        return {parameter_of(each.symbol): each.span for each in self.program.inputs if each.symbol in read}

    def names(self, *terms: Term) -> str:
        return listed([f"`{name}`" for name in self.sources(*terms)] or ["the private data"])

    def origin(self, term: Term) -> Span | None:
        """Where the term was computed, or else its largest private part."""
        if self._origins is None:
            self._origins = {}
            for known, span in self.program.origins.items():
                if not known.symbols.isdisjoint(self.private):
                    self._origins.setdefault(without_indices(known), span)
        parts = (term, *(term.args if term.op in (Op.ADD, Op.MUL) else ()))
        return next(filter(None, (self._origins.get(without_indices(part)) for part in parts)), None)

    def is_size(self, term: Term) -> bool:
        """Whether all that the term reads of the private data is how many records there are."""
        read = self.symbols(term) & self.private
        return bool(read) and read <= self.presence

    def noun(self, term: Term) -> str:
        """One word for what the term is."""
        atoms = [atom for atom in b.linear_form(term)[1] if not self.symbols(atom).isdisjoint(self.private)]
        if len(atoms) != 1:
            return "value"
        if atoms[0].op is Op.SUM:
            return "count" if all(arm is b.ZERO or arm is b.ONE for arm in arms(atoms[0].args[2])) else "sum"
        factors = b.factors(atoms[0])[1]
        divisors = (factor.args[0] for factor in factors if factor.op is Op.INV)
        by_length = any(d.op is Op.SUM or (d.op is Op.APPLY and d.data.natural) for d in divisors)
        return "mean" if by_length and any(factor.op is Op.SUM for factor in factors) else "value"

    def phrase(self, term: Term) -> str:
        """Such as "the exact number of records in `people`"."""
        names = self.names(term)
        if self.is_size(term) and self.noun(term) == "count":
            return f"the exact number of records in {names}"
        if term.op is Op.APPLY and term.data in self.private:
            return f"an exact value from {names}" if term.args else f"the exact value of {names}"
        noun = self.noun(term)
        return f"a value computed from {names}" if noun == "value" else f"an exact {noun} over {names}"


def is_bound(choice: Term, limit: Term) -> bool:
    """Whether the choice gives `limit`, one of its arms, in place of a value that has passed it."""
    condition, *both = choice.args
    if condition.op is not Op.LE or choice.sort not in (Sort.INT, Sort.REAL):
        return False
    tested = [b.linear_form(combine(limit, condition.args[0]))[1] for combine in (b.add, b.sub)]
    return any(b.linear_form(value)[1] in tested for arm in both if arm is not limit for value in (arm, *arms(arm)))


def arms(term: Term) -> Iterator[Term]:
    """What a nest of choices chooses between."""
    seen: set[Term] = set()
    pending = [term]
    while pending:
        if (next_ := pending.pop()) not in seen:
            seen.add(next_)
            if next_.op is Op.ITE:
                pending += next_.args[1:]
            else:
                yield next_
