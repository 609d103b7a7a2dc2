"""Find a log's time column and turn it into seconds."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from plantfit.ingest.delimited import Cells, to_numbers
from plantfit.ingest.headers import Heading, find_column, folded
from plantfit.schemas.arrays import Floats
from plantfit.schemas.description import ReadingKeys
from plantfit.schemas.errors import DescriptionError
from plantfit.schemas.units import SECONDS_PER

_TIME_NAMES = frozenset({"time", "t", "timestamp", "datetime", "elapsed"})


@dataclass(frozen=True)
class TimeAxis:
    """Seconds for each row, NaN where unreadable. `origin` is the date of second 0, where there are dates."""

    seconds: Floats
    heading: Heading | None
    origin: datetime | None
    decision: str


def read_time_axis(cells: Cells, keys: ReadingKeys, source: str) -> TimeAxis:
    if keys.time is None and keys.sample_time_s is not None:
        seconds = (cells.lines - cells.lines[0]) * keys.sample_time_s
        return TimeAxis(seconds, None, None, f"Rows are {keys.sample_time_s:g} s apart, as described.")
    heading = find_column(keys.time, cells.headings, source) if keys.time else _infer(cells, source)
    column = cells.columns[heading.position - 1]
    numbers = to_numbers(column)
    if np.isnan(numbers).mean() > 0.5:
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        if dates.count() > np.isfinite(numbers).sum():
            seconds = (dates - dates.min()).dt.total_seconds().to_numpy()
            return TimeAxis(seconds, heading, dates.min().to_pydatetime(), f"Dates are in {heading.name!r}.")
    unit = keys.time_unit or _unit_in(heading) or "s"
    return TimeAxis(numbers * SECONDS_PER[unit], heading, None, f"Time is {heading.name!r}, in {unit}.")


def _infer(cells: Cells, source: str) -> Heading:
    named = [heading for heading in cells.headings if folded(heading.name).split("_")[0] in _TIME_NAMES]
    if len(named) != 1:
        raise DescriptionError(
            f"{source}: it is not clear which column is the time. Set `time`, or `sample_time_s` if none is."
        )
    return named[0]


def _unit_in(heading: Heading) -> str | None:
    unit = folded(heading.unit or heading.name.rpartition("_")[2])
    return unit if unit in SECONDS_PER else None
