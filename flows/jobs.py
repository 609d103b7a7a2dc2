"""A job is one fit to be made: its logs, their descriptions, and the fingerprint of all that."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

from plantfit.ingest.descriptions import description_path, load_description
from plantfit.ingest.experiments import read_experiment, require_usable
from plantfit.ingest.files import file_sha256
from plantfit.schemas.description import Description
from plantfit.schemas.errors import LogError, PlantfitError
from plantfit.schemas.experiment import Experiment, Provenance
from plantfit.schemas.text import legible
from plantfit.schemas.version import METHOD_VERSION, __version__

if TYPE_CHECKING:
    from plantfit.identify.experiments import Fit

# These say what to do with one log, so a companion log does not inherit them.
_OWN_KEYS = ("joint_with", "validate_with", "start", "end", "recorded_at")


class StillChangingError(LogError):
    pass


@dataclass(frozen=True)
class Source:
    path: Path
    description: Description
    sha256: str

    @classmethod
    def load(cls, path: Path, overrides: Mapping[str, Any]) -> Self:
        if not path.is_file():
            raise LogError(f"{path}: there is no such file.")
        return cls(path, load_description(path, overrides), file_sha256(path))


@dataclass(frozen=True)
class Job:
    """`version` counts the earlier fits of the same fingerprint. A run's jobs share one `fitted_at`."""

    fitted: tuple[Source, ...]
    held_out: tuple[Source, ...] = ()
    version: int = 0
    fitted_at: datetime | None = None

    @classmethod
    def load(cls, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        """The first log's description leads. A companion with no description file of its own shares it."""
        first = Source.load(paths[0], overrides or {})
        keys = first.description

        def companion(path: Path) -> Source:
            shared = (
                (overrides or {}) if description_path(path).is_file() else keys.model_dump(exclude_unset=True)
            )
            return Source.load(path, {key: value for key, value in shared.items() if key not in _OWN_KEYS})

        joint = [*paths[1:], *(first.path.parent / name for name in keys.joint_with)]
        held_out = [first.path.parent / name for name in keys.validate_with]
        others = [*joint, *held_out]
        if others and len({path.resolve() for path in (first.path, *others)}) <= len(others):
            raise LogError(f"{first.path}: the same log is named twice, which would overstate the evidence.")
        return cls((first, *map(companion, joint)), tuple(map(companion, held_out)))

    @property
    def path(self) -> Path:
        return self.fitted[0].path

    @property
    def source(self) -> str:
        return legible("; ".join(str(source.path) for source in self.fitted))

    @cached_property
    def fingerprint(self) -> str:
        """Only stated keys count, so that a key added in a later release refits nothing."""
        parts = [
            [
                (source.sha256, source.description.model_dump(mode="json", exclude_defaults=True))
                for source in group
            ]
            for group in (self.fitted, self.held_out)
        ]
        return hashlib.sha256(json.dumps([METHOD_VERSION, parts], sort_keys=True).encode()).hexdigest()

    @property
    def experiment_id(self) -> str:
        return hashlib.sha256(f"{self.fingerprint}/{self.version}".encode()).hexdigest()[:12]

    @property
    def attempt(self) -> str:
        """What must change before a failed job is worth another try."""
        return f"{self.fingerprint}/{__version__}"

    def attempt_within(self, limit_s: float) -> str:
        return f"{self.attempt}/{limit_s:g}"

    def read(self) -> tuple[list[Experiment], list[Experiment]]:
        """The fitted and the held-out experiments."""

        def read(source: Source) -> Experiment:
            try:
                return read_experiment(source.path, source.description)
            finally:
                if file_sha256(source.path) != source.sha256:
                    raise StillChangingError(
                        f"{source.path}: the file is still being written. Run again later."
                    )

        return [*map(read, self.fitted)], [*map(read, self.held_out)]

    def read_usable(self) -> tuple[list[Experiment], list[Experiment]]:
        """As `read`, for a quick fit that runs no validation suite."""
        fitted, held_out = self.read()
        for experiment in (*fitted, *held_out):
            require_usable(experiment)
        return fitted, held_out

    def fit(self, fitted: Sequence[Experiment], held_out: Sequence[Experiment]) -> "Fit":
        from plantfit.identify.experiments import fit_experiments

        try:
            fit = fit_experiments(fitted, held_out)
        except PlantfitError as error:
            raise type(error)(
                str(error) if str(self.path) in str(error) else f"{self.path}: {error}"
            ) from None
        return replace(fit, provenance=self._provenance(fitted))

    def _provenance(self, experiments: Sequence[Experiment]) -> Provenance:
        keys = self.fitted[0].description
        dates = [
            date for each in experiments if (date := each.description.recorded_at or each.log.started_at)
        ]
        zone = ZoneInfo(keys.timezone or "UTC")
        return Provenance(
            experiment_id=self.experiment_id,
            fingerprint=self.fingerprint,
            asset=keys.asset,
            source=self.source,
            source_sha256="; ".join(source.sha256 for source in self.fitted),
            simulated=any(each.description.simulated or each.log.simulated for each in experiments),
            recorded_at=max((date.replace(tzinfo=date.tzinfo or zone) for date in dates), default=None),
            fitted_at=self.fitted_at or datetime.now(UTC),
            plantfit_version=__version__,
            settings=keys.model_dump_json(exclude_none=True),
            n_bad_rows=sum(
                len({line for bad in each.bad_rows for line in bad.lines}) for each in experiments
            ),
        )
