"""Read one file into a `Log`."""

import hashlib
from datetime import timedelta
from pathlib import Path

import numpy as np

from plantfit.ingest.delimited import read_delimited, to_numbers
from plantfit.ingest.time_axis import read_time_axis
from plantfit.schemas.arrays import Floats, Indices
from plantfit.schemas.description import ReadingKeys
from plantfit.schemas.errors import LogError
from plantfit.schemas.log import BadRows, Log, Signal, lines_text


def file_sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise LogError(f"{path}: {error.strerror}.") from error


def read_file(path: Path, keys: ReadingKeys) -> Log:
    source = str(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise LogError(f"{source}: {error.strerror}.") from error
    cells = read_delimited(content, source)
    time = read_time_axis(cells, keys, source)
    rows, repeated = _rows_in_time_order(time.seconds, cells.lines, source)
    lines = cells.lines[rows]
    signals = tuple(
        Signal(heading.name, heading.unit, heading.position, to_numbers(column)[rows])
        for heading, column in zip(cells.headings, cells.columns, strict=True)
        if heading != time.heading
    )
    untimed = cells.lines[np.isnan(time.seconds)].tolist()
    bad_rows = [
        *cells.bad_rows,
        BadRows("unreadable time", tuple(untimed)),
        BadRows("time stamp repeated by the next row", tuple(cells.lines[repeated].tolist())),
        *(BadRows("no number", tuple(lines[np.isnan(each.values)].tolist()), each.name) for each in signals),
    ]
    first = float(time.seconds[rows[0]])
    return Log(
        source=source,
        sha256=hashlib.sha256(content).hexdigest(),
        time_s=time.seconds[rows] - first,
        signals=signals,
        lines=lines,
        started_at=time.origin + timedelta(seconds=first) if time.origin else None,
        untimed_lines=tuple(sorted(untimed + [line for bad in cells.bad_rows for line in bad.lines])),
        bad_rows=tuple(bad for bad in bad_rows if bad.lines),
        decisions=(*cells.decisions, time.decision),
    )


def _rows_in_time_order(seconds: Floats, lines: Indices, source: str) -> tuple[Indices, Indices]:
    """The rows to keep, and those dropped because a later row has the same time."""
    timed = np.flatnonzero(np.isfinite(seconds))
    if not len(timed):
        raise LogError(f"{source}: no time is readable in {lines_text(lines.tolist())}. Check `time`.")
    steps = np.diff(seconds[timed])
    if (steps < 0).any():
        where = lines_text(lines[timed[1:][steps < 0]].tolist())
        raise LogError(f"{source}: the time runs backwards at {where}. Sort the rows, or split the file.")
    is_last = np.append(steps > 0, True)
    return timed[is_last], timed[~is_last]
