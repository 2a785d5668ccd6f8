"""Sentences that several formats share."""

from __future__ import annotations

import decimal
import math
import re
from collections import Counter

from dpcheck.report.findings import STRICT_CODE, Report
from dpcheck.results import Assumption, DrawCost, Location, Problem, Result, Suggestion, Verdict, Witness
from dpcheck.workers.tasks import Lowered

NO_CLAIMS = "No @dp claims found. `dpcheck --infer` suggests claims for functions that draw noise."

_ROLES = {
    "input": "private data comes in here",
    "noise": "noise is drawn here",
    "release": "released here",
    "other": "",
}
_ADJACENCIES = {
    r"rows\(.*replace=True.*\)": "one record replaced",
    r"rows\(.*\)": "one record added or removed",
    r"within\((.+)\)": r"numbers at most \1 apart",
    r"each\((.+), monotone=True\)": r"every element moves by at most \1, all the same way",
    r"each\((.+)\)": r"every element moves by at most \1",
    r"one\((.+)\)": r"one element moves by at most \1",
    r"l([12])\((.+)\)": r"at most \2 apart in the l\1 norm",
    r"anything\(.*\)": "any two values",
}


def place(item: Location | Problem | Result | Suggestion | Lowered) -> str:
    parts = [item.path, item.cell and f"cell {item.cell}", item.line, isinstance(item, Location) and item.column]
    return ":".join(str(part) for part in parts if part)


def label(location: Location) -> str:
    return location.label or _ROLES[location.role]


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


def adjacency(result: Result) -> str:
    """With its meaning in words."""
    entries = re.split(r"(?<=\)), (?=[\w.]+: )", result.adjacency)
    return "; ".join(map(_with_meaning, entries))


def _with_meaning(entry: str) -> str:
    for pattern, meaning in _ADJACENCIES.items():
        if found := re.fullmatch(pattern, entry.partition(": ")[2]):
            return f"{entry}, that is, {found.expand(meaning)}"
    return entry


def terms(result: Result) -> str:
    """The claim and its adjacency, briefly."""
    return "; ".join(filter(None, (result.claim, result.adjacency)))


def headline(result: Result) -> str:
    return f"{result.function}: {result.message}" + (f" ({terms(result)})" if terms(result) else "")


def assumption(taken: Assumption) -> str:
    """With the way to remove it, for formats that have one line for both."""
    return ". ".join(filter(None, (taken.message.removesuffix("."), taken.remedy[:1].upper() + taken.remedy[1:])))


def standing(result: Result) -> str:
    """The verdict, which is never said bare of a proof with assumptions."""
    return result.verdict + " with assumptions" * bool(result.assumptions)


def excuse(result: Result) -> str:
    if result.suppressed is not None:
        return f"suppressed: {result.suppressed}" if result.suppressed else "suppressed"
    return "allowed" if result.allowed else ""


def chances(witness: Witness) -> tuple[str, str]:
    """Each bound is rounded away from the other, so it stays true, and keeps enough digits to show the violation."""
    for digits in range(3, 18):
        left = _rounded(witness.p_left, digits, decimal.ROUND_FLOOR)
        right = _rounded(witness.p_right, digits, decimal.ROUND_CEILING)
        if float(left) > _factor(witness) * float(right) + witness.delta:
            break
    return f"at least {left}" if witness.p_left < 1 else "1", f"at most {right}" if witness.p_right else "0"


def comparison(witness: Witness) -> str:
    factor = _factor(witness)
    if witness.delta:
        allowed = factor * witness.p_right + witness.delta
        limit = _rounded(allowed, _digits_apart(witness.p_left, allowed), decimal.ROUND_CEILING)
        return f"eps = {witness.eps:g} and delta = {witness.delta:g} allow call A a probability of at most {limit}"
    ratio = witness.p_left / witness.p_right if witness.p_right else math.inf
    if not witness.p_right:
        return "call B never does this, so no eps is large enough"
    digits = _digits_apart(ratio, factor)
    shown = "over a million" if ratio > 1e6 > factor else _rounded(ratio, digits, decimal.ROUND_FLOOR)
    limit = _rounded(factor, digits, decimal.ROUND_CEILING)
    return f"that is {shown} times as likely, and eps = {witness.eps:g} allows {limit} times"


def event(witness: Witness) -> str:
    return witness.description or f"`{witness.event}`"


def method(witness: Witness) -> str:
    if witness.method == "sampled":
        return "both probabilities come from simulation, and are wrong with a chance below one in a billion"
    return "both probabilities are computed bounds, not estimates"


def cost(draw: DrawCost) -> str:
    return f"costs {draw.cost}" + (f" ({draw.share:.0%} of the budget)" if draw.share is not None else "")


def closing_line(report: Report) -> str:
    troubles = [count(len(report.warnings), "warning")] * bool(report.warnings)
    troubles += [count(len(report.errors), "error")] * bool(report.errors)
    if report.suggestions is not None:
        found = count(len(report.suggestions), "function")
        proved = sum(suggestion.decorator is not None for suggestion in report.suggestions)
        opening = f"Found {found} with noise and no claim: {proved} with a claim that can be proved"
        if assuming := sum(bool(suggestion.assumptions) for suggestion in report.suggestions):
            opening += f" ({assuming} with assumptions)"
    elif report.programs:
        opening = f"Lowered {count(len(report.programs), 'claim')}"
    elif report.results:
        opening = f"Checked {count(len(report.results), 'claim')}: {_tally(report)}"
    elif report.errors:
        opening = "Checked no claims"
    elif troubles:
        return f"{NO_CLAIMS} {troubles[0]}."
    else:
        return NO_CLAIMS
    return "; ".join([opening, *troubles]) + "."


def _tally(report: Report) -> str:
    kinds = Counter(
        "suppressed" if result.suppressed is not None else result.verdict + " (allowed)" * result.allowed
        for result in report.results
    )
    order = [*(verdict + suffix for verdict in Verdict for suffix in ("", " (allowed)")), "suppressed"]
    proofs = [result for result in report.results if result.verdict is Verdict.PROVED and result.suppressed is None]
    assuming = sum(bool(proof.assumptions) for proof in proofs)
    refused = sum(proof.code == STRICT_CODE for proof in proofs)
    failing = f", {'' if refused == assuming else f'{refused} of them '}failing under --strict" * bool(refused)
    caveat = f" ({assuming} with assumptions{failing})" * bool(assuming)
    return ", ".join(f"{kinds[kind]} {kind}" + caveat * (kind == Verdict.PROVED) for kind in order if kinds[kind])


def _factor(witness: Witness) -> float:
    return math.exp(min(witness.eps, 700))


def _digits_apart(larger: float, smaller: float) -> int:
    for digits in range(3, 17):
        if float(_rounded(larger, digits, decimal.ROUND_FLOOR)) > float(
            _rounded(smaller, digits, decimal.ROUND_CEILING)
        ):
            return digits
    return 17


def _rounded(number: float, digits: int, direction: str) -> str:
    rounded = decimal.Context(prec=digits, rounding=direction).create_decimal(repr(float(number)))
    return f"{float(rounded):.{max(digits, 7)}g}"
