"""The two textbook couplings, as values for a sketch's flags. Trying them first is faster than solving for them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence

from crse.ir import build as b
from crse.synthesis.comparisons import Group, pull
from crse.synthesis.labels import ALONGSIDE, FIRST, READ
from crse.synthesis.sketch import Assignment, Sketch
from crse.synthesis.uses import sign_of


def guesses(sketch: Sketch, groups: Sequence[Group]) -> list[list[Assignment]]:
    """A batch of guesses for each way of narrowing a label. A program's groups tend to be alike, and are treated so."""
    directed = bool(groups[0].uses.pair.neighbours.directions)
    manners = [("one way", "if falling"), ("one way",), ()] if directed else [()]
    batches: list[list[Assignment]] = []
    for context in (READ, ALONGSIDE, FIRST):
        batch: list[Assignment] = []
        for way, manner in itertools.product((1, -1), manners):
            keys = [key for group in groups for key in _textbook(sketch, group, way, manner, context)]
            chosen = {sketch.flags[key] for key in keys if key in sketch.flags}
            guess = {flag: b.const(flag in chosen) for flag in sketch.weights}
            batch += [guess] * all(guess not in earlier for earlier in (*batches, batch))
        batches.append(batch)
    return batches


def _textbook(sketch: Sketch, group: Group, way: int, manner: Sequence[str], context: Hashable) -> Iterator[Hashable]:
    """In noisy max the winner gains a unit. In sparse vector the threshold does, and so does each answer above it."""
    answers = {test.answer for test in group.tests}
    thresholds = {}
    for test in group.tests:
        pulled = pull(group.uses, test.written.args[0])
        for draw in pulled.keys() - answers:
            thresholds[draw] = -way * sign_of(pulled[draw]) * sign_of(pulled[test.answer])
    labels: list[Hashable]
    if group.picks:
        labels = [(id(group), "picked", 0)]
    elif thresholds and not group.seeks_best:
        labels = [(group.kind_of(answer), 1, way) for answer in answers]
        for draw, own_way in thresholds.items():
            key = (draw, "still needed") if ((draw, "still needed"), "used") in sketch.flags else draw
            yield from ((key, name) for name in ("used", "moves", *["down"] * (own_way < 0), *manner))
    else:
        labels = [(id(group), "best", way, True)]
    for label in labels:
        yield from ((label, name) for name in ("used", context, *(manner or ["ceiling"])))
