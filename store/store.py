"""Read and publish parameter rows."""

import contextlib
import getpass
import uuid
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from plantfit.schemas import tables
from plantfit.schemas.errors import StoreError
from plantfit.store.files import remove_drafts, write_parquet
from plantfit.store.migration import create_or_upgrade
from plantfit.store.snapshot import CURRENT_TABLES, Snapshot, require_known_format

When = datetime | date | str | None


class Store:
    """A folder of Parquet files: an append-only history of each table, and its current rows."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._lock = FileLock(self.path / ".lock")

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def __reduce__(self) -> tuple[type["Store"], tuple[Path]]:
        return Store, (self.path,)

    def history(self, table: str, asset: str | None = None, *, as_of: When = None) -> pd.DataFrame:
        """Every row that was published, rejected fits included, oldest first."""
        return tables.to_frame(self.snapshot(as_of).history(table, asset))

    def current(self, table: str, asset: str | None = None, *, as_of: When = None) -> pd.DataFrame:
        """The rows to use now, or those that were current at a time. A date means its end, in UTC."""
        return tables.to_frame(self.snapshot(as_of).current(table, asset))

    def snapshot(self, as_of: When = None) -> Snapshot:
        """All tables as they are now, or as they were."""
        if not self.path.is_dir():
            raise StoreError(
                f"{self.path}: there is no store here. `plantfit run` or `plantfit demo` makes one."
            )
        return Snapshot.read(self.path, _moment(as_of))

    def require_asset(self, asset: str) -> None:
        if asset not in (assets := self.snapshot().assets):
            raise StoreError(
                f"{self.path}: there is no asset {asset!r}. It has {', '.join(assets) or 'none'}."
            )

    def pin(self, fit_id: str, reason: str) -> list[str]:
        """Keep a fit current, whatever comes later. An experiment's id stands for all its fits."""
        return self._decide("pin", fit_id, reason)

    def withdraw(self, fit_id: str, reason: str) -> list[str]:
        """Never use this fit. It stays in the history."""
        return self._decide("withdraw", fit_id, reason)

    def release(self, fit_id: str, reason: str) -> list[str]:
        """End a pin or a withdrawal."""
        return self._decide("release", fit_id, reason)

    def rebuild(self) -> None:
        """Write `current/` anew from the history."""
        self.snapshot()
        self.publish({})

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Keep other writers out. Readers need no lock."""
        require_known_format(self.path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with self._lock:
                yield
        except OSError as error:
            raise StoreError(f"{self.path}: the store cannot be written: {error.strerror}.") from error

    def publish(self, rows: Mapping[str, Iterable[Mapping[str, Any]]]) -> Snapshot:
        """Append rows by table, in that order, except those already there. Brings `current/` up to date."""
        with self.writing():
            before = self.snapshot()
            remove_drafts(self.path)
            create_or_upgrade(self.path)
            is_new = [self._append(table, own, before) for table, own in rows.items()]
            after = self.snapshot() if any(is_new) else before
            for table in CURRENT_TABLES:
                path = self.path / "current" / f"{table}.parquet"
                if not _holds(path, after.current(table)):
                    write_parquet(path, after.current(table))
        return after

    def _append(self, table: str, rows: Iterable[Mapping[str, Any]], before: Snapshot) -> bool:
        key = before.history(table).column_names[0]
        known = set(before.history(table)[key].to_pylist())
        if new := {row[key]: row for row in rows if row[key] not in known}:
            name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}.parquet"
            write_parquet(self.path / table / name, tables.to_arrow(table, new.values()))
        return bool(new)

    def _decide(self, action: str, name: str, reason: str) -> list[str]:
        """Returns the ids of the fits that it applied to."""
        if not reason.strip():
            raise StoreError("Give a reason, which is kept in the history.")
        self.snapshot()
        with self.writing():
            now = self.snapshot()
            fits = [fit for fit in now.fits() if name in (fit["fit_id"], fit["experiment_id"])]
            if not fits:
                raise StoreError(
                    f"{self.path}: there is no fit {name!r}. `plantfit show --history` lists them."
                )
            standing = now.standings
            if action == "pin":
                fits = [
                    each
                    for each in fits
                    if each["verdict"] != "rejected" and standing.get(each["fit_id"]) != "withdrawn"
                ]
            elif action == "release":
                fits = [each for each in fits if each["fit_id"] in standing]
            if not fits:
                why = (
                    "rejected or withdrawn, so it cannot be pinned"
                    if action == "pin"
                    else "neither pinned nor withdrawn"
                )
                raise StoreError(f"The fit {name} is {why}.")
            shared = {"action": action, "reason": reason, "author": _user(), "decided_at": datetime.now(UTC)}
            ruled = [
                {
                    "decision_id": uuid.uuid4().hex[:12],
                    "fit_id": each["fit_id"],
                    "asset": each["asset"],
                    **shared,
                }
                for each in fits
            ]
            self.publish({"decisions": ruled})
        return [each["fit_id"] for each in fits]


def _holds(path: Path, rows: pa.Table) -> bool:
    try:
        with pq.ParquetFile(path) as file:
            return bool(file.schema_arrow.names == rows.column_names and file.read().equals(rows))
    except (OSError, pa.ArrowException):
        return False


def _moment(when: When) -> datetime | None:
    if isinstance(when, str):
        try:
            when = date.fromisoformat(when) if len(when) <= 10 else datetime.fromisoformat(when)
        except ValueError:
            raise StoreError(
                f"{when!r} is no date. Write it as 2026-03-31 or 2026-03-31T14:00+02:00."
            ) from None
    if when is None:
        return None
    moment = when if isinstance(when, datetime) else datetime.combine(when, time.max)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _user() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None
