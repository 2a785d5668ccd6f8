"""Writes programs that exercise Python's semantics, for comparing CPython with the IR."""

import random
import textwrap

from audit.generate.grammar import expand

# Every variable has one type and is set before use. Reals stay multiples of a power of two, which floats hold exactly.
HEADER = """\
import itertools
from collections import Counter, defaultdict

class Box:
    def __init__(self, value):
        self.value = value
    def add(self, amount):
        self.value += amount
        return self.value
    @property
    def twice(self):
        return 2 * self.value

class Capped(Box):
    def add(self, amount):
        return min(super().add(amount), 3)

def push(items, value, times=1):
    for _ in range(times):
        items.append(value)
    return len(items)

def first_over(items, limit):
    for place, item in enumerate(items):
        if item > limit:
            return place
    return -1

def running(items):
    total = 0
    for item in items:
        total += item
        yield total

def f(xs: list[int], n: int, x: float, flag: bool):
    i, j, y = 0, 1, 0.5
    a, b, table, box = [1, 2], list(xs), {0: 1}, Capped(n)
    def bump(step):
        nonlocal i
        i += step
        return i
"""
RESULT = "    return i, j, y, a, b, table, box.value\n"

RULES: dict[str, list[str]] = {
    "digit": ["0", "1", "2", "3", "-1", "-2"],
    "name": ["i", "j", "n", "<digit>"],
    "int": [
        *["<name>"] * 22,
        *("(<int> + <int>)", "(<int> - <int>)", "(<int> * <digit>)", "(<int> // <name>)", "(<int> % <name>)"),
        *(
            "abs(<int>)",
            "min(<int>, <int>)",
            "max(<list>, default=<name>)",
            "len(<list>)",
            "sum(<list>)",
            "min(<list>)",
        ),
        *("<list>[<name>]", "(<int> if <bool> else <int>)", "(<int> or <int>)", "(<int> and <int>)", "int(<real>)"),
        *("round(<real>)", "math.floor(<real>)", "table.get(<int>, <name>)", "table[<name>]", "len(table)"),
        *("bump(<name>)", "box.add(<name>)", "box.twice", "push(<variable>, <name>)", "first_over(<list>, <name>)"),
        *(
            "<variable>.pop()",
            "<list>.count(<name>)",
            "<list>.index(<name>)",
            "len(set(<list>))",
            "sum(table.values())",
        ),
        *("next((v for v in <list> if v <<> <name>), <name>)", "Counter(<list>)[<name>]", "(lambda v: v + j)(<int>)"),
        *("table.setdefault(<name>, <name>)", "table.pop(<name>, <name>)", "divmod(<int>, <name>)[1]"),
    ],
    "real": [
        *("x", "y", "x", "y", "<int> / 2", "(<real> + <real>)", "(<real> - <int>)", "max(<real>, <int>)"),
        *("np.random.laplace(<name>, 2)", "(<real>) // 2", "(<real>) % 2", "float(<int>)"),
    ],
    "<": ["<", "<=", ">", ">=", "==", "!="],
    "bool": [
        *["<int> <<> <int>"] * 5,
        *("flag", "<real> <<> <name>", "(not <bool>)", "(<bool> and <bool>)", "(<bool> or <bool>)", "<name> in <list>"),
        *("<name> in table", "any(v <<> <name> for v in <list>)", "all(<list>)", "<list> == <list>", "a is b"),
        *("<name> < <int> <= <name>", "bool(<list>)"),
    ],
    "variable": ["a", "b"],
    "list": [
        *["<variable>", "xs"] * 7,
        *("[<int>, <int>]", "[]", "(<list> + <list>)", "<list>[<name>:]", "<list>[:<name>]", "<list>[::-1]"),
        *("sorted(<list>)", "[v + <name> for v in <list>]", "[v for v in <list> if v <<> <name>]", "list(table)"),
        *("list(range(<name>))", "list(running(<list>))", "[u - v for u, v in zip(<list>, <list>)]", "<list>[::2]"),
        *("([<name>] * <digit>)", "sorted(<list>, key=abs, reverse=flag)", "list(itertools.accumulate(<list>))"),
    ],
    "simple": [
        *(
            "i = <int>",
            "j = <int>",
            "i += <int>",
            "j -= <int>",
            "i += j",
            "y = <real>",
            "y += <real>",
            "i, j = j, <int>",
        ),
        *("<variable> = <list>[:]", "a = b", "a, b = b, a", "<variable> += <list>", "<variable>.append(<int>)"),
        *("<variable>.append(<int>)", "<variable>[<name>] = <int>", "<variable>[<name>] += <int>", "<variable>.sort()"),
        *("<variable>.insert(<name>, <int>)", "<variable>.reverse()", "<variable>.remove(<name>)", "print(<int>)"),
        *("table[<int>] = <int>", "table[<name=>] = table.get(<name=>, 0) + 1", "box.value = <int>", "i, *a = <list>"),
        *("del <variable>[<name>]", "assert <bool>", "box = Box(<int>)"),
    ],
    "exit": ["return <int>", "return <list>", "raise ValueError(<name>)", "raise KeyError"],
    # A loop never runs over a list that its body could make longer.
    "loop": [
        *("for j in xs:", "for j in xs:", "for j in <list>[:4]:", "for j in range(<name> % 4):"),
        *("for i, j in enumerate(xs):", "for j, i in zip(xs, <list>[:]):", "for j in running(xs):"),
        *("for j in range(len(xs) - 1, <digit>, -1):", "for i, j in list(table.items()):"),
    ],
    "error": ["Exception", "ValueError", "LookupError", "IndexError", "(KeyError, ZeroDivisionError)"],
}

