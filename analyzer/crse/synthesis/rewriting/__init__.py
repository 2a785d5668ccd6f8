"""Chooses rewritings that make a program easier to couple. The kernel replays them."""

from __future__ import annotations

from collections.abc import Iterator

from crse.budget import Budget
from crse.ir.program import Program
from crse.kernel.rewritings.arms import JoinReturns
from crse.kernel.rewritings.keys import DifferingRowLast
from crse.kernel.rewritings.unread import SkipUnread
from crse.prover import pair_of
from crse.synthesis.rewriting.arms import share_draws
from crse.synthesis.rewriting.densities import marginalise
from crse.synthesis.rewriting.form import Form
from crse.synthesis.rewriting.samplers import absorb_scales, recognise_samplers
from crse.synthesis.rewriting.spellings import prune_positions, respelled
from crse.synthesis.rewriting.weights import settle_weight_checks

__all__ = ["Form", "forms", "plainest"]


def forms(form: Form) -> Iterator[Form]:
    """Distinct forms of the program, the likeliest to be proved first."""
    form = settle_weight_checks(prune_positions(respelled(form)).then(DifferingRowLast()))
    joined = form.then(JoinReturns())
    recognised = recognise_samplers(joined)
    plain = absorb_scales(form if recognised is joined else recognised).then(SkipUnread())
    yield plain
    if (fewer := plain.then(SkipUnread(by_round=True))) is not plain:
        yield fewer
    if (summed := marginalise(joined)) is not joined:
        yield summed
    if (shared := share_draws(joined)) is not joined:
        yield absorb_scales(recognise_samplers(shared)).then(SkipUnread())


def plainest(program: Program, budget: Budget) -> Program:
    """The form that is tried first, in which hand-written samplers are draws."""
    return next(forms(Form(pair_of(program, budget)))).program
