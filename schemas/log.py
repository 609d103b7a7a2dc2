"""A tidy log: what `ingest` hands to everything else."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from plantfit.schemas.arrays import Floats, Indices

# The suites in suites/ state the same limits; a test holds them together.
MIN_ROWS = 10
MIN_USABLE_SHARE = 0.5


@dataclass(frozen=True)
class Signal:
    """One column, with NaN where a value is missing. `position` counts from 1."""

    name: str
    unit: str | None
    position: int
    values: Floats = field(repr=False)


@dataclass(frozen=True)
class BadRows:
    """Lines of the file that were dropped, or that lost the value in `column`."""

    reason: str
    lines: tuple[int, ...]
    column: str | None = None

    def __str__(self) -> str:
        where = f" in {self.column!r}" if self.column else ""
        return f"{self.reason}{where}: {lines_text(self.lines)}"


@dataclass(frozen=True)
class Log:
    """Signals on one strictly increasing time axis, in seconds from the first row.

    `lines` holds each row's line in the file, `untimed_lines` the rows dropped for want of a time, and
    `decisions` what was inferred while reading.
    """

    source: str
    sha256: str
    time_s: Floats = field(repr=False)
    signals: tuple[Signal, ...]
    lines: Indices = field(repr=False)
    started_at: datetime | None = None
    untimed_lines: tuple[int, ...] = ()
    bad_rows: tuple[BadRows, ...] = ()
    decisions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def sample_time_s(self) -> float:
        """The median time between rows."""
        return float(np.median(np.diff(self.time_s))) if len(self) > 1 else float("nan")

    def to_frame(self) -> pd.DataFrame:
        """The signals as columns, indexed by `time_s`."""
        columns = {signal.name: signal.values for signal in self.signals}
        return pd.DataFrame(columns, index=pd.Index(self.time_s, name="time_s"))


def lines_text(lines: Sequence[int], most: int = 8) -> str:
    """For instance "line 7", or "120 rows (lines 3, 4, ...)"."""
    if len(lines) == 1:
        return f"line {lines[0]}"
    shown = ", ".join(str(line) for line in lines[:most]) + (", ..." if len(lines) > most else "")
    return f"{len(lines)} rows (lines {shown})"
