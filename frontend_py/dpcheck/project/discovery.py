"""From the paths that the user names to the files and configured claims to look at."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dpcheck.project.config import PROJECT_FILE, Config, Configs, ConfiguredClaim, Settings, project_root
from dpcheck.project.screening import interpreter_objection, screen
from dpcheck.project.sources import Sources, read_file
from dpcheck.project.spotting import aliases_in, has_imported_decorator, may_hold_claim
from dpcheck.project.walking import Patterns, Walk
from dpcheck.results import InputError, Problem


@dataclass
class Selection:
    files: dict[Path, Config] = field(default_factory=dict)
    claims: list[tuple[Path, ConfiguredClaim, Config]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


class Discovery:
    """With `every_file`, files are kept whether or not they may hold a claim."""

    def __init__(self, configs: Configs, overlay: Mapping[Path, bytes], exclude: Sequence[str], every_file: bool):
        self._configs = configs
        self._sources = Sources(overlay=overlay)
        self._overlay = overlay
        self._excluded = Patterns(Path.cwd(), exclude)
        self._excluded_by: dict[Config, Patterns] = {}
        self._every_file = every_file
        self._selection = Selection()
        self._aliases: frozenset[bytes] = frozenset()  # other names that the files seen so far give to `dp`

    def select(self, paths: Iterable[Path]) -> Selection:
        places = sorted({Path(os.path.abspath(path)) for path in paths})
        configs = [config for place in places for config in self._add(place)]
        while self._learns_aliases():
            self._selection = Selection()
            configs = [config for place in places for config in self._add(place)]
        for config in dict.fromkeys(configs):
            self._add_claims(config, places)
        # A file that is reached twice, through a link, is checked once, under its own name if that was seen.
        files = sorted(self._selection.files, key=lambda path: (not os.path.islink(path), path))
        kept = {os.path.realpath(path): path for path in files}
        self._selection.files = {path: self._selection.files[path] for path in sorted(kept.values())}
        return self._selection

    def _learns_aliases(self) -> bool:
        known = self._aliases
        for path in () if self._every_file else self._selection.files:
            with contextlib.suppress(InputError):  # it is reported when the file is checked
                self._aliases |= aliases_in(self._sources.read_bytes(path), known)
        return self._aliases != known

    def _add(self, place: Path) -> list[Config]:
        """Returns the settings met on the way."""
        if place not in self._overlay and not os.path.exists(place):
            self._selection.problems.append(Problem(str(place), None, "no such file or folder"))
            return []
        if os.path.isdir(place):
            return self._add_folder(place)
        if place.suffix.lower() == ".toml":
            return [self._configs.named(place)]
        config = self._configs.governing(place.parent)
        if self._every_file or self._needs_parser(place):
            self._selection.files[place] = config
        return [config]

    def _add_folder(self, folder: Path) -> list[Config]:
        outer = self._configs.governing(folder)
        met = [outer]
        for path in Walk((".py", ".ipynb", PROJECT_FILE), self._is_wanted, self._report).files(folder):
            if self._is_excluded(path, outer):
                continue
            config = self._configs.governing(path.parent)
            met.append(config)
            if path.suffix.lower() != ".toml" and not self._is_excluded(path, config):
                self._selection.files[path] = config
        return met

    def _is_wanted(self, path: str) -> bool:
        try:
            return self._every_file or may_hold_claim(read_file(path), self._aliases)
        except InputError:
            return True  # it is reported later, unless it is excluded

    def _report(self, error: OSError) -> None:
        folder = Path(error.filename)
        if not self._is_excluded(folder / "any.py", self._configs.governing(folder.parent)):
            self._selection.problems.append(Problem(str(folder), None, f"cannot read the folder: {error.strerror}"))

    def _needs_parser(self, path: Path) -> bool:
        """A file named outright gets its syntax checked, claim or not. Python's own parser clears most cheaply."""
        try:
            if may_hold_claim(self._sources.read_bytes(path)):
                return True
            text = self._sources.read(path)
            screen(str(path), text)
            return has_imported_decorator(text) or interpreter_objection(str(path), text) is not None
        except InputError:
            return True

    def _is_excluded(self, path: Path, config: Config) -> bool:
        if config not in self._excluded_by:
            folder = config.path.parent if config.path else Path.cwd()
            self._excluded_by[config] = Patterns(folder, config.settings.exclude)
        return any(patterns.decide(str(path), False) for patterns in (self._excluded, self._excluded_by[config]))

    def _add_claims(self, config: Config, places: Sequence[Path]) -> None:
        """A run over the whole project takes all its claims, even those on files outside it."""
        if config.path is None:
            return
        anchors = [config.path, Path.cwd()] if config is self._configs.chosen else [config.path]
        takes_all = any(anchor.is_relative_to(place) for anchor in anchors for place in places)
        for claim in config.claims:
            path = _claimed_file(claim, config.path.parent, config.settings)
            if not (takes_all or any(path.is_relative_to(place) for place in places)):
                continue
            if path in self._overlay or os.path.isfile(path):
                self._selection.claims.append((path, claim, config))
            else:
                message = f"the claim on `{claim.function}` names `{claim.file}`, which does not exist"
                self._selection.problems.append(Problem(str(config.path), claim.line, message))


def _claimed_file(claim: ConfiguredClaim, folder: Path, settings: Settings) -> Path:
    """Relative to the settings file, or else to the installed packages."""
    own = Path(os.path.abspath(folder / claim.file))
    if os.path.isfile(own):
        return own
    installed = (site / claim.file for site in Sources(project_root(folder), imports=settings.imports).site_paths())
    return next(filter(os.path.isfile, installed), own)
