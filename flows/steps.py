"""The work that the flow's tasks do, free of Prefect."""

import logging
from collections.abc import Sequence
from pathlib import Path

from plantfit.flows.jobs import Job
from plantfit.flows.outcome import Outcome
from plantfit.flows.output_folder import OutputFolder
from plantfit.reports.overview import write_overview
from plantfit.reports.rendering import experiment_page_name
from plantfit.schemas.errors import LogError, PlantfitError
from plantfit.schemas.validation import Check, validate_log, validate_table
from plantfit.store.failures import Failure, update_failures
from plantfit.store.files import write_atomically

logger = logging.getLogger(__name__)


def fit_job(job: Job, out: OutputFolder) -> Outcome:
    """Ingest, validate, fit and report one log. Whatever goes wrong fails that log alone."""
    try:
        return _fit_job(job, out)
    except PlantfitError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename or job.path}: {error.strerror}."
    except Exception as error:
        logger.debug("Unexpected error on %s", job.path, exc_info=True)
        cause = f"{job.path}: plantfit failed on this log ({error!r}). Please report it."
    return Outcome(str(job.path), "failed", cause=cause)


def publish(outcomes: Sequence[Outcome], out: OutputFolder) -> None:
    tables = {outcome.table for outcome in outcomes if outcome.table}
    out.store.publish(
        {table: [row for each in outcomes if each.table == table for row in each.rows] for table in tables}
    )


def report(outcomes: Sequence[Outcome], out: OutputFolder) -> Path:
    """Bring the index and the assets' pages up to date. Returns the index."""
    failed = [Failure(outcome.source, outcome.cause) for outcome in outcomes if outcome.cause]
    failures = update_failures(out.store.path, {outcome.source for outcome in outcomes}, failed)
    changed_assets = {row["asset"] for outcome in outcomes for row in outcome.rows}
    return write_overview(out.store, out.reports, failures, changed_assets)


def _fit_job(job: Job, out: OutputFolder) -> Outcome:
    from plantfit.reports.experiment_page import experiment_page

    fitted, held_out = job.read()
    checks: list[Check] = []
    for experiment in (*fitted, *held_out):
        checks += _passed(validate_log(experiment), f"{experiment.log.source}: the log is not usable.")
    fit = job.fit(fitted, held_out)
    checks += _passed(
        validate_table(fit.table, fit.to_frame()), f"{job.path}: the fit gave invalid parameters."
    )
    page = out.reports / experiment_page_name(fitted[0].description.asset, job.experiment_id)
    write_atomically(page, experiment_page(fit, fitted, held_out, checks))
    return Outcome(str(job.path), "fitted", fit.table, fit.rows())


def _passed(checks: Sequence[Check], complaint: str) -> Sequence[Check]:
    if failed := [f"{check}." for check in checks if not check.passed]:
        raise LogError(" ".join([complaint, *failed]))
    return checks
