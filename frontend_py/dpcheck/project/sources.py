"""The analysis's only window on the file system. It records every answer, so that the cache can ask again."""

from __future__ import annotations

import hashlib
import os
import site
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from dpcheck.project.decoding import decode_python, decode_utf8
from dpcheck.project.notebooks import Cell, code_cells, is_notebook
from dpcheck.project.walking import Walk
from dpcheck.results import InputError

MAX_FILE_BYTES = 64 * 2**20  # generous, because notebooks hold their images

Observations = dict[str, str]  # a question, as "kind:path", and a digest of its answer


class Sources:
    """`root` is the project's folder. `overlay` stands in for files, as standard input does."""

    def __init__(self, root: Path | None = None, overlay: Mapping[Path, bytes] | None = None) -> None:
        self.root = root or Path.cwd()
        self._overlay = overlay or {}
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

    def site_paths(self) -> list[Path]:
        """Where installed packages are looked for: the project's environment first, then dpcheck's own."""
        environments = [os.environ.get("VIRTUAL_ENV"), self.root / ".venv", self.root / "venv"]
        folders = [folder for place in environments if place for folder in _site_folders(Path(place).absolute())]
        folders += map(Path, site.getsitepackages())
        if site.ENABLE_USER_SITE:
            folders.append(Path(site.getusersitepackages()))
        folders += [linked for folder in folders for linked in _linked_folders(folder)]
        found = [folder for folder in dict.fromkeys(folders) if os.path.isdir(folder)]
        self._record("site_paths", "", _digest(found))
        return found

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


def _site_folders(environment: Path) -> list[Path]:
    if sys.platform == "win32":
        return [environment / "Lib" / "site-packages"]
    return sorted(environment.glob("lib/python*/site-packages"))


def _linked_folders(folder: Path) -> list[Path]:
    """The folders that `.pth` files add, as editable installs do. Their lines of code are not run."""
    linked = []
    for file in sorted(folder.glob("*.pth")):
        try:
            lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        except OSError:
            continue
        linked += [folder / line.rstrip() for line in lines if line.strip() and not line.startswith(("#", "import"))]
    return [Path(os.path.normpath(path)) for path in linked]
