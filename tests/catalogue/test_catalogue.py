"""Every model, as proofs use it, against the real library."""

import pytest

from catalogue.entries import entries_of
from catalogue.rows import TABLES, rows_of

ROWS = {table: rows_of(table) for table in TABLES}
USED = {}  # by row, so that none is lowered twice


@pytest.mark.parametrize("row", [row for rows in ROWS.values() for row in rows], ids=str)
def test_a_row_does_what_the_library_does(row):
    comparison, USED[row] = row.lower()
    if row.obstacle:
        pytest.skip(row.obstacle)
    row.check(comparison)


@pytest.mark.parametrize("table", TABLES)
def test_every_model_has_a_row(table):
    used = set().union(*(USED[row] if row in USED else row.lower()[1] for row in ROWS[table]))
    assert not sorted(entries_of(table) - used), f"tests/catalogue/{table}.txt needs rows that use these"
