"""The Prefect flow. Import it only once `PREFECT_API_URL` is set; `flows.run` sees to that."""

import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from plantfit.flows import notices, workers
from plantfit.flows.fitting import fit_in_workers
from plantfit.flows.jobs import Job
from plantfit.flows.lifeline import end_with_holder_of
from plantfit.flows.options import RunOptions
from plantfit.flows.outcome import Outcome, RunSummary
from plantfit.flows.output_folder import OutputFolder
from plantfit.flows.plan import make_plan
from plantfit.flows.progress import announce
from plantfit.flows.publishing import publish
from plantfit.flows.upkeep import AssetWork, Rows, bring_up_to_date
from plantfit.ingest.discovery import find_logs
from plantfit.schemas.errors import FlowError
from plantfit.store.snapshot import Snapshot

Item = TypeVar("Item")
Result = TypeVar("Result")

# A task has a fixed cost, so many logs share one; enough tasks remain to balance the workers.
_TASKS = 32
_LARGEST_BATCH = 25
_DASK_TIMEOUT_S = 10

# It warns of every event that is still queued at the end of a run, and then sends it.
logging.getLogger("EventsWorker").setLevel(logging.ERROR)


class Batch:
    """Prefect and Dask search lists for futures, which is slow, but leave this alone."""

    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.work, self.items = work, items


@task(cache_policy=NO_CACHE, persist_result=False)
def work_through(batch: Batch) -> Batch:
    """The same batch, with each item replaced by its result."""
    return Batch(batch.work, batch.work(batch.items))


@flow(name="plantfit", persist_result=False)
def identify_logs(paths: list[str], out: str, options: RunOptions = RunOptions()) -> RunSummary:
    """Ingest, validate, fit, publish, tune and report the new and changed logs in `paths`."""
    folder = OutputFolder(Path(out))
    stored = folder.store.publish({})
    plan = make_plan(find_logs(map(Path, paths), skip=folder.own_folders), folder, stored, options)
    with _Tasks(options) as tasks:
        fit = partial(fit_in_workers, out=folder, limit_s=options.time_limit_s)
        fitted = tasks.map("fit", fit, plan.jobs, _lost_log)
        outcomes = tuple(sorted([*plan.settled, *fitted], key=lambda each: each.source))
        news = publish(outcomes, folder.store, options.drift_pct)
        notices.emit_events(news)
        upkeep = bring_up_to_date(folder, tasks.for_each_asset, None if fitted else stored)
    summary = RunSummary(
        outcomes, folder.store.path, folder.index, news.drift, upkeep.controllers, upkeep.problems
    )
    notices.leave_summary(summary)
    return summary


@flow(name="plantfit", persist_result=False)
def identify_on_schedule(paths: list[str], out: str, options: RunOptions) -> None:
    """Fit the new and changed logs in `paths`. The run ends if `plantfit serve` does."""
    end_with_holder_of(OutputFolder(Path(out)).serve_lock)
    summary = identify_logs.fn(paths, out, options)
    if summary.count("fitted") or summary.problems:
        print(
            summary.counts_text,
            *(row["message"] for row in summary.drift),
            *summary.problems,
            sep="\n",
            flush=True,
        )


class _Tasks(contextlib.ExitStack):
    """Runs work as Prefect tasks, on threads that each drive a worker process or on a Dask cluster."""

    def __init__(self, options: RunOptions) -> None:
        super().__init__()
        self._options = options
        self._runner: TaskRunner[Any] | None = None

    def map(
        self,
        name: str,
        work: Callable[[Sequence[Item]], list[Result]],
        items: Sequence[Item],
        lost: Callable[[Item, str], Result],
    ) -> list[Result]:
        """`lost` gives the result for an item whose task never finished."""
        if not items:
            return []
        if self._runner is None:
            self._runner = self.enter_context(_task_runner(self._options))
            self.enter_context(workers.session())
        batches, named = list(_batches(items)), work_through.with_options(name=name)
        futures = [self._runner.submit(named, {"batch": Batch(work, batch)}) for batch in batches]
        results: list[Result] = []
        for batch, future in zip(batches, futures, strict=True):
            announce(name, len(results), len(items))
            try:
                results += future.result().items
            except Exception as error:
                results += [lost(item, f"{type(error).__name__}: {error}"[:300]) for item in batch]
        return results

    def for_each_asset(
        self, work: AssetWork, assets: Sequence[tuple[str, Snapshot]], out: OutputFolder
    ) -> list[Rows | str]:
        on_assets = partial(
            _on_assets, work=work, out=out, limit_s=max(self._options.time_limit_s, RunOptions.time_limit_s)
        )
        name = "tune" if work.__name__ == "tune_asset" else "report"
        return self.map(name, on_assets, assets, lambda each, why: f"{each[0]}: its task was lost. {why}")


def _batches(items: Sequence[Item]) -> Iterator[list[Item]]:
    size, remaining = min(-(-len(items) // _TASKS), _LARGEST_BATCH), iter(items)
    while batch := list(itertools.islice(remaining, size)):
        yield batch


def _lost_log(job: Job, why: str) -> Outcome:
    return Outcome(
        str(job.path), "failed", cause=f"{job.path}: its task was lost, and the next run tries again. {why}"
    )


def _on_assets(
    assets: Sequence[tuple[str, Snapshot]], work: AssetWork, out: OutputFolder, limit_s: float
) -> list[Rows | str]:
    results: list[Rows | str] = []
    for asset, stored in assets:
        try:
            results.append(workers.call(work, asset, stored, out, limit_s=limit_s))
        except Exception as error:
            results.append(
                f"{asset}: its controllers or pages are not up to date. The next run tries again. {error!r}"
            )
    return results


def _task_runner(options: RunOptions) -> TaskRunner[Any]:
    if not options.dask:
        return ThreadPoolTaskRunner(options.workers)
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise FlowError('`--dask` needs prefect-dask. Install plantfit with the extra "dask".') from None
    try:
        with Client(options.dask, timeout=_DASK_TIMEOUT_S) as client:
            client.wait_for_workers(1, timeout=6 * _DASK_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise FlowError(f"No Dask cluster with a worker answers at {options.dask}: {error}") from None
    runner: TaskRunner[Any] = DaskTaskRunner(address=options.dask)
    return runner
