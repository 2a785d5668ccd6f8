"""Amplification by Poisson sampling: a row that is kept with chance q costs less than one that always is."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Input, Program, Rows
from crse.ir.terms import Term, companion
from crse.kernel.certificate import Sampling
from crse.kernel.neighbours import ROW
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair
from crse.kernel.rewritings.editing import edited, site_of
from crse.kernel.scopes import NUMBER
from crse.kernel.theory import BY_CASES


def premises(pair: Pair, rule: Sampling, eps: Term, delta: Term) -> tuple[Program, Program]:
    """Two claims about the program with its coins public: (eps, delta), and that a row that is dropped costs nothing.

    The run without the extra row does not toss its coin, and gives an event some chance a. The run with it gives
    (1 - q) * a + q * c, where c and a are within (eps, delta) of each other. That is within a factor of
    1 + q * (exp(eps) - 1) of a either way, but for q * delta.
    """
    site, program, proves = site_of(pair, rule.coin, "uniform"), pair.program, pair.theory().proves
    require(all(pair.scope.admits(term, NUMBER) and pair.is_public(term) for term in (rule.rate, eps, delta)))
    require(len(program.adjacencies) == 1 and len(site.loops) == 1 and pair.is_public(site.loops[0].count))
    rows, rest = program.adjacencies[0], b.sub(b.ONE, rule.rate)
    require(isinstance(rows, Rows) and rows.present is not None and proves(rows.present(*site.indices), site.runs))
    signs = (b.le(b.ZERO, term) for term in (rule.rate, rest, eps, delta))
    within = b.le(b.add(rest, b.mul(rule.rate, b.exp(eps))), b.exp(program.eps))
    require(
        all(proves(goal, effort=BY_CASES) for goal in (*signs, within, b.le(b.mul(rule.rate, delta), program.delta)))
    )
    coins = companion(ROW, f"{rule.coin.name} of {len(program.inputs)} inputs", rule.coin.sort)
    inner = edited(program, Replacement({rule.coin: coins}), {rule.coin: None})
    inner = replace(inner, inputs=(*inner.inputs, Input(coins, site.indices, (site.loops[0].count,), b.ZERO, b.ONE)))
    dropped = b.lt(coins(ROW()), rest) if rule.high else b.lt(rule.rate, coins(ROW()))
    free = replace(inner, assumptions=(*inner.assumptions, dropped), eps=b.ZERO, delta=b.ZERO)
    return replace(inner, eps=eps, delta=delta), free
