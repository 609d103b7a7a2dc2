"""Read one file into a `Log`. The content tells the format; the file's name does not."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from plantfit.ingest.formats import (
    influx_blocks,
    json_records,
    labview,
    matlab,
    parquet,
    serial_monitor,
    tag_list,
    tdms,
    workbook,
)
from plantfit.ingest.formats.delimited import read_delimited
from plantfit.ingest.formats.encoding import to_utf8
from plantfit.ingest.notes import Notes
from plantfit.ingest.signals.tidy import tidy_log
from plantfit.ingest.sources.files import load_bytes
from plantfit.ingest.table import Table
from plantfit.schemas.description import ReadingKeys
from plantfit.schemas.log import Log

_SIMULATED_MARK = b"# Simulated"

Reader = Callable[[bytes, ReadingKeys, Notes], Table]


class Format(NamedTuple):
    recognises: Callable[[bytes], bool]
    read: Reader


BINARY_FORMATS = (
    Format(parquet.is_parquet, parquet.read_parquet),
    Format(workbook.is_workbook, workbook.read_workbook),
    Format(matlab.is_matlab, matlab.read_matlab),
    Format(tdms.is_tdms, tdms.read_tdms),
)
# These are given UTF-8. Text that none of them recognises is read as delimited.
TEXT_FORMATS = (
    Format(labview.is_labview, labview.read_labview),
    Format(json_records.is_json, json_records.read_json),
    Format(influx_blocks.has_influx_blocks, influx_blocks.read_influx_blocks),
    Format(tag_list.has_tag_list, tag_list.read_with_tag_list),
    Format(serial_monitor.is_monitor_text, serial_monitor.read_monitor_text),
)


def read_file(path: Path, keys: ReadingKeys, *, only_named: bool = False, by_rows: bool = False) -> Log:
    """With `by_rows`, no time is looked for, and the axis counts the rows."""
    notes = Notes(str(path))
    table, simulated = _read_table(load_bytes(path, notes), keys, notes)
    return replace(tidy_log(table, keys, notes, only_named=only_named, by_rows=by_rows), simulated=simulated)


def _read_table(content: bytes, keys: ReadingKeys, notes: Notes) -> tuple[Table, bool]:
    """The table, and whether the file says that it is simulated."""
    if read := _reader_of(content, BINARY_FORMATS):
        return read(content, keys, notes), False
    text = to_utf8(content, keys.encoding, keys.named_columns, notes)
    read = _reader_of(text, TEXT_FORMATS) or read_delimited
    return read(text, keys, notes), text.startswith(_SIMULATED_MARK)


def _reader_of(content: bytes, formats: Sequence[Format]) -> Reader | None:
    return next((each.read for each in formats if each.recognises(content)), None)
