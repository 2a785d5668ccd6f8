"""Writes new mechanisms from a grammar. Scales are drawn near the right ones, so both verdicts are common."""

import random
import re

HEADER = """\
import math
import random
from collections import Counter

import numpy as np

from dpcheck import anything, dp, each, l1, l2, one, rows, within


"""

# <name> is replaced by one of the name's rules, afresh each time; <name=> by the same text throughout a program.
RULES: dict[str, list[str]] = {
    "program": ["<scalar>", "<table>", "<table>", "<array>", "<vector>", "<stream>", "<selection>", "<local>"],
    "scale": ["1 / eps", "1 / eps", "2 / eps", "2 / eps", "3 / eps", "4 / eps", "0.5 / eps"],
    "noise": [
        *["np.random.laplace(0, <scale>)"] * 5,
        "<scale> * np.random.laplace()",
        "(np.random.exponential(<scale=>) - np.random.exponential(<scale=>))",
        "random.choice([-1, 1]) * random.expovariate(1 / (<scale>))",
    ],
    "small": ["0", "1", "1", "2", "-1", "0.5"],
    "<": ["<", "<=", ">", ">="],
    "after": ["y", "y", "y", "max(y, 0)", "round(y)", "y > <small>", "(y, <small>)", "abs(y)", "[y, -y]"],
    "scalar": [
        '@dp(eps="eps", private={"x": within(<distance>)})\ndef f(x: <number>, t: float, eps: float):\n<scalar_body>'
    ],
    "distance": ["1", "1", "1", "2", "0.5"],
    "number": ["float", "float", "int"],
    "of_x": [
        *["x"] * 4,
        *("abs(<of_x>)", "min(<of_x>, t)", "max(<of_x>, <small>)", "(<of_x> + <of_x>)", "(t - <of_x>)", "<of_x> / 2"),
        *("math.floor(<of_x>)", "round(<of_x>)", "int(<of_x>)", "(<of_x>) // 2", "(<of_x>) % 2", "int(x <<> t)"),
        *("(<of_x> if t > 0 else <of_x>)", "(<of_x> if x <<> <small> else <small>)"),
    ],
    "scalar_body": [
        "    y = <of_x> + <noise>\n    return <after>",
        "    return <of_x> + <noise>, <of_x> + <noise>",
        "    y = <of_x> + <noise>\n    if y <<> t:\n        return <of_x> + <noise>\n    return <after>",
        "    z = <noise>\n    y = <of_x> + z\n    return <after>, <of_x> + z <<> t",
        "    y = max(<of_x> + <noise>, <of_x> + <noise>)\n    return <after>",
        "    if <of_x> + <noise> <<> t:\n        raise ValueError(t)\n    y = <of_x> + <noise>\n    print(y > 0)",
        "    y = <of_x> + <noise>\n    y += <of_x> + <noise>\n    return <after>",
    ],
    "table": ['@dp(eps="eps", private={"data": <rows>})\ndef f(data: list[<number>], eps: float):\n<table_body>'],
    "rows": ["rows()", "rows()", "rows(replace=True)", "rows(bounds=(0, 1))", "rows(replace=True, bounds=(-1, 1))"],
    "of_v": [
        *("min(max(v, <low>), <high>)", "min(max(v, <low>), <high>)", "max(<low>, min(<high>, v))", "min(abs(v), 1)"),
        *("v", "1", "(<test>)", "min(v, <high>)", "(1 if <test> else -1)", "v % 2", "min(v * v, <high>)"),
    ],
    "low": ["0", "0", "-1"],
    "high": ["1", "1", "2"],
    "test": ["v <<> <small>", "v <<> <small>", "v == <small>", "0 <= v < <high>", "not v"],
    "total": [
        *("sum(<of_v> for v in data)", "sum(<of_v> for v in data if <test>)", "len([v for v in data if <test>])"),
        *("len(data)", "len(set(data))", "max([<of_v> for v in data], default=0)", "any(<test> for v in data)"),
        *("sum(<of_v> for v in data[:2])", "sum(<of_v> for v in data[1:])", "data.count(<small>)"),
        *("(<total> - <total>)", "min(<total>, 3)", "sum(<of_v> for v in sorted(data)[-2:])"),
    ],
    "step": [
        "total += <of_v>",
        "total += <of_v>",
        "if <test>:\n            total += <of_v>",
        "if <test>:\n            <leave>\n        total += <of_v>",
        "total = max(total, <of_v>)",
        "total = <of_v> - total",
        "total = min(total + <of_v>, 3)",
    ],
    "leave": ["continue", "continue", "break"],
    "bin": ["int(<test>)", "int(v) % 3", "min(max(int(v), 0), 2)", "(0 if <test> else 2)"],
    "table_body": [
        "    y = <total> + <noise>\n    return <after>",
        "    return <total> + <noise>, <total> + <noise>",
        "    return (<total> + <noise>) / max(1, <total> + <noise>)",
        "    total = 0\n    for v in data:\n        <step>\n    y = total + <noise>\n    return <after>",
        "    bins = [0, 0, 0]\n    for v in data:\n        bins[<bin>] += <of_v>\n"
        "    return [c + <noise> for c in bins]",
        "    bins = Counter(<bin> for v in data)\n    return {k: bins[k] + <noise> for k in <keys>}",
    ],
    "keys": ["range(3)", "range(3)", "(0, 1)", "(0, 1, 0)", "bins", "sorted(bins)"],
    "array": [
        '@dp(eps="eps", private={"a": <rows>})\ndef f(a: np.ndarray, eps: float):\n'
        "    y = <reduced> + <noise>\n    return <after>",
        '@dp(eps="eps", private={"a": <rows>})\ndef f(a: np.ndarray, eps: float):\n'
        "    counts = np.histogram(<column>, <edges>)[0]\n    return counts + np.random.laplace(0, <scale>, <size>)",
    ],
    "edges": ["bins=[-1, 0, 1]", "bins=2, range=(0, 1)", "bins=2"],
    "size": ["2", "2", "len(counts)", "counts.shape", "1", "None"],
    "column": [
        *("a", "np.clip(a, <low>, <high>)", "a.clip(<low>, <high>)", "a[a <<> <small>].clip(<low>, <high>)"),
        *("np.minimum(np.abs(a), <high>)", "np.where(a <<> <small>, 1, <low>)", "np.sign(a)", "(<column>)[:2]"),
    ],
    "reduced": [
        *("<column>.sum()", "np.sum(<column>)", "np.sum(<column>)", "np.count_nonzero(<column>)", "<column>.size"),
        *("<column>.mean()", "np.sum(<column> ** 2)", "np.sum(a <<> <small>)", "np.max(<column>, initial=0)"),
    ],
    "sequence": ["each(1)", "each(1)", "each(1, monotone=True)", "one(1)", "l1(1)", "l1(1)", "l2(1)"],
    "signature": ['@dp(eps="eps", private={"q": <sequence>}, assume="c >= 1")\ndef f(<parameters>):'],
    "parameters": ["q: list[float], t: float, c: int, eps: float"],
    "vector": [
        "<signature>\n    return [<of_item> + <noise> for i, v in enumerate(<part>)]",
        "<signature>\n    y = <combine>(<of_item> for i, v in enumerate(<part>)) + <noise>\n    return <after>",
        "<signature>\n    return np.array(<part>) + np.random.laplace(0, <scale>, <count>)",
        "<signature>\n    out, total = [], 0.0\n    for i, v in enumerate(<part>):\n        total += <summand>\n"
        "        out.append(<running>)\n    return out",
    ],
    "of_item": ["v", "v", "v", "abs(v)", "max(v, t)", "v - q[0]", "q[i - 1]", "v / c", "v / len(q)", "(v + q[-1]) / 2"],
    "part": ["q", "q", "q", "q[:2]", "q[:c]", "q[1:]", "q[::-1]", "q + q[:1]", "sorted(q)"],
    "combine": ["sum", "sum", "max", "min"],
    "count": ["len(q)", "len(q)", "None", "1"],
    "summand": ["v + <noise>", "v + <noise>", "v"],
    "running": ["total", "total", "total + <noise>", "total > t"],
    "stream": [
        "<signature>\n    out, hits = [], 0\n    bar = t + <threshold_noise>\n    for v in q:\n"
        "        y = v + <answer_noise>\n        if y <above> bar:\n            out.append(<hit>)\n"
        "            hits += 1\n            <then>\n        else:\n            out.append(<miss>)\n    return out"
    ],
    "threshold_noise": [*["np.random.laplace(0, 2 / eps)"] * 3, "np.random.laplace(0, 2 * c / eps)", "<noise>", "0"],
    "answer_noise": [*["np.random.laplace(0, 4 * c / eps)"] * 4, "np.random.laplace(0, 2 * c / eps)", "<noise>", "0"],
    "above": [">=", ">", "<"],
    "hit": ["True", "True", "True", "y - bar", "y", "hits", "v + <noise>"],
    "miss": [*["False"] * 5, "None", "y - bar"],
    "then": [
        *["if hits >= c:\n                break"] * 3,
        *("break", "pass", "if hits > c:\n                break", "if hits == c:\n                return out"),
        "bar = t + <threshold_noise>\n            if hits >= c:\n                break",
    ],
    "selection": [
        "<signature>\n    noisy = [v + <selection_noise> for v in q]\n    return <winner>",
        "<signature>\n    weights = [math.exp(v / (<scale>)) for v in q]\n"
        "    return random.choices(range(len(q)), weights)[0]",
    ],
    "selection_noise": ["<noise>", "<noise>", "np.random.exponential(<scale>)", "np.random.gumbel(0, <scale>)"],
    "winner": [
        *("noisy.index(max(noisy))", "int(np.argmax(noisy))", "min(range(len(q)), key=noisy.__getitem__)"),
        *("max(noisy)", "sorted(range(len(q)), key=lambda i: noisy[i])[:2]", "max(noisy) > t", "q[np.argmax(noisy)]"),
    ],
    "local": ['@dp(eps="math.log(<odds>)"<slack>, private={"bit": anything()})\ndef f(bit: bool):\n<local_body>'],
    "odds": ["2", "3", "3", "4", "9"],
    "slack": ["", "", "", ", delta=0.1"],
    "coin": ["random.random() <<> <chance>", "np.random.rand() < <chance>", "np.random.binomial(1, <chance>)"],
    "chance": ["0.5", "0.5", "0.75", "0.25", "0.8", "0.6"],
    "answer": ["bit", "not bit", "bool(<coin>)", "bool(<coin>)", "(bit != bool(<coin>))", "(bit or bool(<coin>))"],
    "local_body": [
        "    if <coin>:\n        return <answer>\n    return <answer>",
        "    return bit != bool(<coin>), <answer>",
        "    return bit if <coin> else not bit",
    ],
}
SLOT = re.compile(r"<([a-z_]+|<)(=?)>")


def expand(text: str, rules: dict[str, list[str]], choices: random.Random) -> str:
    fixed: dict[str, str] = {}

    def fill(slot: re.Match[str]) -> str:
        expansion = SLOT.sub(fill, choices.choice(rules[slot[1]]))
        return fixed.setdefault(slot[1], expansion) if slot[2] else expansion

    return SLOT.sub(fill, text)


def mechanism(choices: random.Random) -> str:
    """A module with one claim, on the function `f`."""
    return HEADER + expand("<program>", RULES, choices) + "\n"
