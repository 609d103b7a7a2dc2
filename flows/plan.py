"""Decide which logs need fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from plantfit.flows.jobs import Job
from plantfit.flows.outcome import Outcome
from plantfit.flows.output_folder import OutputFolder
from plantfit.reports.rendering import experiment_page_name
from plantfit.schemas.errors import PlantfitError


@dataclass
class Plan:
    """`settled` has the outcomes that are known without fitting."""

    jobs: list[Job] = field(default_factory=list)
    settled: list[Outcome] = field(default_factory=list)


def make_plan(logs: Sequence[Path], out: OutputFolder, *, force: bool = False) -> Plan:
    stored = _stored_experiments(out)
    versions = {key: list(group.itertuples()) for key, group in stored.groupby("fingerprint")}
    latest_of_source = dict(zip(stored["source"], stored["fingerprint"], strict=True))
    plan = Plan()
    jobs, failures = _load_jobs(logs)
    plan.settled += failures
    planned = set()
    for job in jobs:
        earlier = versions.get(job.fingerprint, [])
        # A log that is changed and then changed back must become current again.
        was_replaced = latest_of_source.get(job.source, job.fingerprint) != job.fingerprint
        if job.fingerprint in planned:
            plan.settled.append(Outcome(str(job.path), "unchanged"))
        elif force or was_replaced or not earlier:
            plan.jobs.append(replace(job, version=len(earlier)))
        elif not (
            out.reports / experiment_page_name(str(earlier[-1].asset), str(earlier[-1].experiment_id))
        ).exists():
            # The page needs the fit again; the store knows its id, and takes no second copy.
            plan.jobs.append(replace(job, version=len(earlier) - 1))
        else:
            plan.settled.append(Outcome(str(job.path), "unchanged"))
        planned.add(job.fingerprint)
    return plan


def _load_jobs(logs: Sequence[Path]) -> tuple[list[Job], list[Outcome]]:
    """A log that only accompanies another needs no description of its own."""
    jobs, failures = [], []
    for log in logs:
        try:
            jobs.append(Job.load([log]))
        except PlantfitError as error:
            failures.append(Outcome(str(log), "failed", cause=str(error)))
    companions = {str(each.path.resolve()) for job in jobs for each in (*job.fitted[1:], *job.held_out)}
    return jobs, [failure for failure in failures if failure.source not in companions]


def _stored_experiments(out: OutputFolder) -> pd.DataFrame:
    columns = ["experiment_id", "fingerprint", "source", "asset", "fitted_at"]
    rows = pd.concat([out.store.history(table)[columns] for table in ("process", "feeder")])
    return rows.drop_duplicates("experiment_id").sort_values("fitted_at")
