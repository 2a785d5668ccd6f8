"""Finds the Python environment that a project runs in. It looks at files only, and never starts an interpreter."""

from __future__ import annotations

import os
import re
import site
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_FOLDER_NAMES = (".venv", "venv", ".env", "env", ".conda", ".pixi/envs/default")
_INTERPRETER = re.compile(r"(?:python|pypy)(?P<version>\d\.\d+t?)?[\d.]*w?(?:\.exe)?", re.IGNORECASE)
# Left by pre-commit, prek, pipx, `uv tool` and the GitHub Action in an environment that they made for a tool.
_TOOL_MARKERS = (
    ".install_state_v1",
    ".install_state_v2",
    ".prek-hook.json",
    "pipx_metadata.json",
    "uv-receipt.toml",
    ".dpcheck-action",
)


@dataclass(frozen=True)
class ImportSettings:
    """The settings `python` and `search-path`, as absolute paths."""

    python: str | None = None
    search_path: tuple[str, ...] = ()

    def search_folders(self) -> list[Path]:
        """The folders that come before any installed package."""
        inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        return [Path(os.path.abspath(folder)) for folder in (*self.search_path, *inherited)]


@dataclass(frozen=True)
class Environment:
    site_folders: tuple[Path, ...]
    is_for_tool: bool = False  # it was made to run dpcheck, so what dpcheck needs says nothing about the project


def find_environments(root: Path, python: str | None) -> list[Environment]:
    """The project's environment first, and then others that may hold a module which it lacks.

    One in the project's folder comes before an activated one, because a commit hook and a shell both see it.
    """
    if python:
        return [Environment(site_folders_of(Path(python)))]
    places = [*_in_project(root), *_activated()]
    found = [Environment(folders) for place in places if (folders := _site_folders(place))]
    own = [*site.getsitepackages(), *([site.getusersitepackages()] if site.ENABLE_USER_SITE else [])]
    found.append(Environment(tuple(map(Path, own)), _is_for_tool(Path(sys.prefix))))
    if found[-1].is_for_tool and (default := next(_interpreters_on_path(), None)):
        found.append(Environment(_site_folders(*_installation(default))))
    return found


def site_folders_of(python: Path) -> tuple[Path, ...]:
    """Of an interpreter or an environment's folder. Raises ValueError with the reason if it is neither."""
    if not os.path.exists(python):
        raise ValueError("does not exist")
    if os.path.isdir(python):
        folders = _site_folders(python)
    elif python.parent.name == "shims":
        raise ValueError("only passes on to another interpreter; name that one, which `pyenv which python` prints")
    else:
        folders = _site_folders(*_installation(python)) if _INTERPRETER.fullmatch(python.name) else ()
    if not folders:
        raise ValueError("is not a Python interpreter or environment with a `site-packages` folder")
    return folders


def _in_project(root: Path) -> Iterator[Path]:
    """The members of a workspace share the environment at its top."""
    for folder in (root, *root.parents):
        if folder != root and (folder == folder.parent or str(folder) == os.path.expanduser("~")):
            return
        yield from (folder / name for name in _FOLDER_NAMES)
        if os.path.isdir(folder / ".git"):
            return


def _activated() -> Iterator[Path]:
    if named := os.environ.get("VIRTUAL_ENV"):
        if not _is_for_tool(Path(named)):
            yield Path(os.path.abspath(named))
        # pre-commit overwrites the variable, but the environment that the user activated is still on the PATH.
        elif (python := next(_interpreters_on_path(), None)) and os.path.isfile(python.parent.parent / "pyvenv.cfg"):
            yield python.parent.parent
    if named := os.environ.get("CONDA_PREFIX"):
        yield Path(os.path.abspath(named))


def _is_for_tool(prefix: Path) -> bool:
    return any(os.path.exists(prefix / marker) for marker in _TOOL_MARKERS)


def _interpreters_on_path() -> Iterator[Path]:
    for folder in (Path(os.path.abspath(entry)) for entry in os.get_exec_path()):
        if not _is_for_tool(folder.parent):
            yield from filter(os.path.isfile, (folder / name for name in ("python3", "python", "python.exe")))


def _installation(interpreter: Path) -> tuple[Path, str]:
    """Its prefix, and its version as a pattern. A virtual environment's interpreter links to another one's."""
    if os.path.isfile(interpreter.parent.parent / "pyvenv.cfg"):
        return interpreter.parent.parent, "*"
    real = Path(os.path.realpath(interpreter))
    name = _INTERPRETER.fullmatch(real.name)
    prefix = real.parent.parent if real.parent.name.lower() in ("bin", "scripts") else real.parent
    return prefix, name["version"] if name and name["version"] else "*"


def _site_folders(prefix: Path, version: str = "*") -> tuple[Path, ...]:
    if not os.path.isdir(prefix):
        return ()
    settings = _venv_settings(prefix)
    if number := re.match(r"\d+\.\d+", settings.get("version") or settings.get("version_info", "")):
        version = f"{number[0]}*"  # an upgrade in place leaves the earlier version's folder behind
    folders = _layout(prefix, version) or _layout(prefix, "*")
    if not settings and folders and version != "*":
        folders = [*_layout(Path(site.getuserbase()), version), *folders]
    if settings.get("include-system-site-packages", "").lower() == "true" and "home" in settings:
        folders += _layout(_installation(Path(settings["home"]) / "python")[0], version)
    return tuple(folders)


def _layout(prefix: Path, version: str) -> list[Path]:
    patterns = (
        f"local/lib/python{version}/*-packages",  # where pip installs on Debian and Fedora
        f"lib/py*{version.lstrip('*')}/site-packages",
        f"lib64/python{version}/site-packages",
        "lib/python3/dist-packages",
        "Lib/site-packages",
    )
    found = [folder for pattern in patterns for folder in sorted(prefix.glob(pattern))]
    return list({os.path.realpath(folder): folder for folder in reversed(found)}.values())[::-1]


def _venv_settings(prefix: Path) -> dict[str, str]:
    try:
        lines = (prefix / "pyvenv.cfg").read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError:
        return {}
    return {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}
