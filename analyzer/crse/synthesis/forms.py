"""Programs that show an observer exactly the same as a given one, and are easier to couple.

The checker takes these for the program itself, so they are trusted. `docs/proof-rule.md` argues each.
"""

from __future__ import annotations

from collections.abc import Iterator

from crse.budget import Budget
from crse.ir.program import Program
from crse.kernel.rewritings.arms import join_returns, share_draws
from crse.kernel.rewritings.coins import sum_out_coins
from crse.kernel.rewritings.editing import Editor
from crse.kernel.rewritings.keys import differing_row_last
from crse.kernel.rewritings.pruning import prune_positions
from crse.kernel.rewritings.samplers import recognise_samplers
from crse.kernel.rewritings.scales import absorb_scales
from crse.kernel.rewritings.spellings import respelled
from crse.kernel.rewritings.unread import skip_unread_draws
from crse.kernel.rewritings.weights import settle_weight_checks
from crse.prover import new_theory


def equivalents(program: Program, budget: Budget) -> Iterator[Program]:
    """Distinct forms of the program, the likeliest to be proved first."""
    editor = Editor(program, new_theory(budget))
    program = settle_weight_checks(editor, differing_row_last(prune_positions(editor, respelled(program))))
    joined = join_returns(program)
    recognised = recognise_samplers(editor, joined)
    plain = skip_unread_draws(absorb_scales(editor, program if recognised is joined else recognised))
    yield plain
    if (fewer := skip_unread_draws(plain, by_round=True)) is not plain:
        yield fewer
    if (summed := sum_out_coins(editor, joined)) is not joined:
        yield summed
    if (shared := share_draws(editor, joined)) is not joined:
        yield skip_unread_draws(absorb_scales(editor, recognise_samplers(editor, shared)))
