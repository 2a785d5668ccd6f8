"""Reads what a `site-packages` folder holds: versions, and the places that editable installs point to."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Iterator
from pathlib import Path

Version = tuple[int, ...]


def versions_in(folder: Path, distribution: str) -> set[Version]:
    """The release numbers, so `2.3.0rc1` is (2, 3, 0). An interrupted upgrade can leave more than one."""
    found = set()
    for name in _names_in(folder):
        stem, _, kind = name.rpartition(".")
        project, _, numbered = stem.partition("-")
        if kind in ("dist-info", "egg-info") and _normalised(project) == _normalised(distribution):
            metadata = _text(folder / name / ("METADATA" if kind == "dist-info" else "PKG-INFO"))
            stated = re.search(r"^Version: *(.*)", metadata, re.MULTILINE)
            if release := re.match(r"\d{1,9}(?:\.\d{1,9})*", stated[1] if stated else numbered):
                found.add(tuple(map(int, release[0].split("."))))
    return found


def linked_folders(folder: Path) -> list[Path]:
    """The folders that `.pth` files add to the import path."""
    lines = (line for line in _pth_lines(folder) if not line.startswith(("import ", "import\t")))
    return [Path(os.path.normpath(folder / line)) for line in lines]


def mapped_modules(folder: Path) -> dict[str, Path]:
    """Where editable installs that use an import hook keep each module: its folder, or its file without `.py`.

    A `.pth` file imports the hook, whose source spells the places out. It is parsed and never run.
    """
    hooks = (re.match(r"import[ \t]+(\w*editable\w*)", line) for line in _pth_lines(folder))
    mapped = {}
    for hook in filter(None, hooks):
        for name, place in _string_pairs(_text(folder / f"{hook[1]}.py")):
            if all(map(str.isidentifier, name.split("."))) and os.path.isabs(place):
                path = Path(place.removesuffix(".py"))
                mapped[name] = path.parent if path.name == "__init__" else path
    return mapped


def _string_pairs(source: str) -> Iterator[tuple[str, str]]:
    """setuptools and scikit-build write a dict, while hatchling and PDM call `map_module(name, path)`."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Dict(keys=keys, values=values):
                pairs = list(zip(keys, values, strict=True))
            case ast.Call(func=ast.Attribute(attr="map_module"), args=[first, second]):
                pairs = [(first, second)]
            case _:
                continue
        for pair in pairs:
            match pair:
                case ast.Constant(value=str(name)), ast.Constant(value=str(place)):
                    yield name, place


def _pth_lines(folder: Path) -> Iterator[str]:
    for name in _names_in(folder):
        if name.endswith(".pth") and not name.startswith("."):
            lines = _text(folder / name).splitlines()
            yield from (line.rstrip() for line in lines if line.strip() and not line.startswith("#"))


def _normalised(distribution: str) -> str:
    return re.sub(r"[-_.]+", "_", distribution).lower()


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace")
    except (OSError, ValueError):
        return ""
