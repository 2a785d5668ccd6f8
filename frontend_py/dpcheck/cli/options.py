"""What the command line asked for."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path


class Format(enum.StrEnum):
    TEXT = "text"
    CONCISE = "concise"
    JSON = "json"
    SARIF = "sarif"
    GITHUB = "github"


class Colour(enum.StrEnum):
    AUTO = "auto"
    ALWAYS = "always"
    NEVER = "never"


@dataclass(frozen=True)
class Options:
    paths: Sequence[str] = ()
    format: Format = Format.TEXT
    colour: Colour = Colour.AUTO
    verbose: bool = False
    infer: bool = False
    show_ir: bool = False
    show_traces: bool = False
    config: Path | None = None
    overrides: Mapping[str, object] = field(default_factory=dict)
    exclude: Sequence[str] = ()
    jobs: int | None = None
    cache: bool = True
    stdin_filename: Path | None = None
    html: Path | None = None
    sarif: Path | None = None
    markdown: Path | None = None
    emit_test: Path | None = None


def read_common_call(arguments: Sequence[str]) -> Options | None:
    """Reads paths, `--format` and `--no-cache`, and gives None for any other call.

    Importing typer takes about as long as the whole of a cached run, and a commit hook needs none of it.
    """
    paths, chosen, cache = [], "text", True
    remaining = iter(arguments)
    for argument in remaining:
        if argument == "--no-cache":
            cache = False
        elif argument == "--format":
            chosen = next(remaining, "")
        elif argument.startswith("-"):
            return None
        else:
            paths.append(argument)
    return Options(tuple(paths), Format(chosen), cache=cache) if chosen in list(Format) else None
