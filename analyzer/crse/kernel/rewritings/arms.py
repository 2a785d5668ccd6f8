"""Joins what the arms of a branch do, so that the two runs may take different arms."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Channel, Observe, Program
from crse.ir.shapes import Choice, Item, Leaf, Node, Shape
from crse.ir.terms import Sort, Symbol, Term, companion
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, is_undrawn
from crse.kernel.prices import price_of
from crse.kernel.rewritings.editing import edited, site_of
from crse.kernel.theory import BRIEF


@dataclass(frozen=True)
class JoinReturns:
    """One return statement stands for all those outside loops, as a run returns at most once, and does so last."""

    def apply(self, pair: Pair) -> Program:
        body = pair.program.body
        returns = [s for s in body if isinstance(s, Observe) and s.channel is Channel.RETURN and s.is_last]
        require(len(returns) > 1)
        joined = returns[-1]
        for earlier in reversed(returns[:-1]):
            condition = b.and_(*(set(b.conjuncts(earlier.guard)) - set(b.conjuncts(joined.guard))))
            value = _choice(condition, earlier.value, joined.value)
            joined = replace(joined, guard=b.or_(earlier.guard, joined.guard), value=value)
        return replace(pair.program, body=(*(s for s in body if not any(s is r for r in returns)), joined))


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


@dataclass(frozen=True)
class ShareDraw:
    """Two draws of one law that no run makes both can be one, since only one is ever read.

    What decides the second must not wait for the first. The first may be negated if the law is symmetric.
    """

    first: Symbol
    second: Symbol
    negated: bool = False

    def apply(self, pair: Pair) -> Program:
        one = site_of(pair, self.first).statement
        other = site_of(pair, self.second, one.law).statement
        require(pair.samples[self.first].loops == pair.samples[self.second].loops and one is not other)
        require(len(one.parameters) == len(other.parameters) and (price_of(one).symmetric or not self.negated))
        require(not any(s.outcome in term.free for s in (one, other) for term in s.parameters))
        known = one.guard.symbols.union(*(parameter.symbols for parameter in one.parameters))
        reads = other.guard.symbols.union(*(parameter.symbols for parameter in other.parameters))
        require(all(is_undrawn(symbol()) for symbol in reads - known) and self.second not in known)
        require(pair.theory().proves(b.not_(b.and_(one.guard, other.guard)), effort=BRIEF))
        parameters = tuple(b.ite(one.guard, *both) for both in zip(one.parameters, other.parameters, strict=True))
        new, sign = companion(self.second, "{}"), -1 if self.negated else 1
        both = replace(other, guard=b.or_(one.guard, other.guard), symbol=new, parameters=parameters)
        renamed = Replacement({self.first: lambda *at: b.times(sign, new(*at)), self.second: new})
        return edited(pair.program, renamed, {self.first: None, self.second: both})
