"""The page's figures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from dpcheck.report import wording
from dpcheck.report.html_text import escaped
from dpcheck.results import DrawCost, Outcomes, Witness

_WIDTH, _HEIGHT = 800, 240
_LEFT, _TOP, _BOTTOM = 48, 12, 200  # of the plotting area
_LONGEST_LABEL = 24
_CHARACTER_WIDTH = 7


def distributions(outcomes: Outcomes) -> str:
    """Both runs' outputs side by side, over a band where the event holds."""
    quantity = escaped(outcomes.quantity)
    legend = '<i class="left"></i> call A <i class="right"></i> call B <i class="event"></i> the event'
    return (
        f'<figure class="chart"><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img"'
        f' aria-label="Distribution of {quantity}">'
        f'{"".join(_shapes(outcomes))}<text x="{(_WIDTH + _LEFT) / 2}" y="{_HEIGHT - 4}">{quantity}</text></svg>'
        f'<figcaption>{legend} <span class="quiet">(estimated frequencies)</span></figcaption></figure>'
    )


def _shapes(outcomes: Outcomes) -> Iterator[str]:
    step = (_WIDTH - _LEFT) / len(outcomes.cells)
    peak = max(*outcomes.left, *outcomes.right) or 1.0
    labels = [cell if len(cell) <= _LONGEST_LABEL else cell[: _LONGEST_LABEL - 3] + "..." for cell in outcomes.cells]
    label_every = math.ceil((max(map(len, labels)) + 2) * _CHARACTER_WIDTH / step)
    for index, cell in enumerate(outcomes.cells):
        x = _LEFT + index * step
        if outcomes.in_event[index]:
            yield f'<rect class="event" x="{x:.2f}" y="0" width="{step:.2f}" height="{_BOTTOM}"/>'
        for side, share, offset in (("left", outcomes.left[index], 0.1), ("right", outcomes.right[index], 0.5)):
            height = (_BOTTOM - _TOP) * share / peak
            box = (
                f'x="{x + offset * step:.2f}" y="{_BOTTOM - height:.2f}" width="{0.4 * step:.2f}" height="{height:.2f}"'
            )
            yield f'<rect class="{side}" {box}><title>{escaped(cell)}: {share:.3g}</title></rect>'
        if index % label_every == label_every // 2:
            yield f'<text x="{x + step / 2:.2f}" y="{_BOTTOM + 16}">{escaped(labels[index])}</text>'
    for fraction in (0, 0.5, 1):
        y = _BOTTOM - (_BOTTOM - _TOP) * fraction
        yield f'<line x1="{_LEFT}" x2="{_WIDTH}" y1="{y}" y2="{y}"/>'
        yield f'<text class="tick" x="{_LEFT - 6}" y="{y + 4}">{peak * fraction:.2g}</text>'


def probabilities(witness: Witness) -> str:
    """The confirmed bounds, which show even an event too rare for the other chart."""
    left, right = wording.chances(witness)
    rows = [("A", "left", 1.0, left), ("B", "right", witness.p_right / (witness.p_left or 1), right)]
    bars = "".join(
        f'<span>Event in call {name}</span><div><div class="{side}" style="width:{share:.1%}"></div></div>'
        f"<span>{text}</span>"
        for name, side, share, text in rows
    )
    return f'<div class="chances">{bars}</div>'


def budget_bar(costs: Sequence[DrawCost]) -> str:
    """The whole bar is the claimed eps. Nothing is drawn unless every share is known."""
    shares = [draw.share for draw in costs if draw.share is not None]
    if len(shares) < len(costs):
        return ""
    parts = (f'<div style="width:{share:.1%}">draw {n}</div>' for n, share in enumerate(shares, 1) if share > 0)
    return f'<div class="budget">{"".join(parts)}</div>'
