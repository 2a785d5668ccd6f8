"""Python's constructs mean in the IR what they mean in CPython."""

import textwrap

import pytest

from harness import agrees

HEAD = """
import collections, functools, heapq, itertools, operator, statistics, copy, enum, asyncio
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
def f(xs: list[float], ks: list[int], ws: list[str], x: float, n: int, w: str, flag: bool):
"""

EXPRESSIONS = """
(x + n, x - n, n * n, n / 2, x // 2, n // 2, n % 3, x % 2, -n, +x, abs(x), ~n, n ** 2, 2 ** -1, divmod(n, 2))
(x / n, n // x)
n % n
(flag + flag, flag * x, flag & (n > 0), flag | (n > 0), flag ^ True, not flag, -flag)
(round(x), round(x / 4, 1), int(x), float(n), bool(x), math.floor(x), math.ceil(x), round(n, -1))
(n or x, n and x, w or "none", None or n, flag and w, x if flag else None)
(0 < x <= n, x == n, w == "a", w != n, w < "b", None is None, x is None, flag is True, (x, n) < (n, x))
(min(x, n), max(x, n, 1), max(xs, default=None), min(ks, default=0, key=abs), max(ws, key=len, default=""))
(max(xs), xs.index(max(xs)), max(range(len(xs)), key=lambda i: xs[i]), max(enumerate(xs), key=operator.itemgetter(1)))
(math.sqrt(x), math.log(n), math.exp(x), math.copysign(2, n), math.hypot(x, n), math.log(8, 2), math.e ** x)
(math.inf > x, x - math.inf, x / math.inf, math.inf * n, math.inf - math.inf, math.isnan(math.nan + x), min(math.inf, x))
int(math.inf * n)
(sum(xs), sum(ks), sum(v > 0 for v in xs), sum(xs, 1.0), len(xs), math.fsum(ks), sum([[1], [n]], []))
(statistics.mean(xs), statistics.fmean(ks), statistics.mean(ks))
(any(v > 1 for v in xs), all(xs), any(1 / k > 0 for k in ks), all(k > 0 and 1 / k for k in ks))
(xs[n], xs[-1])
(xs[:n], xs[n:], xs[1:-1], xs[::-1], xs[::2], ks[n:3], (1, 2, 3)[n:])
(xs + [n], [x] * n, n * (1, 2), xs == [x], ks != ks[::-1], [*xs, n, *ks], x in xs, n not in ks, ks.count(n))
ks.index(n)
(list(range(n)), list(range(1, n)), list(range(n, 0, -1)), list(range(0, 7, n)), n in range(3), len(range(n, 4)))
(sorted(xs), sorted(ks, reverse=True), sorted(ws), sorted(xs, key=abs), sorted(zip(ks, xs)), sorted([n, 2, x])[1])
(heapq.nlargest(2, xs), heapq.nsmallest(n, ks), sorted(xs)[: len(xs) // 2], [v + 1 for v in sorted(xs) if v])
(list(enumerate(xs, 1)), list(zip(xs, ks)), list(reversed(ks)), list(map(abs, xs)), list(filter(None, ks)))
list(zip(*[(v, -v) for v in xs]))
[(i, v) for i, v in enumerate(v for v in xs if v > 0)]
[v * k for v in xs if v for k in ks if k > v]
[[v + k for k in ks] for v in xs][n]
[v * k for v in xs for k in ks if k][n]
[xs[i] - xs[i - 1] for i in range(1, len(xs))]
([v for v in xs if v > 0][n], [xs[i] for i in range(len(xs))])
(next((v for v in xs if v > x), None), next(iter(ks)))
(list(itertools.accumulate(xs)), list(itertools.accumulate(ks, max)), list(itertools.chain(xs, ks)))
(list(itertools.product(ks, "ab")), list(itertools.pairwise(xs)), list(itertools.islice((v for v in xs), 2)))
(list(itertools.takewhile(lambda v: v > 0, xs)), list(itertools.islice(itertools.count(n), 3)))
functools.reduce(lambda a, v: a * 2 + v, ks)
({k: k * 2 for k in ks}, {v: i for i, v in enumerate(ws)}, dict(zip(ws, xs)), dict.fromkeys(ws, 0), {w: 1, "a": 2})
({"a": 1, "b": x}[w], {"a": 1}.get(w, n), w in {"a": 1}, {**{"a": 1}, w: 2}, {"a": 1} | {w: n})
(Counter(ws), Counter(ks)[n], len(Counter(ws)), Counter(ks).most_common(2), sorted(Counter(ws).items()), Counter(ks).total())
(set(ks), len(set(ws)), n in set(ks), sorted(set(ks) | {n}), set(ks) - {1}, set(ks) & {n, 2}, sum({k for k in ks}))
(f"{x:.2f} {n:>3} {w!r} {flag} {n=}", "%d of %.1f %s" % (x, n, w), "{} {k}".format(n, k=w), str(n) + w, "-".join([w, "z"]))
f"{x:d}"
(w.upper(), len(w), w.startswith("a"), "a" in w, w[:1], w.strip("A"), f"k{n}" == "k1")
w[1]
(isinstance(x, float), isinstance(n, (int, str)), isinstance(flag, int), isinstance(xs, tuple), type(n) is int, type(x) == float)
(functools.partial(pow, exp=2)(n), (lambda *a, k=1, **o: (a, k, o))(x, n, z=w), (y := n + 1) * y)
(x + np.random.laplace(0, n), [np.random.laplace(v, 2) for v in xs if v > 0])
""".strip().splitlines()

