"""The pages that are made from the store alone: the index, and one for each asset."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from pathlib import Path

from plantfit.reports.rendering import asset_page_name, render
from plantfit.schemas.warnings import VERDICTS
from plantfit.store.failures import Failure
from plantfit.store.files import write_atomically
from plantfit.store.store import Store

_FIT_TABLES = ("process", "feeder")


def write_overview(
    store: Store, folder: Path, failures: Sequence[Failure], changed_assets: Collection[str]
) -> Path:
    """Write the index, and the page of each asset that changed or has none. Returns the index."""
    history = {table: store.history(table) for table in _FIT_TABLES}
    current = {table: store.current(table) for table in _FIT_TABLES}
    assets = sorted({asset for rows in history.values() for asset in rows["asset"]})
    for asset in assets:
        page = folder / asset_page_name(asset)
        if asset in changed_assets or not page.exists():
            from plantfit.reports.asset_page import asset_page

            write_atomically(
                page, asset_page(asset, *(rows[rows["asset"] == asset] for rows in current.values()))
            )

    listed = {
        table: rows.assign(is_current=rows["fit_id"].isin(current[table]["fit_id"]))
        .sort_values(["asset", *subject, "fitted_at"], ascending=[True, True, True, False])
        .to_dict("records")
        for (table, rows), subject in zip(
            history.items(), (("output", "input"), ("material", "speed_rpm")), strict=True
        )
    }
    verdicts = [row["verdict"] for rows in listed.values() for row in rows]
    index = folder / "index.html"
    page_bytes = render(
        "index.html",
        assets=assets,
        failures=failures,
        counts={verdict: verdicts.count(verdict) for verdict in VERDICTS},
        written_at=datetime.now(UTC),
        **listed,
    )
    write_atomically(index, page_bytes)
    return index
