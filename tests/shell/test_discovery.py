"""Which files, claims and settings a call selects."""

from pathlib import Path

import pytest

from dpcheck.project.config import Configs, Settings
from dpcheck.project.discovery import Discovery
from dpcheck.project.spotting import may_hold_claim
from dpcheck.report.assembly import shown_path
from dpcheck.results import Verdict
from shell.support import PRIVATE, notebook, write


def select(*paths, config=None, exclude=(), **overrides):
    configs = Configs(config and Path(config).absolute(), overrides)
    selection = Discovery(configs, {}, exclude, every_file=False).select(map(Path, paths))
    selection.problems += configs.problems
    return selection


def files(*paths, **options):
    return [shown_path(str(path)) for path in select(*paths, **options).files]


@pytest.mark.parametrize(
    "text",
    [
        "from dpcheck import dp as private",
        "import dpcheck as d",
        "from project.privacy import *\n@dp(1)\ndef f(): ...",
        "from project import privacy\n@privacy.dp(1)\ndef f(): ...",
        "from project import rows, dp as private",
        "from project import claim\n@claim(\n    eps=1,\n)\ndef f(): ...",
    ],
)
def test_claims_are_spotted_under_any_name(text):
    assert may_hold_claim(text.encode())
    assert may_hold_claim(text.encode("utf-16"))


def test_other_files_are_not_parsed():
    assert not may_hold_claim(b"import numpy\n@cache\ndef f(eps=1):\n    dp = [0] * 3\n")


def test_folders_are_walked_as_git_would():
    kept = ["B.PY", "a.py", "n.ipynb", "pkg/keep_gen.py", "pkg/venv/own.py", "ünï code/b.py"]
    skipped = ["build/x.py", "pkg/x_gen.py", "pkg/local.py", "env/x.py", ".hidden/x.py", "node_modules/x.py", "mine.py"]
    write(dict.fromkeys([*kept, *skipped, "notes.txt"], PRIVATE) | {"n.ipynb": notebook(PRIVATE), "plain.py": "x = 1"})
    write({".gitignore": "build/\r\n*_gen.py\r\n!\r\n", "pkg/.gitignore": "!keep_gen.py\n/local.py\n"})
    write({"env/pyvenv.cfg": "", ".git/info/exclude": "mine.py\n"})
    assert files(".") == kept
    assert files("pkg") == ["pkg/keep_gen.py", "pkg/venv/own.py"]
    assert files("build", "pkg/local.py") == ["build/x.py", "pkg/local.py"]


def test_excludes_bind_folders_but_not_named_files():
    write(dict.fromkeys(["a.py", "old/b.py", "src/old/c.py", "src/d.py"], PRIVATE))
    write({"pyproject.toml": '[tool.dpcheck]\nexclude = ["/old"]'})
    assert files(".") == ["a.py", "src/d.py", "src/old/c.py"]
    assert files(".", exclude=["src/"]) == ["a.py"]
    assert files("old/b.py") == ["old/b.py"]


def test_a_file_reached_twice_is_checked_once():
    write({"real.py": PRIVATE})
    Path("link.py").symlink_to("real.py")
    Path("loop").symlink_to(".")
    assert files(".", "real.py", "./real.py") == ["real.py"]


def test_a_file_without_claims_has_its_syntax_checked_only_when_named():
    write({"broken.py": "def f(:\n", "fine.py": "x = 1\n"})
    assert files(".") == []
    assert files("broken.py", "fine.py") == ["broken.py"]


def test_each_file_follows_its_nearest_table(monkeypatch):
    write(dict.fromkeys(["a.py", "inner/b.py", "plain/c.py"], PRIVATE))
    write({"pyproject.toml": "[tool.dpcheck]\ntimeout = 5", "plain/pyproject.toml": "[project]\nname = 'x'"})
    write({"inner/pyproject.toml": '\ufeff[tool.dpcheck]\r\nallow = ["unknown"]\r\nmax-length = 4\r\n'})
    inner = Settings(allow=frozenset({Verdict.UNKNOWN}), max_length=4)
    assert [config.settings for config in select(".").files.values()] == [
        Settings(timeout=5),
        inner,
        Settings(timeout=5),
    ]
    assert [config.settings.timeout for config in select(".", timeout=9).files.values()] == [9, 9, 9]
    monkeypatch.chdir("plain")
    assert [config.settings for config in select("../inner/b.py").files.values()] == [inner]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("timeuot = 3", "did you mean `timeout`?"),
        ("max_length = 3", "did you mean `max-length`?"),
        (
            "zzz = 3",
            "it has `allow`, `claims`, `exclude`, `max-length`, `python`, `search`, `search-path`",
        ),
        ("timeout = nan", "above 0"),
        ("timeout = true", "number of seconds"),
        ("allow = ['violated']", "only `bounded` and `unknown`"),
        ("exclude = [1]", "list of strings"),
        ("claims = 3", "must be a table"),
        ("timeout = = 3", "not valid TOML"),
    ],
)
def test_wrong_settings_are_errors_and_files_are_still_checked(line, complaint):
    write({"pyproject.toml": f"[tool.dpcheck]\n{line}\n", "a.py": PRIVATE})
    selection = select(".")
    (problem,) = selection.problems
    assert complaint in problem.message
    assert (problem.line, len(selection.files)) == (2, 1)


def test_configured_claims():
    installed = ".venv/lib/python3.99/site-packages/lib/tools.py"
    write({"vendor/noise.py": "", "src/a.py": "", installed: ""})
    write(
        {
            "pyproject.toml": """[tool.dpcheck.claims]
            "vendor/noise.py::Laplace.randomise" = ["dp(1)", "dp(2)"]
            "lib/tools.py::mean" = "dp(3)"
            "gone.py::f" = "dp(4)"
            "vendor/noise.py" = "dp(5)"
            """
        }
    )

    def claims(*paths):
        return [(shown_path(str(path)), claim.text) for path, claim, _ in select(*paths).claims]

    assert claims(".") == [("vendor/noise.py", "dp(1)"), ("vendor/noise.py", "dp(2)"), (installed, "dp(3)")]
    assert claims("pyproject.toml") == claims(".")
    assert claims("vendor/noise.py") == claims(".")[:2]
    assert claims("src") == []
    assert sorted(problem.line for problem in select(".").problems) == [4, 5]


def test_a_chosen_file_replaces_pyproject_and_anchors_its_paths(project):
    write({"pyproject.toml": "[tool.dpcheck]\nwrong = 1", "ci/noise.py": ""})
    write({"ci/privacy.toml": 'timeout = 2\n[claims]\n"noise.py::f" = "dp(1)"'})
    selection = select(".", config="ci/privacy.toml")
    ((path, _, config),) = selection.claims
    assert (path, config.settings.timeout, selection.problems) == (project / "ci/noise.py", 2, [])
