"""The largest logs that are read. docs/input.md states them."""

from plantfit.ingest.notes import Notes

MOST_BYTES = 4 * 2**30
MOST_ROWS = 50_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 1_000_000_000
# Workbooks and JSON are read through Python objects, each far larger than its cell.
MOST_SHEET_CELLS = 50_000_000

_REMEDY = "Export a shorter period or fewer tags."


def require_size(size: int, notes: Notes) -> None:
    if size > MOST_BYTES:
        raise notes.unreadable(f"it holds more than {MOST_BYTES / 2**30:g} GB of data, the limit. {_REMEDY}")


def require_shape(rows: int, columns: int, notes: Notes, most_cells: int | None = None) -> None:
    _require_count(rows, MOST_ROWS, "rows", notes)
    _require_count(columns, MOST_COLUMNS, "columns", notes)
    require_cells(rows * columns, notes, most_cells)


def require_cells(cells: int, notes: Notes, most_cells: int | None = None) -> None:
    _require_count(cells, min(most_cells or MOST_CELLS, MOST_CELLS), "cells", notes)


def _require_count(count: int, limit: int, noun: str, notes: Notes) -> None:
    if count > limit:
        raise notes.unreadable(f"it has {count:,} {noun}, and the limit is {limit:,}. {_REMEDY}")
