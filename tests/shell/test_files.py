"""Reading and parsing: whatever Python accepts is read alike, and anything else gets its cause named."""

from pathlib import Path

import libcst as cst
import pytest
from libcst import matchers
from libcst.metadata import MetadataWrapper, PositionProvider

from dpcheck.lowering.source.parsing import parse
from dpcheck.project.sources import Sources
from dpcheck.results import InputError
from shell.support import REPOSITORY, notebook, write

MODULE = "# comment\n\ndef f(größe):\n    y = 'é'\n    return größe\n"


def load(content, name="m.py"):
    write({name: content})
    return parse(Path(name).absolute(), Sources().read(Path(name).absolute()))


def refusal(content, name="m.py"):
    with pytest.raises(InputError) as raised:
        load(content, name)
    return raised.value.problem


@pytest.mark.parametrize(
    "content",
    [
        MODULE.encode("utf-8-sig"),
        MODULE.replace("# comment", "# -*- coding: latin-1 -*- café").encode("latin-1"),
        MODULE.replace("# comment\n", "#!/bin/python\n# vim: set fileencoding=cp1252").encode("cp1252"),
        MODULE.replace("\n", "\r\n"),
        MODULE.replace("\n", "\r"),
        MODULE.replace("    ", "\t"),
        MODULE.replace("\n\n", "\n\f\n").replace("    y", "\f    y"),
        MODULE.replace("\ndef f(größe):\n", "def f(größe):\n    \\\n"),
        MODULE.replace("# comment", "\\"),
        MODULE.replace("y =", "(y): str ="),
        MODULE.rstrip(),
        MODULE.replace("def f", "def f[T = int]"),
        MODULE.replace("'é'", 'f"{größe["a"]}"'),
        MODULE.replace("# comment", "type Pair = tuple[int, int]"),
    ],
)
def test_every_spelling_keeps_its_lines(content):
    module = load(content)
    (returned,) = matchers.findall(module.tree, matchers.Return())
    span = module.span(returned.value)
    assert (returned.value.value, span.line, span.end_column - span.column) == ("größe", 5, 5)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("x = 1\ndef f(:\n    pass\n", 2, "syntax error"),
        ("x = (1,\ny = 2\n\nz = 3\n", 1, "never closed"),
        ("x = 1 +\n\n# comment\ny = 2\n", 1, "syntax error"),
        ("def f[T](x): pass\n\n\nx = = 1\n\ny = 1\n", 4, "syntax error"),
        ("x = 1\nreturn x\n", 2, "outside function"),
        ("if x:\n\ty = 1\n        z = 2\n", 3, "tabs"),
        (MODULE.encode("latin-1"), 3, "0xf6 is not valid utf-8"),
        (MODULE.encode("utf-16"), None, "saved as UTF-16"),
        (b"# coding: klingon\n", 1, "unknown encoding"),
        (b"# coding: hex\n", 1, "not a text encoding"),
        (b"x = 1\n\0", 2, "NUL"),
    ],
)
def test_bad_files_get_their_cause_and_line(content, line, cause):
    problem = refusal(content)
    assert problem.line == line
    assert cause in problem.message


OVERSIZED = {
    "200 nested brackets": "x = " + "(" * 2000 + ")" * 2000,
    "300 `elif`": "if x: pass\n" + "elif x: pass\n" * 400,
    "1,000 chained": "x = " + "-" * 5000 + "1",
    "100 levels": "".join(" " * depth + "if x:\n" for depth in range(150)),
    "200,000 tokens": "x = [" + "1," * 101_000 + "]",
    "2,000,000 characters": "#" * 2_000_001,
}


@pytest.mark.parametrize("limit", OVERSIZED)
def test_limits(limit):
    assert f"limit of {limit}" in refusal(OVERSIZED[limit]).message


def test_brackets_hidden_in_an_f_string_never_reach_libcst():
    assert "too many nested" in refusal('x = f"{' + "(" * 3000 + ")" * 3000 + '}"').message


def test_long_but_flat_code_is_within_the_limits():
    text = "x = [" + "-a.b(1), " * 600 + "]\n" + "if x: pass\nelif y: pass\n" * 400 + "s = '" + "(" * 500 + "'\n"
    assert len(load(text).tree.body) == 402


def test_positions_agree_with_libcst():
    module = load((REPOSITORY / "corpus/everyday/services.py").read_bytes())
    for node, expected in MetadataWrapper(module.tree, unsafe_skip_copy=True).resolve(PositionProvider).items():
        if not isinstance(node, cst.Module):
            span = module.span(node)
            assert (span.line, span.column - 1) == (expected.start.line, expected.start.column)
            assert (span.end_line, span.end_column - 1) == (expected.end.line, expected.end.column)


def test_notebook_magics_become_calls_line_for_line():
    cells = (
        "md: it's text",
        "%matplotlib inline\nfiles = !ls '\nnp.sum?",
        "%%bash\nrm it's",
        "x = (1\n% 2)\ns = '''\n!a'''",
    )
    write({"N.IPYNB": notebook(*cells)})
    call = "get_ipython().run_line_magic()"
    assert Sources().read(Path("N.IPYNB")) == f"{call}\nfiles = {call}\n{call}\n\n\n{cells[3]}\n"


def test_an_indented_cell_does_not_continue_the_one_before():
    write({"n.ipynb": notebook("def f():\n    pass", "    if x:\n        y = 1")})
    assert Sources().read(Path("n.ipynb")) == "def f():\n    pass\nif x:\n    y = 1\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [("{", "not valid JSON"), ("[]", "no list of cells"), ('{"cells": [{"cell_type": "code"}]}', "cell 1")],
)
def test_bad_notebooks(content, cause):
    assert cause in refusal(content, "n.ipynb").message
