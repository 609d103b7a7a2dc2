"""A feeder's production log seldom shows τ and θ. Its current row carries those of the last fit that did."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from plantfit.schemas.feeder_rows import DYNAMICS_COLUMNS


def with_earlier_dynamics(history: pa.Table, places: list[int], earlier: Mapping[int, int]) -> pa.Table:
    """The rows at `places`. `earlier` gives, by place, that of the fit whose dynamics a row carries."""
    rows = history.take(pa.array(places, pa.int64()))
    sources: Any = pa.array([earlier.get(place) for place in places], pa.int64())
    for name in DYNAMICS_COLUMNS:
        column = f"earlier_{name}"
        rows = rows.set_column(rows.schema.get_field_index(column), column, history[name].take(sources))
    return rows