NUMPY_RULES = RULES | {
    "array": [
        *["np.array(xs, dtype=int)", "w", "w"] * 4,
        *("(<array> + <name>)", "(<array> * <array>)", "np.clip(<array>, <name>, <name>)", "<array>[<name>:]"),
        *("np.where(w <<> <name>, w, <name>)", "w[w <<> <name>]", "np.cumsum(<array>)", "np.sort(<array>)"),
        *("np.abs(<array>)", "np.maximum(<array>, <name>)", "np.diff(<array>)", "np.arange(<name>)", "<array>[::-1]"),
        *("np.concatenate([<array>, <array>])", "(<array> / 2).astype(int)", "np.unique(<array>)"),
    ],
    "int": [
        *RULES["int"],
        *["int(<array>.sum())", "int(<array>[<name>])", "int(np.argmax(<array>))", "int(<array>.min())"] * 2,
        *("<array>.size", "int(np.count_nonzero(<array> <<> <name>))", "int(<array> @ <array>)"),
    ],
    "simple": [
        *RULES["simple"],
        *["w = <array>", "w[<name>] = <real>", "w += <name>", "w[w <<> <name>] = <name>", "w[<name>:] = <name>"] * 2,
        *("u = w[<name>:]", "u = w", "u *= 2", "u[<name>] = <int>", "a = <array>.tolist()", "w.sort()"),
    ],
}


def program(seed: int) -> str:
    """A module with a function `f`. One in four uses numpy."""
    choices = random.Random(seed)
    arrays = seed % 4 == 3
    body = _Writer(choices, NUMPY_RULES if arrays else RULES).block(depth=0, in_loop=False)
    if arrays:
        return f"{HEADER}    u = w = np.array([n, 1, 2])\n{body}{RESULT.rstrip()}, u, w\n"
    return HEADER + body + RESULT


class _Writer:
    def __init__(self, choices: random.Random, rules: dict[str, list[str]]) -> None:
        self.choices, self.rules = choices, rules

    def block(self, depth: int, in_loop: bool) -> str:
        count = self.choices.randint(1, 2) + (depth == 0)
        return textwrap.indent("".join(self.statement(depth, in_loop) for _ in range(count)), "    ")

    def line(self, template: str) -> str:
        while len(text := expand(template, self.rules, self.choices)) > 90:
            pass
        return text + "\n"

    def statement(self, depth: int, in_loop: bool) -> str:
        def inner(heading: str, in_loop: bool = in_loop) -> str:
            return self.line(heading) + self.block(depth + 1, in_loop)

        def maybe(heading: str) -> str:
            return inner(heading) if self.choices.random() < 0.3 else ""

        kinds = ["simple"] * (3 + 3 * depth) + ["exit"] + ["if", "for", "for", "while", "try"] * (depth < 2)
        match self.choices.choice(kinds):
            case "if":
                return inner("if <bool>:") + maybe("elif <bool>:") + maybe("else:")
            case "for":
                return inner("<loop>", True) + maybe("else:")
            case "while":
                fuel = f"fuel{depth}"
                heading = f"{fuel} = len(xs)\nwhile {fuel} > 0 and <bool>:\n    {fuel} -= 1"
                return inner(heading, True) + maybe("else:")
            case "try":
                return inner("try:") + inner("except <error>:") + maybe("else:") + maybe("finally:")
            case "exit":
                leave = self.choices.choice(["<exit>"] + ["break", "continue"] * in_loop)
                return self.line(f"if <bool>:\n    {leave}")
            case _:
                return self.line("<simple>")
