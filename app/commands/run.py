"""`plantfit run` and `plantfit demo`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from plantfit.commands.console import DEFAULT_OUT, Json, Out, complain, console, print_json, print_table, say
from plantfit.flows.outcome import RunSummary

Workers = Annotated[int, typer.Option(min=1, metavar="N", help="Processes that fit logs.")]


def run(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Logs, or folders to search.")],
    out: Out = DEFAULT_OUT,
    workers: Workers = 1,
    force: Annotated[bool, typer.Option("--force", help="Fit unchanged logs too, as new versions.")] = False,
    as_json: Json = False,
) -> None:
    """Ingest, validate, fit, publish and report the new and changed logs."""
    from rich.progress import MofNCompleteColumn, Progress

    from plantfit.flows.run import run_once

    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console(stderr=True)) as bar:
        task = bar.add_task("Starting Prefect", total=None)
        summary = run_once(
            paths,
            out,
            workers=workers,
            force=force,
            progress=lambda done, total: bar.update(task, description="Fitting", completed=done, total=total),
        )
        bar.update(task, description="Done", completed=len(summary.outcomes), total=len(summary.outcomes))
    _print_summary(summary, as_json=as_json)
    raise typer.Exit(summary.exit_status)


def demo(out: Out = DEFAULT_OUT, workers: Workers = 1, as_json: Json = False) -> None:
    """Write simulated example logs, and run the flow on them."""
    from plantfit.examples import write_demo_logs

    folder = out / "simulated-logs"
    write_demo_logs(folder)
    say(f"Wrote simulated logs to {folder}", stderr=True)
    run([folder], out, workers, as_json=as_json)


def _print_summary(summary: RunSummary, *, as_json: bool) -> None:
    from plantfit.schemas.tables import to_arrow, to_frame, to_json_rows

    if as_json:
        logs = [
            {
                "source": each.source,
                "status": each.status,
                "cause": each.cause,
                "fits": to_json_rows(to_frame(to_arrow(each.table, each.rows))) if each.table else [],
            }
            for each in summary.outcomes
        ]
        print_json({"logs": logs, "store": str(summary.store), "index": str(summary.index)})
    else:
        if cells := list(_cells(summary)):
            print_table(("log", "of", "parameters", "verdict", "bad rows"), cells)
        say(", ".join(f"{summary.count(status)} {status}" for status in ("fitted", "unchanged", "failed")))
        say(f"Store:   {summary.store}\nReports: {summary.index}")
    for outcome in summary.outcomes:
        if outcome.cause:
            complain(outcome.cause)


def _cells(summary: RunSummary) -> Iterator[tuple[str, ...]]:
    from plantfit.reports.formatting import parameters_text, subject_of

    for outcome in summary.outcomes:
        name = Path(outcome.source).name
        if outcome.cause:
            yield name, "", "", "failed", ""
        for row in outcome.rows:
            origin = " (simulated)" if row["simulated"] and "simulated" not in name else ""
            yield (
                name + origin,
                subject_of(row),
                parameters_text(row),
                row["verdict"],
                str(row["n_bad_rows"] or ""),
            )
