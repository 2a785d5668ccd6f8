"""The workloads, each with its target. A fast run with the wrong verdicts does not meet its target."""

import ast
import importlib.util
import json
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dpcheck as api
from benchmarks.measuring import Bench, dpcheck, measure
from benchmarks.statdp import VARIANTS

REPOSITORY = Path(__file__).parents[1]
LITERATURE = REPOSITORY / "corpus" / "literature"
IMPORTS = "import numpy as np\n\nfrom dpcheck import dp, within\n"


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def claim(name: str, draws: int = 1) -> str:
    body = "".join(f"    y{index} = x + np.random.laplace(0, {draws} / eps)\n" for index in range(draws))
    returned = ", ".join(f"y{index}" for index in range(draws))
    return f'\n\n@dp(eps="eps", private={{"x": within(1)}})\ndef {name}(x, eps):\n{body}    return {returned}\n'


def start_up(bench: Bench) -> Iterator[Row]:
    simple = bench.project("simple", {"stats.py": IMPORTS + claim("noisy")})
    ratio, run = bench.in_floors(dpcheck("--no-cache"), simple)
    yield Row(
        "One simple claim, no cache", f"{ratio:.2f} F", "at most 1.7 F", ratio <= 1.7 and run.verdicts == ["proved"]
    )
    ratio, run = bench.in_floors(dpcheck(), simple)
    yield Row("Nothing changed, cached", f"{ratio:.2f} F", "at most 0.5 F", ratio <= 0.5 and run.verdicts == ["proved"])

    real_code = Path(json.decoder.__file__).read_text(encoding="utf-8")  # some 350 lines
    files = {f"package{index // 25}/module{index}.py": real_code for index in range(1000)}
    ratio, run = bench.in_floors(
        dpcheck("--no-cache"), bench.project("plain", {**files, ".gitignore": "build/\n*.pyc\n"})
    )
    yield Row("1,000 files without claims", f"{ratio:.2f} F", "at most 1 F", ratio <= 1 and not run.verdicts)


def literature(bench: Bench) -> Iterator[Row]:
    run = measure(dpcheck("--no-cache"), LITERATURE)
    ratio = run.seconds / bench.floor()
    decided = sum(verdict in ("proved", "violated") for verdict in run.verdicts)
    measured = f"{ratio:.1f} F ({decided} of {len(run.verdicts)} decided)"
    yield Row("All of `corpus/literature`, no cache, 2 cores", measured, "at most 40 F", ratio <= 40)

    results = api.check(LITERATURE, cache=False, jobs=1).results
    median, slowest = statistics.median(r.seconds for r in results), max(results, key=lambda r: r.seconds)
    # A claim that had to be killed has no time of its own.
    all_timed = all(result.code != "DP204" for result in results)
    yield Row("The engine's time per claim there, median", f"{median:.2f} s", "under 0.5 s", median < 0.5)
    measured = f"{slowest.seconds:.2f} s (`{slowest.function}`)" if all_timed else "a limit was reached"
    yield Row("The engine's time per claim there, maximum", measured, "under 5 s", all_timed and slowest.seconds < 5)


def scaling(bench: Bench) -> Iterator[Row]:
    workloads = {
        "claims": lambda size: "".join(claim(f"noisy{index}") for index in range(size)),
        "straight-line draws": lambda size: claim("noisy", draws=size),
    }
    sizes = bench.size, 10 * bench.size
    for name, source in workloads.items():
        folders = [bench.project(f"{name}{size}", {"stats.py": IMPORTS + source(size)}) for size in sizes]
        small, large = (measure(dpcheck("--no-cache"), folder, watch_memory=True) for folder in folders)
        ratio, proved = large.seconds / small.seconds, set(small.verdicts + large.verdicts) == {"proved"}
        measured = f"{ratio:.1f} times, {large.megabytes:.0f} MB" + ", not all proved" * (not proved)
        met = ratio <= 12 and large.megabytes < 500 and proved
        yield Row(
            f"Ten times the {name} ({sizes[1]} against {sizes[0]})", measured, "at most 12 times, under 500 MB", met
        )


def statdp(bench: Bench) -> Iterator[Row]:
    work, target = "Refuting the broken variants, against StatDP, one core each", "at least 20 times faster"
    if importlib.util.find_spec("pystatdp") is None:
        yield Row(work, "not run: install the `benchmark` extra", target)
        return
    ours = theirs = 0.0
    refuted_all = True
    for name, variant in VARIANTS.items():
        folder = bench.project(name, {"variant.py": _alone(LITERATURE / f"{variant.module}.py", name)})
        own = measure(dpcheck("--no-cache"), folder, cores=1)
        peer = measure((sys.executable, "-m", "benchmarks.statdp", name), REPOSITORY, cores=1)
        ours, theirs = ours + own.seconds, theirs + peer.seconds
        refuted_all &= own.verdicts == ["violated"]
        measured = (
            f"dpcheck {own.seconds:.1f} s ({own.verdicts[0]}), StatDP {peer.seconds:.0f} s ({peer.output.strip()})"
        )
        yield Row(f"`{name}`", measured)
    yield Row(work, f"{theirs / ours:.0f} times faster", target, theirs >= 20 * ours and refuted_all)


def _alone(path: Path, name: str) -> str:
    """The module without its other functions."""
    module = ast.parse(path.read_text(encoding="utf-8"))
    module.body = [node for node in module.body if not isinstance(node, ast.FunctionDef) or node.name == name]
    return ast.unparse(module)
