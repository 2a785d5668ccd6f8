"""Runs one-line cases in CPython and in the IR interpreter. A name's spelling gives its type."""

import re

from harness.comparison import agrees
from harness.snippets import verdict

PARAMETERS = {
    **dict.fromkeys(("x", "y", "X", "Y"), "NDArray[float]"),
    "n": "NDArray[int]",
    "words": "NDArray[str]",
    "floats": "list[float]",
    "ints": "list[int]",
    "flags": "list[bool]",
    "table": "list[list[float]]",
    "pairs": "list[tuple[int, float]]",
    "s": "'pd.Series[float]'",
    "counts": "'pd.Series[int]'",
    "names": "'pd.Series[str]'",
    "df": "pd.DataFrame",
    "a": "float",
    "c": "float",
    "k": "int",
}
FIRST_USES = {"X": "X.shape[1]", "Y": "Y.shape[1]", "df": "df.city == 'a', df.age + 1, [].append(range(df.age.sum()))"}


def cases(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def compare(code, adjacency="rows()", trials=6):
    """`code` is statements parted by "; ", of which the last is the result. Its first input is the private one."""
    words = re.findall(r"""(?<![\w.'"])\w+\b(?!=[^=])""", code)
    names = [name for name in dict.fromkeys(words) if name in PARAMETERS]
    *steps, result = code.split("; ")
    steps = [*(FIRST_USES[name] for name in names if name in FIRST_USES), *steps, f"return {result}"]
    signature = ", ".join(f"{name}: {PARAMETERS[name]}" for name in names)
    source = f"import scipy.special\nfrom numpy.typing import NDArray\ndef f({signature}):\n    " + "\n    ".join(steps)
    adjacency = "anything()" if PARAMETERS[names[0]] in ("float", "int") else adjacency
    agrees(source, f"dp(eps=1, private={{{names[0]!r}: {adjacency}}})", trials=trials, at_least=trials // 3)


def twins(adjacency, parameters, code):
    """The verdicts on the two programs that `«this|or that»` in the code stands for. `x` is private."""

    def program(choice):
        body = re.sub(r"«(.*?)\|(.*?)»", rf"\{choice}", code)
        return (
            "def lap(scale, size=None):\n    return np.random.laplace(0, scale, size)\n"
            f"@dp(eps=1, private={{'x': {adjacency}}})\ndef f({parameters}):\n    {body}"
        )

    return verdict(program(1)), verdict(program(2))
