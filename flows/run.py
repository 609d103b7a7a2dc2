"""Run the flow once."""

from collections.abc import Sequence
from pathlib import Path

from plantfit.flows.options import RunOptions
from plantfit.flows.outcome import RunSummary
from plantfit.flows.output_folder import OutputFolder
from plantfit.flows.progress import Listener, listener
from plantfit.flows.server import prefect_api
from plantfit.flows.watch import Watch
from plantfit.ingest.sources.discovery import holds_anything
from plantfit.ingest.sources.names import LOG_SUFFIXES
from plantfit.schemas.errors import LogError


def run_once(
    paths: Sequence[Path], out: Path, options: RunOptions = RunOptions(), progress: Listener | None = None
) -> RunSummary:
    folder = OutputFolder(out.resolve())
    folder.require_known_format()
    if not folder.path.exists():
        # A mistyped path should leave no folder behind.
        _require_logs(paths, folder)
    with Watch(folder) as watch:
        _require_logs(paths, folder)
        watch.summary = _run_flow(paths, folder, options, progress)
    return watch.summary


def _require_logs(paths: Sequence[Path], folder: OutputFolder) -> None:
    if not holds_anything(paths, skip=folder.own_folders):
        where = ", ".join(map(str, paths))
        raise LogError(f"{where}: no log was found. Logs end in {', '.join(sorted(LOG_SUFFIXES))}.")


def _run_flow(
    paths: Sequence[Path], folder: OutputFolder, options: RunOptions, progress: Listener | None
) -> RunSummary:
    with prefect_api(folder.prefect_home / "run"):
        from plantfit.flows.pipeline import identify_logs

        listener.set(progress)
        return identify_logs([str(path.resolve()) for path in paths], str(folder.path), options)
