"""What `proved` trusts in the engine is what the checker and the oracle import, and the docs say how much that is."""

import re

from test_architecture import FILES, IMPORTS, ROOT


def trusted():
    found = ["crse.kernel.check", "crse.kernel.theory.oracle"]
    for module in found:
        imported = {*IMPORTS[module], module.rpartition(".")[0]} & FILES.keys()
        found += sorted(imported.difference(found))
    return found


def test_the_checker_imports_only_the_ir_and_all_of_the_kernel():
    outside = [module for module in trusted() if not module.startswith(("crse.ir", "crse.kernel"))]
    assert sorted(outside) == ["crse", "crse.budget"]
    assert {module for module in FILES if module.startswith("crse.kernel")} <= set(trusted())


def test_the_docs_give_the_size_of_what_is_trusted():
    lines = sum(len(FILES[module].read_text("utf-8").splitlines()) for module in trusted())
    page = (ROOT / "docs" / "proof-rule.md").read_text("utf-8")
    stated = int(re.search(r"at most ([\d,]+) lines", page)[1].replace(",", ""))
    assert stated - 100 < lines <= stated
