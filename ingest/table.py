"""A file's table before its cells are interpreted."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plantfit.schemas.arrays import Flags, Indices
from plantfit.schemas.log import Heading

_SAMPLE = 60


@dataclass(frozen=True)
class Table:
    """Columns hold floats, time stamps or trimmed text, and null where a cell is blank.

    `lines` has each row's line in the file. Some formats state the last three fields above the table.
    """

    headings: tuple[Heading, ...]
    columns: tuple[pa.ChunkedArray, ...]
    lines: Indices
    delimiter: str | None = None
    decimal: str | None = None
    sample_time_s: float | None = None
    started_at: datetime | None = None

    def __getitem__(self, heading: Heading) -> pa.ChunkedArray:
        return self.columns[heading.position - 1]

    def only(self, keep: Flags) -> Self:
        if keep.all():
            return self
        return replace(
            self, columns=tuple(each.filter(keep) for each in self.columns), lines=self.lines[keep]
        )

    def without_blank_rows(self) -> Self:
        if not all(column.null_count for column in self.columns):
            return self
        return self.only(np.logical_or.reduce([~is_blank(column) for column in self.columns]))


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def is_blank(column: pa.ChunkedArray) -> Flags:
    return flags_of(column.is_null()) if column.null_count else np.zeros(len(column), dtype=bool)


def flags_of(booleans: pa.ChunkedArray | pa.Array) -> Flags:
    return np.asarray(booleans.fill_null(False).to_numpy(zero_copy_only=False))


def trimmed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    text = pc.utf8_trim(text, ' \t\r\n\u00a0\u3000\ufeff"')
    return pc.if_else(pc.equal(text, ""), None, text)


def sample_of(column: pa.ChunkedArray) -> list[str]:
    """Some cells from all over a column, as text."""
    present = column.drop_null() if column.null_count else column
    rows = np.unique(np.linspace(0, len(present) - 1, min(len(present), _SAMPLE)).astype(int))
    return [str(present[int(row)].as_py()) for row in rows]


def distinct(column: pa.ChunkedArray) -> tuple[pa.Array, Indices]:
    """The distinct texts of a column, with "" for blank, and each row's place among them."""
    encoded = column.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()
