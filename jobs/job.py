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

from plantfit.ingest.signals.experiments import read_experiment, require_usable
from plantfit.ingest.sources.descriptions import description_path, has_source, load_descriptions
from plantfit.ingest.sources.files import file_sha256
from plantfit.schemas.description import Description
from plantfit.schemas.errors import DescriptionError, LogError, PlantfitError
from plantfit.schemas.experiment import Experiment, Provenance
from plantfit.schemas.text import legible
from plantfit.schemas.version import METHOD_VERSION, __version__

if TYPE_CHECKING:
    from plantfit.identify.experiments import Fit
    from plantfit.schemas.validation import Check

# These say what to do with one log, so a companion log does not inherit them.
_OWN_KEYS = ("joint_with", "validate_with", "start", "end", "leave_out", "recorded_at")
# A change to one of these changes no fit. A suite counts by its content.
_NOT_FOR_FITTING = {"approval", "suite"}


class StillChangingError(LogError):
    pass


@dataclass(frozen=True)
class DescribedLog:
    """A log with its description. If there is a `copy`, it is read in place of the `path`."""

    path: Path
    description: Description
    sha256: str
    size: int
    copy: Path | None = None

    @classmethod
    def load_all(cls, path: Path, overrides: Mapping[str, Any]) -> list[Self]:
        """One for each `[[fit]]` entry of its description."""
        if not path.is_file():
            raise LogError(f"{path}: there is no such file.")
        if has_source(path):
            raise LogError(
                f"{path}: this describes a source. `plantfit pull` fetches its logs, and `run` fits them."
            )
        descriptions = load_descriptions(path, overrides)
        size, sha256 = path.stat().st_size, file_sha256(path)
        return [cls(path, description, sha256, size) for description in descriptions]

    @property
    def what_is_fitted(self) -> tuple[str, dict[str, Any]]:
        """Its part of a fingerprint: the content's hash, and the keys that bear on the fit."""
        keys = self.description.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_FOR_FITTING)
        return self.sha256, keys


