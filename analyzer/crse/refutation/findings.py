"""What the search believes about one event on one pair of inputs."""

from __future__ import annotations

import math
from dataclasses import dataclass

from crse.confirm.events import Event, Sum, probes_of
from crse.confirm.pairs import Pair

LEAST_EXCESS = 1e-4  # of the loss over eps, relative


@dataclass(frozen=True)
class Finding:
    """Estimates for an event that is likelier on the left. `runs` is how many samples should confirm it."""

    pair: Pair
    event: Event
    eps: float
    delta: float
    p_left: float
    p_right: float
    integrated: bool
    runs: int = 0

    @property
    def score(self) -> float:
        """The privacy loss as a share of the claim."""
        if self.p_left <= self.delta:
            return 0
        loss = math.log(self.p_left - self.delta) - math.log(max(self.p_right, 1e-300))
        return max(loss, 0) / max(self.eps, 1e-3)

    @property
    def length(self) -> int:
        """How much there is to read: one for each thing measured, and for each weight in a sum."""
        sums = [condition.quantity for condition in self.event if isinstance(condition.quantity, Sum)]
        weights = sum(weight not in (1, -1) for total in sums for weight, _ in total.parts)
        return weights + sum(min(len(probes_of(condition.quantity)), 3) for condition in self.event)

    @property
    def leaks(self) -> bool:
        return self.score > 1 + LEAST_EXCESS and self.p_left > 1e-200

    @property
    def clarity(self) -> float:
        """How few runs of the real program would show the leak. More is better."""
        allowed = math.exp(self.eps) * self.p_right + self.delta
        noise = self.p_left * (1.05 - self.p_left) + math.exp(2 * self.eps) * self.p_right
        return (self.p_left - allowed) / math.sqrt(noise) if self.leaks else 0
