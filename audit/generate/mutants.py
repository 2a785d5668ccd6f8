"""Makes small changes to the private mechanisms of the corpus. A mutant may leak or not."""

import ast
import copy
import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

Function = ast.FunctionDef | ast.AsyncFunctionDef

OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.FloorDiv: ast.Div}
COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
SWAPPED_NAMES = {
    "min": "max",
    "max": "min",
    "minimum": "maximum",
    "argmax": "argmin",
    "sum": "max",
    "laplace": "normal",
}
CLIPS = ("clip", "clamp", "min", "max", "minimum", "maximum", "abs", "set", "round", "int")
OLD_BUILDER = ".set_epsilon("  # dpcheck models diffprivlib 0.3's calls, but the installed version cannot run them
CLAIM_EDITS = (
    (r"\beps='([^']*)'", r"eps='(\1) / 2'"),
    (r"\beps='([^']*)'", r"eps='0.9 * (\1)'"),
    (r"\beps='([^']*)'", r"eps='2 * (\1)'"),
    (r"\beach\(", "l1("),
    (r"\b(one|l1|l2)\(", "each("),
    (r"\b(one|l1)\(", "l2("),
    (r"\b(within|each|one|l1|l2)\(1\b", r"\1(2"),
    (r", monotone=True", ""),
    (r"replace=True(, )?", ""),
    (r"rows\((?!replace)", "rows(replace=True, "),
    (r"bounds=\(0, ", "bounds=(-5, "),
    (r", assume=.*\)$", ")"),
    (r", delta='\w+'", ""),
)


@dataclass(frozen=True)
class Original:
    path: Path
    function: str
    source: str  # the module, without its other claims and what only they use


def originals(corpus: Path) -> list[Original]:
    found = []
    for path in sorted(corpus.rglob("*.py")):
        text = path.read_text(encoding="utf-8")
        lines = text.splitlines()
        for name, function in _claimed(ast.parse(text)):
            above = lines[function.decorator_list[0].lineno - 2].strip()
            if above.startswith("# truth: private"):
                found.append(Original(path, name, _alone(text, name)))
    return [original for original in found if OLD_BUILDER not in original.source]


def mutate(original: Original, choices: random.Random) -> str:
    tree = ast.parse(original.source)
    for _ in range(choices.choice((1, 1, 1, 2))):
        edits: dict[str, list[tuple[ast.AST, ast.AST]]] = {}
        for kind, old, new in _edits(tree):
            edits.setdefault(kind, []).append((old, new))
        _Replace(*choices.choice(edits[choices.choice(sorted(edits))])).visit(tree)
        tree = ast.parse(ast.unparse(ast.fix_missing_locations(tree)))
    return ast.unparse(tree) + "\n"


def _claimed(scope: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[tuple[str, Function]]:
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            yield from _claimed(node, f"{prefix}{node.name}.")
        elif isinstance(node, Function) and any(map(_is_claim, node.decorator_list)):
            yield prefix + node.name, node


def _is_claim(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "dp"


def _alone(text: str, name: str) -> str:
    tree = ast.parse(text)
    for other, function in _claimed(tree):
        if other != name:
            function.decorator_list = [node for node in function.decorator_list if not _is_claim(node)]
    definitions = {node.name: node for node in tree.body if isinstance(node, Function | ast.ClassDef)}
    kept = [node for node in tree.body if node not in definitions.values()] + [definitions[name.partition(".")[0]]]
    for statement in kept:  # grows while it is read
        used = [definitions.get(node.id) for node in ast.walk(statement) if isinstance(node, ast.Name)]
        kept.extend(node for node in dict.fromkeys(used) if node and node not in kept)
    tree.body = [node for node in tree.body if node in kept]
    return ast.unparse(tree)


def _edits(tree: ast.Module) -> Iterator[tuple[str, ast.AST, ast.AST]]:
    """Each possible change: its kind, the node, and what replaces it."""
    for function in ast.walk(tree):
        if not isinstance(function, Function):
            continue
        for claim in filter(_is_claim, function.decorator_list):
            for pattern, replacement in CLAIM_EDITS:
                text, count = re.subn(pattern, replacement, ast.unparse(claim), count=1)
                if count:
                    yield "claim", claim, _expression(text)
        nodes = [node for statement in function.body for node in ast.walk(statement)]
        stored = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        variables = sorted(stored | {argument.arg for argument in function.args.args} - {"self", "cls"})
        for node in nodes:
            for kind, new in _changes(node, variables):
                yield kind, node, new


def _changes(node: ast.AST, variables: list[str]) -> Iterator[tuple[str, ast.AST]]:
    match node:
        case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool):
            for other in (value * 2, value + 1, value - 1, value // 2 if isinstance(value, int) else value / 2):
                if other != value:
                    yield "constant", _expression(repr(other))
        case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
            yield "operator", ast.BinOp(left, OPERATORS[type(operator)](), right)
            yield from (("operand", side) for side in (left, right))
            if isinstance(operator, ast.Div):
                for factor in (0.5, 0.9, 2):
                    yield "scale", ast.BinOp(ast.Constant(factor), ast.Mult(), copy.deepcopy(node))
        case ast.Compare(left, [operator], rest) if isinstance(operator, COMPARISONS):
            others = [other for other in COMPARISONS if not isinstance(operator, other)]
            yield from (("comparison", ast.Compare(left, [other()], rest)) for other in others)
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name) as callee, arguments, keywords):
            if name in CLIPS:
                method = isinstance(callee, ast.Attribute) and ast.unparse(callee.value) != "np"
                kept = [callee.value] if isinstance(callee, ast.Attribute) and method else arguments
                yield from (("clip", part) for part in kept if not isinstance(part, ast.Starred))
            if name in SWAPPED_NAMES:
                other_callee = _expression(ast.unparse(callee).removesuffix(name) + SWAPPED_NAMES[name])
                yield "function", ast.Call(other_callee, arguments, keywords)
            if keywords or len(arguments) > 2:
                yield "argument", ast.Call(callee, arguments if keywords else arguments[:-1], keywords[:-1])
        case ast.Break() | ast.Continue() | ast.AugAssign() | ast.Raise():
            yield "cutoff", ast.Pass()
        case ast.Return(value) if value:
            for name in variables:
                yield "release", ast.Return(ast.Tuple([value, ast.Name(name, ast.Load())], ast.Load()))
        case ast.Name(name, ast.Load()) if name in variables:
            yield from (("variable", ast.Name(other, ast.Load())) for other in variables if other != name)


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


class _Replace(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self.old, self.new = old, new

    def visit(self, node: ast.AST) -> ast.AST:
        return self.new if node is self.old else self.generic_visit(node)
