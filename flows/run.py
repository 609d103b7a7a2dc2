"""Run the flow once."""

from collections.abc import Sequence
from pathlib import Path

from plantfit.flows.options import RunOptions
from plantfit.flows.outcome import RunSummary
from plantfit.flows.output_folder import OutputFolder
from plantfit.flows.progress import Listener, listener
from plantfit.flows.server import prefect_api
from plantfit.ingest.discovery import LOG_SUFFIXES, find_logs
from plantfit.schemas.errors import LogError


def run_once(
    paths: Sequence[Path], out: Path, options: RunOptions = RunOptions(), progress: Listener | None = None
) -> RunSummary:
    folder = OutputFolder(out.resolve())
    if not find_logs(paths, skip=folder.own_folders):
        where = ", ".join(map(str, paths))
        raise LogError(f"{where}: no log was found. Logs end in {', '.join(sorted(LOG_SUFFIXES))}.")
    folder.require_known_format()
    with prefect_api(folder.prefect_home / "run"):
        from prefect.events.worker import EventsWorker

        from plantfit.flows.pipeline import identify_logs

        listener.set(progress)
        try:
            return identify_logs([str(path.resolve()) for path in paths], str(folder.path), options)
        finally:
            # Events are sent in the background, and must arrive before the server stops.
            EventsWorker.drain_all(timeout=10)
