"""Finds the coins by which a program keeps or drops each row."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.terms import Op, Symbol, Term
from crse.kernel.certificate import Sampling
from crse.synthesis.rewriting import Form


def samplings(form: Form) -> Iterator[Sampling]:
    """For each uniform draw in a loop that is compared with a public number, the rows on either side of it."""
    found: dict[tuple[Symbol, Term], None] = {}
    coins = set(form.draws("uniform"))
    for test in (term for term in form.terms if term.op is Op.LE):
        for read, weight in b.linear_form(test.args[0])[1].items():
            edge = b.sub(read, b.div(test.args[0], b.const(weight)))
            if read.op is Op.APPLY and read.data in coins and len(read.args) == 1 and form.pair.is_public(edge):
                found[read.data, edge] = None
    for coin, edge in found:
        yield from (Sampling(coin, edge), Sampling(coin, b.sub(b.ONE, edge), high=True))
