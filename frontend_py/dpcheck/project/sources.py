"""The analysis's only window on the file system. It records every answer, so that the cache can ask again."""

from __future__ import annotations

import hashlib
import math
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from dpcheck.project.decoding import decode_python, decode_utf8
from dpcheck.project.environments import Environment, ImportSettings, find_environments
from dpcheck.project.installed import Version, linked_folders, mapped_modules, versions_in
from dpcheck.project.notebooks import Cell, code_cells, is_notebook
from dpcheck.project.walking import Walk
from dpcheck.results import InputError

MAX_FILE_BYTES = 64 * 2**20  # generous, because notebooks hold their images
_LOOSE_DEPTH = 2  # of the search for importers outside a project, where the root may be a home folder
_IMPORT = re.compile(
    rb"(?:^|[:;])[ \t]*(?:from[ \t]+\S+[ \t]+)?import[ \t]*(?:\([^)]*\)|(?:.*\\\r?\n)*.*)|import_module\(.*",
    re.MULTILINE,
)

Observations = dict[str, str]  # a question, as "kind:path", and a digest of its answer
Projects = dict[Path, dict[Path, bytes]]  # for a root, what each Python file below it holds


class Sources:
    """`root` is the project's folder. `overlay` stands in for files, as standard input does.

    Those of one run may share `projects`, so that all the files of a project are read once and not for each claim.
    """

    def __init__(
        self,
        root: Path | None = None,
        overlay: Mapping[Path, bytes] | None = None,
        imports: ImportSettings | None = None,
        projects: Projects | None = None,
    ) -> None:
        self.root = root or Path.cwd()
        self._overlay = overlay or {}
        self._imports = imports or ImportSettings()
        self._projects = {} if projects is None else projects
        self._versions: dict[str, Version | None] = {}
        self.observations: Observations = {}

    def read(self, path: Path) -> str:
        """Python text with plain newlines. A notebook gives its code cells, one after another."""
        if is_notebook(path):
            return "".join(cell.python for cell in self.cells(path))
        return decode_python(str(path), self.read_bytes(path))

    def cells(self, notebook: Path) -> list[Cell]:
        return code_cells(str(notebook), decode_utf8(str(notebook), self.read_bytes(notebook)))

    def read_bytes(self, path: Path) -> bytes:
        try:
            data = self._overlay[path] if path in self._overlay else read_file(str(path))
        except InputError:
            self._record("read", path, "unreadable")
            raise
        self._record("read", path, hashlib.sha256(data).hexdigest())
        return data

    def is_file(self, path: Path) -> bool:
        found = path in self._overlay or os.path.isfile(path)
        self._record("is_file", path, str(found))
        return found

    def is_dir(self, path: Path) -> bool:
        found = os.path.isdir(path)
        self._record("is_dir", path, str(found))
        return found

    def python_files(self, directory: Path) -> list[Path]:
        """The project's own `.py` files at any depth below `directory`, sorted."""
        files = Walk((".py",)).files(directory)
        self._record("python_files", directory, _digest(files))
        return files

    def importers(self, name: str) -> list[Path]:
        """The project's files with an import that has this word in it. The list is recorded, not what they hold."""
        word = re.compile(rb"\b%s\b" % re.escape(name.encode()) if name.isascii() else re.escape(name.encode()))
        mentioning = ((path, data) for path, data in self._own_files().items() if name.encode() in data)
        files = [path for path, data in mentioning if any(map(word.search, _IMPORT.findall(data)))]
        self._record("importers", name, _digest(files))
        return files

    def search_paths(self) -> list[Path]:
        """The folders of `search-path` and then of `PYTHONPATH`, which hold more of the project's own code."""
        found = [folder for folder in dict.fromkeys(self._imports.search_folders()) if os.path.isdir(folder)]
        self._record("search_paths", "", _digest(found))
        return found

    def site_paths(self) -> list[Path]:
        """Where modules are looked for outside the project's folder: the search paths, and then each environment."""
        self._record("site_paths", "", _digest(self._site_paths))
        return list(self._site_paths)

    def editable(self, module: str) -> Path | None:
        """The folder, or the file without `.py`, to which an editable install maps a module of any other name too."""
        found = self._mapped.get(module)
        self._record("editable", module, str(found))
        return found

    def version_of(self, distribution: str) -> Version | None:
        """The release that the project's environment holds, such as (2, 2, 3), or None if that is not known."""
        if distribution not in self._versions:
            self._versions[distribution] = self._find_version(distribution)
            self._record("version_of", distribution, str(self._versions[distribution]))
        return self._versions[distribution]

    def agrees_with(self, observations: Observations) -> bool:
        """Whether every recorded question still has its recorded answer. Each is asked once per `Sources`."""
        for question, answer in observations.items():
            if question not in self.observations:
                self._ask(question)
            if self.observations.get(question) != answer:
                return False
        return True

    def _ask(self, question: str) -> None:
        kind, _, path = question.partition(":")
        if kind == "site_paths":
            self.site_paths()
        elif kind == "search_paths":
            self.search_paths()
        elif kind == "importers":
            self.importers(path)
        elif kind == "editable":
            self.editable(path)
        elif kind == "version_of":
            self.version_of(path)
        elif kind == "python_files":
            self.python_files(Path(path))
        elif kind == "is_file":
            self.is_file(Path(path))
        elif kind == "is_dir":
            self.is_dir(Path(path))
        elif kind == "read":
            try:
                self.read_bytes(Path(path))
            except InputError:
                return

    def _own_files(self) -> dict[Path, bytes]:
        if self.root in self._projects:
            return self._projects[self.root]
        is_project = any(os.path.exists(self.root / marker) for marker in ("pyproject.toml", ".git"))
        files = {}
        for path in Walk((".py",), depth=math.inf if is_project else _LOOSE_DEPTH).files(self.root):
            with suppress(InputError):
                files[path] = self._overlay[path] if path in self._overlay else read_file(str(path))
        self._projects[self.root] = files
        return files

    @cached_property
    def _environments(self) -> list[Environment]:
        return find_environments(self.root, self._imports.python)

    @cached_property
    def _mapped(self) -> dict[str, Path]:
        folders = [folder for environment in self._environments for folder in environment.site_folders]
        return {name: place for folder in reversed(folders) for name, place in mapped_modules(folder).items()}

    @cached_property
    def _site_paths(self) -> list[Path]:
        folders = self._imports.search_folders()
        for environment in self._environments:
            folders += _with_links(environment)
            mapped = (pair for folder in environment.site_folders for pair in mapped_modules(folder).items())
            folders += [place.parent for name, place in mapped if place.name == name]
        return [folder for folder in dict.fromkeys(folders) if os.path.isdir(folder)]

    def _find_version(self, distribution: str) -> Version | None:
        environment = self._environments[0]
        folders = self._imports.search_folders()
        if not (environment.is_for_tool and distribution.lower() == "numpy"):  # dpcheck itself brought that one
            folders += _with_links(environment)
        versions = next(filter(None, (versions_in(folder, distribution) for folder in folders)), set())
        return versions.pop() if len(versions) == 1 else None

    def _record(self, kind: str, path: Path | str, answer: str) -> None:
        question = f"{kind}:{path}"
        if self.observations.setdefault(question, answer) != answer:
            self.observations[question] = "changed while being checked"


def read_file(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise InputError(path, None, f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
            return file.read()
    except OSError as error:
        raise InputError(path, None, f"cannot read the file: {(error.strerror or str(error)).lower()}") from None


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(map(os.fsencode, paths))).hexdigest()


def _with_links(environment: Environment) -> list[Path]:
    return [path for folder in environment.site_folders for path in (folder, *linked_folders(folder))]
