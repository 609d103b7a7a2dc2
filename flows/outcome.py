"""What became of each log in a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal


@dataclass(frozen=True)
class Outcome:
    """A fitted log has `rows` for the store's `table`; a failed one has a `cause`."""

    source: str
    status: Literal["fitted", "unchanged", "failed"]
    table: str | None = None
    rows: Sequence[dict[str, Any]] = field(default=(), repr=False)
    cause: str | None = None


@dataclass(frozen=True)
class RunSummary:
    outcomes: tuple[Outcome, ...]
    store: Path
    index: Path

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def exit_status(self) -> int:
        """0 if no log failed, 1 if some did, and 2 if all did."""
        failed = self.count("failed")
        return 0 if not failed else 2 if failed == len(self.outcomes) else 1
