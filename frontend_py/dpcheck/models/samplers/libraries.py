"""What the models of libraries for differential privacy take for granted: versions, settings and 64-bit numbers."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import Num
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.wrapping import dtypes_behind, input_dtypes
from dpcheck.lowering.source.bindings import names_read
from dpcheck.lowering.syntax.modules import project
from dpcheck.models.numpy.dtypes import used_narrow
from dpcheck.results import Assumption


def expect_version(m: Machine, distribution: str, modelled: tuple[int, ...]) -> None:
    """States the version that was modelled, unless the project's environment has it."""
    installed = project(m).sources.version_of(distribution)
    if installed is None or installed[: len(modelled)] != modelled:
        wanted, found = (".".join(map(str, version)) for version in (modelled, installed or ()))
        text = f"{distribution} behaves as in version {wanted}" + (f", although {found} is installed" if found else "")
        remedy = f"Install version {wanted}" + ("." if found else ", or name the environment with `--python`.")
        m.take_for_granted(Assumption("version", text, remedy))


def project_reads(m: Machine, name: str) -> bool:
    """Whether the checked code has this name anywhere, as it does if it changes a library's process-wide setting."""
    modules = (module for module in project(m).modules.values() if "diffprivlib" not in module.path.parts)
    return any(module.parsed and name in names_read(module.parsed.tree) for module in modules)


def public_unknown(m: Machine, name: str, sort: Sort, *, natural: bool = False) -> Term:
    """Like `Machine.any_public`, but the same in every round of a loop."""
    ranges, m.ranges = m.ranges, []
    try:
        return m.any_public(name, sort, natural=natural)
    finally:
        m.ranges = ranges


def require_64_bits(m: Machine, number: Num, library: str, because: str) -> None:
    """For a library that treats a narrower numpy scalar in another way, which `because` describes."""
    if m.impossible(number.numpy):
        return
    remedy = "Convert the value with `float` or `int`."
    if used_narrow(m):
        m.give_up_if(number.numpy, f"this may be a numpy scalar of fewer than 64 bits, and {library} {because}", remedy)
    paths = guessed(m).paths
    read = {paths.get(symbol) for symbol in number.term.symbols}
    behind = dtypes_behind(m, number) if number.is_float is b.FALSE else input_dtypes(m)
    for symbol, dtype in behind.items():
        if paths.get(symbol) in read:
            text = f"`{dtype.owner}` has a signed dtype of 64 bits, since {library} {because}"
            m.take_for_granted(Assumption("type", text, remedy), about=number)
