"""Every use of `dp` is a checked claim or an error, and nothing else that is called `dp` is either."""

from pathlib import Path

import pytest

import dpcheck
from crse.budget import Budget
from dpcheck.lowering.source.lost_claims import find_lost_claims
from dpcheck.lowering.subjects import Subject, find_claims
from dpcheck.project.sources import Sources
from dpcheck.results import InputError
from shell.support import notebook, write

DEF = "\ndef f(x: float):\n    return x\n"
IMPORT = "from dpcheck import dp\n"
MODULES = {
    "shop/__init__.py": "from .privacy import *\nfrom . import privacy\n",
    "shop/privacy.py": "from functools import partial\nfrom dpcheck import dp, dp as claim, within\nprivate = claim\n",
    "shop/ready.py": IMPORT + "usual = dp(eps=1)\ndef budget(eps):\n    return dp(eps=eps)\n",
    "shop/compat.py": "try:\n    from dpcheck import dp\nexcept ImportError:\n    def dp(**_): return lambda f: f\n",
    "shop/circle.py": "from shop.circle import dp\n",
    "memo.py": "def dp(*arguments, **keywords):\n    return lambda f: f\n",
    ".venv/lib/python3.99/site-packages/company.py": "import dpcheck\nguarantee = dpcheck.dp\n",
}


def found(source, name="shop/stats.py"):
    write({**MODULES, name: source})
    path = Path(name).absolute()
    return [target.function for target in find_claims(path, Sources())], find_lost_claims(path, Sources())


@pytest.mark.parametrize(
    "head",
    [
        IMPORT + "claim = dp\n@claim(1)",
        "import dpcheck\nchecks = dpcheck\n@checks.dp(1)",
        "import dpcheck.testing\n@dpcheck.dp(1)",
        IMPORT + "def g(n):\n    n = n.left\n    n = n.right\n    n = n.up\n    return n\n@dp(1)",
        "from dpcheck.claim import dp\n@dp(1)",
        "from dpcheck import *\n@dp(1)",
        "from shop.privacy import private\n@private(1)",
        "from shop import *\n@claim(1)",
        "from . import privacy\n@privacy.claim(1)",
        "from .compat import dp\n@dp(1)",
        "import shop.privacy\n@shop.privacy.dp(1)",
        "from company import guarantee\n@guarantee(1)",
        "def setup():\n    global dp\n    from dpcheck import dp\nsetup()\n@dp(1)",
        IMPORT + "def g(dp, xs):\n    return dp(xs), [dp for dp in xs]\nh = lambda dp: g(dp=dp)\nhelp(dp)\n@dp(1)",
        IMPORT + "def g(n):\n    dp = [0] * n\n    return max(dp), n.dp\nys = [dp for dp in 'ab']\n@dp(1)",
    ],
)
def test_a_claim_is_found_under_any_name(head):
    assert found(head + DEF) == (["f"], [])


@pytest.mark.parametrize(
    "head",
    [
        "import opendp.prelude as dp\nm = dp.m.make_laplace(dp.atom_domain(T=float), scale=1)(0.0)",
        "from memo import dp\n@dp(eps=1)",
        "def dp(f): return f\n@dp",
        "from aiogram import Dispatcher\ndp = Dispatcher()\n@dp.message(private=True)",
        "from loader import dp\n@dp.message()",
        "from elsewhere import retry\n@retry(eps=1)",
        "import dpcheck\nreport = dpcheck.check()",
    ],
)
def test_an_unrelated_name_is_no_claim(head):
    assert found(head + DEF) == ([], [])


@pytest.mark.parametrize(
    ("source", "lines", "complaint"),
    [
        (IMPORT + "@dp(1)\nclass C: ...", [2], "stands on a class"),
        (IMPORT + "f = dp(1)(f)", [2], "outside a decorator"),
        (IMPORT + "f = dp(1)(lambda x: x)", [2], "outside a decorator"),
        (IMPORT + "class C:\n    def m(self): ...\n    m = dp(1)(m)", [4], "outside a decorator"),
        ("from shop import private\nf = private(1)(f)", [2], "outside a decorator"),
        (IMPORT + "claims = {'usual': dp}", [2], "as a value"),
        (IMPORT + "usual = dp(1)\n@usual" + DEF, [2, 3], "`usual` is made from `dp`"),
        (IMPORT + "usual = partial(dp, eps=1)\n@usual()" + DEF, [2, 3], "`usual` is made from `dp`"),
        (IMPORT + "@apply(dp(1))" + DEF, [2], "outside a decorator"),
        (IMPORT + "class C:\n    claim = dp\n@C.claim(1)" + DEF, [4], "`C.claim` is made from `dp`"),
        ("from .ready import usual\n@usual" + DEF, [2], "`usual` is made from `dp`"),
        ("from .ready import budget\n@budget(1)" + DEF, [2], "`budget` is made from `dp`"),
        ("import dpcheck\n@getattr(dpcheck, 'dp')(1)" + DEF, [2], "is made from `dp`"),
        ("dp = import_module('dpcheck').dp\n@dp(1)" + DEF, [2], "is made from `dp`"),
        ("@dp(1)" + DEF, [1], "cannot find where `dp` comes from"),
        ("from .circle import dp\n@dp(1)" + DEF, [2], "cannot find where `dp` comes from"),
        ("from gone import dp\n@dp(1)" + DEF, [2], "cannot find where `dp` comes from"),
        ("from gone import claim, rows\n@claim(1, private={'x': rows()})" + DEF, [2], "where `claim` comes from"),
    ],
)
def test_any_other_use_is_an_error(source, lines, complaint):
    claims, problems = found(source)
    assert (claims, sorted(problem.line for problem in problems)) == ([], lines)
    assert any(complaint in problem.message for problem in problems)


def test_a_name_for_two_adjacencies_is_neither():
    write({"m.py": "from dpcheck import *\nnorm = l1\nnorm = l2\n@dp(1, private={'x': norm(1)})" + DEF})
    (target,) = find_claims(Path("m.py").absolute(), Sources())
    with pytest.raises(InputError, match="is no adjacency"):
        Subject.of(target, Sources(), Budget(None))


def test_a_run_checks_what_it_can_and_reports_the_rest():
    write({name: MODULES[name] for name in ("shop/__init__.py", "shop/privacy.py")})
    write({"shop/later.py": "from shop import private as promise\n"})
    noisy = "\ndef f(x: float):\n    return x + numpy.random.laplace(0, 1)\n"
    write({"stats.py": "import numpy\nfrom shop.later import promise\n@promise(1)" + noisy})
    cells = "import numpy, shop", "@shop.dp(1, private={'x': shop.within(1)})" + noisy, "g = shop.dp(1)(f)"
    write({"n.ipynb": notebook(*cells, "%%writefile m.py\n@dp(1)" + DEF)})
    report = dpcheck.check(timeout=120, jobs=1)
    assert [(result.path, result.verdict) for result in report] == [("n.ipynb", "proved"), ("stats.py", "proved")]
    assert [(problem.path, problem.cell, problem.line) for problem in report.errors] == [
        ("n.ipynb", 3, 1),
        ("n.ipynb", 4, 2),
    ]
    assert [result.function for result in dpcheck.check("stats.py", timeout=120)] == ["f"]
