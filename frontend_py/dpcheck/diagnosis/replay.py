"""A witness's two runs side by side, with each draw left as a symbol that both share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from crse.ir import build as b
from crse.ir.program import Loop, Program, Sample, Statement
from crse.ir.terms import Op, Role, Term, subterms
from crse.semantics import Machine, Values, approximate

At = Mapping[Term, int]  # the values of loop variables

_ROUNDS = 6  # that are followed of a loop which ends by chance
_STEPS = 150_000


def is_noisy(*values: Term) -> bool:
    return any(symbol.role is Role.DRAW for value in values for symbol in value.symbols)


def draws_of(value: Term) -> list[Term]:
    return [part for part in subterms(value) if part.op is Op.APPLY and part.data.role is Role.DRAW]


class Replay:
    """Every method may raise `TooLarge`."""

    def __init__(self, program: Program, left: Values, right: Values) -> None:
        self.program = program
        self.left, self.right = (Machine(program, values, None, _ROUNDS, _STEPS) for values in (left, right))

    def values(self, term: Term, at: At) -> tuple[Term, Term]:
        return self.left.term(term, at), self.right.term(term, at)

    def move(self, term: Term, at: At) -> float | None:
        """How far the term moves between the runs, if that is one number whatever the noise."""
        return approximate(b.sub(*self.values(term, at)))

    def rounds(self, count: Term, at: At) -> range:
        sides = zip((self.left, self.right), self.values(count, at), strict=True)
        return range(max(side.most(value.data if value.is_constant else value) for side, value in sides))

    def statements(
        self, body: Sequence[Statement], at: At, inside: Term = b.TRUE
    ) -> Iterator[tuple[Statement, At, Term]]:
        """Each statement in each round, with the whole condition under which it runs."""
        for statement in body:
            guard = b.and_(inside, statement.guard)
            if not isinstance(statement, Loop):
                yield statement, at, guard
            elif self.values(guard, at) != (b.FALSE, b.FALSE):
                within = inside if statement.endless else b.and_(inside, b.lt(statement.index, statement.count))
                for k in self.rounds(statement.count, at):
                    yield from self.statements(statement.body, {**at, statement.index: k}, within)

    def sample_of(self, draw: Term) -> tuple[Sample, At]:
        """For a draw at constant indices."""
        sample, loops = self.left.samples[draw.data]
        return sample, {loop.index: index.data for loop, index in zip(loops, draw.args, strict=True)}

    def scale(self, draw: Term) -> float | None:
        """The draw's first parameter."""
        sample, at = self.sample_of(draw)
        return approximate(self.left.term(sample.parameters[0], at)) if sample.parameters else None
