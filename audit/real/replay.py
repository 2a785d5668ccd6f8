"""Replays a witness on the real function."""

import math
import time
from collections.abc import Mapping
from typing import Any

from audit.real import confidence
from audit.real.adjacency import objection
from audit.real.claims import Module
from audit.real.findings import Finding, Status
from audit.real.running import compiled, outcomes, time_limit

ROUNDS = (250, 750, 2000)
SECONDS = 0.5


def replay(module: Module, witness: Mapping[str, Any]) -> Finding:
    """Takes a witness as the JSON report gives it."""
    left, right, event = witness["left"], witness["right"], witness["event"]
    story = f"{left} against {right}, event {event}"
    try:
        with time_limit(20 * SECONDS):
            fault = _fault_on_paper(module, witness)
            return Finding(Status.WRONG, f"{fault}: {story}") if fault else _sample(module, witness, story)
    except Exception as error:
        return Finding(Status.WRONG, f"the witness cannot be evaluated ({error!r}): {story}")


def _fault_on_paper(module: Module, witness: Mapping[str, Any]) -> str | None:
    left, right = module.enter(witness["left"]), module.enter(witness["right"])
    eps, delta = left.value(left.claim.eps), left.value(left.claim.delta)
    if not (math.isclose(eps, witness["eps"], rel_tol=1e-3) and math.isclose(delta, witness["delta"], rel_tol=1e-3)):
        return f"the claim is for eps {eps} and delta {delta}"
    if witness["p_left"] <= confidence.allowed(witness["p_right"], eps, delta):
        return "the stated probabilities meet the claim"
    return objection(left, right)


def _sample(module: Module, witness: Mapping[str, Any], story: str) -> Finding:
    left = right = runs = 0
    started = time.process_time()
    for count in ROUNDS:
        left += hits(module, witness["left"], witness["event"], count)
        right += hits(module, witness["right"], witness["event"], count)
        runs += count
        counted = f"{left} and {right} times in {runs} runs"
        if confidence.at_most(left, runs) < witness["p_left"] or confidence.at_least(right, runs) > witness["p_right"]:
            return Finding(Status.WRONG, f"{counted}, not {witness['p_left']} and {witness['p_right']}: {story}")
        if confidence.shows_leak(left, right, runs, witness["eps"], witness["delta"]):
            return Finding(Status.CONFIRMED, counted)
        if time.process_time() - started > SECONDS / 3:
            break
    return Finding(Status.CONSISTENT, counted)


def hits(module: Module, call: str, event: str, count: int) -> int:
    code = compiled(event)
    # One namespace, since a comprehension in the event cannot see `eval`'s locals.
    return sum(bool(eval(code, module.names | seen._asdict())) for seen in outcomes(module, call, count))
