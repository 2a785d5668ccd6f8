"""Reads the tables. docs/contributing.md describes their format."""

import ast
import importlib.metadata
import importlib.util
import itertools
import os
import re
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

from catalogue.entries import recording
from harness.comparison import RAISED, REFUSED, RETURNED, Comparison

TABLES = ("python", "numpy", "pandas", "samplers")
ADJACENCY = os.environ.get("DPCHECK_ADJACENCY", "rows()")

# A row's inputs are the names that it reads. Where no dtype is stated, integer and unsigned ones are tried too.
INPUTS = {
    **dict.fromkeys(("a", "c"), "float"),
    **dict.fromkeys(("k", "j"), "int"),
    "flag": "bool",
    **dict.fromkeys(("word", "text"), "str"),
    **dict.fromkeys(("floats", "others"), "list[float]"),
    "ints": "list[int]",
    "flags": "list[bool]",
    "strings": "list[str]",
    "table": "list[list[float]]",
    "pairs": "list[tuple[int, float]]",
    "records": "list[dict]",
    "scores": "dict[str, float]",
    "members": "set[int]",
    "tally": "collections.Counter[str]",
    **dict.fromkeys(("x", "y", "X", "Y"), "np.ndarray"),
    "reals": "NDArray[np.float64]",
    "n": "NDArray[np.int64]",
    "words": "NDArray[str]",
    **dict.fromkeys(("s", "t"), "pd.Series"),
    "amounts": "'pd.Series[float]'",
    "counts": "'pd.Series[int]'",
    "names": "'pd.Series[str]'",
    "df": "pd.DataFrame",
    "tensor": "torch.Tensor",
}
# What an annotation cannot say is settled by a use.
FIRST_USES = {"X": "X.shape[1]", "Y": "Y.shape[1]", "df": "df.city == 'a', [].append(range(df.age.sum()))"}
IMPORTS = {
    **{name: f"import {name}" for name in (*sys.stdlib_module_names, "torch", "jax", "tqdm")},
    "NDArray": "from numpy.typing import NDArray",
    "scipy": "import scipy.special, scipy.stats",
    "stats": "from scipy import stats",
    "sklearn": "import sklearn.utils",
    "jnp": "import jax.numpy as jnp",
    "dpl": "import diffprivlib as dpl",
    "odp": "import opendp.prelude as odp",
    "pydp": "import pydp.algorithms.numerical_mechanisms",
}
BUILDER_API = "needs diffprivlib 0.3"
OPTIONAL = ("torch", "jax", "tqdm")  # rows that use these are always lowered, and run only where they are installed


@dataclass(frozen=True)
class Row:
    place: str
    body: str
    module: str
    options: tuple[str, ...]

    def __str__(self):
        return f"{self.place} {' '.join(self.body.split())[:70]}"

    def source(self):
        """The module's text, and the name of the private input, which is the first that the row reads."""
        tree = ast.parse(self.body)
        augmented = [node.target for node in ast.walk(tree) if isinstance(node, ast.AugAssign)]
        used = [
            n for n in ast.walk(tree) if isinstance(n, ast.Name) and (isinstance(n.ctx, ast.Load) or n in augmented)
        ]
        used.sort(key=lambda node: (node.lineno, node.col_offset))
        names = list(dict.fromkeys(node.id for node in used if node.id in INPUTS)) or ["a"]
        signature = ", ".join(f"{name}: {INPUTS[name]}" for name in names)
        body = "\n".join([*(FIRST_USES[name] for name in names if name in FIRST_USES), self.body])
        text = f"{self.module}\ndef f({signature}):\n{textwrap.indent(body, '    ')}\n"
        roots = dict.fromkeys(re.findall(r"(?<![\w.])(\w+(?=\.\w)|NDArray)", text))
        imports = "".join(f"{IMPORTS[root]}\n" for root in roots if root in IMPORTS and root not in INPUTS)
        return imports + text, names[0]

    @property
    def obstacle(self):
        """Why the row can only be lowered here, if that is so."""
        source = self.source()[0]
        absent = [name for name in OPTIONAL if f"import {name}" in source and not importlib.util.find_spec(name)]
        if BUILDER_API in self.options and not importlib.metadata.version("diffprivlib").startswith("0.3"):
            absent.append("diffprivlib 0.3")
        return f"lowered, but not run without {absent[0]}" if absent else None

    def lower(self):
        """The comparison, and the entries of the registry that lowering the row has used."""
        source, private = self.source()
        default = ADJACENCY if re.match(r"list|np|ND|'?pd|torch", INPUTS[private]) else "anything()"
        adjacency = next((option for option in self.options if "(" in option), default)
        with recording(refusals="refused" in self.options) as used:
            return Comparison(source, f"dp(eps=1, private={{{private!r}: {adjacency}}})"), used

    def check(self, comparison, skipped=()):
        counts = comparison.run(skipped=skipped)
        if "refused" in self.options:
            assert counts[REFUSED] and not counts[RETURNED], f"the row is marked `refused`, but: {dict(counts)}"
        else:
            wanted = RAISED if "raises" in self.options else RETURNED
            assert counts[wanted], f"no compared run {wanted}: {dict(counts)} {sorted(comparison.obstacles)}"


def _spellings(text):
    """The texts that `«this|that»` stands for. Two such groups in a row vary together."""
    groups = [group.split("|") for group in re.findall(r"«(.*?)»", text)]
    for choices in zip(*groups, strict=True) if groups else [()]:
        remaining = iter(choices)
        yield re.sub(r"«.*?»", lambda _, remaining=remaining: next(remaining), text)


def rows_of(table):
    path = Path(__file__).with_name(f"{table}.txt")
    lines, module, rows = path.read_text(encoding="utf-8").splitlines(), "", []
    for number, line in enumerate(lines, 1):
        if not line or line.startswith(("#", " ")):
            continue
        code, _, options = line.partition("  # ")
        block = textwrap.dedent("\n".join(itertools.takewhile(lambda after: after[:1] in " ", lines[number:])))
        if code == "module:":
            module = block
            continue
        *steps, result = code.split("; ")
        body = block.strip() if code == "row:" else "\n".join([*steps, f"return {result}"])
        chosen = tuple(option for option in options.split("; ") if option)
        assert all(option in ("raises", "refused", BUILDER_API) or "(" in option for option in chosen), (
            f"{path.name}:{number}"
        )
        rows += [Row(f"{path.name}:{number}", each, module, chosen) for each in _spellings(body)]
    return rows
