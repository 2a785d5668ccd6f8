"""Finds the uses of `dp` that are not checked, so that no claim is passed over in silence."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import libcst as cst

from dpcheck.lowering.source.bindings import descendants, dotted
from dpcheck.lowering.source.claims import ADJACENCIES, source_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.source.spellings import Other, Spellings, Use, callee, uses
from dpcheck.project.notebooks import is_notebook
from dpcheck.project.sources import Sources
from dpcheck.results import Problem

_ON_A_DEF = "write `@dp(...)` directly above a `def`, or name the function in `[tool.dpcheck.claims]`"
_ONLY_LOOK = ("help", "print", "repr", "callable", "signature", "inspect.signature")
_LOOKS = cst.Expr | cst.If | cst.Assert | cst.Comparison | cst.ComparisonTarget | cst.UnaryOperation | cst.Subscript


def find_lost_claims(path: Path, sources: Sources) -> list[Problem]:
    parsed = parse(path, sources.read(path))
    spellings = Spellings(path, sources)
    found = [(use.node, _trouble(use, spellings)) for use in uses(parsed.tree)]
    for decorator in (node.decorator for node in descendants(parsed.tree) if isinstance(node, cst.Decorator)):
        if not dotted(callee(decorator)) and spellings.meaning(callee(decorator)) is Other.WRAPPER:
            found.append((decorator, _wrapped(callee(decorator))))
    troubles = {parsed.span(node).line: trouble for node, trouble in found if trouble}
    if is_notebook(path):
        troubles.update(_in_other_languages(path, sources))
    return [Problem(str(path), line, f"this claim is not checked: {trouble}") for line, trouble in troubles.items()]


def _trouble(use: Use, spellings: Spellings) -> str | None:
    parent = use.parents[0]
    call = parent if isinstance(parent, cst.Call) else None
    outer = use.parents[1] if len(use.parents) > 1 else None
    is_applied = call is not None and (isinstance(outer, cst.Call) or _has_adjacency(call))
    is_partial = isinstance(outer, cst.Call) and (dotted(outer.func) or "").endswith("partial")
    meaning = spellings.meaning(use.node, use.scopes, thorough=bool(use.decorated) or is_applied or is_partial)
    if meaning is Other.WRAPPER and use.decorated:
        return _wrapped(use.node)
    is_named_dp = (dotted(use.node) or "").rpartition(".")[2] == "dp"
    if meaning is Other.UNTRACED and call and (use.decorated or is_applied) and (is_named_dp or _has_adjacency(call)):
        return (
            f"dpcheck cannot find where `{dotted(use.node)}` comes from; import `dp` from `dpcheck`, "
            "or say where its module is with `--python` or `search-path`"
        )
    if meaning != "dp" or use.decorates_function or _is_alias(parent) or isinstance(parent, _LOOKS):
        return None
    if use.decorated:
        return "`dp` stands on a class; put it on each method that releases something"
    if call:
        return f"`dp` is called outside a decorator; {_ON_A_DEF}"
    if isinstance(outer, cst.Call) and dotted(outer.func) in _ONLY_LOOK:
        return None
    return f"`dp` is passed on as a value; {_ON_A_DEF}"


def _wrapped(decorator: cst.CSTNode) -> str:
    return f"`{source_of(decorator)}` is made from `dp`; write `@dp(...)` itself, whose arguments may be constants"


def _is_alias(parent: cst.CSTNode) -> bool:
    if isinstance(parent, cst.Assign):
        return all(isinstance(each.target, cst.Name) for each in parent.targets)
    return isinstance(parent, cst.AnnAssign) and isinstance(parent.target, cst.Name)


def _has_adjacency(call: cst.Call) -> bool:
    private = (argument.value for argument in call.args if dotted(argument.keyword) == "private")
    calls = (inner for value in private for inner in descendants(value) if isinstance(inner, cst.Call))
    return any((dotted(inner.func) or "").rpartition(".")[2] in ADJACENCIES for inner in calls)


def _in_other_languages(notebook: Path, sources: Sources) -> Iterator[tuple[int, str]]:
    """Claims in the cells that are not read, such as one under `%%writefile`."""
    first = 1
    for cell in sources.cells(notebook):
        for number, line in enumerate(cell.source.split("\n") if cell.python.isspace() else (), first):
            if re.match(r"\s*@(?:\w+\.)*dp\s*\(", line):
                magic = cell.source.split()[0]
                yield number, f"a cell under `{magic}` is not read; move the function to a plain cell or a file"
        first += cell.source.count("\n")
