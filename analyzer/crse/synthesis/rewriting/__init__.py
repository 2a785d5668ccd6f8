"""Chooses rewritings that make a program easier to couple. The kernel replays them."""

from __future__ import annotations

from collections.abc import Iterator

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.kernel.rewritings.arms import JoinReturns
from crse.kernel.rewritings.keys import DifferingRowLast
from crse.kernel.rewritings.unread import SkipUnread
from crse.kernel.rewritings.variables import ChooseByUniform
from crse.prover import pair_of
from crse.synthesis.rewriting.arms import share_draws
from crse.synthesis.rewriting.buckets import recognise_buckets
from crse.synthesis.rewriting.densities import marginalise
from crse.synthesis.rewriting.form import Form
from crse.synthesis.rewriting.intervals import as_density, find_gaps, with_a_wide_gap
from crse.synthesis.rewriting.samplers import absorb_scales, recognise_samplers
from crse.synthesis.rewriting.spellings import prune_positions, respelled
from crse.synthesis.rewriting.trials import without_trials
from crse.synthesis.rewriting.weights import settle_weight_checks

__all__ = ["Form", "by_uniforms", "forms", "plainest"]


def forms(form: Form) -> Iterator[Form]:
    """Distinct forms of the program, the likeliest to be proved first."""
    form = recognise_buckets(without_trials(prune_positions(respelled(form)).then(DifferingRowLast())))
    unsettled, form = form, settle_weight_checks(form)
    joined = form.then(JoinReturns())
    recognised = recognise_samplers(joined)
    plain = absorb_scales(form if recognised is joined else recognised).then(SkipUnread())
    yield plain
    if (fewer := plain.then(SkipUnread(by_round=True))) is not plain:
        yield fewer
    if gaps := find_gaps(unsettled):
        yield as_density(settle_weight_checks(with_a_wide_gap(unsettled, gaps)), gaps)
    elif (summed := marginalise(joined)) is not joined:
        yield summed
    if (shared := share_draws(joined)) is not joined:
        yield absorb_scales(recognise_samplers(shared)).then(SkipUnread())
    if form.program.delta is not b.ZERO and (even := by_uniforms(plain)) is not plain:
        yield even


def by_uniforms(form: Form) -> Form:
    """The form in which even choices and coins with public odds are made by uniform draws."""
    for draw in list(form.draws("categorical")):
        if all(map(form.pair.is_given, form.pair.samples[draw].statement.parameters)):
            form = form.then(ChooseByUniform(draw))
    return form


def plainest(program: Program, budget: Budget) -> Program:
    """The form that is tried first, in which hand-written samplers are draws."""
    return next(forms(Form(pair_of(program, budget)))).program
