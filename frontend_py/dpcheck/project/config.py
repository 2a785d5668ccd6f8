"""The `[tool.dpcheck]` table: finding the one that governs a file, and reading it."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from dpcheck.project.decoding import decode_utf8
from dpcheck.project.environments import ImportSettings, site_folders_of
from dpcheck.project.sources import read_file
from dpcheck.results import InputError, Problem, Verdict

PROJECT_FILE = "pyproject.toml"
MAX_TIMEOUT = 1_000_000
Search = Literal["all", "symbolic"]


@dataclass(frozen=True)
class Settings:
    allow: frozenset[Verdict] = frozenset()
    timeout: float = 30.0
    max_length: int | None = None
    warn_floating_point: bool = False
    exclude: tuple[str, ...] = ()
    strict: bool = False
    python: str | None = None
    search_path: tuple[str, ...] = ()
    search: Search = "all"

    @property
    def imports(self) -> ImportSettings:
        return ImportSettings(self.python, self.search_path)


@dataclass(frozen=True)
class ConfiguredClaim:
    file: str  # as written
    function: str
    text: str
    line: int | None  # in the settings file


@dataclass(frozen=True)
class Config:
    path: Path | None = None
    settings: Settings = Settings()
    claims: tuple[ConfiguredClaim, ...] = ()


def _allow(value: object) -> frozenset[Verdict]:
    names = [name.strip() for entry in _strings(value) for name in entry.split(",") if name.strip()]
    if wrong := [name for name in names if name not in ("bounded", "unknown")]:
        raise ValueError(f"may name only `bounded` and `unknown`, not `{wrong[0]}`")
    return frozenset(map(Verdict, names))


def _timeout(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= MAX_TIMEOUT:
        raise ValueError(f"must be a number of seconds above 0 and at most {MAX_TIMEOUT:,}")
    return float(value)


def positive_integer(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < 1:
        raise ValueError("must be a whole number, at least 1")
    return value


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def _strings(value: object) -> tuple[str, ...]:
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, Iterable) or isinstance(entries, Mapping):
        raise ValueError("must be a string or a list of strings")
    strings = tuple(entries)
    if not all(isinstance(entry, str) for entry in strings):
        raise ValueError("must be a string or a list of strings")
    return strings


def _search(value: object) -> object:
    if value not in get_args(Search):
        raise ValueError("must be `all` or `symbolic`")
    return value


def _python(value: object, base: Path) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("must be the path of a Python interpreter or environment")
    path = _absolute(value, base)
    if not os.path.exists(path) and not os.path.dirname(value):  # a command, such as `python3.12`
        commands = (_absolute(os.path.join(folder, value), Path.cwd()) for folder in os.get_exec_path())
        path = next(filter(os.path.isfile, commands), path)
    try:
        site_folders_of(Path(path))
    except ValueError as error:
        raise ValueError(f"names `{value}`, which {error}") from None
    return path


def _search_path(value: object, base: Path) -> tuple[str, ...]:
    folders = {entry: _absolute(entry, base) for entry in _strings(value)}
    for entry, folder in folders.items():
        if not os.path.isdir(folder):
            raise ValueError(f"names `{entry}`, which {'is no folder' if os.path.exists(folder) else 'does not exist'}")
    return tuple(folders.values())


def _absolute(path: str, base: Path) -> str:
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise ValueError(f"names `{path}`, which this locale cannot spell; set `PYTHONUTF8=1`") from None
    return os.path.abspath(base / os.path.expanduser(path))


# Each raises ValueError with the rest of a sentence that starts with the setting's name.
_READERS: dict[str, Callable[[object], object]] = {
    "allow": _allow,
    "exclude": _strings,
    "max-length": positive_integer,
    "search": _search,
    "strict": _switch,
    "timeout": _timeout,
    "warn-floating-point": _switch,
}
_PATH_READERS: dict[str, Callable[[object, Path], object]] = {"python": _python, "search-path": _search_path}
KEYS = tuple(sorted([*_READERS, *_PATH_READERS, "claims"]))


def read_setting(key: str, value: object, base: Path) -> object:
    """The value for the field of `Settings`. A relative path starts from the folder `base`."""
    if key in _PATH_READERS:
        return _PATH_READERS[key](value, base)
    if key not in _READERS:
        raise ValueError(f"is not a setting of dpcheck; {_known_keys(key)}")
    return _READERS[key](value)


def project_root(folder: Path) -> Path:
    """The nearest folder with a `pyproject.toml` or a repository. Failing that, the folder itself."""
    for place in (folder, *folder.parents):
        if os.path.isfile(place / PROJECT_FILE) or os.path.exists(place / ".git"):
            return place
    return folder


class Configs:
    """Each file follows the nearest table above it, so its verdict does not depend on how dpcheck was called."""

    def __init__(self, chosen: Path | None, overrides: Mapping[str, Any]) -> None:
        self.problems: list[Problem] = []
        self._overrides = overrides
        self._by_folder: dict[Path, Config] = {}
        self._by_file: dict[Path, Config | None] = {}
        self.chosen = self.named(chosen) if chosen else None

    def governing(self, folder: Path) -> Config:
        if self.chosen:
            return self.chosen
        if folder not in self._by_folder:
            own = self._load(folder / PROJECT_FILE) if os.path.isfile(folder / PROJECT_FILE) else None
            is_top = folder == folder.parent or os.path.exists(folder / ".git")
            self._by_folder[folder] = own or (self._overridden(Config()) if is_top else self.governing(folder.parent))
        return self._by_folder[folder]

    def named(self, path: Path) -> Config:
        return self._load(path) or self._overridden(Config(path))

    def _load(self, path: Path) -> Config | None:
        if path not in self._by_file:
            try:
                config = _read(path, self._overrides, self.problems)
            except InputError as error:
                self.problems.append(error.problem)
                config = Config(path)
            self._by_file[path] = config and self._overridden(config)
        return self._by_file[path]

    def _overridden(self, config: Config) -> Config:
        return dataclasses.replace(config, settings=dataclasses.replace(config.settings, **self._overrides))


def _read(path: Path, overridden: Container[str], problems: list[Problem]) -> Config | None:
    """Reports each wrong entry and keeps the others. None if the file has no settings for dpcheck."""
    text = decode_utf8(str(path), read_file(str(path)))
    table = _table(path, text)
    if table is None:
        return None
    fields: dict[str, Any] = {}
    for key, value in table.items():
        field = key.replace("-", "_")
        if key == "claims" or (key in _PATH_READERS and field in overridden):  # that path may be another machine's
            continue
        try:
            fields[field] = read_setting(key, value, path.parent)
        except ValueError as error:
            problems.append(Problem(str(path), _line_of(key, text), f"`{key}` {error}"))
    return Config(path, Settings(**fields), tuple(_claims(path, text, table.get("claims", {}), problems)))


def _table(path: Path, text: str) -> dict[str, Any] | None:
    if path.name == PROJECT_FILE and "dpcheck" not in text:
        return None
    import tomllib  # slow to import, and many runs have no settings

    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError(str(path), int(line[1]) if line else None, f"not valid TOML: {error}") from None
    tools = document.get("tool")
    if not isinstance(tools, dict) or "dpcheck" not in tools:
        return None if path.name == PROJECT_FILE else document
    if not isinstance(table := tools["dpcheck"], dict):
        raise InputError(str(path), None, "`tool.dpcheck` must be a table")
    return table


def _claims(path: Path, text: str, table: object, problems: list[Problem]) -> Iterable[ConfiguredClaim]:
    if not isinstance(table, dict):
        problems.append(Problem(str(path), _line_of("claims", text), "`claims` must be a table"))
        return
    for key, value in table.items():
        file, _, function = key.rpartition("::")
        line = _line_of(key, text)
        try:
            if not file or not all(name.isidentifier() for name in function.split(".")):
                raise ValueError('must have the form "folder/file.py::Class.function", in quotes')
            yield from (ConfiguredClaim(file, function, claim, line) for claim in _strings(value))
        except ValueError as error:
            problems.append(Problem(str(path), line, f"the claim `{key}` {error}"))


def _known_keys(key: str) -> str:
    import difflib

    close = difflib.get_close_matches(key.lower(), KEYS, n=1)
    return f"did you mean `{close[0]}`?" if close else "it has " + ", ".join(f"`{name}`" for name in KEYS)


def _line_of(key: str, text: str) -> int | None:
    """tomllib keeps no positions, so this looks for the key after the table's header."""
    pattern = re.compile(rf"""^[ \t]*(?:\[?tool\.dpcheck\.)?["']?{re.escape(key)}["']?[ \t]*[=\]]""", re.MULTILINE)
    found = pattern.search(text, max(text.find("[tool.dpcheck"), 0))
    return text.count("\n", 0, found.start()) + 1 if found else None
