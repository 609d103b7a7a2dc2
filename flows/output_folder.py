"""The layout of the folder that a run writes."""

from dataclasses import dataclass
from pathlib import Path

from plantfit.store.store import Store


@dataclass(frozen=True)
class OutputFolder:
    path: Path

    @property
    def store(self) -> Store:
        return Store(self.path / "store")

    @property
    def reports(self) -> Path:
        return self.path / "reports"

    @property
    def prefect_home(self) -> Path:
        return self.path / ".prefect"
