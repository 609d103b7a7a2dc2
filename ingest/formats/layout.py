"""Find the header and the first row of data among the top rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from plantfit.ingest.cells.headers import is_time_name, letters_of, split_unit, with_unique_names
from plantfit.ingest.cells.numbers import looks_like_number
from plantfit.ingest.cells.unit_names import is_unit, standard_unit
from plantfit.ingest.cells.unit_shapes import has_unit_shape
from plantfit.ingest.notes import Notes
from plantfit.ingest.time.dates import looks_like_date
from plantfit.schemas.log import Heading
from plantfit.schemas.text import counted
from plantfit.schemas.units import SECONDS_PER

_SAMPLE_ROWS = 40
_LOOK_AHEAD = 5
_NAME_ROW_LABELS = frozenset({"tag", "tagname", "name", "channel"})
_UNIT_ROW_LABELS = frozenset({"unit", "units", "einheit"})
# What a row of units has under the stamps: Campbell's TS, or a pattern such as dd/mm/yyyy hh:mm.
_STAMP_UNIT = re.compile(r"TS|(?i:(?:(?:yy|yyyy|mm|dd|hh|ss|[0fs]{3})(?:[-/.: T]|$)){2,})")
_OTHER_SEPARATORS = (r"\|+", r"\t+", ";", ",", r" {2,}")
_NO_HEADER = "Set `header_line`, or `header_line = 0` if there is none."


class Row(NamedTuple):
    """A comment is never data, but can be the header."""

    line: int
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Layout:
    """Every row of data has at least the first `needed` fields. `sample` holds typical rows."""

    headings: tuple[Heading, ...]
    first_line: int
    needed: int
    sample: Sequence[Row]


def kind_of(cell: str) -> str:
    if not cell:
        return "blank"
    return "number" if looks_like_number(cell) else "date" if looks_like_date(cell) else "text"


def spread_sample(count: int) -> range:
    """Rows from the later part of a file's top, which lies below any title."""
    return range(count - 1, count // 3 - 1, -max(count // _SAMPLE_ROWS, 1))


def find_layout(rows: Sequence[Row], header_line: int | None, notes: Notes, *, loose: bool = False) -> Layout:
    """`rows` has no blank row. `loose` means that spaces separate the fields, and also occur within them."""
    body = [row for row in rows if not row.is_comment and row.line > (header_line or 0)]
    sample = [body[index] for index in spread_sample(len(body)) if _has_value(body[index])]
    sample = sample or [row for row in body if _has_value(row)][-_SAMPLE_ROWS:]
    if not sample:
        raise notes.unreadable("the file holds no rows of numbers.")
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    sample = [row for row in sample if len(row.cells) == width]
    # In a short file the sample reaches up into the metadata.
    header_end = max((row.line for row in body[:50] if _names_in(row, range(width)) == width > 1), default=0)
    below = [row for row in sample if row.line > header_end]
    sample = below if 2 * len(below) > len(sample) else sample
    kinds = [Counter(kind_of(row.cells[column]) for row in sample) for column in range(width)]
    valued = [column for column, seen in enumerate(kinds) if seen["number"] + seen["date"]]
    # The time, or failing that the fullest column, tells a row of data from one of text.
    anchor = max(valued, key=lambda column: 2 * kinds[column]["date"] + kinds[column]["number"])
    start = _first_row_of_data(body, anchor, "date" if kinds[anchor]["date"] else "number", valued)

    above = [row for row in rows if row.line < start.line]
    if loose:
        above = [row._replace(cells=_regrouped(row.cells, kinds)) for row in above]
    above = [_realigned(row, width) if _may_name(row, above, header_line) else row for row in above]
    if header_line is None:
        header = _header_rows(above, valued, width, notes)
    else:
        header = [row for row in above if header_line and row.line >= header_line]
        if header_line and (not header or header[0].line != header_line):
            raise notes.unsettled(f"line {header_line}, the `header_line`, is blank or past the end.")
    headings = _headings(header, header_line, anchor, width, notes)
    if skipped := len(above) - len(header):
        notes.decide(f"{counted(skipped, 'line')} of text above the table took no part.")
    return Layout(headings, start.line, valued[-1] + 1, sample)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _has_value(row: Row) -> bool:
    return any(kind_of(cell) in ("number", "date") for cell in row.cells)


def _names_in(row: Row, columns: Sequence[int]) -> int:
    return sum(kind_of(_cell(row, column)) == "text" for column in columns)


def _first_row_of_data(body: Sequence[Row], anchor: int, kind: str, valued: Sequence[int]) -> Row:
    """Metadata can look like data, but then a header soon follows it."""

    def is_data(row: Row) -> bool:
        return kind_of(_cell(row, anchor)) == kind and 2 * len(row.cells) > valued[-1]

    def is_header(row: Row) -> bool:
        return len(valued) > 1 and _names_in(row, valued) == len(valued)

    has_header = False
    for index, row in enumerate(body):
        if is_data(row):
            ahead = body[index + 1 : index + 1 + _LOOK_AHEAD]
            if has_header or not any(is_header(each) for each in ahead[:-1]):
                return row
        has_header = is_header(row) or (has_header and len(row.cells) > valued[-1])
    return next((row for row in reversed(body) if is_data(row)), body[-1])


def _regrouped(cells: Sequence[str], kinds: Sequence[Counter[str]]) -> list[str]:
    """Join a unit to its name, and give one name to a date and a clock time that a space has parted."""
    names: list[str] = []
    for cell in cells:
        is_unit_of_name = cell[:1] in "([" and cells[0][:1] not in "(["
        if names and cell and (is_unit_of_name or (cell.isdecimal() and len(cells) > len(kinds))):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    dates = [column for column, seen in enumerate(kinds) if seen["date"]]
    if len(names) == len(kinds) - 1 and len(dates) > 1 and dates[1] == dates[0] + 1:
        names.insert(dates[0], f"{names[dates[0]]} date")
    return names if len(names) <= len(kinds) or len(names) > 2 * len(kinds) else [*names, ""]


def _may_name(row: Row, above: Sequence[Row], header_line: int | None) -> bool:
    return row.line == header_line if header_line else row is above[-1]


def _realigned(row: Row, width: int) -> Row:
    """A header that was typed by hand may be indented, or have other separators than the rows."""
    names = [cell for cell in row.cells if cell]
    if len(names) == width < len(row.cells) and not all(row.cells[:width]):
        return row._replace(cells=names)
    if len(names) != 1 or width == 1:
        return row
    for separator in _OTHER_SEPARATORS:
        parts = [part.strip() for part in re.split(separator, names[0]) if part.strip()]
        # A title may have commas too.
        if len(parts) == width and (separator != "," or any(map(is_time_name, parts))):
            return row._replace(cells=parts)
    return row


def _header_rows(above: Sequence[Row], valued: Sequence[int], width: int, notes: Notes) -> list[Row]:
    """The last block of rows that name the columns."""

    def fits(row: Row) -> bool:
        if _STAMP_UNIT.fullmatch(_cell(row, valued[0])) and len(row.cells) == width:
            return True
        filled = sum(bool(_cell(row, column)) for column in valued)
        is_data = any(kind_of(cell) == "date" for cell in row.cells) or not _names_in(row, valued)
        is_named = is_time_name(_cell(row, valued[0])) or _names_in(row, valued) == filled
        is_full = filled >= max(len(valued) - 1, min(len(valued), 2)) or (_is_units(row) and filled > 0)
        return is_full and is_named and not is_data

    candidates = [row for row in above if not row.is_comment and fits(row)]
    if all(map(_is_units, candidates)):
        commented = [row for row in above if row.is_comment and len(row.cells) == width and fits(row)]
        candidates = [*commented[-2:], *candidates]
    block = candidates[-1:]
    for row in reversed(candidates[:-1]):
        if block[0].line - row.line <= 2 and len(block) < 8:
            block.insert(0, row)
    block = [row for row in block if len(row.cells) > valued[-1] or _is_units(row)]
    last = next((row for row in reversed(above) if not row.is_comment), None)
    if last and not block and _names_in(last, range(width)) == len(last.cells) > 1:
        raise notes.unsettled(
            f"line {last.line} names {len(last.cells)} columns, but the rows have {width} fields. If commas "
            f"are both separators and decimal marks, export with semicolons. Otherwise: {_NO_HEADER}"
        )
    return block


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    if not cells or (
        is_time_name(cells[0]) and not is_unit(cells[0]) and cells[0] != "TS" and cells[0].isalpha()
    ):
        return False
    units = sum(_may_be_unit(cell) or (cell[0] in "([" and cell[-1] in ")]") for cell in cells)
    return letters_of(cells[0]) in _UNIT_ROW_LABELS or 2 * units >= len(cells)


def _may_be_unit(text: str) -> bool:
    return is_unit(text) or has_unit_shape(text)


def _has_time_unit(row: Row, anchor: int) -> bool:
    """Then a row under the names holds units, even if the others are unknown."""
    cell = _cell(row, anchor)
    return bool(_STAMP_UNIT.fullmatch(cell)) or (len(cell) <= 4 and standard_unit(cell) in SECONDS_PER)


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell.startswith(("(", "[")) and cell.endswith((")", "]")) else cell


def _headings(
    header: Sequence[Row], header_line: int | None, anchor: int, width: int, notes: Notes
) -> tuple[Heading, ...]:
    if not header:
        notes.decide("There is no header.")
        return tuple(Heading(f"column {position}", None, position) for position in range(1, width + 1))

    def merit(row: Row) -> tuple[bool, bool, int]:
        label = split_unit(_cell(row, anchor))[0]
        # Short names such as t, V, C look like units too, but then no other row has names.
        return (
            row is header[0] or not _is_units(row),
            is_time_name(label) or letters_of(label) in _NAME_ROW_LABELS,
            len({cell for cell in row.cells if cell}),
        )

    names = header[0] if header_line else max(header, key=merit)
    lower = [row for row in header if row.line > names.line]
    units = next((row for row in lower if _is_units(row) or _has_time_unit(row, anchor)), None)
    others = [row for row in header if row not in (names, units)]
    notes.decide(
        f"Line {names.line} is the header" + (f", and line {units.line} has units." if units else ".")
    )
    headings = []
    for column in range(width):
        name, unit = split_unit(_cell(names, column))
        aliases = [split_unit(_cell(row, column)) for row in others]
        below = _unbracketed(_cell(units, column)) if units else ""
        is_label = letters_of(below) in _UNIT_ROW_LABELS or not re.search(r"[\w%°]", below)
        if is_label or (column == anchor and not _may_be_unit(below)):
            below = ""
        if below and unit and unit != below and not _may_be_unit(unit) and column != anchor:
            # The brackets of `temp (inner)` are part of its name.
            aliases, name, unit = [(name, None), *aliases], _cell(names, column), None
        unit = unit or below or next((each for _, each in aliases if each), None)
        known_as = tuple(alias for alias, _ in aliases if alias)
        headings.append(Heading(name or f"column {column + 1}", unit, column + 1, aliases=known_as))
    return with_unique_names(headings)
