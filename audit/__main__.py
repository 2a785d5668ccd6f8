"""`python -m audit`. Each command exits with 1 if it finds a fault in dpcheck."""

import os
from pathlib import Path
from typing import Annotated

import typer

from audit.differential import compare
from audit.mechanisms import audit_mechanisms
from audit.robustness import PACKAGES, survey
from audit.verdicts import Record, audit_claims, summary

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

CORES = os.cpu_count() or 1
Count = Annotated[int, typer.Option(min=1, help="How many programs.")]
Jobs = Annotated[int, typer.Option(min=1, help="Processes at once.")]
Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds that dpcheck gets for each claim.")]


@app.command()
def differential(count: Count = 500, seed: int = 0) -> None:
    """Compare generated programs between CPython and the IR."""
    comparison = compare(range(seed, seed + count))
    print(comparison)
    raise typer.Exit(bool(comparison.faults))


@app.command()
def mechanisms(folder: Path, count: Count = 2000, seed: int = 0, timeout: Timeout = 2, jobs: Jobs = CORES) -> None:
    """Test the verdicts on mutated and generated mechanisms, kept in FOLDER. Run it again to resume."""
    _conclude(audit_mechanisms(folder, count, seed, timeout, jobs))


@app.command()
def claims(
    paths: Annotated[list[Path], typer.Argument(exists=True)], timeout: Timeout = 10, jobs: Jobs = CORES
) -> None:
    """Test the verdicts on these files and folders. This runs their code."""
    _conclude(audit_claims(paths, timeout, jobs, power_every=1))


@app.command()
def robustness(
    packages: Annotated[list[str] | None, typer.Argument()] = None,
    every: Annotated[int, typer.Option(min=1, help="Take only each n-th function.")] = 1,
    timeout: Timeout = 2,
    jobs: Jobs = CORES,
) -> None:
    """Put a bare claim on every function of these installed packages."""
    try:
        result = survey(packages or PACKAGES, timeout, jobs, every)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    print(result)
    raise typer.Exit(bool(result.crashes))


def _conclude(records: list[Record]) -> None:
    print(summary(records))
    raise typer.Exit(any(record.fault for record in records))


if __name__ == "__main__":
    app()
