"""dpcheck's speed against its targets: `python -m benchmarks`, from the repository's root, on Linux.

Times are of whole processes. Most are given as multiples of F, the time of `python -c "import libcst, z3"`
in the same run, so that they carry over between machines.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

import crse
import dpcheck
from benchmarks import rows
from benchmarks.measuring import Bench

GROUPS = {"start-up": rows.start_up, "literature": rows.literature, "scaling": rows.scaling, "statdp": rows.statdp}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS), help="statdp takes the longest")
    parser.add_argument("--repeats", type=int, default=7, help="of each short run; the median counts")
    parser.add_argument("--size", type=int, default=50, help="claims or draws to compare with ten times as many")
    options = parser.parse_args()
    for package in (crse, dpcheck):  # as pip does, unless the install is editable
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeats, options.size)
        machine = f"{platform.machine()}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"
        print(f"{machine}; F = {bench.floor():.2f} s\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
        for name in options.only:
            for row in GROUPS[name](bench):
                met = {True: "yes", False: "**no**", None: ""}[row.met]
                print(f"| {row.work} | {row.measured} | {row.target} | {met} |")
                sys.stdout.flush()


main()
