"""The columns of the parameter tables. Changing them changes the store's format."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from plantfit.schemas.marks import MARK_COLUMNS

FORMAT_VERSION = 2

TEXT = pa.string()
NUMBER = pa.float64()
COUNT = pa.int64()
MOMENT = pa.timestamp("us", tz="UTC")
TEXTS = pa.list_(TEXT)
NUMBERS = pa.list_(NUMBER)


def _with_intervals(*parameters: str) -> dict[str, pa.DataType]:
    return {name + suffix: NUMBER for name in parameters for suffix in ("", "_low", "_high")}


def _fit_table(subject: Mapping[str, pa.DataType], details: Mapping[str, pa.DataType]) -> pa.Schema:
    return pa.schema(
        {
            "fit_id": TEXT,
            "asset": TEXT,
            **subject,
            "verdict": TEXT,
            "warnings": TEXTS,
            "warning_messages": TEXTS,
            "n_samples": COUNT,
            "n_bad_rows": COUNT,
            "sample_time_s": NUMBER,
            "sse": NUMBER,
            "mse": NUMBER,
            "r2": NUMBER,
            "validation_r2": NUMBER,
            "validation_rmse": NUMBER,
            **details,
            "covariance_names": TEXTS,
            "covariance": NUMBERS,
            "simulated": pa.bool_(),
            "source": TEXT,
            "source_sha256": TEXT,
            "settings": TEXT,
            "fingerprint": TEXT,
            "experiment_id": TEXT,
            "recorded_at": MOMENT,
            "fitted_at": MOMENT,
            "plantfit_version": TEXT,
            "format_version": COUNT,
            "entry": COUNT,
            **dict.fromkeys(("log_id", "lineage_id"), TEXT),
            "log_rows": COUNT,
            "log_duration_s": NUMBER,
            **dict.fromkeys(("first_seen_at", "published_at"), MOMENT),
            "waits_because": TEXT,
            "remarks": TEXTS,
            "assumptions": TEXTS,
        }
    )


PROCESS = _fit_table(
    {
        **dict.fromkeys(("input", "output", "model", "method"), TEXT),
        **_with_intervals("gain", "tau_s", "theta_s", "tau2_s", "zeta", "lead_s"),
    },
    {
        **dict.fromkeys(("input_unit", "output_unit"), TEXT),
        **dict.fromkeys(("input_operating_point", "output_operating_point"), NUMBER),
        **dict.fromkeys(("input_min", "input_max", "drift_per_s"), NUMBER),
        **dict.fromkeys(("valve_band", "oscillation_period_s", "noise_sd"), NUMBER),
        **dict.fromkeys(("input_range", "output_range", "existing"), NUMBERS),
        "form": TEXT,
        "is_disturbance": pa.bool_(),
    },
)

FEEDER = _fit_table(
    {
        "material": TEXT,
        "speed_rpm": NUMBER,
        **dict.fromkeys(("model", "method"), TEXT),
        **_with_intervals("alpha", "beta", "tau_s", "theta_s", "feed_factor_g_per_rev"),
        **_with_intervals("ff_1kg_g_per_rev", "ff_sat_g_per_rev", "ff_min_g_per_rev", "ff_decay_per_kg"),
    },
    {
        "scale": TEXT,
        "window": COUNT,
        **dict.fromkeys(("speed_min_rpm", "speed_max_rpm"), NUMBER),
        **dict.fromkeys(("hopper_mass_min_kg", "hopper_mass_max_kg"), NUMBER),
        **dict.fromkeys(("feed_rate_kg_h", "scale_noise_g", "flow_noise_pct"), NUMBER),
        **dict.fromkeys(("rsd_window_s", "rsd_pct", "rsd_detrended_pct"), NUMBERS),
        **dict.fromkeys(("pulsation_hz", "pulsation_pct"), NUMBER),
        "bulk_density_kg_m3": NUMBER,
        "screw_starts": COUNT,
        **dict.fromkeys(("screw_pitch_mm", "screw_outer_radius_mm", "screw_core_radius_mm"), NUMBER),
        **dict.fromkeys(("screw_clearance_mm", "screw_centre_distance_mm"), NUMBER),
        "gravimetric": pa.bool_(),
        "n_refills": COUNT,
        "rsd_flow_pct": NUMBERS,
        **dict.fromkeys(("densification_pct", "densification_s", "fall_pct_per_h", "wander_pct"), NUMBER),
        **dict.fromkeys(("refill_level_kg", "refill_excess_g", "rate_min_kg_h", "rate_max_kg_h"), NUMBER),
        **dict.fromkeys(("setpoint_kg_h", "setpoint_error_pct", "setpoint_worst_pct"), NUMBER),
        **dict.fromkeys(("weight_filter_s", "max_speed_rpm"), NUMBER),
        # Filled in current rows only, where the fit saw no dynamics and an earlier one did.
        "earlier_fit_id": TEXT,
        **_with_intervals("earlier_tau_s", "earlier_theta_s"),
        "earlier_weight_filter_s": NUMBER,
    },
)

CONTROLLERS = pa.schema(
    {
        **dict.fromkeys(("controller_id", "asset", "controller", "input", "output", "material"), TEXT),
        **dict.fromkeys(("kc", "ti_s", "ti_min", "ki_per_s", "ki_per_min"), NUMBER),
        **dict.fromkeys(("action", "rule"), TEXT),
        **dict.fromkeys(("tau_c_s", "rga", "sample_time_s"), NUMBER),
        **dict.fromkeys(("horizon", "moves"), COUNT),
        **dict.fromkeys(("output_weights", "move_weights", "input_weights"), NUMBERS),
        **_with_intervals("ms"),
        **dict.fromkeys(("gain_margin", "phase_margin_deg", "delay_margin_s"), NUMBER),
        **dict.fromkeys(("ms_dead_time_error", "stable_share"), NUMBER),
        **dict.fromkeys(("iae", "itae", "overshoot_pct", "settling_s", "effort", "violation_s"), NUMBER),
        "verdict": TEXT,
        "warning_messages": TEXTS,
        "settings": TEXT,
        "fit_ids": TEXTS,
        "simulated": pa.bool_(),
        "tuned_at": MOMENT,
        "plantfit_version": TEXT,
        "format_version": COUNT,
        "published_at": MOMENT,
        **dict.fromkeys(("td_s", "filter_s", "setpoint_weight", "kc_pct", "proportional_band_pct"), NUMBER),
        **dict.fromkeys(("common_gain_margin", "common_delay_margin_s"), NUMBER),
        **dict.fromkeys(("load_iae", "input_noise_sd", "load_filter_s"), NUMBER),
        **dict.fromkeys(("input_unit", "output_unit"), TEXT),
    }
)

# A person's ruling on a fit: `pin`, `approve`, `withdraw` or `release`.
DECISIONS = pa.schema(
    {
        **dict.fromkeys(("decision_id", "action", "fit_id", "asset", "reason", "author"), TEXT),
        "decided_at": MOMENT,
        "format_version": COUNT,
    }
)

# One parameter of a fit that differs from the fit that was current before it.
DRIFT = pa.schema(
    {
        **dict.fromkeys(("drift_id", "asset", "fit_id", "previous_fit_id", "parameter"), TEXT),
        **dict.fromkeys(("previous", "value", "change_pct"), NUMBER),
        "controller_id": TEXT,
        **dict.fromkeys(("ms_before", "ms_now"), NUMBER),
        "message": TEXT,
        "found_at": MOMENT,
        "format_version": COUNT,
    }
)

# Each table's first column is its rows' id.
TABLES: dict[str, pa.Schema] = {
    "process": PROCESS,
    "feeder": FEEDER,
    "controllers": CONTROLLERS,
    "decisions": DECISIONS,
    "drift": DRIFT,
}
FIT_TABLES = ("process", "feeder")

# What an experiment was made from. The lists have an item for each log: the fitted ones, then the held out.
ORIGINS = pa.schema(
    {
        "experiment_id": TEXT,
        **dict.fromkeys(("paths", "sha256s", "descriptions"), TEXTS),
        "sizes": pa.list_(COUNT),
        "n_fitted": COUNT,
        "libraries": TEXT,
        **dict.fromkeys(MARK_COLUMNS, pa.binary()),
        "published_at": MOMENT,
        "format_version": COUNT,
    }
)
# Only proof and publishing need the origins, so other readers are spared them.
STORED_TABLES = {**TABLES, "origins": ORIGINS}
PUBLISHED_AT = dict.fromkeys(STORED_TABLES, "published_at") | {"decisions": "decided_at", "drift": "found_at"}


def to_arrow(table: str, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
    """Rows in a table's schema. Absent columns and NaN become null; an unknown column is a mistake."""
    schema = STORED_TABLES[table]
    complete = [{**row, "format_version": FORMAT_VERSION} for row in rows]
    if unknown := {name for row in complete for name in row} - set(schema.names):
        raise KeyError(f"not columns of the {table} table: {sorted(unknown)}")
    columns = [
        pa.array([row.get(column.name) for row in complete], column.type, from_pandas=True)
        for column in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def to_frame(rows: pa.Table) -> pd.DataFrame:
    """A table as pandas, with plain lists in the list columns."""
    frame: pd.DataFrame = rows.to_pandas()
    for column in rows.schema:
        if pa.types.is_list(column.type):
            frame[column.name] = pd.Series(rows[column.name].to_pylist(), dtype=object)
    return frame


def whole_json_rows(table: str, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Rows with all of a table's columns, as `to_json_rows` gives them."""
    return to_json_rows(to_frame(to_arrow(table, rows))) if rows else []


def to_json_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows that strict JSON can hold: null for what is missing or infinite, and ISO 8601 times."""
    cells = frame.astype(object).where(frame.notna(), None).to_dict("records")
    text = json.dumps(cells, default=lambda value: value.isoformat())
    rows: list[dict[str, Any]] = json.loads(text, parse_constant=lambda _: None)
    return rows
