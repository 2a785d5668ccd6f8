"""A Jupyter notebook as one Python module: its code cells in order, line for line."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dpcheck.project.lexing import end_of_logical_line
from dpcheck.results import InputError

# Cell magics whose body still runs as Python.
_PYTHON_CELL_MAGICS = {"capture", "debug", "prun", "time", "timeit"}
_CELL_MAGIC = re.compile(r"\s*%%(\w+)")
_LINE_MAGIC = re.compile(
    r"""(?P<kept>[ \t]*(?:[\w.,()\[\] ]+=[ \t]*(?=[%!]))?)
        (?:[%!?](?:[^\n\\]|\\.)* | [\w.*]+\?\??[ \t]* | (?:pip|conda)[ ]+install[ ][^\n]*)$""",
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Cell:
    number: int  # counts from 1 over all cells, Markdown ones too
    source: str  # ends with a newline
    python: str  # with magics replaced; equally many lines


def is_notebook(path: Path | str) -> bool:
    return str(path).lower().endswith(".ipynb")


def code_cells(path: str, text: str) -> list[Cell]:
    try:
        notebook = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(path, None, f"the notebook is not valid JSON: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(path, None, "the notebook's JSON is nested too deeply or holds an enormous number") from None
    if not isinstance(notebook, dict) or not isinstance(notebook.get("cells"), list):
        raise InputError(path, None, "the file has no list of cells, so it is not a notebook of format 4")
    if _language(notebook) != "python":
        return []
    cells = []
    for number, cell in enumerate(notebook["cells"], 1):
        if not isinstance(cell, dict) or cell.get("cell_type") not in ("code", "markdown", "raw"):
            raise InputError(path, None, f"cell {number} is not a code, markdown or raw cell")
        if cell["cell_type"] == "code":
            source = _source(path, number, cell.get("source"))
            cells.append(Cell(number, source, _without_magics(source)))
    return cells


def _language(notebook: dict[str, Any]) -> str:
    metadata = notebook.get("metadata")
    for section, key in (("language_info", "name"), ("kernelspec", "language")):
        if isinstance(metadata, dict) and isinstance(metadata.get(section), dict) and metadata[section].get(key):
            language = str(metadata[section][key]).lower()
            return "python" if "python" in language else language
    return "python"


def _source(path: str, number: int, source: object) -> str:
    if isinstance(source, list) and all(isinstance(line, str) for line in source):
        source = "".join(source)
    if not isinstance(source, str) or re.search("[\0\ud800-\udfff]", source):
        raise InputError(path, None, f"the source of cell {number} is not text")
    return _dedented(re.sub(r"\r\n?", "\n", source).removesuffix("\n") + "\n")


def _dedented(source: str) -> str:
    """IPython takes the first line's indentation off a cell. Left on, it would join the cell to the one before."""
    first = re.search(r"^([ \t]*)[^\s#]", source, re.MULTILINE)
    return re.sub(f"(?m)^{first[1]}", "", source) if first and first[1] else source


def _without_magics(source: str) -> str:
    """A magic becomes a call into IPython, which is what it is, so the analysis sees unread code there."""
    if (magic := _CELL_MAGIC.match(source)) and magic[1] not in _PYTHON_CELL_MAGICS:
        return "\n" * source.count("\n")
    pieces, start = [], 0
    while start < len(source):
        if magic := _LINE_MAGIC.match(source, start):
            end = magic.end() + 1
            pieces.append(f"{magic['kept']}get_ipython().run_line_magic()" + "\n" * source.count("\n", start, end))
        else:
            end = end_of_logical_line(source, start)
            pieces.append(source[start:end])
        start = end
    return "".join(pieces)
