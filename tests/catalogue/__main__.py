"""Checks one table, with shorter reports than pytest's: `python tests/catalogue numpy`."""

import argparse
import sys
import time
from pathlib import Path

sys.path.pop(0)
sys.path.insert(0, str(Path(__file__).parents[1]))

from catalogue.entries import entries_of
from catalogue.rows import TABLES, rows_of


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("lines", nargs="*", help="only the rows on these lines, such as 12 or 30-45")
    parser.add_argument("-k", default="", metavar="TEXT", help="only the rows that hold this text")
    parser.add_argument("--missing", action="store_true", help="only lower the rows, and list the entries without one")
    parser.add_argument("--skip", default="", help="variants to leave out: NaN,integer,unsigned,categorical,index")
    parser.add_argument("-v", action="store_true", help="show each row's counts, assumptions and free symbols")
    return parser.parse_args()


def main():
    arguments, used, failures = _arguments(), set(), 0
    ranges = [[int(end) for end in text.split("-")] for text in arguments.lines]
    everything = rows_of(arguments.table)
    rows = [
        row
        for row in everything
        if arguments.k in row.body
        and (not ranges or any(ends[0] <= int(row.place.partition(":")[2]) <= ends[-1] for ends in ranges))
    ]
    for row in rows:
        start = time.process_time()
        try:
            comparison, entries = row.lower()
            used |= entries
            if not arguments.missing and not row.obstacle:
                row.check(comparison, arguments.skip.split(","))
        except Exception as error:
            failures += 1
            print(f"FAILED {row}\n  {error if isinstance(error, AssertionError) else repr(error)}", flush=True)
            continue
        if arguments.v:
            stated = [f"{each.kind}: {each.message}" for each in comparison.proof.assumptions]
            details = filter(None, (dict(comparison.counts), comparison.obstacles, stated, comparison.free))
            print(f"{time.process_time() - start:.2f}s {row}", *details, sep="\n    ", flush=True)
    missing = sorted(entries_of(arguments.table) - used) if rows == everything else []
    if missing:
        print(f"{len(missing)} entries have no row: {', '.join(missing)}")
    print(f"{len(rows)} rows, {failures} failed, {time.process_time():.1f} CPU-seconds")
    return bool(failures or missing)


sys.exit(main())
