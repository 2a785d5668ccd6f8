"""Closures, decorators, statements and everything that a caller can observe."""

import asyncio
import contextlib
import functools
import json
import logging
import statistics
import sys
import warnings

import numpy as np
from scipy import stats

from dpcheck import dp, one

log = logging.getLogger("variations")
SETTINGS = {"epsilon": 0.5, "cap": 8}
AUDIT = []


def make_noiser(epsilon, sensitivity=1):
    scale = sensitivity / epsilon
    return lambda value: value + np.random.laplace(scale=scale)


def with_noise(scale):
    def decorate(query):
        @functools.wraps(query)
        def noisy_query(*args, **kwargs):
            return query(*args, **kwargs) + np.random.laplace(0, scale)

        return noisy_query

    return decorate


def perturb(*values, **options):
    scale = options.get("sensitivity", 1) * len(values) / options.get("epsilon", 1.0)
    return [v + np.random.laplace(0, scale) for v in values]


@contextlib.contextmanager
def stage(name):
    log.info("start %s", name)
    yield
    log.info("end %s", name)


async def fetch_count(records, epsilon):
    return len(records) + np.random.laplace(0, 1 / epsilon)


async def fetch_twice(records, epsilon):
    return [await fetch_count(records, epsilon), await fetch_count(records, epsilon)]


# truth: private (the closure holds the scale cap / epsilon from the module's settings)
@dp(eps=0.5)
def nights_stayed(stays):
    noiser = make_noiser(SETTINGS["epsilon"], sensitivity=SETTINGS["cap"])
    return noiser(sum(min(abs(n), SETTINGS["cap"]) for n in stays))


# truth: private (the decorator adds noise of scale 4 to a count)
@dp(eps=0.25)
@with_noise(4.0)
def org_addresses(emails: list[str]):
    return sum(email.endswith(".org") for email in emails)


# truth: leaks (an address can hold many dots)
# left: dots_in_addresses(["a.b.c.d.e"])
# right: dots_in_addresses([])
# event: out >= 4
@dp(eps=0.25)
@with_noise(4.0)
def dots_in_addresses(emails: list[str]):
    return sum(email.count(".") for email in emails)


# truth: private (the helper splits epsilon between its arguments)
@dp(eps="eps")
def size_and_positives(xs, eps):
    return perturb(len(xs), sum(x > 0 for x in xs), epsilon=eps)


# truth: leaks (the keyword is misspelt, so the helper spends its default of 1)
# left: size_and_positives_misspelt([1], 0.2)
# right: size_and_positives_misspelt([], 0.2)
# event: min(out) >= 1
@dp(eps="eps")
def size_and_positives_misspelt(xs, eps):
    return perturb(len(xs), sum(x > 0 for x in xs), eps=eps)


# truth: private (each arm is calibrated for its own query, and the choice is public)
@dp(eps="epsilon")
def run_query(data: list[float], kind: str, epsilon: float):
    with stage(kind):
        match kind:
            case "count" | "size":
                exact, sensitivity = len(data), 1
            case "sum":
                exact, sensitivity = sum(min(max(x, -3), 3) for x in data), 3
            case _:
                raise NotImplementedError(kind)
        return exact + np.random.laplace(0, sensitivity / epsilon)


# truth: leaks (the handler answers a zero epsilon with the exact count)
# left: forgiving_count([1], 0.0)
# right: forgiving_count([], 0.0)
# event: out == 1
@dp(eps="epsilon")
def forgiving_count(data, epsilon: float):
    try:
        noise = np.random.laplace(0, 1 / epsilon)
    except ZeroDivisionError:
        noise = 0.0
    return len(data) + noise


# truth: private (the coroutine makes two releases at half of epsilon)
@dp(eps="epsilon")
def awaited_counts(records, epsilon):
    return asyncio.run(fetch_twice(records, epsilon / 2))


# truth: leaks (the warning depends on the exact size)
# left: warns_when_small([1] * 4, 1.0)
# right: warns_when_small([1] * 5, 1.0)
# event: "small" in printed
@dp(eps="epsilon")
def warns_when_small(records, epsilon):
    if len(records) < 5:  # blame
        warnings.warn("small sample", stacklevel=2)  # blame
    return make_noiser(epsilon)(len(records))


# truth: private (the warning, the print and the audit entry all follow from the noisy size)
@dp(eps="epsilon")
def warns_when_it_looks_small(records, epsilon):
    if (size := make_noiser(epsilon)(len(records))) < 5:
        warnings.warn("small sample", stacklevel=2)
    print(f"n = {size:.0f}", file=sys.stderr)
    AUDIT.append({"epsilon": epsilon, "size": size})
    return size


# truth: leaks (the audit list keeps the exact size)
# left: audited_count([1], 1.0)
# right: audited_count([], 1.0)
# event: AUDIT[-1]["size"] == 1
@dp(eps="epsilon")
def audited_count(records, epsilon):
    entry = {"epsilon": epsilon}
    AUDIT.append(entry)
    entry["size"] = len(records)
    return make_noiser(epsilon)(len(records))


# truth: leaks (validation raises on one bad row)
# left: validated_sum([-1.0], 1.0)
# right: validated_sum([], 1.0)
# event: raised is not None
@dp(eps="epsilon")
def validated_sum(shares, epsilon):
    assert all(0 <= s <= 1 for s in shares), "shares must lie in [0, 1]"  # blame
    return make_noiser(epsilon)(sum(shares))


# truth: private (the libraries see only noisy values)
@dp(eps="epsilon", private={"monthly": one(1)}, assume="len(monthly) >= 3")
def trend(monthly: list[float], epsilon: float):
    noisy = list(map(make_noiser(epsilon), monthly))
    slope = stats.linregress(range(len(noisy)), noisy).slope
    return json.dumps({"slope": slope, "median": statistics.median(noisy)})
