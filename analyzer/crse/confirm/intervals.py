"""Evaluates terms over cells of the draws, rounding outwards.

A value is a pair of arrays (low, high). For a condition these are "surely" and "possibly".
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from crse.ir.terms import Op, Sort, Term

Interval = tuple[Any, Any]

ROUNDING = 2.0**-48  # covers one operation, numpy's exp and log included
TINY = 1e-300
_NOTHING: Interval = (None, None)


class TooHard(Exception):
    """The event has no structure that this method can use."""


def widen(low: Any, high: Any) -> Interval:
    # fmax and fmin turn the NaN of inf - inf or 0 * inf into no bound at all.
    return np.fmax(low - (abs(low) * ROUNDING + TINY), -np.inf), np.fmin(high + (abs(high) * ROUNDING + TINY), np.inf)


def product(first: Interval, second: Interval) -> Interval:
    corners = [x * y for x in first for y in second]
    return widen(functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners))


def inverse(value: Interval) -> Interval:
    low, high = value
    apart = (low > 0) | (high < 0)
    return widen(np.where(apart, np.divide(1.0, high), -np.inf), np.where(apart, np.divide(1.0, low), np.inf))


class Cells:
    """Call it under `np.errstate(all="ignore")`: unbounded cells overflow by design."""

    def __init__(self, draws: Mapping[Term, Interval]) -> None:
        self.known: dict[Term, Interval] = dict(draws)

    def __call__(self, term: Term) -> Interval:
        value = self.known.get(term)
        if value is None:
            if term.sort is Sort.STR:
                raise TooHard
            low, high = self._compute(term, [self(argument) for argument in term.args])
            value = self.known[term] = (np.ceil(low), np.floor(high)) if term.sort is Sort.INT else (low, high)
        return value

    def _compute(self, term: Term, args: list[Interval]) -> Interval:
        low, high = args[0] if args else _NOTHING
        match term.op:
            case Op.CONST if term.sort is Sort.BOOL:
                return np.bool_(term.data), np.bool_(term.data)
            case Op.CONST:
                return widen(float(term.data), float(term.data))
            case Op.ADD:
                return self._sum(float(term.data[0]), [float(weight) for weight in term.data[1]], args)
            case Op.MUL:
                return functools.reduce(product, args)
            case Op.INV:
                return inverse(args[0])
            case Op.ABS:
                return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
            case Op.FLOOR:
                return np.floor(low), np.floor(high)
            case Op.EXP:
                return widen(np.exp(low), np.exp(high))
            case Op.SQRT:
                return widen(np.sqrt(np.maximum(low, 0)), np.sqrt(np.maximum(high, 0)))
            case Op.LOG:
                top = np.log(np.where(high > 0, high, 1))
                bottom = np.where(low > 0, np.log(low), np.where(high > 0, -np.inf, 0))
                return widen(bottom, np.where(low > 0, top, np.maximum(top, 0)))
            case Op.ITE:
                (then_low, then_high), (else_low, else_high) = args[1:]
                return (
                    np.where(low, then_low, np.where(high, np.minimum(then_low, else_low), else_low)),
                    np.where(low, then_high, np.where(high, np.maximum(then_high, else_high), else_high)),
                )
            case Op.LE:
                return np.less_equal(high, 0), np.less_equal(low, 0)
            case Op.ZERO:
                return np.equal(low, 0) & np.equal(high, 0), np.less_equal(low, 0) & np.greater_equal(high, 0)
            case Op.SAME:
                other_low, other_high = args[1]
                return (low & other_low) | (~high & ~other_high), (high & other_high) | (~low & ~other_low)
            case Op.NOT:
                return ~high, ~low
            case Op.AND:
                lows, highs = zip(*args, strict=True)
                return functools.reduce(np.logical_and, lows), functools.reduce(np.logical_and, highs)
        raise TooHard

    @staticmethod
    def _sum(offset: float, weights: list[float], args: list[Interval]) -> Interval:
        low = high = offset
        low_size = high_size = abs(offset)
        for weight, ends in zip(weights, args, strict=True):
            least, most = (weight * end for end in (ends if weight > 0 else ends[::-1]))
            low, low_size, high, high_size = low + least, low_size + abs(least), high + most, high_size + abs(most)
        error = ROUNDING * len(args)
        return np.fmax(low - (low_size * error + TINY), -np.inf), np.fmin(high + (high_size * error + TINY), np.inf)
