"""Joins what the arms of a branch do, so that the two runs may take different arms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Channel, Observe, Program, Sample
from crse.ir.shapes import Choice, Item, Leaf, Node, Shape
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms
from crse.kernel.pair import Site
from crse.kernel.prices import is_symmetric
from crse.kernel.rewritings.editing import Editor, edited, samples_of, terms_in

_MOST_DRAWS = 24


def join_returns(program: Program) -> Program:
    """One return statement for all those outside loops. A run returns at most once, and does so last."""
    returns = [s for s in program.body if isinstance(s, Observe) and s.channel is Channel.RETURN and s.is_last]
    if len(returns) < 2:
        return program
    joined = returns[-1]
    for earlier in reversed(returns[:-1]):
        common = set(b.conjuncts(joined.guard))
        condition = b.and_(*(part for part in b.conjuncts(earlier.guard) if part not in common))
        value = _choice(condition, earlier.value, joined.value)
        joined = replace(joined, guard=b.or_(earlier.guard, joined.guard), value=value)
    return replace(program, body=(*(s for s in program.body if not any(s is r for r in returns)), joined))


def _choice(condition: Term, then: Shape, otherwise: Shape) -> Shape:
    if isinstance(then, Leaf) and isinstance(otherwise, Leaf) and then.kind == otherwise.kind:
        sorts = {then.term.sort, otherwise.term.sort}
        if len(sorts) == 1 or sorts == {Sort.INT, Sort.REAL}:
            return replace(then, term=b.ite(condition, then.term, otherwise.term))
    if isinstance(then, Node) and isinstance(otherwise, Node) and then.kind == otherwise.kind != "opaque":
        ones, others = ([part for part in node.parts if isinstance(part, Item)] for node in (then, otherwise))
        if len(then.parts) == len(ones) == len(others) == len(otherwise.parts):
            items = (
                Item(b.ite(condition, one.guard, other.guard), _choice(condition, one.value, other.value))
                for one, other in zip(ones, others, strict=True)
            )
            return Node(then.kind, tuple(items))
    return Choice(condition, then, otherwise)


def share_draws(editor: Editor, program: Program) -> Program:
    """Makes draws of one law that no run makes both into one draw."""
    sites = [
        site
        for site in samples_of(program)
        if not any(site.statement.outcome in term.free for term in site.statement.parameters)
    ]
    signs = _signs(program)
    while 1 < len(sites) <= _MOST_DRAWS:
        first = sites.pop(0)
        if (second := next((site for site in sites if _exclusive(editor, first, site)), None)) is None:
            continue
        one, other = first.statement, second.statement
        sign = signs.get(one.symbol, 1) * signs.get(other.symbol, 1) if is_symmetric(one) else 1
        parameters = tuple(b.ite(one.guard, *pair) for pair in zip(one.parameters, other.parameters, strict=True))
        # A new symbol, since what the editor knows of either draw, such as its count, need not hold of both.
        both = replace(other, guard=b.or_(one.guard, other.guard), symbol=replace(other.symbol), parameters=parameters)
        signs[both.symbol] = signs.get(other.symbol, 1)
        renamed = Replacement({one.symbol: _signed(both.symbol, sign), other.symbol: both.symbol})
        program = edited(program, renamed, {one.symbol: None, other.symbol: both})
        left = {both.symbol, *(site.statement.symbol for site in sites)}
        sites = [site for site in samples_of(program) if site.statement.symbol in left]
    return program


def _signed(draw: Symbol, sign: int) -> Callable[..., Term]:
    return lambda *at: b.times(sign, draw(*at))


def _exclusive(editor: Editor, first: Site[Sample], second: Site[Sample]) -> bool:
    one, other = first.statement, second.statement
    alike = one.law == other.law and one.symbol.sort is other.symbol.sort
    if (
        not alike
        or len(first.loops) != len(second.loops)
        or any(x is not y for x, y in zip(first.loops, second.loops, strict=True))
    ):
        return False
    # What decides the second draw must not wait for the first: it reads no draw that the first's guard does not.
    known = one.guard.symbols.union(*(parameter.symbols for parameter in one.parameters))
    reads = other.guard.symbols.union(*(parameter.symbols for parameter in other.parameters))
    if any(symbol.role not in (Role.INPUT, Role.FUNCTION) for symbol in reads - known):
        return False
    return editor.proves(b.not_(b.and_(one.guard, other.guard)))


def _signs(program: Program) -> dict[Symbol, int]:
    """Whether each draw is first added or subtracted. Any answer is sound, as these laws are symmetric."""
    signs: dict[Symbol, int] = {}
    for term in subterms(*terms_in(program)):
        for atom, weight in b.linear_form(term)[1].items() if term.op is Op.ADD else ():
            if atom.op is Op.APPLY:
                signs.setdefault(atom.data, 1 if weight > 0 else -1)
    return signs
