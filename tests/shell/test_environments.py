"""Where modules and versions are looked for. The environments are folders that only look like real ones."""

import os
import sys
from pathlib import Path

import pytest

import dpcheck
from dpcheck.project.environments import ImportSettings
from dpcheck.project.sources import Sources
from shell.support import HELPED, HELPER, PRIVATE, run, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="environments have another layout there")

SITE = "lib/python3.99/site-packages"
TRAP = "import os; os.mkdir('ran')\n"


def environment(folder, *distributions, marker="pyvenv.cfg"):
    write({f"{folder}/{marker}": "", f"{folder}/bin/python": "#!/bin/sh\nmkdir ran\n", f"{folder}/{SITE}/x.py": ""})
    write({f"{folder}/{SITE}/{name}.dist-info/RECORD": "" for name in distributions})
    Path(folder, "bin/python").chmod(0o755)
    return Path(folder, SITE).absolute()


def as_hook(monkeypatch, *distributions):
    """As pre-commit starts a hook."""
    site = environment("hook", *distributions, marker=".install_state_v2")
    monkeypatch.setattr("sys.prefix", os.path.abspath("hook"))
    monkeypatch.setattr("site.getsitepackages", lambda: [str(site)])
    monkeypatch.setattr("site.ENABLE_USER_SITE", False)
    monkeypatch.setenv("VIRTUAL_ENV", os.path.abspath("hook"))
    monkeypatch.setenv("PATH", os.path.abspath("hook/bin"), prepend=os.pathsep)


def test_the_order_is_the_same_in_a_shell_and_in_a_hook(project, monkeypatch):
    write({"vendor/a.py": "", "inherited/a.py": "", "packages/app/pyproject.toml": ""})
    expected = [project / "vendor", project / "inherited", *map(environment, (".venv", "active", "conda"))]
    for name, folder in {"PYTHONPATH": "inherited", "VIRTUAL_ENV": "active", "CONDA_PREFIX": "conda"}.items():
        monkeypatch.setenv(name, folder)
    monkeypatch.setenv("PATH", str(project / "active/bin"))
    settings = ImportSettings(search_path=(str(project / "vendor"),))
    assert Sources(project / "packages/app", imports=settings).site_paths()[:5] == expected
    as_hook(monkeypatch)
    assert Sources(project / "packages/app", imports=settings).site_paths()[:5] == expected


def test_an_environment_outside_the_repository_is_not_the_project_s(project):
    site = environment(".venv")
    write({"inner/.git/HEAD": ""})
    assert site not in Sources(project / "inner").site_paths()


def test_versions_come_from_the_project_s_environment_alone(project, monkeypatch):
    assert Sources().version_of("numpy") >= (2,)
    environment(".venv", "pandas-2.2.3rc1", "pandas_stubs-9.0", "scikit_learn-1.4", "scipy-1.1", "scipy-1.2")
    write({f".venv/{SITE}/old.egg-info/PKG-INFO": "Name: old\nVersion: 0.6.6\n"})
    versions = [Sources().version_of(name) for name in ("pandas", "Scikit-Learn", "old", "scipy", "numpy")]
    assert versions == [(2, 2, 3), (1, 4), (0, 6, 6), None, None]


def test_the_numpy_that_a_hook_needs_is_not_the_project_s(monkeypatch):
    monkeypatch.setenv("PATH", "")
    as_hook(monkeypatch, "numpy-2.3.0", "pandas-2.1.0")
    assert (Sources().version_of("numpy"), Sources().version_of("pandas")) == (None, (2, 1, 0))


def test_an_upgrade_changes_a_recorded_answer():
    site = environment(".venv", "pandas-2.2.3")
    sources = Sources()
    sources.version_of("pandas")
    assert Sources().agrees_with(sources.observations)
    (site / "pandas-2.2.3.dist-info").rename(site / "pandas-3.0.0.dist-info")
    assert not Sources().agrees_with(sources.observations)