@dataclass(frozen=True)
class Job:
    """`version` counts the earlier fits of the same fingerprint. A run's jobs share one `fitted_at`.

    `entry` numbers the jobs of a description with several `[[fit]]` entries, which have one
    `shared_fingerprint`.
    """

    fitted: tuple[DescribedLog, ...]
    held_out: tuple[DescribedLog, ...] = ()
    version: int = 0
    fitted_at: datetime | None = None
    entry: int | None = None
    shared_fingerprint: str | None = None

    @classmethod
    def load_all(cls, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> list[Self]:
        jobs = [
            cls._with_companions(first, paths[1:], overrides or {})
            for first in DescribedLog.load_all(paths[0], overrides or {})
        ]
        if len(jobs) == 1:
            return jobs
        shared = hashlib.sha256("".join(job.fingerprint for job in jobs).encode()).hexdigest()
        return [replace(job, entry=number, shared_fingerprint=shared) for number, job in enumerate(jobs, 1)]

    @classmethod
    def _with_companions(
        cls, first: DescribedLog, joined: Sequence[Path], overrides: Mapping[str, Any]
    ) -> Self:
        """The first log's description leads. A companion with no description file of its own shares it."""
        keys = first.description

        def companion(path: Path) -> DescribedLog:
            shared = overrides if description_path(path).is_file() else keys.model_dump(exclude_unset=True)
            found = DescribedLog.load_all(
                path, {key: value for key, value in shared.items() if key not in _OWN_KEYS}
            )
            alike = (
                found if len(found) == 1 else [each for each in found if each.description.asset == keys.asset]
            )
            if len(alike) != 1:
                raise DescriptionError(
                    f"{path}: it needs one [[fit]] of {keys.asset!r} to go with {first.path}."
                )
            return alike[0]

        joint = [*joined, *(first.path.parent / name for name in keys.joint_with)]
        held_out = [first.path.parent / name for name in keys.validate_with]
        others = [*joint, *held_out]
        if others and len({path.resolve() for path in (first.path, *others)}) <= len(others):
            raise LogError(f"{first.path}: the same log is named twice, which would overstate the evidence.")
        return cls((first, *map(companion, joint)), tuple(map(companion, held_out)))

    @property
    def path(self) -> Path:
        return self.fitted[0].path

    @property
    def sources(self) -> tuple[DescribedLog, ...]:
        return *self.fitted, *self.held_out

    @property
    def source(self) -> str:
        return legible("; ".join(str(source.path) for source in self.fitted))

    @cached_property
    def fingerprint(self) -> str:
        """Keys at their defaults do not count, so that a key added in a later release refits nothing."""
        if self.shared_fingerprint:
            return self.shared_fingerprint
        parts = [[each.what_is_fitted for each in group] for group in (self.fitted, self.held_out)]
        suites = [Path(name) for each in self.sources if (name := each.description.suite)]
        checked_by = [file_sha256(path) for path in suites if path.is_file()]
        return hashlib.sha256(
            json.dumps([METHOD_VERSION, parts, *checked_by], sort_keys=True).encode()
        ).hexdigest()

    @property
    def _identity(self) -> str:
        return self.fingerprint if self.entry is None else f"{self.fingerprint}.{self.entry}"

    @property
    def experiment_id(self) -> str:
        return hashlib.sha256(f"{self._identity}/{self.version}".encode()).hexdigest()[:12]

    @property
    def attempt(self) -> str:
        """What must change before a failed job is worth another try."""
        return f"{self._identity}/{__version__}"

    def attempt_within(self, limit_s: float) -> str:
        return f"{self.attempt}/{limit_s:g}"

    def read(self) -> tuple[list[Experiment], list[Experiment]]:
        """The fitted and the held-out experiments."""

        def read(source: DescribedLog) -> Experiment:
            try:
                experiment = read_experiment(source.copy or source.path, source.description)
                if source.copy:
                    return replace(experiment, log=replace(experiment.log, source=str(source.path)))
                return experiment
            except PlantfitError as error:
                if self.entry is not None:
                    error.args = (
                        f"{error} This is [[fit]] number {self.entry}, of {source.description.asset!r}.",
                    )
                raise
            finally:
                if file_sha256(source.copy or source.path) != source.sha256:
                    raise StillChangingError(
                        f"{source.path}: the file is still being written. Run again later."
                    )

        return [*map(read, self.fitted)], [*map(read, self.held_out)]

    def read_usable(self) -> tuple[list[Experiment], list[Experiment]]:
        """As `read`, for a quick fit, which runs no suite but the team's own."""
        fitted, held_out = self.read()
        for experiment in (*fitted, *held_out):
            require_usable(experiment)
        self.own_checks()
        return fitted, held_out

    def own_checks(self) -> list["Check"]:
        """Those of the descriptions' `suite`. Refuses a log that fails one."""
        checks: list[Check] = []
        for source in self.sources:
            if suite := source.description.suite:
                from plantfit.ingest.reader import read_file
                from plantfit.jobs.team_suite import run_team_suite
                from plantfit.schemas.validation import require_passed

                checks += run_team_suite(read_file(source.path, source.description), Path(suite))
                require_passed(str(source.path), checks)
        return checks

    def fit(self, fitted: Sequence[Experiment], held_out: Sequence[Experiment]) -> "Fit":
        from plantfit.identify.experiments import fit_experiments

        try:
            fit = fit_experiments(fitted, held_out)
        except PlantfitError as error:
            message = str(error) if str(self.path) in str(error) else f"{self.path}: {error}"
            raise type(error)(message) from None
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
            entry=self.entry,
            asset=keys.asset,
            source=self.source,
            source_sha256="; ".join(source.sha256 for source in self.fitted),
            simulated=any(each.description.simulated or each.log.simulated for each in experiments),
            recorded_at=max((date.replace(tzinfo=date.tzinfo or zone) for date in dates), default=None),
            fitted_at=self.fitted_at or datetime.now(UTC),
            plantfit_version=__version__,
            settings=keys.model_dump_json(exclude_none=True),
            assumptions=list(dict.fromkeys(text for each in experiments for text in each.log.to_check)),
            n_bad_rows=sum(
                len({line for bad in each.bad_rows for line in bad.lines}) for each in experiments
            ),
        )
