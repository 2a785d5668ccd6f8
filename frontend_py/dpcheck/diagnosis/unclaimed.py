"""Finds functions that may draw noise and carry no claim, by the names that they use. Lowering has the last word."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpcheck.lowering.source.bindings import names_read
from dpcheck.lowering.source.claims import Definition, definitions
from dpcheck.lowering.source.finding import Finder
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.source.spellings import Spellings
from dpcheck.lowering.subjects import Target
from dpcheck.project.sources import Sources
from dpcheck.results import InputError

_LIBRARIES = re.compile(r"\b(random|secrets|scipy|diffprivlib|opendp|pydp|distributions)\b|\.laplace\(")
_SAMPLERS = frozenset(
    [
        "laplace",
        "dlaplace",
        "Laplace",
        "normal",
        "standard_normal",
        "randn",
        "gauss",
        "normalvariate",
        "gumbel",
        "geometric",
        "exponential",
        "standard_exponential",
        "expovariate",
        "uniform",
        "rand",
        "random",
        "randbelow",
        "binomial",
        "choice",
        "choices",
        "rvs",
        "randomise",
        "randomize",
        "add_noise",
        "make_laplace",
        "then_laplace",
    ]
)
_IMPORT = re.compile(
    r"^[ \t]*(?:from[ \t]+(?P<dots>\.*)(?P<module>[\w.]*)[ \t]+)?import[ \t]+(?P<names>\([^)]*\)|[^#;\n]+)",
    re.MULTILINE,
)
_DEPTH = 4  # of imports that are followed


def find_unclaimed(path: Path, sources: Sources) -> list[Target]:
    """Raises `InputError` if the file cannot be read, or may draw noise and cannot be parsed."""
    noisy = _Search(Finder.around(path, sources)).noisy_definitions(path, _DEPTH)
    if not noisy:
        return []
    parsed = parse(path, sources.read(path))
    spellings = Spellings(path, sources)
    return [
        Target(path, definition.name, parsed.span(definition.node.name).line)
        for definition in noisy
        if not spellings.claim_decorators(definition) and _takes_a_claim(definition)
    ]


def _takes_a_claim(definition: Definition) -> bool:
    nested = any(hasattr(outer, "params") for outer in definition.around)
    return not nested and definition.node.name.value not in ("__init__", "__post_init__")


class _Search:
    def __init__(self, finder: Finder) -> None:
        self.finder, self.sources = finder, finder.sources
        self.known: dict[Path, list[Definition]] = {}

    def noisy_definitions(self, path: Path, depth: int) -> list[Definition]:
        if path not in self.known:
            self.known[path] = []  # for modules that import each other
            text = self.sources.read(path)
            if drawing := self._drawing_names(path, text, depth):
                self.known[path] = _reaching(list(definitions(parse(path, text).tree)), drawing)
        return self.known[path]

    def _drawing_names(self, path: Path, text: str, depth: int) -> set[str]:
        """The names by which the module can reach a sampler."""
        found = set(_SAMPLERS) if _LIBRARIES.search(text) else set()
        renamed = []
        for statement in _IMPORT.finditer(text):
            entries = [entry.split() for entry in statement["names"].strip("()").split(",") if entry.split()]
            renamed += [(entry[0], entry[-1]) for entry in entries]
            if (statement["module"] or "").endswith("diffprivlib.tools"):
                found.update(entry[-1] for entry in entries)
            for module in self._modules(path, statement, [entry[0] for entry in entries]) if depth else ():
                with suppress(InputError):  # that file's own entry reports it
                    found.update(self._exported(module, depth - 1))
        found.update(["tools"] * ("diffprivlib" in text))
        found.update(alias for name, alias in renamed if name in found)
        return {name for name in found if name in text}

    def _exported(self, path: Path, depth: int) -> set[str]:
        names = {definition.node.name.value for definition in self.noisy_definitions(path, depth)}
        if path.name == "__init__.py":
            names |= self._drawing_names(path, self.sources.read(path), depth) - _SAMPLERS
        return names

    def _modules(self, importer: Path, statement: re.Match[str], names: list[str]) -> Iterator[Path]:
        """The project's files that an import may name."""
        level, base = len(statement["dots"] or ""), statement["module"] or ""
        roots = importer.parents[level - 1 : level] if level else self.finder.roots
        for dotted in dict.fromkeys([base, *(f"{base}.{name}" for name in names)]):
            for folder in (root.joinpath(*dotted.split(".")) for root in roots):
                files = (folder / "__init__.py", folder.parent / f"{folder.name}.py")
                yield from (file for file in files if (dotted or level) and self.sources.is_file(file))


def _reaching(candidates: list[Definition], drawing: set[str]) -> list[Definition]:
    """The definitions that use one of the names, or one another that does."""
    reads = [
        names_read(definition.node) - {definition.node.name.value} | names_read(definition.node.body)
        for definition in candidates
    ]
    while True:
        noisy = [each for each, names in zip(candidates, reads, strict=True) if not drawing.isdisjoint(names)]
        if drawing >= (names := {definition.node.name.value for definition in noisy}):
            return noisy
        drawing = drawing | names
