"""A store's tables at one moment, read once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from plantfit.schemas.errors import StoreError
from plantfit.schemas.tables import COUNT, FIT_TABLES, FORMAT_VERSION, TABLES
from plantfit.store import current
from plantfit.store.earlier_dynamics import with_earlier_dynamics

CURRENT_TABLES = (*FIT_TABLES, "controllers")
_PUBLISHED_AT = {"controllers": "tuned_at", "decisions": "decided_at", "drift": "found_at"}


@dataclass(frozen=True)
class Snapshot:
    histories: Mapping[str, pa.Table]

    @classmethod
    def read(cls, path: Path, as_of: datetime | None = None) -> Self:
        require_known_format(path)
        # Later tables refer to earlier ones, so those are read last and hold all that is referred to.
        histories = {table: _read_table(path, table) for table in reversed(TABLES)}
        for table, rows in histories.items():
            column = _PUBLISHED_AT.get(table, "fitted_at")
            rows = rows.filter(pc.less_equal(rows[column], as_of)) if as_of else rows
            histories[table] = rows.sort_by(column)
        return cls(histories)

    def history(self, table: str, asset: str | None = None) -> pa.Table:
        if table not in TABLES:
            raise StoreError(f"There is no table {table!r}. The tables are {', '.join(TABLES)}.")
        return _of_asset(self.histories[table], asset)

    def current(self, table: str, asset: str | None = None) -> pa.Table:
        self.history(table)
        if table not in CURRENT_TABLES:
            raise StoreError(f"The table {table!r} is a history only. Use Store.history.")
        return _of_asset(self._current[table], asset)

    def of_asset(self, asset: str) -> Self:
        return type(self)(
            {table: _of_asset(rows, asset).combine_chunks() for table, rows in self.histories.items()}
        )

    def fits(self, *tables: str) -> list[dict[str, Any]]:
        """The columns that decide what is current, of these fit tables or of both."""
        return [fit for table in tables or FIT_TABLES for fit in self._fits[table]]

    @cached_property
    def assets(self) -> list[str]:
        return sorted({fit["asset"] for fit in self.fits()})

    @cached_property
    def standings(self) -> dict[str, str]:
        return current.standings(self.fits(), self._decisions)

    @cached_property
    def _decisions(self) -> list[dict[str, Any]]:
        return _records(self.histories["decisions"], ["fit_id", "action"])

    @cached_property
    def _fits(self) -> dict[str, list[dict[str, Any]]]:
        columns = {"process": current.FIT_COLUMNS, "feeder": current.FIT_COLUMNS + current.FEEDER_COLUMNS}
        return {table: _records(self.histories[table], columns[table]) for table in FIT_TABLES}

    @cached_property
    def _current(self) -> dict[str, pa.Table]:
        places = {table: current.current_fits(fits, self._decisions) for table, fits in self._fits.items()}
        earlier = current.earlier_dynamics(self._fits["feeder"], self._decisions, places["feeder"])
        in_use = {"process": places["process"], "feeder": [*places["feeder"], *earlier.values()]}
        ids = {self._fits[table][place]["fit_id"] for table, own in in_use.items() for place in own}
        controllers = _records(self.histories["controllers"], current.CONTROLLER_COLUMNS)
        places["controllers"] = current.current_controllers(controllers, ids)
        rows = {table: self.histories[table].take(pa.array(own, COUNT)) for table, own in places.items()}
        return rows | {"feeder": with_earlier_dynamics(self.histories["feeder"], places["feeder"], earlier)}


def require_known_format(path: Path) -> None:
    _refuse_newer(path, stated_format(path) or FORMAT_VERSION)


def history_files(path: Path, table: str) -> list[Path]:
    return sorted((path / table).glob("[!._]*.parquet"))


def _records(rows: pa.Table, columns: Sequence[str]) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = rows.select(
        [name for name in columns if name in rows.schema.names]
    ).to_pylist()
    return records


def _of_asset(rows: pa.Table, asset: str | None) -> pa.Table:
    return rows if asset is None else rows.filter(pc.equal(rows["asset"], asset))


def _read_table(path: Path, table: str) -> pa.Table:
    files = [str(file) for file in history_files(path, table)]
    try:
        # A newer format may have changed a column's type, so the version is read alone first.
        versions = ds.dataset(files, schema=pa.schema({"format_version": COUNT})).to_table()
        _refuse_newer(path, pc.max(versions["format_version"]).as_py() or 0)
        return ds.dataset(files, schema=TABLES[table]).to_table()
    except (pa.ArrowException, OSError) as error:
        raise StoreError(f"{path / table}: a file is damaged. Restore it from a backup. {error}") from error


def stated_format(path: Path) -> int | None:
    try:
        return int(json.loads((path / "format.json").read_bytes())["format_version"])
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{path / 'format.json'}: this cannot be read. Restore it from a backup.") from error


def _refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path}: this store has the newer format {version}, and this plantfit knows up to "
            f"{FORMAT_VERSION}. Upgrade plantfit. Nothing was changed."
        )
