"""Run the flow once."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from plantfit.flows.outcome import RunSummary
from plantfit.flows.output_folder import OutputFolder
from plantfit.flows.progress import listener
from plantfit.flows.server import prefect_api
from plantfit.ingest.discovery import LOG_SUFFIXES, find_logs
from plantfit.schemas.errors import LogError


def run_once(
    paths: Sequence[Path],
    out: Path,
    *,
    workers: int = 1,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> RunSummary:
    """`progress` is called with the number of logs done and the number in all."""
    folder = OutputFolder(out.resolve())
    if not find_logs(paths, skip=[folder.store.path, folder.reports]):
        where = ", ".join(map(str, paths))
        raise LogError(f"{where}: no log was found. Logs end in {', '.join(sorted(LOG_SUFFIXES))}.")
    with prefect_api(folder.prefect_home):
        from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

        from plantfit.flows.pipeline import identify_logs

        runner: TaskRunner[Any] = ProcessPoolTaskRunner(workers) if workers > 1 else ThreadPoolTaskRunner(1)
        listener.set(progress)
        flow = identify_logs.with_options(task_runner=runner)
        return flow([str(path.resolve()) for path in paths], str(folder.path), force)
