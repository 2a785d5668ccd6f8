"""The codes in reports. `--explain`, the SARIF rules and docs/codes.md all come from `codes.toml`.

To refresh the docs: `python -m dpcheck.report.codes > docs/codes.md`.
"""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from importlib import resources


@dataclass(frozen=True)
class Code:
    name: str
    kind: str  # a verdict, or "warning"
    title: str
    meaning: str
    remedy: str = ""
    failing: str = ""  # a module that gets this code
    mended: str = ""  # nearly the same module, proved and without warnings
    options: str = ""  # that the failing example needs


CODES = {
    name: Code(name, **fields)
    for name, fields in tomllib.loads(
        resources.files("dpcheck.report").joinpath("codes.toml").read_text("utf-8")
    ).items()
}


def explanation(code: Code) -> str:
    """Markdown that also reads well in a terminal."""
    parts = [f"## {code.name}: {code.title}", code.meaning]
    if code.failing:
        parts.append(f"This gets {code.name}" + f" with `{code.options}`" * bool(code.options) + ":")
        parts.append(f"```python\n{code.failing}```")
    parts += [code.remedy, code.mended and f"```python\n{code.mended}```"]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def reference_page() -> str:
    rows = "".join(f"| {code.name} | {code.kind} | {code.title} |\n" for code in CODES.values())
    return "\n".join(
        [
            "<!-- Made from codes.toml by `python -m dpcheck.report.codes > docs/codes.md`. -->\n",
            "# Codes\n",
            "Every result has a code, and a code keeps its meaning. `dpcheck --explain DP101` prints its section.\n",
            f"| Code | Kind | Meaning |\n|---|---|---|\n{rows}",
            *map(explanation, CODES.values()),
        ]
    )


if __name__ == "__main__":
    print(reference_page(), end="")
