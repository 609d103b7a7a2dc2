"""Bring an older store's files up to this release's columns."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from plantfit.schemas import tables
from plantfit.store.files import write_atomically, write_parquet
from plantfit.store.snapshot import history_files, stated_format

# A file of no rows lets pandas and DuckDB open a table that is still empty. It sorts first, so both take
# their columns from it.
COLUMNS_FILE = "0-columns.parquet"


def create_or_upgrade(store: Path) -> None:
    """Call it with the writers' lock held. Cut short anywhere, it leaves a whole store, and resumes.

    The format is raised first, which keeps older releases out. A table's columns file is written last, so
    plain readers see the old columns until every file has the new ones.
    """
    if stated_format(store) != tables.FORMAT_VERSION:
        write_atomically(
            store / "format.json", json.dumps({"format_version": tables.FORMAT_VERSION}).encode()
        )
    for table, schema in tables.TABLES.items():
        columns_file = store / table / COLUMNS_FILE
        if columns_file.exists() and _has_columns(columns_file, schema):
            continue
        for file in history_files(store, table):
            if file != columns_file and not _has_columns(file, schema):
                # The rows keep their values, and their own format_version. New columns are null.
                write_parquet(file, ds.dataset(file, schema=schema).to_table())
        write_parquet(columns_file, tables.to_arrow(table, []))


def _has_columns(file: Path, schema: pa.Schema) -> bool:
    return bool(pq.read_schema(file).names == schema.names)
