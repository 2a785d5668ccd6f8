"""Writes docs/models.md from the registry: `python -m dpcheck.models.catalogue > docs/models.md`."""

from __future__ import annotations

import builtins
import textwrap
from collections.abc import Iterable, Iterator

from dpcheck.lowering import language
from dpcheck.lowering.runtime import registry

REGISTERED = language  # imported for the members of Python's own objects

INTRODUCTION = """\
# What is modelled

This page is written from the registry of models by `python -m dpcheck.models.catalogue`. A function that is not listed,
or a keyword or dtype that its model does not understand, is [unread code](state.md#unread-code): free on released
values, and `unknown` on private ones. Operators, indexing and iteration are modelled for each of the kinds below.
[Samplers](samplers.md) says more about noise, and [contributing](contributing.md#add-a-model) how to add a model.
"""


def _is_exception(name: str) -> bool:
    value = getattr(builtins, name.removeprefix("builtins."), None)
    return isinstance(value, type) and issubclass(value, BaseException)


def _alphabetical(name: str) -> tuple[str, str]:
    return name.lower(), name


def _sections(entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    groups: dict[str, set[str]] = {}
    for heading, name in entries:
        if name.isidentifier() and not name.startswith("_") and not heading.startswith("_"):
            groups.setdefault(heading, set()).add(name)
    for heading in sorted(groups, key=_alphabetical):
        names = ", ".join(f"`{name}`" for name in sorted(groups[heading], key=_alphabetical))
        yield textwrap.fill(f"- **{heading}**: {names}", 120, subsequent_indent="  ")


def page() -> str:
    dotted = (name.rpartition(".") for name in (*registry.FUNCTIONS, *registry.CONSTANTS) if not _is_exception(name))
    members = ((kind.__name__, name) for kind, name in (*registry.METHODS, *registry.ATTRIBUTES))
    lines = [
        INTRODUCTION,
        "## Functions and constants\n",
        *_sections((module, name) for module, _, name in dotted),
        "\n## Methods and attributes\n",
        "By dpcheck's name for the kind of value. `Dict` also stands for sets, `Counter` and `defaultdict`.\n",
        *_sections(members),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
