"""Couplings that are synthesised from traces prove each mechanism, and never its twin with one mistake."""

import pytest

from crse.budget import Budget
from crse.kernel.check import Proof
from crse.synthesis.plans import symbolic_plans
from crse.synthesis.search import find_proof
from harness import lowered

# The adjacency, the body, and what stands in its gap in the private mechanism and in the leaking one.
MECHANISMS = {
    "noisy max with its gap": (
        "each(1)",
        """
    winner, best, second = 0, -math.inf, -math.inf
    for i, answer in enumerate(q):
        score = answer + lap(2 / eps)
        if score > best:
            winner, best, second = i, score, best
        else:
            second = max(second, score)
    return winner, {}""",
        "best - second",
        "second",
    ),
    "the gap by sorting": (
        "each(1)",
        """
    noisy = np.array(q) + np.random.laplace(0, {} / eps, len(q))
    order = np.argsort(noisy)
    return int(order[-1]), noisy[order[-1]] - noisy[order[-2]]""",
        "2",
        "1.5",
    ),
    "top-k by peeling": (
        "each(1)",
        """
    chosen = []
    for _ in range(min(n, len(q))):
        rest = [i for i in range(len(q)) if i not in chosen]
        chosen.append(max(rest, key=lambda i: q[i] + lap({} / eps)))
    return chosen""",
        "2 * n",
        "2",
    ),
    "a claim so loose that short runs can pay for every answer": (
        "each(1)",
        """
    bar = lap(2 / eps)
    for i, answer in enumerate(q):
        if answer + lap({} / eps) > bar:
            return i""",
        "8",
        "3",
    ),
    "an alarm on a running total": (
        "one(1)",
        """
    bar, total = lap(2 / eps), 0.0
    for day, value in enumerate(q):
        total += {}
        if total + lap(4 / eps) > bar:
            return day""",
        "value",
        "value + total",
    ),
    "later hits are drawn and ignored": (
        "each(1)",
        """
    bar, hits, out = lap(2 / eps), 0, []
    for answer, noise in zip(q, np.random.laplace(0, 4 * n / eps, len(q))):
        out.append(answer + noise >= bar and hits {} n)
        hits += out[-1]
    return out""",
        "<",
        "<=",
    ),
    "differences of geometric draws": (
        "each(1)",
        """
    def noise(rate):
        return np.random.geometric(1 - math.exp(-rate)) - np.random.geometric(1 - math.exp(-rate))
    bar = noise(eps / 2)
    for i, answer in enumerate(q):
        if math.floor(answer) + noise(eps / {}) >= bar:
            return i""",
        "4",
        "3",
    ),
    "sums over chunks": (
        "one(1)",
        "\n    return [sum(q[i : i + {}]) + lap(1 / eps) for i in range(0, len(q), n)]",
        "n",
        "n + 1",
    ),
    "sliding windows": (
        "one(1)",
        "\n    return [sum(q[i : i + {}]) + lap(n / eps) for i in range(len(q))]",
        "n",
        "n + 1",
    ),
}
HEADER = """
def lap(scale):
    return np.random.laplace(0, scale)

@dp(eps="eps", private={{"q": {}}}, assume=["n >= 1", "len(q) >= 2", "eps > 0"])
def f(q: list[float], n: int, eps: float):"""


@pytest.mark.parametrize("private", [True, False])
@pytest.mark.parametrize("name", MECHANISMS)
def test_only_the_private_twin_is_proved(name, private):
    adjacency, body, right, wrong = MECHANISMS[name]
    program = lowered(HEADER.format(adjacency) + body.format(right if private else wrong) + "\n").program
    assert isinstance(find_proof(program, Budget(None), planner=symbolic_plans), Proof) == private
