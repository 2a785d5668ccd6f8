"""Pure expressions. Equal terms are one object, so `is` compares them and dictionaries memoise on them.

Build terms with `crse.ir.build` and `crse.ir.binders`, which keep them in normal form.
"""

from __future__ import annotations

import enum
import functools
import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

Rational = int | Fraction
Constant = bool | int | Fraction | str


class Sort(enum.Enum):
    BOOL = "bool"
    INT = "int"  # a subset of REAL: the two mix freely
    REAL = "real"
    STR = "str"


class Op(enum.Enum):
    """Every operator is total. The frontend guards the cases in which Python would raise."""

    CONST = "const"  # data: the Constant
    VAR = "var"  # data: (name, identity)
    APPLY = "apply"  # data: the Symbol
    ADD = "add"  # data: (offset, coefficients); offset + sum(coefficient * argument)
    MUL = "mul"
    INV = "inv"  # 1 / x, and 0 at 0
    ABS = "abs"
    FLOOR = "floor"
    EXP = "exp"
    LOG = "log"  # 0 where the argument is not positive
    SQRT = "sqrt"  # 0 where the argument is negative
    ITE = "ite"
    LE = "le"  # argument <= 0
    ZERO = "zero"  # argument == 0
    SAME = "same"  # two strings, or two booleans, are equal
    BEFORE = "before"  # one string sorts strictly before another
    NOT = "not"
    AND = "and"  # `or` is the negation of an `and`
    SUM = "sum"  # (index, count, body): the body added over 0 <= index < count
    EXISTS = "exists"  # (index, count, body)
    PICK = "pick"  # (index, count, rank, present, *keys): see `binders.pick`


BINDERS = (Op.SUM, Op.EXISTS, Op.PICK)


class Role(enum.Enum):
    INPUT = "input"  # declared by an `Input`
    DRAW = "draw"  # defined by a `Sample`
    STATE = "state"  # defined by a `State` of a `Loop`
    RESULT = "result"  # what an unread `Call` gave back
    FUNCTION = "function"  # a pure function of its arguments that proofs know nothing else about


@dataclass(frozen=True, eq=False)
class Symbol:
    """A named table of values. Its arguments are indices, except for a FUNCTION or a keyed STATE."""

    name: str
    role: Role
    sort: Sort
    natural: bool = False  # never negative, at any argument
    evaluate: Callable[..., Constant] | None = None  # a FUNCTION's value on constants

    def __call__(self, *arguments: Term) -> Term:
        return make(Op.APPLY, self.sort, arguments, self)


@functools.cache
def companion(symbol: Symbol, name: str, sort: Sort | None = None) -> Symbol:
    """A symbol that belongs to another, and is the same whenever it is asked for. `{}` stands for the other's name."""
    return Symbol(name.replace("{}", symbol.name), symbol.role, sort or symbol.sort, symbol.natural and sort is None)


class Term:
    """An immutable node. Comparison is identity, and a term has no truth value."""

    __slots__ = ("__weakref__", "args", "data", "free", "height", "natural", "op", "order", "sort", "symbols")

    op: Op
    sort: Sort
    args: tuple[Term, ...]
    data: Any
    free: frozenset[Term]  # variables that no binder within the term binds
    symbols: frozenset[Symbol]
    height: int  # the depth of nested binders
    natural: bool  # plainly never negative
    order: tuple[int, int]  # a sort key that does not depend on what else the process has built

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth value; compare it with TRUE or FALSE")

    def __repr__(self) -> str:
        head = self.data.name if self.op is Op.APPLY else self.op.value if self.data is None else self.data
        return f"{head}{list(self.args)}" if self.args else str(head)

    @property
    def is_constant(self) -> bool:
        return self.op is Op.CONST


_interned: WeakValueDictionary[tuple[object, ...], Term] = WeakValueDictionary()
_serial = itertools.count()
_OP_NUMBER = {op: number for number, op in enumerate(Op)}
_NOTHING: frozenset[Any] = frozenset()


def make(op: Op, sort: Sort, args: tuple[Term, ...] = (), data: Any = None) -> Term:
    """The one term with these parts, as they stand."""
    key = (id(op), id(sort), args, data)
    term = _interned.get(key)
    if term is not None:
        return term
    term = Term()
    term.op, term.sort, term.args, term.data = op, sort, args, data
    free = _NOTHING
    symbols = frozenset((data,)) if op is Op.APPLY else _NOTHING
    height = 0
    for argument in args:
        if not argument.free <= free:
            free = free | argument.free if free else argument.free
        if not argument.symbols <= symbols:
            symbols = symbols | argument.symbols if symbols else argument.symbols
        height = max(height, argument.height)
    if op is Op.VAR:
        free = frozenset((term,))
    elif op in BINDERS:
        free, height = free - {args[0]}, height + 1
    term.free, term.symbols, term.height = free, symbols, height
    term.natural = _plainly_natural(op, sort, args, data)
    term.order = hash((_OP_NUMBER[op], _digest(op, data), *(a.order[0] for a in args))), next(_serial)
    _interned[key] = term
    return term


def _digest(op: Op, data: Any) -> int:
    # Python's own hash of a string changes from process to process.
    if op is Op.APPLY:
        data = data.name
    elif op is Op.VAR:
        data = data[0]
    if data is None:
        return 0
    return zlib.crc32(data.encode(errors="replace")) if isinstance(data, str) else hash(data)


def _plainly_natural(op: Op, sort: Sort, args: tuple[Term, ...], data: Any) -> bool:
    if sort is Sort.BOOL or sort is Sort.STR:
        return False
    if op is Op.CONST:
        return bool(data >= 0)
    if op is Op.APPLY:
        return bool(data.natural)
    if op is Op.ADD:
        return data[0] >= 0 and all(c > 0 and a.natural for c, a in zip(data[1], args, strict=True))
    if op is Op.ITE:
        return args[1].natural and args[2].natural
    if op is Op.SUM:
        return args[2].natural
    if op is Op.MUL:
        return all(a.natural or args.count(a) % 2 == 0 for a in args)
    if op is Op.INV or op is Op.FLOOR:
        return args[0].natural
    return op in (Op.ABS, Op.EXP, Op.SQRT, Op.PICK)


def variable(name: str, sort: Sort = Sort.INT) -> Term:
    """A variable that differs from every other, whatever its name."""
    return make(Op.VAR, sort, (), (name, next(_serial)))


def named(name: str, *owners: object, sort: Sort = Sort.INT) -> Term:
    """The one variable of this name that belongs to these owners, such as the place of a sum's largest term."""
    return make(Op.VAR, sort, (), (name, owners))


def in_order(terms: Iterable[Term]) -> list[Term]:
    """Sets of terms iterate by address. This order repeats from run to run."""
    return sorted(terms, key=lambda term: term.order)


def subterms(*roots: Term) -> Iterator[Term]:
    """Each distinct subterm once, arguments before the terms that use them. Enters binders."""
    seen: set[Term] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        term, finished = stack.pop()
        if finished:
            yield term
        elif term not in seen:
            seen.add(term)
            stack.append((term, True))
            stack.extend((argument, False) for argument in reversed(term.args))
