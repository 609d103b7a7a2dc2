"""What became of each log in a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

STATUSES = ("fitted", "unchanged", "failed", "waiting")


@dataclass(frozen=True)
class Outcome:
    """A fitted log has `rows` for the store's `table`. A failed one has the fields of a `Failure`."""

    source: str
    status: Literal["fitted", "unchanged", "failed", "waiting"]
    table: str | None = None
    rows: Sequence[dict[str, Any]] = field(default=(), repr=False)
    cause: str | None = None
    attempt: str | None = None


@dataclass(frozen=True)
class RunSummary:
    """`drift` and `controllers` are the rows that this run added. `problems` are those of no one log."""

    outcomes: tuple[Outcome, ...]
    store: Path
    index: Path
    drift: Sequence[dict[str, Any]] = ()
    controllers: Sequence[dict[str, Any]] = ()
    problems: Sequence[str] = ()

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def counts_text(self) -> str:
        return ", ".join(
            f"{self.count(each)} {each}" for each in STATUSES if each != "waiting" or self.count(each)
        )

    @property
    def exit_status(self) -> int:
        """0 if nothing failed, 1 if something did, and 2 if all logs did."""
        failed = self.count("failed")
        return 2 if failed and failed == len(self.outcomes) else int(bool(failed or self.problems))
