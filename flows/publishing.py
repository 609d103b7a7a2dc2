"""The one writer: put a run's fits, drift and failures in the store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from plantfit.flows.drift import find_drift
from plantfit.flows.outcome import Outcome
from plantfit.schemas.tables import FIT_TABLES
from plantfit.store.failures import Failure, update_failures
from plantfit.store.store import Store


@dataclass(frozen=True)
class News:
    """What the users' automations should hear of."""

    drift: Sequence[dict[str, Any]]
    failures: Sequence[Failure]


def publish(outcomes: Sequence[Outcome], store: Store, drift_pct: float) -> News:
    rows = {
        table: [row for each in outcomes if each.table == table for row in each.rows] for table in FIT_TABLES
    }
    drift: list[dict[str, Any]] = []
    if any(rows.values()):
        with store.writing():
            before = store.snapshot()
            drift = [
                row for table in FIT_TABLES for row in find_drift(before, table, rows[table], drift_pct / 100)
            ]
            # Once a fit is stored it is no longer new, so its drift must go in first.
            store.publish({"drift": drift, **rows})
    failed = [Failure(each.source, each.cause, each.attempt) for each in outcomes if each.cause]
    tried = {each.source for each in outcomes if each.status != "waiting"}
    return News(drift, update_failures(store, tried, failed))
