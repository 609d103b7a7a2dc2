"""Compare new fits with the current ones, and say what that does to the controllers in use."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from plantfit.reports.formatting import PARAMETERS, number, subject_of
from plantfit.schemas.errors import DesignError
from plantfit.schemas.feeder_rows import known_dynamics, saw_dynamics
from plantfit.schemas.tables import to_arrow, to_frame
from plantfit.store.current import arrivals, experiment_times, is_same_subject
from plantfit.store.snapshot import Snapshot

if TYPE_CHECKING:
    from plantfit.identify.changes import Change

Row = dict[str, Any]


def find_drift(
    before: Snapshot, table: str, rows: Sequence[Mapping[str, Any]], threshold: float
) -> list[Row]:
    """Rows for the drift table. A back-filled log, or the same data fitted again, is no news of the plant."""
    history = before.fits(table)
    known = {fit["fit_id"] for fit in history}
    new = to_arrow(
        table, [row for row in rows if row["fit_id"] not in known and row["verdict"] != "rejected"]
    )
    fits = new.to_pylist()
    ids = [fit["fit_id"] for fit in history + fits]
    times = dict(zip(ids, experiment_times(history + fits), strict=True))
    arrived = dict(zip(ids, arrivals(history + fits), strict=True))
    after = Snapshot({**before.histories, table: pa.concat_tables([before.history(table), new])})
    references: dict[str, list[Row]] = {}
    for row in before.current(table).to_pylist():
        references.setdefault(row["asset"], []).append(row)

    def age(fit: Row) -> tuple[datetime, tuple[datetime, str]]:
        return times[fit["fit_id"]], arrived[fit["fit_id"]]

    found: list[Row] = []
    for fit in sorted(fits, key=age):
        if fit["fit_id"] in after.standings:
            continue
        own = references.setdefault(fit["asset"], [])
        previous = next((each for each in own if is_same_subject(each, fit)), None)
        if previous and age(fit) < age(previous):
            continue
        is_refit = arrived[fit["fit_id"]][0] < fit["fitted_at"]
        if previous and previous["source_sha256"] != fit["source_sha256"] and not is_refit:
            found += _drift_rows(previous, fit, threshold, before, after)
        if not previous or previous["fit_id"] not in before.standings:
            own[:] = [*(each for each in own if each is not previous), fit]
            if previous and "speed_rpm" in fit and not saw_dynamics(fit):
                fit |= {f"earlier_{name}": value for name, value in known_dynamics(previous).items()}
    return found


def _drift_rows(
    previous: Row, fit: Row, threshold: float, before: Snapshot, after: Snapshot
) -> Iterator[Row]:
    from plantfit.identify.changes import changes_between

    changes = changes_between(previous, fit, threshold)
    peaks = list(_peaks(fit, before, after)) if changes and "input" in fit else []
    worst = max(peaks, key=lambda each: each[1], default=None)
    effect = "".join(
        f" The {row['controller']} in use goes from Ms {number(row['ms'], 3)} to "
        + ("unstable." if math.isinf(ms) else f"{number(ms, 3)}.")
        for row, ms in peaks
    )
    for change in changes:
        yield {
            "drift_id": f"{fit['fit_id']}:{change.parameter}",
            "asset": fit["asset"],
            "fit_id": fit["fit_id"],
            "previous_fit_id": (
                known_dynamics(previous)["fit_id"]
                if "speed_rpm" in fit and change.parameter in ("tau_s", "theta_s")
                else previous["fit_id"]
            ),
            "parameter": change.parameter,
            "previous": change.before.value,
            "value": change.after.value,
            "change_pct": change.percent,
            **(
                {"controller_id": worst[0]["controller_id"], "ms_before": worst[0]["ms"], "ms_now": worst[1]}
                if worst
                else {}
            ),
            "message": _text(fit, change) + effect,
            "found_at": datetime.now(UTC),
        }


def _text(fit: Row, change: "Change") -> str:
    name = (
        PARAMETERS[change.parameter][1].split(",")[0] if change.parameter in PARAMETERS else "response time"
    )
    share = f", by {change.percent:+.0f} %" if math.isfinite(change.percent) else ""
    origin = " (simulated)" if fit["simulated"] else ""
    subject = f"{fit['asset']}{origin}, {subject_of(fit)}"
    return f"{subject}: the {name} moved from {change.before} to {change.after}{share}."


def _peaks(fit: Row, before: Snapshot, after: Snapshot) -> Iterator[tuple[Row, float]]:
    """For each current PI design on this output: its loop, and the Ms that this has with the new fits."""
    from plantfit.design.robustness import peaks_of_stored

    designs: dict[str, list[Row]] = {}
    for row in before.current("controllers", fit["asset"]).to_pylist():
        if row["kc"] is not None:
            designs.setdefault(row["controller_id"].rpartition("-")[0], []).append(row)
    if not designs:
        return
    history = to_frame(after.history("process", fit["asset"]))
    tuned_on = to_frame(before.current("process", fit["asset"]))
    fresh = history[history["experiment_id"] == fit["experiment_id"]]
    kept = tuned_on[
        ~tuned_on.set_index(["input", "output"]).index.isin(fresh.set_index(["input", "output"]).index)
    ]
    now = history[history["fit_id"].isin([*fresh["fit_id"], *kept["fit_id"]])]
    for loops in designs.values():
        outputs = [loop["output"] for loop in loops]
        if fit["output"] in outputs and fit["input"] in [loop["input"] for loop in loops]:
            with contextlib.suppress(DesignError):
                place = outputs.index(fit["output"])
                yield loops[place], peaks_of_stored(loops, tuned_on, now)[place]
