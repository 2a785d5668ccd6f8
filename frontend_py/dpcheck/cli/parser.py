"""The full command line, with its help and its usage errors."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from dpcheck.api import read_overrides
from dpcheck.cli.options import Colour, Format, Options
from dpcheck.report.version import VERSION


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dpcheck {VERSION}")
        raise typer.Exit


def _print_explanation(name: str | None) -> None:
    if name is None:
        return
    from dpcheck.report.codes import CODES, explanation

    if name.upper() not in CODES:
        raise typer.BadParameter(f"there is no code {name!a}; the codes are {', '.join(CODES)}")
    print(explanation(CODES[name.upper()]), end="")
    raise typer.Exit


def read_call(arguments: list[str]) -> Options:
    """Exits after `--help`, `--version` and `--explain`, and with status 2 after a wrong call."""
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    read: list[Options] = []

    @app.command(epilog="Exit status: 0 if every claim is proved, allowed or suppressed, 1 if not, 2 after an error.")
    def dpcheck(
        paths: Annotated[
            list[str] | None,
            typer.Argument(metavar="PATH", help="Files, notebooks or folders; - is standard input. Default: ."),
        ] = None,
        allow: Annotated[
            list[str] | None, Option(metavar="VERDICTS", help="Show but do not fail on: bounded,unknown.")
        ] = None,
        timeout: Annotated[float | None, Option(metavar="SECONDS", help="Per claim. Default: 30.")] = None,
        max_length: Annotated[
            int | None, Option(metavar="N", help="Longest input tried for examples and bounded proofs.")
        ] = None,
        warn_floating_point: Annotated[
            bool, Option("--warn-floating-point", help="Warn of samplers open to floating-point attacks.")
        ] = False,
        strict: Annotated[bool, Option("--strict", help="Fail on a proof that rests on assumptions.")] = False,
        python: Annotated[
            str | None, Option(metavar="PATH", help="The project's interpreter or environment. It is not run.")
        ] = None,
        search_path: Annotated[
            list[str] | None, Option(metavar="FOLDER", help="A further folder that the project imports from.")
        ] = None,
        search: Annotated[
            str | None, Option(metavar="METHOD", help="all, or symbolic for relational traces alone. Default: all.")
        ] = None,
        config: Annotated[
            Path | None,
            Option(metavar="FILE", help="Use in place of pyproject.toml.", exists=True, dir_okay=False),
        ] = None,
        exclude: Annotated[
            list[str] | None, Option(metavar="PATTERN", help="Skip these in folders, as .gitignore would.")
        ] = None,
        stdin_filename: Annotated[
            Path | None, Option(metavar="FILE", help="Read standard input as if it were this file.")
        ] = None,
        jobs: Annotated[
            int | None, Option("--jobs", "-j", metavar="N", help="Claims at once. Default: one per core.")
        ] = None,
        no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor write the cache.")] = False,
        form: Annotated[Format, Option("--format", help="How to print the report.")] = Format.TEXT,
        verbose: Annotated[bool, Option("--verbose", "-v", help="Show what each draw costs in a proof.")] = False,
        color: Annotated[Colour, Option(help="auto respects NO_COLOR.")] = Colour.AUTO,
        html: Annotated[Path | None, Option(metavar="FILE", help="Also write a web page.")] = None,
        sarif: Annotated[Path | None, Option(metavar="FILE", help="Also write SARIF.")] = None,
        markdown: Annotated[Path | None, Option(metavar="FILE", help="Also write a Markdown summary.")] = None,
        emit_test: Annotated[
            Path | None, Option(metavar="FOLDER", help="Also write a pytest test for each violation.")
        ] = None,
        infer: Annotated[bool, Option("--infer", help="Suggest claims for functions with noise.")] = False,
        show_ir: Annotated[bool, Option("--show-ir", help="Print each claim as dpcheck reads it.")] = False,
        show_traces: Annotated[
            bool, Option("--show-traces", help="Print each claim's relational traces at a small length.")
        ] = False,
        explain: Annotated[
            str | None,
            Option(metavar="CODE", help="Explain a code, such as DP101.", callback=_print_explanation),
        ] = None,
        version: Annotated[bool, Option("--version", help="Print the version.", callback=_print_version)] = False,
    ) -> None:
        """Prove or refute the @dp claims in Python code, without running it."""
        overrides = _validated(
            allow=allow,
            timeout=timeout,
            max_length=max_length,
            warn_floating_point=warn_floating_point or None,
            strict=strict or None,
            python=python,
            search_path=search_path,
            search=search,
            jobs=jobs,
        )
        overrides.pop("jobs", None)
        options = Options(
            paths=tuple(paths or ()),
            format=form,
            colour=color,
            verbose=verbose,
            infer=infer,
            show_ir=show_ir,
            show_traces=show_traces,
            config=config,
            overrides=overrides,
            exclude=tuple(exclude or ()),
            jobs=jobs,
            cache=not no_cache,
            stdin_filename=stdin_filename,
            html=html,
            sarif=sarif,
            markdown=markdown,
            emit_test=emit_test,
        )
        _refuse_conflicts(options)
        read.append(options)

    try:
        typer.main.get_command(app).main(arguments, prog_name="dpcheck")
    except SystemExit as ending:
        if not read:
            sys.exit(ending.code)
    return read[0]


def _validated(**options: object) -> dict[str, object]:
    try:
        return read_overrides(**options)
    except ValueError as error:
        name, _, complaint = str(error).partition(" ")
        raise typer.BadParameter(f"it {complaint}", param_hint=f"--{name.replace('_', '-')}") from None


def _refuse_conflicts(options: Options) -> None:
    writes_files = any((options.html, options.sarif, options.markdown, options.emit_test))
    shown = [name for name, on in (("--show-ir", options.show_ir), ("--show-traces", options.show_traces)) if on]
    if shown and (len(shown) > 1 or options.infer or writes_files or options.format is not Format.TEXT):
        raise typer.BadParameter("it prints text only, and goes with no other output", param_hint=shown[-1])
    if options.infer and (writes_files or options.format in (Format.SARIF, Format.GITHUB)):
        raise typer.BadParameter("it prints text, concise or json, and writes no files", param_hint="--infer")
    if options.stdin_filename and options.paths and "-" not in options.paths:
        raise typer.BadParameter("give - among the paths, or no paths", param_hint="--stdin-filename")
    for name, file in (("--html", options.html), ("--sarif", options.sarif), ("--markdown", options.markdown)):
        # `dpcheck --html stats.py` is an easy slip, and must not cost the user their source.
        if file and (file.is_dir() or file.suffix.lower() in (".py", ".pyi", ".ipynb", ".toml")):
            raise typer.BadParameter(f"it takes the file to write, and will not replace {str(file)!r}", param_hint=name)
    if options.emit_test and (options.emit_test.is_file() or options.emit_test.suffix == ".py"):
        raise typer.BadParameter("it takes the folder to write the tests to", param_hint="--emit-test")
