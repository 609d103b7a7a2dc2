"""One simulated log, and the forms in which plants export it."""

import gzip
import io
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import strategies as st

ROWS = 60
STEP_S = 30
SECONDS = STEP_S * np.arange(ROWS)
FLOW = np.where(np.arange(ROWS) < 10, 20.0, 35.5)
LEVEL = np.round(990 + 0.37 * np.arange(ROWS) + np.sin(np.arange(ROWS)), 2)
# It passes midnight, from the 4th to the 5th of March, so that only the whole column tells day from month.
START = datetime(2025, 3, 4, 23, 50)
# The clocks in Berlin go back ten minutes into this one.
AUTUMN = datetime(2025, 10, 26, 0, 50, tzinfo=UTC)
MISSING_ROW = 17


def _local(pattern):
    return lambda seconds: [(START + timedelta(seconds=seconds)).strftime(pattern)]


# For each form of time: its headings, its cells for a number of seconds, and the keys that it needs.
TIMES = {
    "s": (["Time"], lambda seconds: [float(seconds + 100)], {}),
    "ms": (["t_ms"], lambda seconds: [seconds * 1000], {}),
    "min": (["Time (min)"], lambda seconds: [seconds / 60], {}),
    "clock": (["Time"], _local("%H:%M:%S"), {}),
    "epoch": (["timestamp"], lambda seconds: [1741132200 + seconds], {}),
    "epoch ms": (["timestamp"], lambda seconds: [(1741132200 + seconds) * 1000], {}),
    "serial": (["Date"], lambda seconds: [round(45720 + (85800 + seconds) / 86400, 8)], {}),
    "iso": (["Timestamp"], _local("%Y-%m-%dT%H:%M:%S"), {}),
    "day first": (["Timestamp"], _local("%d/%m/%Y %H:%M:%S"), {}),
    "month first": (["Timestamp"], _local("%m/%d/%Y %I:%M:%S %p"), {}),
    "dots": (["Zeit"], _local("%d.%m.%y %H:%M:%S"), {}),
    "PI": (["Timestamp"], _local("%d-%b-%y %H:%M:%S"), {}),
    "German": (["Zeit"], _local("%d. März %Y %H:%M:%S"), {}),
    "French": (["Heure"], _local("%d-mars-%Y %H:%M:%S"), {}),
    "two columns": (["Date", "Time"], lambda s: [*_local("%d.%m.%Y")(s), *_local("%H:%M:%S")(s)], {}),
    "offset": (
        ["Time"],
        lambda s: [
            (AUTUMN + timedelta(seconds=s)).astimezone(timezone(timedelta(hours=2 - (s >= 600)))).isoformat()
        ],
        {},
    ),
    "daylight saving": (
        ["Time"],
        lambda s: [
            f"{(AUTUMN + timedelta(seconds=s)).astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M:%S}"
        ],
        {"timezone": "Europe/Berlin"},
    ),
}
DATED = {"iso", "day first", "month first", "dots", "PI", "German", "French", "two columns", "serial"}

FORMS = st.fixed_dictionaries(
    {
        "container": st.sampled_from(["text"] * 5 + ["gzip", "xlsx", "parquet"]),
        "time": st.sampled_from(list(TIMES)),
        "layout": st.sampled_from(["wide", "wide", "long", "long by tag"]),
        "missing": st.sampled_from([None, "Bad", "I/O Timeout", "NULL", "#N/A", "quality"]),
        "delimiter": st.sampled_from([",", ";", "\t", "   "]),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        **dict.fromkeys(
            "newest_first title units_row footer comments trailing cut thousands quoted".split(),
            st.booleans(),
        ),
    }
)


def table_in(form):
    """The header, the row of units and the rows."""
    names, stamp, _ = TIMES[form["time"]]
    levels = [*LEVEL.tolist()]
    flags = ["Good"] * ROWS
    if form["missing"] == "quality":
        levels[MISSING_ROW], flags[MISSING_ROW] = 0.0, "Bad"
    elif form["missing"]:
        levels[MISSING_ROW] = form["missing"]
    samples = list(zip(SECONDS.tolist(), FLOW.tolist(), levels, flags, strict=True))
    samples = samples[::-1] if form["newest_first"] else samples
    if form["layout"] == "wide":
        header, units = (
            [*names, "Flow", "Füllstand", "Füllstand quality"],
            [""] * len(names) + ["kg/h", "mm", ""],
        )
        return header, units, [[*stamp(seconds), *rest] for seconds, *rest in samples]
    flow = [["Flow", *stamp(seconds), value, "Good"] for seconds, value, _, _ in samples]
    level = [["Füllstand", *stamp(seconds), value, flag] for seconds, _, value, flag in samples]
    pairs = [row for pair in zip(flow, level, strict=True) for row in pair]
    return (
        ["Tag", *names, "Value", "Quality"],
        None,
        flow + level if form["layout"] == "long by tag" else pairs,
    )


def file_in(form):
    header, units, rows = table_in(form)
    header = [form["case"](name) if "(" not in name else name for name in header]
    if form["container"] == "parquet":
        frame = pd.DataFrame(rows, columns=header)
        return frame.astype({name: str for name in header if frame[name].dtype == object}).to_parquet()
    top = [["Line 4 trend export"], ["Exported", "2025-03-06 08:00:00"], ["Interval", STEP_S], []] * form[
        "title"
    ]
    top += [header, *([units] if form["units_row"] and units else [])]
    if form["comments"]:
        rows = [*rows[:5], [], ["# operator change, 3 shifts"], *rows[5:]]
    bottom = [[], ["Average", *[12.5] * (len(header) - 1)], ["End of report"]] * form["footer"]
    if form["container"] == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Batch", 4711])
        sheet = book.create_sheet("trend")
        for row in [*top, *rows, *bottom]:
            sheet.append(row)
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()
    lines = [_line(row, form) for row in [*top, *rows, *bottom]]
    text = form["line_end"].join([*lines, _line(rows[-1][:1], form)[:3] if form["cut"] else ""])
    content = text.encode(form["encoding"])
    return gzip.compress(content) if form["container"] == "gzip" else content


def _line(cells, form):
    def text(cell):
        if isinstance(cell, str):
            return "-" if not cell and form["delimiter"] == "   " else cell
        written = f"{cell:,}" if form["thousands"] and isinstance(cell, float) else str(cell)
        return written.translate(str.maketrans(".,", ",.")) if form["decimal"] == "," else written

    if cells and str(cells[0]).startswith("# "):
        return cells[0]
    texts = [text(cell) for cell in cells]
    quoted = [f'"{each}"' if form["quoted"] or form["delimiter"] in each else each for each in texts]
    return form["delimiter"].join([*quoted, *[""] * form["trailing"]])
