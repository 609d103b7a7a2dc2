"""Split delimited text into headings and cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plantfit.ingest.headers import Heading, split_unit
from plantfit.schemas.arrays import Floats, Indices
from plantfit.schemas.errors import LogError
from plantfit.schemas.log import BadRows

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Cells:
    """A file's table as text, one series per heading. `lines` holds each row's line in the file."""

    headings: tuple[Heading, ...]
    columns: tuple["pd.Series[str]", ...]
    lines: Indices
    bad_rows: tuple[BadRows, ...]
    decisions: tuple[str, ...]


def to_numbers(cells: "pd.Series[str]") -> Floats:
    """NaN for each cell that is not a finite number."""
    values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def read_delimited(content: bytes, source: str) -> Cells:
    numbered = _table_lines(content, source)
    delimiter = _find_delimiter([text for _, text in numbered[:_SAMPLE_LINES]])
    rows = [(line, _split(text, delimiter)) for line, text in numbered]

    first = rows[0][1]
    has_header = bool(np.isnan(to_numbers(pd.Series(first))).all())
    names = first if has_header else [""] * len(first)
    headings = tuple(
        Heading(*split_unit(name or f"column {position}"), position) for position, name in enumerate(names, 1)
    )
    body = rows[1:] if has_header else rows
    whole = [(line, cells) for line, cells in body if len(cells) == len(headings)]
    if not whole:
        raise LogError(f"{source}: no row of data has the {len(headings)} fields of line {rows[0][0]}.")
    ragged = tuple(line for line, cells in body if len(cells) != len(headings))
    return Cells(
        headings,
        tuple(pd.Series(column) for column in zip(*(cells for _, cells in whole), strict=True)),
        np.array([line for line, _ in whole]),
        (BadRows("wrong number of fields", ragged),) if ragged else (),
        (
            f"Fields are separated by {_DELIMITERS[delimiter]}.",
            f"Line {rows[0][0]} is the header." if has_header else "There is no header.",
        ),
    )


def _table_lines(content: bytes, source: str) -> list[tuple[int, str]]:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise LogError(f"{source}: byte {error.start} is not UTF-8 text. Save the file as UTF-8.") from None
    lines = enumerate(re.split(r"\r*\n|\r", text), 1)
    numbered = [(number, line) for number, line in lines if line.strip() and not line.startswith("#")]
    if not numbered:
        raise LogError(f"{source}: the file holds no rows.")
    return numbered


def _find_delimiter(lines: list[str]) -> str:
    """The first delimiter that splits most lines into the same number of fields."""
    for delimiter in _DELIMITERS:
        width, count = Counter(len(_split(line, delimiter)) for line in lines).most_common(1)[0]
        if width > 1 and 2 * count > len(lines):
            return delimiter
    return ","


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]
