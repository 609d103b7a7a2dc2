"""What a fit was made from: enough to know its log again, and to make the fit again years later."""

import io
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np

from plantfit.ingest.sources.descriptions import names_its_asset
from plantfit.jobs.job import DescribedLog, Job
from plantfit.schemas.description import parse_description
from plantfit.schemas.experiment import Experiment
from plantfit.schemas.marks import Marks, marks_of, outline_of
from plantfit.schemas.text import legible

# Those that read a log or work out its numbers.
_LIBRARIES = "plantfit numpy scipy pandas pyarrow numba llvmlite lmfit charset-normalizer python-calamine"


@dataclass(frozen=True)
class Origin:
    """The marks and the length are those of the leading log."""

    marks: Marks
    log_rows: int
    log_duration_s: float
    is_named_by_file: bool
    libraries: str

    @classmethod
    def of(cls, job: Job, experiment: Experiment) -> Self:
        with job.path.open("rb") as file:
            marks = Marks(marks_of(file, job.fitted[0].size), *_reading_marks(experiment))
        return cls(
            marks,
            len(experiment.log),
            float(experiment.log.time_s[-1]),
            not names_its_asset(job.path),
            json.dumps(library_versions()),
        )

    def row(self, job: Job) -> dict[str, Any]:
        """For the origins table."""
        descriptions = [each.description for each in job.sources]
        return {
            "experiment_id": job.experiment_id,
            "paths": [legible(str(each.path)) for each in job.sources],
            "sha256s": [each.sha256 for each in job.sources],
            "sizes": [each.size for each in job.sources],
            "descriptions": [
                json.dumps({"kind": keys.kind, **keys.model_dump(exclude_unset=True)}, default=str)
                for keys in descriptions
            ],
            "n_fitted": len(job.fitted),
            "libraries": self.libraries,
            **self.marks.columns,
        }


def job_from(origin: Mapping[str, Any], copies: Mapping[str, Path]) -> Job:
    """The job of a row of the origins table. `copies` has a file for each hash. No suite is run."""
    sources = [
        DescribedLog(
            Path(path),
            parse_description(json.loads(keys) | {"suite": None}, path),
            sha256,
            size,
            copies[sha256],
        )
        for path, keys, sha256, size in zip(
            origin["paths"], origin["descriptions"], origin["sha256s"], origin["sizes"], strict=True
        )
    ]
    return Job(tuple(sources[: origin["n_fitted"]]), tuple(sources[origin["n_fitted"] :]))


@cache
def library_versions() -> dict[str, str]:
    machine = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return machine | {name: version(name) for name in _LIBRARIES.split()}


def _reading_marks(experiment: Experiment) -> tuple[bytes, bytes]:
    log, roles = experiment.log, experiment.roles
    measured = [signal.values for role in ("output", "weight", "rate") for signal in roles.get(role, ())]
    if not any(np.nanmax(values) > np.nanmin(values) for values in measured if np.isfinite(values).any()):
        # One dead sensor reads like another.
        return b"", b""
    signals = [signal.values for own in roles.values() for signal in own]
    start = log.started_at.replace(tzinfo=None).isoformat() if log.started_at else ""
    # The last row of a file that is still being written may be cut off in the middle of a number.
    rows = np.nan_to_num(np.column_stack([log.time_s, *signals])[:-1], nan=np.inf, posinf=np.inf)
    content = start.encode() + rows.astype("<f8").tobytes()
    # A spreadsheet that saves a date may drop its seconds.
    minute = (log.started_at.replace(tzinfo=UTC).timestamp() // 60) if log.started_at else 0.0
    outline = outline_of(log.time_s, np.sum(measured, axis=0), minute)
    return marks_of(io.BytesIO(content), len(content)), outline
