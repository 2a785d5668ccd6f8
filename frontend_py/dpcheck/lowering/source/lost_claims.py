"""Finds the uses of `dp` that are not checked, so that no claim is passed over in silence."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import libcst as cst

from dpcheck.lowering.source.bindings import descendants, dotted, identifier
from dpcheck.lowering.source.claims import ADJACENCIES, definitions, source_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.source.spellings import Other, Spellings, Use, callee, uses
from dpcheck.project.notebooks import is_notebook
from dpcheck.project.sources import Sources
from dpcheck.results import Problem

_ON_A_DEF = "write `@dp(...)` directly above a `def`, or name the function in `[tool.dpcheck.claims]`"
_ONLY_LOOK = ("help", "print", "repr", "callable", "signature", "inspect.signature")
_LOOKS = cst.Expr | cst.If | cst.Assert | cst.Comparison | cst.ComparisonTarget | cst.UnaryOperation | cst.Subscript


def find_lost_claims(path: Path, sources: Sources) -> list[Problem]:
    text = sources.read(path)
    parsed, spellings = parse(path, text), Spellings(path, sources)
    everywhere = list(uses(parsed.tree))
    suspects = {"dp", *re.findall(r"\bdp[\s\\]+as[\s\\]+(\w+)", text)}
    suspects.update(name for use in everywhere for name in _aliases(use.parents[0]))
    found = [
        (use.node, _trouble(use, spellings))
        for use in everywhere
        if (_last_name(use.node) in suspects or _is_used_like_dp(use)) and use.is_read
    ]
    for decorator in (each.decorator for function in definitions(parsed.tree) for each in function.node.decorators):
        if not dotted(callee(decorator)) and spellings.meaning(callee(decorator)) is Other.WRAPPER:
            found.append((decorator, _wrapped(callee(decorator))))
    troubles = {parsed.span(node).line: trouble for node, trouble in found if trouble}
    if is_notebook(path):
        troubles.update(_in_other_languages(path, sources))
    return [Problem(str(path), line, f"this claim is not checked: {trouble}") for line, trouble in troubles.items()]


def _is_used_like_dp(use: Use) -> bool:
    """Only such a name is followed into other modules whatever it is called."""
    parent, outer = use.parents[0], use.parents[1]
    if type(parent) is cst.Call:
        return type(outer) in (cst.Call, cst.Decorator) or _has_adjacency(parent)
    return type(parent) is cst.Decorator or (type(outer) is cst.Call and _last_name(outer.func) == "partial")


def _trouble(use: Use, spellings: Spellings) -> str | None:
    parent, outer = use.parents[:2]
    call = parent if isinstance(parent, cst.Call) else None
    meaning = spellings.meaning(use.node, use.scopes, thorough=_is_used_like_dp(use))
    if meaning is Other.WRAPPER and use.decorated:
        return _wrapped(use.node)
    looks_like_claim = call and (_has_adjacency(call) or (_last_name(use.node) == "dp" and _is_used_like_dp(use)))
    if meaning is Other.UNTRACED and looks_like_claim:
        return (
            f"dpcheck cannot find where `{dotted(use.node)}` comes from; import `dp` from `dpcheck`, "
            "or say where its module is with `--python` or `search-path`"
        )
    if meaning != "dp" or use.decorates_function or _aliases(parent) or isinstance(parent, _LOOKS):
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


def _aliases(statement: cst.CSTNode) -> list[str]:
    """The names that it assigns to, if it is an assignment to plain names only."""
    targets = [statement.target] if type(statement) is cst.AnnAssign else []
    if type(statement) is cst.Assign:
        targets = [each.target for each in statement.targets]
    names = [identifier(target) for target in targets if isinstance(target, cst.Name)]
    return names if len(names) == len(targets) else []


def _last_name(node: cst.CSTNode) -> str:
    return (dotted(node) or "").rpartition(".")[2]


def _has_adjacency(call: cst.Call) -> bool:
    private = (argument.value for argument in call.args if argument.keyword and argument.keyword.value == "private")
    calls = (inner for value in private for inner in descendants(value) if isinstance(inner, cst.Call))
    return any(_last_name(inner.func) in ADJACENCIES for inner in calls)


def _in_other_languages(notebook: Path, sources: Sources) -> Iterator[tuple[int, str]]:
    """Claims in the cells that are not read, such as one under `%%writefile`."""
    first = 1
    for cell in sources.cells(notebook):
        for number, line in enumerate(cell.source.split("\n") if cell.python.isspace() else (), first):
            if re.match(r"\s*@(?:\w+\.)*dp\s*\(", line):
                magic = cell.source.split()[0]
                yield number, f"a cell under `{magic}` is not read; move the function to a plain cell or a file"
        first += cell.source.count("\n")