def test_editable_installs_are_read_and_not_run(project):
    site = environment(".venv")
    write({"linked/a.py": "", "flat/shop/__init__.py": "", "hatch/tool/__init__.py": ""})
    mapping = {"shop": str(project / "flat/shop"), "renamed": str(project / "lib")}
    hooks = {
        "__editable___shop_finder": f"MAPPING: dict[str, str] = {mapping}",
        "_editable_impl_tool": f"F.map_module('tool', '{project}/hatch/tool/__init__.py')",
    }
    write({site / f"{name}.py": TRAP + text for name, text in hooks.items()})
    write({site / f"{name}.pth": f"import {name}; {name}.install()" for name in hooks})
    write({site / "plain.pth": f"{TRAP}{project / 'linked'}\n"})
    assert Sources().site_paths()[:4] == [site, project / "linked", project / "flat", project / "hatch"]
    assert Sources().editable("renamed") == project / "lib"
    assert not Path("ran").exists()


def test_an_interpreter_leads_to_its_own_version_s_packages(project, monkeypatch):
    monkeypatch.setattr("site.USER_BASE", str(project / "user"))
    folders = ["user/lib/python3.98/site-packages", "usr/local/lib/python3.98/dist-packages"]
    folders += ["usr/lib/python3/dist-packages"]
    write({f"{folder}/a.py": "" for folder in [*folders, "usr/local/lib/python3.97/dist-packages"]})
    write({"usr/bin/python3.98": ""})
    Path("usr/bin/python3").symlink_to("python3.98")
    found = Sources(imports=ImportSettings(str(project / "usr/bin/python3"))).site_paths()
    assert found == [project / folder for folder in folders]
    site = environment("env")
    write({"env/pyvenv.cfg": f"home = {project}/usr/bin\ninclude-system-site-packages = true\nversion = 3.98.1\n"})
    found = Sources(imports=ImportSettings(str(project / "env/bin/python"))).site_paths()
    assert found == [site, *(project / folder for folder in folders[1:])]


@pytest.mark.parametrize(
    ("key", "path", "complaint"),
    [
        ("python", "gone/bin/python", "does not exist"),
        ("python", "a.py", "is not a Python interpreter"),
        ("python", "shims", "is not a Python interpreter"),
        ("python", "shims/python", "`pyenv which python`"),
        ("search-path", "gone", "does not exist"),
        ("search-path", "a.py", "is no folder"),
    ],
)
def test_a_wrong_path_is_an_error(key, path, complaint):
    write({"a.py": "", "shims/python": "", "pyproject.toml": f"[tool.dpcheck]\n{key} = '{path}'"})
    (problem,) = dpcheck.check().errors
    assert (problem.line, f"`{key}` names `{path}`" in problem.message, complaint in problem.message) == (2, True, True)
    with pytest.raises(ValueError, match=complaint):
        dpcheck.check(**{key.replace("-", "_"): Path(path)})
    environment("other")
    assert dpcheck.check(**{key.replace("-", "_"): "other"}).errors == ()


def test_the_verdict_follows_the_environment_through_the_cache(monkeypatch):
    write({environment("good") / "noise.py": HELPER, environment("bad") / "noise.py": HELPER.replace("0, 1", "0, 0.5")})
    write({"app/stats.py": HELPED, "pyproject.toml": "[tool.dpcheck]\npython = 'good/bin/python'"})
    monkeypatch.chdir("app")
    assert [result.verdict for result in dpcheck.check(timeout=120)] == ["proved"]
    assert [result.verdict for result in dpcheck.check(timeout=120, python="../bad")] == ["violated"]
    assert not list(Path("..").rglob("ran"))


def test_a_module_on_pythonpath_does_not_take_the_place_of_one_that_dpcheck_needs():
    write({"stats.py": PRIVATE, **{f"src/{name}.py": TRAP for name in ("z3", "typer", "json")}})
    assert run("dpcheck", "--timeout", "120", "stats.py", PYTHONPATH="src").returncode == 0
    assert not Path("ran").exists()
