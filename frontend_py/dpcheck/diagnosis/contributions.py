"""How far one record can move a value, and the violations in which nothing limits that."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.program import Anything, Distance, Norm
from crse.ir.terms import BINDERS, Op, Sort, Term
from crse.semantics import Table
from dpcheck.diagnosis.amounts import figure
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.flows import Flows, arms
from dpcheck.diagnosis.replay import Replay
from dpcheck.diagnosis.reporting import Mark, Story
from dpcheck.diagnosis.spendings import Spending, noise_label, value_marks
from dpcheck.diagnosis.tracing import Masked

_HUGE = 10**9


def _scaled(table: Table, factor: int) -> Table:
    if isinstance(table, tuple):
        return tuple(_scaled(entry, factor) for entry in table)
    return table if isinstance(table, bool | str) else (table or 1) * factor


def _open_sides(evidence: Evidence, masked: Masked) -> Iterator[bool]:
    """For each sign, True for positive, whether an enormous record of that sign moves the value enormously."""
    pair, program = evidence.confirmed.pair, evidence.program
    free = {column for table in evidence.flows.tables for column in table.columns}
    free |= {symbol for each in program.adjacencies if isinstance(each, Anything) for symbol in each.symbols}
    extents = {symbol for each in program.inputs for extent in each.extents for symbol in extent.symbols}
    columns = [each.symbol for each in program.inputs if each.lower is None and each.symbol in free - extents]
    columns = [column for column in columns if column in pair.left and column.sort in (Sort.INT, Sort.REAL)]
    counts = any(
        part.op in BINDERS and not part.args[1].symbols.isdisjoint(columns)
        for part in evidence.flows.parts(masked.term)
    )
    for factor in (_HUGE, -_HUGE) if columns and not counts else ():
        left, right = ({**side, **{c: _scaled(side[c], factor) for c in columns}} for side in (pair.left, pair.right))
        move = Replay(program, left, right).move(masked.term, masked.at)
        if move is not None and abs(move) > _HUGE / 1000 * max(abs(masked.move), 1) ** 0.5:
            yield factor > 0


def unbounded(evidence: Evidence, spending: Spending) -> Story | None:
    masked, flows = spending.masked, evidence.flows
    sides, noun = list(_open_sides(evidence, masked)), flows.noun(masked.term)
    proved = Flows(evidence.subject.lowered.program)  # a witness's records are equally long, and a proof's need not be
    lengths = {
        s.name for each in proved.program.inputs for extent in each.extents for s in extent.symbols & proved.private
    }
    added = [arm for arm in arms(masked.term.args[2]) if arm is not b.ZERO] if masked.term.op is Op.SUM else []
    nested = added and all(any(symbol.name in lengths for symbol in arm.symbols) for arm in added)
    if not sides and not nested:
        return None
    names = flows.names(masked.term)
    if not sides:
        advice = ["Keep at most a fixed number of items of each record, and scale the noise to that number."]
    elif len(sides) == 1:
        advice = [
            f"Values from {names} are limited on one side only. Clip both ends, and scale the noise to the larger."
        ]
    else:
        advice = [
            f"Clip the values from {names} to a fixed range before using them, and scale the noise to that range."
        ]
    kind = "rows" if flows.tables else "anything"
    advice += [f"If they are known to lie in a range, say so with `{kind}(bounds=(lo, hi))`."] * bool(sides)
    return Story(
        "DP102",
        f"nothing limits how far {evidence.mover(masked.term)} can move this {noun}, so no noise is enough",
        [
            Mark(
                spending.sample.span, f"{noise_label(evidence, spending.sample)} hides only a limited change", "noise"
            ),
            *value_marks(evidence, masked, f"moves by {figure(abs(masked.move))} in the example, and could move more"),
        ],
        advice,
    )


def moving_cutoff(evidence: Evidence, spending: Spending) -> Story | None:
    """A sum in which each record is measured against a statistic of all of them."""
    masked, flows = spending.masked, evidence.flows
    bodies = [part.args[2] for part in flows.parts(masked.term) if part.op is Op.SUM]
    tests = [part for part in flows.parts(*bodies) if part.op is Op.LE and part.free]
    for part in flows.parts(*tests) if flows.tables else ():
        if part.op in (Op.SUM, Op.PICK) and not part.free and not part.symbols.isdisjoint(flows.private):
            if flows.is_size(part) or len(set(evidence.replay.values(part, {}))) == 1:
                continue
            return Story(
                "DP103",
                f"the bins or cutoffs are computed from {flows.names(part)}, so one record moves others across them",
                [
                    Mark(
                        spending.sample.span,
                        f"{noise_label(evidence, spending.sample)} is too little for that",
                        "noise",
                    ),
                    *value_marks(evidence, masked, f"moves by {figure(abs(masked.move))} in the example"),
                ],
                ["Fix them in advance from public knowledge, or spend part of the budget on a noisy estimate."],
            )
    return None


def likely_movement(evidence: Evidence, term: Term) -> Term | None:
    """A guess at how far the term can move, for when the prover has no closed form."""
    for adjacency in evidence.program.adjacencies:
        if isinstance(adjacency, Distance) and adjacency.norm is Norm.EACH and term.op is Op.SUM:
            return b.mul(term.args[1], adjacency.bound)
    return _clipped_contribution(evidence, term)


def _clipped_contribution(evidence: Evidence, term: Term) -> Term | None:
    """A guess at how far one record moves a sum of clipped values, from the public values that they are clipped to."""
    flows = evidence.flows
    sums = [atom for atom in b.linear_form(term)[1] if atom.op is Op.SUM]
    ends = [arm for each in sums[:1] for arm in arms(each.args[2]) if not arm.free and not flows.is_bare(arm)]
    ends = [end for end in ends if end is not b.ZERO]
    if not ends or len(ends) > 2 or not flows.tables:
        return None
    if not flows.presence and len(ends) == 2:
        return b.absolute(b.sub(*ends))
    return b.maximum(b.absolute(ends[-1]), b.absolute(ends[0]))
