"""Writes public terms as Python that the user could paste, in the user's own names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping

from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Op, Rational, Role, Sort, Symbol, Term

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_FUNCTIONS = {Op.ABS: "abs", Op.FLOOR: "math.floor", Op.EXP: "math.exp", Op.LOG: "math.log", Op.SQRT: "math.sqrt"}
_LONGEST = 90  # characters, beyond which an amount explains nothing


class _Unspellable(Exception):
    pass


def figure(value: float) -> str:
    """A number for reading, not for pasting."""
    return f"{value:.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


def quoted(amount: str) -> str:
    """Plain numbers go into a sentence as they are, and code in backticks."""
    return amount if re.fullmatch(r"[\d.e-]+", amount) and amount != "e" else f"`{amount}`"


def as_argument(amount: str) -> str:
    """The amount as `dp` takes it."""
    return amount if quoted(amount) == amount else f'"{amount}"'


class Amounts:
    def __init__(self, program: Program, aliases: Mapping[str, str | None] | None = None) -> None:
        """`aliases` spell some inputs as the user does, or not at all. Inputs go by name, across lowerings."""
        self._public = {each.symbol.name for each in program.inputs if each.span and each.symbol not in program.private}
        self._aliases = aliases or {}

    def python(self, term: Term | None) -> str | None:
        """None if the term reads something that has no name where the claim stands, or is too long to help."""
        try:
            text = None if term is None else self._at(term, _SUM)
        except _Unspellable:
            return None
        return text if text and len(text) <= _LONGEST else None

    def _at(self, term: Term, level: int) -> str:
        text, own = self._spell(term)
        if len(text) > _LONGEST:
            raise _Unspellable
        return text if own >= level else f"({text})"

    def _spell(self, term: Term) -> tuple[str, int]:
        if term.sort not in (Sort.INT, Sort.REAL):
            raise _Unspellable
        if term.op is Op.APPLY and not term.args:
            return self._name(term.data), _ATOM
        if term.op in _FUNCTIONS:
            return f"{_FUNCTIONS[term.op]}({self._at(term.args[0], _SUM)})", _ATOM
        if term.op is Op.ITE and (found := _extreme(term)):
            name, first, second = found
            return f"{name}({self._at(first, _SUM)}, {self._at(second, _SUM)})", _ATOM
        if term.op in (Op.CONST, Op.ADD, Op.MUL, Op.INV):
            return self._sum(term)
        raise _Unspellable

    def _name(self, symbol: Symbol) -> str:
        if symbol.role is not Role.INPUT or symbol.name not in self._public:
            raise _Unspellable
        if symbol.name in self._aliases:
            if (alias := self._aliases[symbol.name]) is None:
                raise _Unspellable
            return alias
        name = re.sub(r"\.(\d+)", r"[\1]", re.sub(r"\|\d+", "", symbol.name))
        if name.endswith("[].length") and name.count("[]") == 1:
            return f"len({name.removesuffix('[].length')}[0])"
        if name.endswith(".width") and symbol.natural:
            return f"{name.removesuffix('.width')}.shape[1]"
        if "[]" in name or name.endswith(".slots"):
            raise _Unspellable
        return f"len({name.removesuffix('.length')})" if name.endswith(".length") and symbol.natural else name

    def _sum(self, term: Term) -> tuple[str, int]:
        offset, weights = b.linear_form(term)
        parts = [*weights.items(), *([(b.ONE, offset)] if offset or not weights else [])]
        signed = sorted(((w < 0, *self._product(max(w, -w), atom)) for atom, w in parts), key=lambda part: part[0])
        if len(signed) == 1 and not signed[0][0]:
            return signed[0][1:]
        text = " ".join(f"{'-' if negative else '+'} {part}" for negative, part, _ in signed)
        return text[2:] if text[0] == "+" else f"-{text[2:]}", _SUM

    def _product(self, weight: Rational, term: Term) -> tuple[str, int]:
        factors = b.factors(term)[1]
        above = self._powers([factor for factor in factors if factor.op is not Op.INV])
        below = self._powers([factor.args[0] for factor in factors if factor.op is Op.INV])
        top, bottom = str(weight.numerator), str(weight.denominator)
        if 10**9 % weight.denominator == 0 and weight.denominator > 1 and (weight.numerator > 3 or not factors):
            top, bottom = repr(float(weight)), "1"
        above = [top] * (top != "1" or not above) + above
        below = [bottom] * (bottom != "1") + below
        divisor = f" / ({' * '.join(below)})" if len(below) > 1 else f" / {below[0]}" if below else ""
        text = " * ".join(above) + divisor
        return text, _PRODUCT if len(above) > 1 or below else _POWER if "**" in text else _ATOM

    def _powers(self, factors: list[Term]) -> list[str]:
        """Lengths first and functions last, as people write them."""
        texts = [self._at(factor, _ATOM) for factor in factors]
        texts.sort(key=lambda text: (text.startswith("math."), "eps" in text, text))
        counted = ((text, len(list(run))) for text, run in itertools.groupby(texts))
        return [text if count == 1 else f"{text} ** {count}" for text, count in counted]


def _extreme(choice: Term) -> tuple[str, Term, Term] | None:
    """("max", a, b) or ("min", a, b), if that is what the choice computes."""
    if choice.op is Op.ITE and choice.sort in (Sort.INT, Sort.REAL):
        for first, second in itertools.permutations(choice.args[1:]):
            for compare in (b.le, b.lt):
                if b.ite(compare(first, second), second, first) is choice:
                    return "max", first, second
                if b.ite(compare(first, second), first, second) is choice:
                    return "min", first, second
    return None
