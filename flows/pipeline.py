"""The Prefect flow. Import it only once `PREFECT_API_URL` is set; `flows.run` sees to that."""

from pathlib import Path
from typing import TypeVar, cast

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed
from prefect.utilities.annotations import quote

from plantfit.flows import steps
from plantfit.flows.jobs import Job
from plantfit.flows.outcome import Outcome, RunSummary
from plantfit.flows.output_folder import OutputFolder
from plantfit.flows.plan import make_plan
from plantfit.flows.progress import announce
from plantfit.ingest.discovery import find_logs

Argument = TypeVar("Argument")

# A task costs about 0.1 s, so many logs share one; enough tasks remain to balance the workers.
_TASKS = 32
_LARGEST_BATCH = 25


@task(name="fit", cache_policy=NO_CACHE)
def fit_batch(jobs: list[Job], out: OutputFolder) -> list[Outcome]:
    return [steps.fit_job(job, out) for job in jobs]


plan_run = task(name="plan", cache_policy=NO_CACHE)(make_plan)
publish = task(name="publish", cache_policy=NO_CACHE)(steps.publish)
report = task(name="report", cache_policy=NO_CACHE)(steps.report)


def _whole(argument: Argument) -> Argument:
    """Prefect searches a task's arguments for futures, which is slow for long lists, unless quoted."""
    return cast(Argument, quote(argument))


@flow(name="plantfit")
def identify_logs(paths: list[str], out: str, force: bool = False) -> RunSummary:
    """Ingest, validate, fit, publish and report the new and changed logs in `paths`."""
    folder = OutputFolder(Path(out))
    folder.store.publish({})
    logs = find_logs(map(Path, paths), skip=[folder.store.path, folder.reports])
    plan = plan_run(_whole(logs), folder, force=force)

    size = min(-(-len(plan.jobs) // _TASKS), _LARGEST_BATCH) or 1
    batches = [
        fit_batch.submit(_whole(plan.jobs[first : first + size]), folder)
        for first in range(0, len(plan.jobs), size)
    ]
    done = len(plan.settled)
    total = done + len(plan.jobs)
    for batch in as_completed(batches):
        done += len(batch.result())
        announce(done, total)
    outcomes = sorted(
        [*plan.settled, *(each for batch in batches for each in batch.result())], key=lambda each: each.source
    )

    publish(_whole(outcomes), folder)
    return RunSummary(tuple(outcomes), folder.store.path, report(_whole(outcomes), folder))