BLOCKS = [
    "\ntotal = 0\nfor v in xs:\n    if v < 0:\n        continue\n    total += v\nreturn total\n",
    "\nbest, where = -math.inf, None\nfor i, v in enumerate(xs):\n    if v > best:\n        best, where = v, i\nreturn best, where\n",
    '\nfor v in xs:\n    if v > x:\n        break\nelse:\n    return "none"\nreturn v\n',
    "\nout = []\nfor v in xs:\n    if v > 3:\n        return out, v\n    if v < -1:\n        break\n    out.append(v / n)\nreturn out\n",
    "\ni = 0\nwhile i < len(xs) and xs[i] < x:\n    i += 1\nreturn i\n",
    "\ni, seen = len(ks) - 1, []\nwhile i >= 0:\n    seen.append(ks[i])\n    i -= 2\nreturn seen, i\n",
    "\nk, steps = abs(n) + 1, 0\nwhile k != 1:\n    k = k // 2 if k % 2 == 0 else k + 1\n    steps += 1\nreturn steps\n",
    "\nwhile True:\n    x += 1\n    if x > n:\n        return x\n",
    "\nout = [None] * len(xs)\nfor i in range(len(xs)):\n    if xs[i] > 0:\n        out[i] = xs[i] + np.random.laplace(0, 1)\nreturn out\n",
    "\nsums = [0]\nfor v in xs:\n    sums.append(sums[-1] + v)\nreturn sums\n",
    "\nout = list(xs)\nfor i in range(1, len(out)):\n    out[i] += out[i - 1]\nreturn out\n",
    "\nout = list(ks)\nfor i, k in enumerate(out):\n    out[-1] += k\nreturn out\n",
    "\nout = []\nfor v in xs:\n    out.append(v)\n    if len(out) >= n:\n        break\nreturn out\n",
    "\ncounts = [0] * 3\nfor k in ks:\n    counts[k] += 1\nreturn counts\n",
    "\ncounts = {}\nfor key in ws:\n    counts[key] = counts.get(key, 0) + 1\nreturn counts, counts.get(w, 0), sorted(counts)\n",
    "\ncounts = {}\nfor k in ks:\n    if k in counts:\n        counts[k] += x\n    else:\n        counts[k] = x\nreturn [(k, v) for k, v in counts.items()]\n",
    "\ncounts, totals = defaultdict(int), Counter()\nfor key, v in zip(ws, xs):\n    counts[key] += 1\n    totals[key] += v\nreturn counts[w], counts, totals\n",
    '\ncounts = {"a": 0, "b": 0}\nfor key in ws:\n    if key in counts:\n        counts[key] += 1\nfor key in counts:\n    counts[key] += np.random.laplace(0, 1)\nreturn counts\n',
    '\ntable = {key: 0 for key in ws}\nfor key, old in table.items():\n    table[key] = old + n\ntable.pop("a", None)\nreturn table\n',
    '\ngroups = {"a": [], "b": []}\nfor key, v in zip(ws, xs):\n    groups[key].append(v)\nreturn groups\n',
    "\nseen, out = set(), []\nfor k in ks:\n    if k not in seen:\n        seen.add(k)\n        out.append(k)\nreturn out\n",
    "\ntotal = 0\nfor v in xs:\n    for k in ks:\n        if k > v:\n            break\n        total += k\n    if total > 5:\n        return total, v\nreturn total\n",
    '\ntotal = 0\ntry:\n    for k in ks:\n        total += 6 // k\nexcept ZeroDivisionError:\n    return "stopped", total\nfinally:\n    print("done", n)\nreturn total\n',
    "\nout = []\nfor k in ks:\n    try:\n        out.append(xs[k] / k)\n    except IndexError:\n        continue\n    except (ArithmeticError, KeyError):\n        out.append(None)\nreturn out\n",
    '\nclass Short(ValueError):\n    pass\ntry:\n    assert n != 0, "zero"\n    if len(xs) < n:\n        raise Short(n)\nexcept ValueError:\n    if flag:\n        raise\n    return -1\nelse:\n    return 1\n',
    "\na = b = [n]\nc = a if flag else [x]\nc.append(1)\nd = [a, list(a)]\nd[0][0] = 7\nreturn a, b, c, d, a is c, copy.deepcopy(d)\n",
    "\nout = list(ks)\nout.insert(n, 9)\nout.extend([1, 2])\nout.pop()\ndel out[0]\nout.sort()\nout.reverse()\nreturn out, out.pop(0)\n",
    "\nfirst, *rest, last = xs\n(a, b), c = (first, last), rest\nreturn b, a, c\n",
    "\ndef counter(start):\n    def step(by=1):\n        nonlocal start\n        start += by\n        return start\n    return step\nstep = counter(n)\nshares = [lambda: i for i in range(2)]\nreturn step(), [step(k) for k in ks], [share() for share in shares]\n",
    '\ndef above(values, limit):\n    for v in values:\n        print("saw", v)\n        if v > limit:\n            yield v\n    yield from ks\nout = []\nfor v in above(xs, x):\n    if v > 3:\n        break\n    out.append(v)\nreturn out\n',
    "\nfor v in xs:\n    if v > x:\n        yield v + np.random.laplace(0, 1)\n        return\n    yield None\n",
    "\nclass Base:\n    unit = 2\n    def __init__(self, start):\n        self.__total = start\n    @property\n    def total(self):\n        return self.__total * self.unit\n    @total.setter\n    def total(self, value):\n        self.__total = value\n    @classmethod\n    def make(cls):\n        return cls(n)\n    def __call__(self, v):\n        self.total = self.__total + v\nclass Child(Base):\n    unit = 3\n    def __init__(self, start):\n        super().__init__(start + 1)\n    def __len__(self):\n        return 2\nthing = Child.make() if flag else Base(x)\nfor v in xs:\n    thing(v)\nreturn thing.total, isinstance(thing, Child), len(Child(0))\n",
    "\n@dataclass\nclass Tally:\n    count: int = 0\n    seen: list = field(default_factory=list)\n    def __post_init__(self):\n        self.count += 1\nclass Point(NamedTuple):\n    a: float\n    b: int = 2\ntally = Tally(n)\nfor v in xs:\n    tally.seen.append(v)\n    tally.count += 1\na, b = Point(x)\nreturn tally, Point(a, b=n), tally == Tally(0), Point(x)[1]\n",
    "\nclass Mode(enum.Enum):\n    LOW = 1\n    HIGH = enum.auto()\nmode = Mode(n)\nreturn mode is Mode.LOW, mode.name, [m.value for m in Mode]\n",
    '\nmatch (n, xs) if flag else w:\n    case (0 | 1, [only]):\n        return only\n    case (k, [first, *_]) if k > 2:\n        return first + k\n    case "a" as word:\n        return word\n    case str():\n        return None\nreturn -1\n',
    '\nclass Quiet:\n    def __enter__(self):\n        return n\n    def __exit__(self, kind, error, trace):\n        print("left")\n        return flag\nwith Quiet() as k:\n    return 1 / k\nreturn "swallowed"\n',
    "\ndef twice(function):\n    @functools.wraps(function)\n    def wrapper(*args, **kwargs):\n        return function(function(*args, **kwargs))\n    return wrapper\n@twice\ndef bump(v, by=1):\n    return v + by\nasync def later(v):\n    return bump(v, by=n)\nasync def main():\n    return await later(x)\nreturn asyncio.run(main())\n",
    "\ndef depth(k):\n    return 0 if k <= 0 else 1 + depth(k - 1)\nreturn depth(3) + n\n",
    "\nweights = [x, x]\nfor v in xs:\n    weights = [weight / 2 + v for weight in weights]\nweights[0] += 1\nreturn weights\n",
]

BODIES = [f"return {expression}" for expression in EXPRESSIONS] + [block.strip() for block in BLOCKS]


@pytest.mark.parametrize("adjacency", ["each(1)", "rows()"])
@pytest.mark.parametrize("body", BODIES, ids=lambda body: " ".join(body.split())[:60])
def test_agrees_with_cpython(body, adjacency):
    assert agrees(HEAD + textwrap.indent(body, "    "), f"dp(eps=1, private={{'xs': {adjacency}}})", trials=30)
