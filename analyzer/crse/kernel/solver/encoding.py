"""Terms as z3 expressions, through z3's C interface, which is ten times as fast as its Python classes.

Binders, `exp`, `log` and `sqrt` are left uninterpreted, so `unsat` is always right and `sat` may be spurious.
"""

from __future__ import annotations

import enum
import itertools
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import z3

from crse.ir.terms import BINDERS, Op, Rational, Role, Sort, Term

Ast = Any


class Arithmetic(enum.Enum):
    LINEAR = "linear"  # products and inverses are uninterpreted too
    EXACT = "exact"
    POLYNOMIAL = "polynomial"  # integers are relaxed to reals and functions to constants, as nlsat needs


class Encoder:
    def __init__(self, context: Any, arithmetic: Arithmetic) -> None:
        self.context = context
        self.arithmetic = arithmetic
        self.done: dict[Term, Ast] = {}
        self._functions: dict[object, Any] = {}
        self._real = z3.Z3_mk_real_sort(context)
        self._relaxed = arithmetic is Arithmetic.POLYNOMIAL
        self._sorts = {
            Sort.BOOL: z3.Z3_mk_bool_sort(context),
            Sort.INT: self._real if self._relaxed else z3.Z3_mk_int_sort(context),
            Sort.REAL: self._real,
            Sort.STR: self._real,
        }

    def __call__(self, root: Term) -> Ast:
        done = self.done
        stack = [root]
        while stack:
            term = stack[-1]
            if term in done:
                stack.pop()
            elif term.op not in BINDERS and (missing := [a for a in term.args if a not in done]):
                stack += missing
            else:
                done[term] = self._encode(term)
        return done[root]

    def consistency(self, terms: Sequence[Term]) -> list[Ast]:
        """What POLYNOMIAL forgets of these terms and can get back: equal arguments give equal values."""
        groups: dict[object, list[Term]] = {}
        facts = []
        for term in terms:
            if term.args and term.op in (Op.APPLY, Op.EXP, Op.LOG, Op.SQRT, Op.FLOOR):
                kinds = (Sort.REAL if a.sort is Sort.INT else a.sort for a in term.args)
                groups.setdefault((term.op, term.data, *kinds), []).append(term)
            if term.op is Op.LE and term.args[0].sort is Sort.INT:
                at_least_one = z3.Z3_mk_ge(self.context, self(term.args[0]), self._number(1, Sort.REAL))
                facts.append(self._many(z3.Z3_mk_or, [self(term), at_least_one]))
        for group in groups.values():
            for one, other in itertools.combinations(group, 2):
                pairs = zip(one.args, other.args, strict=True)
                same = self._many(z3.Z3_mk_and, [z3.Z3_mk_eq(self.context, self(x), self(y)) for x, y in pairs])
                facts.append(z3.Z3_mk_implies(self.context, same, z3.Z3_mk_eq(self.context, self(one), self(other))))
        return facts

    def _number(self, value: Rational, sort: Sort) -> Ast:
        # Python refuses to print very long integers, such as the code of a long string.
        if max(abs(value.numerator), value.denominator).bit_length() > 10_000:
            return self._function(value, (), sort)
        return z3.Z3_mk_numeral(self.context, str(value), self._sorts[sort])

    def _as(self, sort: Sort, term: Term) -> Ast:
        if term.sort is Sort.INT and sort is Sort.REAL and not self._relaxed:
            return z3.Z3_mk_int2real(self.context, self.done[term])
        return self.done[term]

    def _many(self, build: Callable[..., Ast], parts: Sequence[Ast]) -> Ast:
        return build(self.context, len(parts), (z3.Ast * len(parts))(*parts))

    def _function(self, name: object, arguments: Sequence[Term], sort: Sort, indices: bool = False) -> Ast:
        if self._relaxed:
            name, arguments = (name, *arguments), ()
        sorts = [Sort.REAL if a.sort is Sort.INT and not indices else a.sort for a in arguments]
        key = (name, sort, *sorts)
        if key not in self._functions:
            domain = (z3.Sort * len(sorts))(*(self._sorts[s] for s in sorts))
            self._functions[key] = z3.Z3_mk_fresh_func_decl(self.context, "f", len(sorts), domain, self._sorts[sort])
        values = (z3.Ast * len(sorts))(*map(self._as, sorts, arguments))
        return z3.Z3_mk_app(self.context, self._functions[key], len(sorts), values)

    def _encode(self, term: Term) -> Ast:
        context, op, sort, args = self.context, term.op, term.sort, term.args
        if op is Op.CONST:
            if sort is Sort.BOOL:
                return z3.Z3_mk_true(context) if term.data else z3.Z3_mk_false(context)
            return self._number(string_code(term.data) if sort is Sort.STR else term.data, sort)
        if op is Op.VAR or op in BINDERS:
            return self._function(term, (), sort)
        if op is Op.APPLY:
            return self._function(term.data, args, sort, indices=term.data.role is not Role.FUNCTION)
        if op is Op.ITE:
            return z3.Z3_mk_ite(context, self.done[args[0]], self._as(sort, args[1]), self._as(sort, args[2]))
        return self._predicate(term) if sort is Sort.BOOL else self._arithmetic(term)

    def _predicate(self, term: Term) -> Ast:
        context, op = self.context, term.op
        parts = [self.done[argument] for argument in term.args]
        if op is Op.AND:
            return self._many(z3.Z3_mk_and, parts)
        if op is Op.NOT:
            return z3.Z3_mk_not(context, parts[0])
        if op in (Op.LE, Op.ZERO):
            parts.append(self._number(0, term.args[0].sort))
        return {Op.LE: z3.Z3_mk_le, Op.BEFORE: z3.Z3_mk_lt}.get(op, z3.Z3_mk_eq)(context, *parts)

    def _arithmetic(self, term: Term) -> Ast:
        context, op, sort, args = self.context, term.op, term.sort, term.args
        if op is Op.ADD:
            offset, weights = term.data
            parts = [self._scaled(weight, atom, sort) for weight, atom in zip(weights, args, strict=True)]
            return self._many(z3.Z3_mk_add, [*parts, self._number(offset, sort)] if offset else parts)
        if op is Op.ABS:
            negative = z3.Z3_mk_lt(context, self.done[args[0]], self._number(0, sort))
            return z3.Z3_mk_ite(context, negative, self._scaled(-1, args[0], sort), self.done[args[0]])
        if op is Op.FLOOR and not self._relaxed:
            return z3.Z3_mk_real2int(context, self._as(Sort.REAL, args[0]))
        if op is Op.MUL and self.arithmetic is not Arithmetic.LINEAR:
            return self._many(z3.Z3_mk_mul, [self._as(sort, argument) for argument in args])
        if op is Op.INV and self.arithmetic is not Arithmetic.LINEAR:
            divisor, zero = self._as(Sort.REAL, args[0]), self._number(0, Sort.REAL)
            quotient = z3.Z3_mk_div(context, self._number(1, Sort.REAL), divisor)
            return z3.Z3_mk_ite(context, z3.Z3_mk_eq(context, divisor, zero), zero, quotient)
        return self._function(op, args, sort)

    def _scaled(self, weight: Rational, term: Term, sort: Sort) -> Ast:
        value = self._as(sort, term)
        return value if weight == 1 else self._many(z3.Z3_mk_mul, [self._number(weight, sort), value])


def string_code(text: str) -> Fraction:
    """Strings as real numbers in the same order, so that the solver needs no theory of strings."""
    numerator, base = 0, sys.maxunicode + 2
    for character in text:
        numerator = numerator * base + ord(character) + 1
    return Fraction(numerator, base ** len(text))
