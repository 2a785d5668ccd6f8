"""One run from paths to a report, for Python callers and for the command line."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dpcheck.project.config import Config, Configs, Settings, positive_integer, project_root, read_setting
from dpcheck.project.discovery import Discovery
from dpcheck.report.assembly import Assembly
from dpcheck.report.findings import Report
from dpcheck.results import Notice
from dpcheck.workers import CACHE_FOLDER
from dpcheck.workers.cache import Cache
from dpcheck.workers.runner import Progress, Runner, available_cores
from dpcheck.workers.tasks import Item, Job, Task

__all__ = ["Notice", "Report", "Request", "check", "run"]

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]
    job: Job = "check"
    config: Path | None = None
    overrides: Mapping[str, object] = field(default_factory=dict)  # fields of `Settings`
    exclude: Sequence[str] = ()
    jobs: int | None = None
    cache: bool = True
    overlay: Mapping[Path, bytes] = field(default_factory=dict)


def check(
    paths: PathLike | Iterable[PathLike] = ".",
    *,
    config: PathLike | None = None,
    allow: Iterable[str] | None = None,
    timeout: float | None = None,
    max_length: int | None = None,
    warn_floating_point: bool | None = None,
    strict: bool | None = None,
    python: PathLike | None = None,
    search_path: PathLike | Iterable[PathLike] | None = None,
    search: str | None = None,
    jobs: int | None = None,
    cache: bool = True,
) -> Report:
    """Checks every claim in the files, notebooks and folders given, without importing or running them.

    An option left as None follows `[tool.dpcheck]`. A wrong option raises ValueError. Trouble with a file
    or a claim does not raise: it is listed in the report's `errors`.
    """
    names = [paths] if isinstance(paths, str | os.PathLike) else paths
    overrides = read_overrides(
        allow=allow,
        timeout=timeout,
        max_length=max_length,
        warn_floating_point=warn_floating_point,
        strict=strict,
        python=_as_text(python),
        search_path=_as_text(search_path),
        search=search,
    )
    if jobs is not None:
        read_overrides(jobs=jobs)
    chosen = None if config is None else Path(config)
    return run(Request(list(map(Path, names)), config=chosen, overrides=overrides, jobs=jobs, cache=cache))


def _as_text(paths: object) -> object:
    """Paths as the strings that a settings file would hold. Anything else is left for validation to refuse."""
    if isinstance(paths, os.PathLike):
        return os.fspath(paths)
    return list(map(_as_text, paths)) if isinstance(paths, Iterable) and not isinstance(paths, str) else paths


def read_overrides(**options: object) -> dict[str, object]:
    """Validates options by the rules of the settings file, leaving out those that are None."""
    overrides = {}
    for name, value in options.items():
        key = name.replace("_", "-")
        try:
            if value is not None:
                overrides[name] = positive_integer(value) if name == "jobs" else read_setting(key, value, Path.cwd())
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
    return overrides


def run(request: Request, progress: Progress | None = None) -> Report:
    configs = Configs(request.config and Path(os.path.abspath(request.config)), request.overrides)
    inferring = request.job == "infer"
    selection = Discovery(configs, request.overlay, request.exclude, every_file=inferring).select(request.paths)

    searches = [
        _search("find-unclaimed" if inferring else "find", path, path.parent, config)
        for path, config in selection.files.items()
    ]
    configured = {(str(path), claim.function) for path, claim, _ in selection.claims}
    owners: dict[tuple[str, str | None], Settings] = {
        (str(path), None): config.settings for path, config in selection.files.items()
    }
    for path, claim, config in () if inferring else selection.claims:
        assert config.path is not None
        searches.append(_search("locate", path, config.path.parent, config, claim.function, claim.text))
        owners[str(path), claim.text] = config.settings

    use_cache = request.cache and bool(searches)
    cache = Cache(project_root(Path.cwd()) / CACHE_FOLDER, request.overlay) if use_cache else None
    runner = Runner(request.jobs or available_cores(), request.overlay, cache, progress)
    items: list[tuple[Item, Settings]] = [(problem, Settings()) for problem in configs.problems + selection.problems]
    for task, item in runner.run(dict.fromkeys(searches), request.job):
        if not (inferring and (task.path, task.function) in configured):
            items.append((item, owners[task.path, task.claim]))

    # A helper's suppression may serve a claim anywhere in its project, so only a run over all of that can judge it.
    places = [Path(os.path.abspath(path)) for path in request.paths]
    audited = [path for path in selection.files if any(map(project_root(path.parent).is_relative_to, places))]
    return Assembly(request.overlay).report(request.job, items, audited)


def _search(job: Job, path: Path, folder: Path, config: Config, function: str = "", claim: str | None = None) -> Task:
    settings = config.settings
    root = str(project_root(folder))
    limits = settings.timeout, settings.max_length
    return Task(job, root, str(path), *limits, function, claim=claim, imports=settings.imports, search=settings.search)
