"""What a lemma is: a function from terms to facts that hold whatever is assumed.

A lemma may name an index, such as the place of the largest term of a sum. Its facts then hold for some value of that
variable, whatever the other values are, so adding them loses no case.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable

from crse.ir import build as b
from crse.ir.terms import Op, Sort, Term

Lemma = Callable[..., Iterable[Term]]
Kind = Op | Sort | None  # an argument's operator or its sort. None admits any term

LEMMAS: dict[Lemma, tuple[Kind, ...]] = {}


def lemma(*kinds: Kind) -> Callable[[Lemma], Lemma]:
    """Admits a lemma on arguments of these kinds. The last kind may repeat."""

    def admit(function: Lemma) -> Lemma:
        LEMMAS[function] = kinds
        return function

    return admit


@functools.lru_cache(maxsize=20_000)
def instance(function: Lemma, *arguments: Term) -> tuple[Term, ...]:
    kinds = LEMMAS[function]
    for argument, kind in zip(arguments, itertools.chain(kinds, itertools.repeat(kinds[-1])), strict=False):
        captured = any(free.data[1] is None for free in argument.free)  # a binder's own variable
        if captured or kind not in (None, argument.op, argument.sort):
            raise ValueError(f"the lemma {function.__name__} is not about {argument}")
    return tuple(fact for fact in function(*arguments) if fact is not b.TRUE)
