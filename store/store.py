"""Read and publish parameter rows."""

import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from filelock import FileLock

from plantfit.schemas import tables
from plantfit.schemas.errors import StoreError
from plantfit.store.current import current_rows
from plantfit.store.files import write_parquet


class Store:
    """A folder of Parquet files: an append-only history of each table, and its current rows."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def history(self, table: str, asset: str | None = None) -> pd.DataFrame:
        """Every row that was ever published, rejected fits included, oldest first."""
        return _of_asset(tables.to_frame(self._history(table)), asset)

    def current(self, table: str, asset: str | None = None) -> pd.DataFrame:
        """The rows to use now."""
        return _of_asset(tables.to_frame(self._current(table)), asset)

    def publish(self, rows: Mapping[str, Iterable[Mapping[str, Any]]]) -> None:
        """Append rows by table, except those already there, and bring `current/` up to date."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path / ".lock"):
                for table in tables.TABLES:
                    self._append(table, rows.get(table, ()))
                    write_parquet(self.path / "current" / f"{table}.parquet", self._current(table))
        except OSError as error:
            raise StoreError(f"{self.path}: the store cannot be written: {error.strerror}.") from error

    def _append(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        folder = self.path / table
        if not any(folder.glob("*.parquet")):
            # A file of no rows lets pandas and DuckDB open a table that is still empty.
            write_parquet(folder / "0-columns.parquet", tables.to_arrow(table, []))
        known = set(self._history(table)["fit_id"].to_pylist())
        if new := [row for row in rows if row["fit_id"] not in known]:
            name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}.parquet"
            write_parquet(folder / name, tables.to_arrow(table, new))

    def _history(self, table: str) -> pa.Table:
        if table not in tables.TABLES:
            raise StoreError(f"There is no table {table!r}. The tables are {', '.join(tables.TABLES)}.")
        if not self.path.is_dir():
            raise StoreError(
                f"{self.path}: there is no store here. `plantfit run` or `plantfit demo` makes one."
            )
        files = sorted(map(str, (self.path / table).glob("*.parquet")))
        try:
            return ds.dataset(files, schema=tables.TABLES[table]).to_table().sort_by("fitted_at")
        except (pa.ArrowException, OSError) as error:
            raise StoreError(
                f"{self.path / table}: a file is damaged. Restore it from a backup. {error}"
            ) from error

    def _current(self, table: str) -> pa.Table:
        history = self._history(table)
        return history.take(current_rows(table, history.to_pandas()))


def _of_asset(rows: pd.DataFrame, asset: str | None) -> pd.DataFrame:
    return rows if asset is None else rows[rows["asset"] == asset].reset_index(drop=True)
