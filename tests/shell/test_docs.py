"""The docs' examples, run from top to bottom in a scratch folder.

A block after `<!-- file: NAME -->` is written to that file. In a `console` block each `$ dpcheck` or `$ pytest` line
is run, and what follows must be its output, with `...` for any text. A `pycon` block is a doctest.
With UPDATE_DOCS=1 set, the first output of a page that differs is rewritten, and the test still fails once.
"""

import doctest
import os
import re
import shlex

import pytest
import yaml

from dpcheck.cli.parser import read_call
from dpcheck.project import screening
from dpcheck.project.config import KEYS
from shell.support import REPOSITORY, run, write

BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = {
    path.name: path.read_text("utf-8") for path in [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
}
EXAMPLES = [name for name, text in PAGES.items() if re.search(r"^(\$ dpcheck|>>> )", text, re.MULTILINE)]


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples(page, project):
    (project / "examples").symlink_to(REPOSITORY / "examples")
    for file, language, body in BLOCK.findall(PAGES[page]):
        if file:
            write({file: body})
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(body, {}, page, page, 0)
            assert doctest.DocTestRunner().run(example).failed == 0
        elif language == "console":
            for command, expected in re.findall(
                r"^\$ ((?:dpcheck|pytest)\b.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE
            ):
                check_output(page, command, expected)


def check_output(page, command, expected):
    done = run(*shlex.split(command), PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    matches = doctest.OutputChecker().check_output(expected, done.stdout, doctest.ELLIPSIS)
    if not matches and os.environ.get("UPDATE_DOCS"):
        path = REPOSITORY / (page if page == "README.md" else f"docs/{page}")
        before, after = (f"$ {command}\n{output}" for output in (expected, done.stdout))
        path.write_text(path.read_text("utf-8").replace(before, after, 1), "utf-8")
    assert matches, done.stdout + done.stderr


def table_keys(page):
    return {
        key
        for cell in re.findall(r"^\| (`.*?`) \|", PAGES[page], re.MULTILINE)
        for key in re.findall(r"`([\w-]+)", cell)
    }


def test_the_documented_options_are_the_real_ones(capsys):
    with pytest.raises(SystemExit):
        read_call(["--help"])
    real = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert real == {key for key in table_keys("cli.md") if key.startswith("--")}


def test_the_documented_settings_and_inputs_are_the_real_ones():
    action = yaml.safe_load((REPOSITORY / "action.yml").read_text())
    assert table_keys("configuration.md") == set(KEYS)
    assert table_keys("integrations.md") == {*action["inputs"], *action["outputs"]}


def test_the_documented_limits_are_the_real_ones():
    limits = {f"{value:,}" for name, value in vars(screening).items() if name.startswith("MAX_")}
    assert limits and limits <= set(re.findall(r"\d[\d,]*", PAGES["limits.md"]))


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        folder = REPOSITORY if name == "README.md" else REPOSITORY / "docs"
        for target in re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[\w-]+)?\)", BLOCK.sub("", text)):
            assert (folder / target).exists(), f"{name} links to {target}"
