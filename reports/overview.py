"""The index of all experiments."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from plantfit.reports.rendering import render
from plantfit.schemas.tables import FIT_TABLES
from plantfit.schemas.warnings import VERDICTS
from plantfit.store.failures import Failure
from plantfit.store.snapshot import Snapshot


def index_page(stored: Snapshot, failures: Sequence[Failure]) -> bytes:
    listed = {table: listed_fits(stored, table) for table in FIT_TABLES}
    verdicts = [row["verdict"] for rows in listed.values() for row in rows]
    # Drift is news until a later fit of the same thing has taken over.
    latest = {
        _subject(row): row["fit_id"]
        for rows in listed.values()
        for row in reversed(rows)
        if row["verdict"] != "rejected"
    }
    recent = set(latest.values()) - {name for name, each in stored.standings.items() if each == "withdrawn"}
    return render(
        "index.html",
        assets=stored.assets,
        failures=failures,
        drift=[row for row in stored.history("drift").to_pylist() if row["fit_id"] in recent],
        counts={verdict: verdicts.count(verdict) for verdict in VERDICTS},
        written_at=datetime.now(UTC),
        **listed,
    )


def listed_fits(stored: Snapshot, table: str) -> list[dict[str, Any]]:
    """By subject, the latest first, each with `is_current` and its `standing`."""
    # A current row may carry more than the history's.
    current = {row["fit_id"]: row for row in stored.current(table).to_pylist()}
    rows = [
        {
            **current.get(row["fit_id"], row),
            "is_current": row["fit_id"] in current,
            "standing": stored.standings.get(row["fit_id"]),
        }
        for row in reversed(stored.history(table).to_pylist())
    ]
    return sorted(rows, key=_subject)


def _subject(row: dict[str, Any]) -> tuple[Any, ...]:
    return *(row.get(name) or "" for name in ("asset", "output", "input", "material")), row.get(
        "speed_rpm"
    ) or 0.0
