"""Read JSON objects whose keys are the columns: one in each line, or a list of them."""

import io
import json
import re
from collections.abc import Iterator, Mapping

import numpy as np

from plantfit.ingest import limits
from plantfit.ingest.cells.headers import split_unit, with_unique_names
from plantfit.ingest.formats.columns import column_of_cells
from plantfit.ingest.formats.text_repair import with_plain_line_ends
from plantfit.ingest.notes import Notes
from plantfit.ingest.table import Table
from plantfit.schemas.description import ReadingKeys
from plantfit.schemas.log import MALFORMED, Heading

_OBJECT_LINE = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_NEXT_DOCUMENT = re.compile(rb"\}\s*[\r\n]\{")
_KEY = re.compile(rb'"\s*:')
_TOP_LINES = 20
_DECODER = json.JSONDecoder(parse_int=float)


def is_json(content: bytes) -> bool:
    """A banner or a broken line may come first, and a table may have one line of JSON above it."""
    top = [line for line in content[: 2**16].splitlines() if line.strip()][:_TOP_LINES]
    is_document = len(top) > 1 and top[0].strip() in (b"[", b"{") and bool(_OBJECT_LINE.match(content[:200]))
    return is_document or 2 * sum(bool(_OBJECT_LINE.match(line)) for line in top) > len(top)


def read_json(content: bytes, keys: ReadingKeys, notes: Notes) -> Table:
    """`content` is UTF-8."""
    listed = _listed_records(content, notes)
    notes.decide("This is a JSON list, whose objects count as lines." if listed else "This is JSON Lines.")
    cells: dict[str, list[object]] = {}
    aliases: dict[str, str] = {}
    lines, malformed = list[int](), []
    for number, record in enumerate(listed, 1) if listed else _records_by_line(content):
        if (fields := _fields(record)) is None:
            malformed.append(number)
            continue
        for name, (key, value) in fields.items():
            if name not in cells:
                cells[name], aliases[name] = [], key
            cells[name] += [*[""] * (len(lines) - len(cells[name])), value]
        lines.append(number)
        limits.require_shape(len(lines), len(cells), notes, limits.MOST_SHEET_CELLS)
    if not cells or len(malformed) > len(lines):
        raise notes.unreadable(
            "this JSON is no whole list of objects, nor an object in each line. Export it so, or as CSV."
        )
    notes.drop(MALFORMED, np.array(malformed, dtype=np.int64))
    headings = [Heading(*split_unit(name), at, aliases=(aliases[name],)) for at, name in enumerate(cells, 1)]
    columns = tuple(column_of_cells([*own, *[""] * (len(lines) - len(own))]) for own in cells.values())
    return Table(with_unique_names(headings), columns, np.array(lines))


def _listed_records(content: bytes, notes: Notes) -> list[object]:
    """The document's list of objects, which may be wrapped in an object. Empty if there is not just one."""
    if _NEXT_DOCUMENT.search(content, endpos=2**16):
        return []
    # It is parsed whole, so its size is judged first.
    limits.require_cells(content.count(b","), notes, limits.MOST_SHEET_CELLS)
    document = _parsed(content)
    parts = document.values() if isinstance(document, dict) else [document]
    lists = [each for each in parts if isinstance(each, list) and each and isinstance(each[0], dict)]
    return lists[0] if len(lists) == 1 else []


def _records_by_line(content: bytes) -> Iterator[tuple[int, object]]:
    """A line without a key is a banner or a bracket, and no broken record."""
    for number, line in enumerate(io.BytesIO(with_plain_line_ends(content)), 1):
        if _KEY.search(line):
            yield number, _parsed(line.strip().removesuffix(b","))


def _parsed(text: bytes) -> object:
    try:
        return _DECODER.decode(text.decode(errors="replace"))
    except (ValueError, RecursionError):
        return None


def _fields(record: object) -> dict[str, tuple[str, object]] | None:
    try:
        return dict(_flattened(record, "")) if isinstance(record, dict) else None
    except RecursionError:
        return None


def _flattened(record: Mapping[str, object], prefix: str) -> Iterator[tuple[str, tuple[str, object]]]:
    """Each value with its own key, under a name such as `tank.level` or `temps[2]`."""
    for key, value in record.items():
        key = _encodable(key)
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from _flattened({f"{key}[{at}]": each for at, each in enumerate(value)}, prefix)
        else:
            cell = _encodable(value) if isinstance(value, str) else "" if value is None else value
            yield prefix + key, (key, cell)


def _encodable(text: str) -> str:
    """An escape may give half of a surrogate pair."""
    return text if text.isascii() else text.encode(errors="replace").decode()
