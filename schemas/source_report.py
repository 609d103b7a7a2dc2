"""How far a source has been fetched, as runs and pages tell it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from plantfit.schemas.text import counted

_KINDS = {
    "moved": "with a move",
    "quiet": "with no move",
    "empty": "with no rows",
    "unreadable": "unreadable",
    "unsure": "with a move of unknown size",
}


@dataclass(frozen=True)
class SourceReport:
    """`windows` counts the fetched ones by kind.

    `behind` is the number that have closed and are still to fetch. `last_unused` says why the latest window
    that could not be used was not.
    """

    description: str
    asset: str
    windows: Mapping[str, int]
    logs: int
    behind: int
    fetched_until: datetime | None
    last_unused: str | None = None

    def __str__(self) -> str:
        total = sum(self.windows.values())
        kinds = ", ".join(
            f"{self.windows[kind]} {text}" for kind, text in _KINDS.items() if self.windows.get(kind)
        )
        until = f" up to {self.fetched_until:%Y-%m-%d %H:%M} UTC: {kinds}" if self.fetched_until else ""
        parts = [f"{counted(total, 'window')} fetched{until}."]
        if self.last_unused:
            parts.append(self.last_unused)
        if self.behind:
            parts.append(f"Still to fetch: {self.behind}.")
        if total and self.windows.get("empty") == total:
            parts.append("If there should be rows, check the query's times, and `timezone`.")
        return " ".join(parts)
