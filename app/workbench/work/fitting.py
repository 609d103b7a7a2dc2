"""Fit a log by a description that need not be saved, as `plantfit fit` would."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from plantfit.schemas.warnings import FitWarning, Verdict
from plantfit.workbench.work.panels import Panel, Series, Stretch
from plantfit.workbench.work.tuning import plants_in
from plantfit.workbench.workspace import Workspace

if TYPE_CHECKING:
    from plantfit.identify.events import Event
    from plantfit.identify.experiments import Fit
    from plantfit.identify.process.result import ProcessFit


@dataclass(frozen=True)
class Finding:
    """A warning, the rows that it is about if not all, and its stretches of the log."""

    warning: FitWarning
    subject: str
    stretches: Sequence[Stretch]


@dataclass(frozen=True, eq=False)
class RivalView:
    """`cells` describe it, `keys` lead towards it, and its `curve` belongs in panel number `panel`."""

    cells: Sequence[str]
    matters: bool
    keys: Mapping[str, object]
    panel: int
    curve: Series


@dataclass(frozen=True, eq=False)
class Fitted:
    """`by_mass` is a feeder's feed factor against the hopper's mass."""

    frame: pd.DataFrame
    rows: Sequence[Mapping[str, Any]]
    verdict: Verdict
    findings: Sequence[Finding]
    doubts: Sequence[str]
    panels: Sequence[Panel]
    rivals: Sequence[RivalView] = field(default=())
    by_mass: Panel | None = None

    @cached_property
    def loops(self) -> list[str]:
        """The names of what can be tuned. The page asks for them twice a second."""
        return list(plants_in(self.frame))


def load_libraries() -> None:
    import plantfit.api
    import plantfit.tuning  # noqa: F401


def fit_draft(workspace: Workspace, path: Path, description: str, entry: int) -> Fitted:
    from plantfit.identify.process.result import ProcessFit
    from plantfit.ingest.sources.descriptions import described_by
    from plantfit.jobs.job import Job
    from plantfit.schemas.tables import to_json_rows
    from plantfit.workbench.work import fit_panels

    with described_by(path, description):
        workspace.require_own_files(path)
        job = Job.load_all([path])[entry]
    fitted, held_out = job.read_usable()
    fit = job.fit(fitted, held_out)
    frame = fit.to_frame()
    rows = to_json_rows(frame)
    shared = (frame, rows, fit.verdict, list(_findings(fit, rows)), fit.provenance.assumptions)
    if isinstance(fit, ProcessFit):
        return Fitted(*shared, fit_panels.process_panels(fit), list(_rivals(fit)))
    return Fitted(*shared, fit_panels.feeder_panels(fit), by_mass=fit_panels.feed_factor_panel(fit))


def _findings(fit: "Fit", rows: Sequence[Mapping[str, Any]]) -> Iterator[Finding]:
    from plantfit.identify.process.result import ProcessFit
    from plantfit.reports.formatting import subject_of

    parts: list[tuple[Sequence[FitWarning], Sequence[Event]]]
    if isinstance(fit, ProcessFit):
        parts = [(pair.warnings, output.traces[0].events) for output in fit.outputs for pair in output.pairs]
    else:
        parts = [(speed.warnings, speed.traces[0].run.events) for speed in fit.speeds]
    for warning in fit.warnings:
        own = [
            (row, events) for row, (warnings, events) in zip(rows, parts, strict=True) if warning in warnings
        ]
        subject = "; ".join(subject_of(row) for row, _ in own) if len(own) < len(rows) else ""
        events = [(each.start_s, each.end_s) for each in own[0][1] if each.kind == warning.code]
        yield Finding(warning, subject, warning.stretches or events)


def _rivals(fit: "ProcessFit") -> Iterator[RivalView]:
    from plantfit.reports.formatting import number

    for place, output in enumerate(fit.outputs):
        for pair in output.pairs:
            subject = f"{pair.input} → {pair.output}: " * (len(fit.pairs) > 1)
            for rival in pair.rivals:
                cells = (
                    subject + rival.text,
                    rival.standing + ", and would change the answer" * rival.matters,
                    number(rival.gain, 3) + " per s" * rival.integrates,
                    number(rival.response_time_s, 3),
                )
                assert rival.curve
                curve = Series(rival.text, *rival.curve, "rival")
                yield RivalView(cells, rival.matters, rival.keys, 2 * place, curve)
