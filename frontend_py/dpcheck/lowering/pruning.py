"""The last pass over the statements: drops loop states that nothing reads, and stops where a secret seed gets out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.program import Loop, Observe, Statement, Unsupported, own_terms, walk
from crse.ir.shapes import Item, Node, Part, Shape, terms_of
from crse.ir.terms import Symbol, Term, subterms


def pruned(body: Sequence[Statement], secrets: Mapping[Symbol, str]) -> tuple[Statement, ...]:
    live = _live_symbols(body)

    def keep(statements: Sequence[Statement]) -> Iterator[Statement]:
        for statement in statements:
            if isinstance(statement, Loop):
                states = tuple(state for state in statement.states if state.symbol in live)
                running = statement.running if statement.running in live else None
                statement = replace(statement, states=states, body=tuple(keep(statement.body)), running=running)
                if not statement.states and not statement.body:
                    continue
            for symbol in secrets:
                if any(_shows(term, symbol) for term in own_terms(statement)):
                    reason = f"the seed `{secrets[symbol]}` is used for more than seeding"
                    yield Unsupported(
                        b.TRUE, reason, "Use the seed for one generator, and keep it secret.", statement.span
                    )
            if statement.guard is not b.FALSE:
                yield statement

    return tuple(keep(body))


def visible_symbols(body: Sequence[Statement]) -> set[Symbol]:
    """What the statements read, other than in the opaque parts of observations, which no event looks into."""

    def spelled_out(shape: Shape | Part) -> Iterator[Term]:
        if isinstance(shape, Node):
            yield from (term for part in shape.parts if shape.kind != "opaque" for term in spelled_out(part))
        elif isinstance(shape, Item):
            yield from (shape.guard, *spelled_out(shape.value))
        else:
            yield from terms_of(shape)

    found: set[Symbol] = set()
    for statement, _ in walk(body):
        terms = (
            (statement.guard, *spelled_out(statement.value)) if isinstance(statement, Observe) else own_terms(statement)
        )
        found.update(symbol for term in terms for symbol in term.symbols)
    return found


def _shows(term: Term, seed: Symbol) -> bool:
    """`if seed:` tells nothing of a seed that is then used, so that test does not count."""
    if seed not in term.symbols:
        return False
    is_zero = b.eq(seed(), b.ZERO)
    return term is seed() or any(seed() in inner.args for inner in subterms(term) if inner is not is_zero)


def _live_symbols(body: Sequence[Statement]) -> set[Symbol]:
    live: set[Symbol] = set()
    reads: dict[Symbol, frozenset[Symbol]] = {}
    for statement, _ in walk(body):
        if isinstance(statement, Loop):
            live |= (
                statement.guard.symbols
                | statement.count.symbols
                | ({statement.running} if statement.running else set())
            )
            reads.update({state.symbol: state.initial.symbols | state.step.symbols for state in statement.states})
        else:
            live.update(symbol for term in own_terms(statement) for symbol in term.symbols)
    pending = list(live)
    while pending:
        fresh = reads.pop(pending.pop(), frozenset()) - live
        live |= fresh
        pending += fresh
    return live
