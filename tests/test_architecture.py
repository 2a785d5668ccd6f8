"""Who may import whom."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FILES = {
    ".".join(path.relative_to(ROOT / root).with_suffix("").parts).removesuffix(".__init__"): path
    for root in ("analyzer", "frontend_py")
    for path in (ROOT / root).rglob("*.py")
}


def imports_of(module):
    """Also those within functions, and those for type checking alone."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            found.update(
                f"{node.module}.{a.name}" if f"{node.module}.{a.name}" in FILES else node.module for a in node.names
            )
    return found


IMPORTS = {module: imports_of(module) for module in FILES}


@pytest.mark.parametrize(
    ("library", "allowed"),
    [
        ("dpcheck", ("dpcheck",)),
        ("libcst", ("dpcheck.lowering", "dpcheck.models")),
        ("z3", ("crse.kernel.solver", "crse.prover")),
        ("scipy", ()),
        ("pandas", ()),
    ],
)
def test_only_its_own_layer_knows_a_library(library, allowed):
    users = [module for module, names in IMPORTS.items() if library in {name.partition(".")[0] for name in names}]
    assert [module for module in users if not module.startswith(allowed)] == []


@pytest.mark.parametrize("trusted", ["crse.ir", "crse.semantics", "crse.kernel", "crse.confirm"])
def test_what_is_trusted_imports_no_search(trusted):
    imported = {name for module, names in IMPORTS.items() if module.startswith(trusted) for name in names}
    assert [
        name
        for name in imported
        if name.startswith(("crse.prover", "crse.synthesis", "crse.refutation", "crse.decide"))
    ] == []


def test_only_the_public_names_stand_at_the_top():
    top = {path.stem for path in (ROOT / "frontend_py" / "dpcheck").glob("*.py")}
    assert top == {"__init__", "__main__", "api", "claim", "results", "testing"}


def test_there_are_no_import_cycles():
    order = graphlib.TopologicalSorter({module: names & FILES.keys() for module, names in IMPORTS.items()})
    assert len(list(order.static_order())) == len(FILES)


@pytest.mark.parametrize(("evidence", "checker"), [("Proof", "crse.kernel.check"), ("Confirmed", "crse.confirm.check")])
def test_only_the_checker_builds_evidence(evidence, checker):
    def builds(path):
        calls = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call))
        return any(ast.unparse(call.func).rpartition(".")[2] == evidence for call in calls)

    assert [module for module, path in FILES.items() if builds(path)] == [checker]
