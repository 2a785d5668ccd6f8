"""What `proved` trusts in the engine is the kernel and what it imports, and the docs say how much that is."""

import re

from test_architecture import FILES, IMPORTS, ROOT


def trusted():
    found = [module for module in FILES if module.startswith("crse.kernel")]
    for module in found:
        imported = {*IMPORTS[module], module.rpartition(".")[0]} & FILES.keys()
        found += sorted(imported.difference(found))
    return found


def test_the_kernel_imports_only_the_ir():
    outside = [module for module in trusted() if not module.startswith(("crse.ir", "crse.kernel"))]
    assert sorted(outside) == ["crse", "crse.budget"]


def test_only_the_kernel_states_lemmas():
    users = [module for module, path in FILES.items() if re.search(r"@lemma\(|LEMMAS", path.read_text("utf-8"))]
    assert users
    assert [module for module in users if not module.startswith("crse.kernel.theory")] == []


def test_the_docs_give_the_size_of_what_is_trusted():
    lines = sum(len(FILES[module].read_text("utf-8").splitlines()) for module in trusted())
    page = (ROOT / "docs" / "proof-rule.md").read_text("utf-8")
    stated = int(re.search(r"at most ([\d,]+) lines", page)[1].replace(",", ""))
    assert stated - 100 < lines <= stated
