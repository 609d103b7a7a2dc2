"""Column headings: their names, their units, and finding the one that the user means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Protocol, TypeVar

from plantfit.schemas.errors import DescriptionError

_BRACKETED_UNIT = re.compile(r"(?P<name>.*\S)\s*[(\[](?P<unit>[^()\[\]]*)[)\]]")


class _Headed(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def unit(self) -> str | None: ...
    @property
    def position(self) -> int: ...


Headed = TypeVar("Headed", bound=_Headed)


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str | None
    position: int


def split_unit(text: str) -> tuple[str, str | None]:
    """ "Heater 1 (%)" gives ("Heater 1", "%")."""
    match = _BRACKETED_UNIT.fullmatch(text.strip())
    return (match["name"], match["unit"].strip() or None) if match else (text.strip(), None)


def folded(text: str) -> str:
    """Text without the letter case and spaces that do not matter in a name."""
    return "".join(text.casefold().split())


def find_column(wanted: str | int, columns: Sequence[Headed], source: str) -> Headed:
    """The column with that name, or at that position from 1."""
    matches: list[Headed] = []
    if isinstance(wanted, str):
        name, unit = split_unit(wanted)
        matches = [column for column in columns if folded(column.name) == folded(name)]
        if len(matches) > 1:
            matches = [each for each in matches if each.name == name and unit in (None, each.unit)] or matches
    if not matches and str(wanted).isdecimal():
        matches = [column for column in columns if column.position == int(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        positions = " and ".join(str(column.position) for column in matches)
        raise DescriptionError(f"{source}: columns {positions} are all called {wanted!r}. Give a position.")
    names = [column.name for column in columns]
    nearest = get_close_matches(str(wanted), names, n=3)
    hint = f"Did you mean {' or '.join(map(repr, nearest))}?" if nearest else f"It has {names[:20]}."
    raise DescriptionError(f"{source}: there is no column {wanted!r}. {hint}")
