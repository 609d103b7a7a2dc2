"""`plantfit fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from plantfit.commands.console import Json, print_json, print_table, say
from plantfit.commands.description_flags import with_description_flags
from plantfit.schemas.description import KINDS
from plantfit.schemas.errors import PlantfitError


@with_description_flags(*KINDS.values())
def fit(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Several logs give one joint fit.")],
    keys: dict[str, Any],
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    as_json: Json = False,
) -> None:
    """Fit a log quickly, without Prefect or the store. Flags win over the description file."""
    from plantfit.flows.jobs import Job
    from plantfit.identify.process.result import ProcessFit
    from plantfit.schemas.tables import to_json_rows

    job = Job.load(logs, keys)
    if report and report.resolve() in {source.path.resolve() for source in (*job.fitted, *job.held_out)}:
        raise PlantfitError(f"{report}: the report would overwrite a log. Choose another name.")
    fitted, held_out = job.read_usable()
    result = job.fit(fitted, held_out)
    if report:
        from plantfit.reports.experiment_page import experiment_page
        from plantfit.store.files import write_atomically

        write_atomically(report, experiment_page(result, fitted, held_out))
    rows = to_json_rows(result.to_frame())
    for experiment in (*fitted, *held_out):
        for remark in (*(f"dropped, {bad}" for bad in experiment.bad_rows), *experiment.log.doubts):
            say(f"{experiment.log.source}: {remark}", stderr=True)
    if as_json:
        print_json({"fits": rows})
        return
    trials = [pair.trials for pair in result.pairs] if isinstance(result, ProcessFit) else [()] * len(rows)
    for row, tried in zip(rows, trials, strict=True):
        _print_fit(
            row, [f"{each.model} ({each.criterion:+.1f})" for each in tried if each.model != row["model"]]
        )
    if report:
        say(f"Report: {report}")


def _print_fit(row: dict[str, Any], runners_up: list[str]) -> None:
    from plantfit.reports.formatting import number, parameters_of, subject_of

    origin = " (simulated data)" if row["simulated"] else ""
    say(f"{row['asset']}: {subject_of(row)}{origin}")
    say(f"Verdict: {row['verdict']}")
    if parameters := parameters_of(row):
        cells = [(each.symbol, each.meaning, each.value, each.interval, each.unit) for each in parameters]
        print_table(("", "parameter", "value", "95 % interval", "unit"), cells)
        scores = f"R² {number(row['r2'])}, RMSE {number(row['mse'] ** 0.5)}"
        say(f"Model {row['model']}, {row['n_samples']} samples, {scores}")
    if runners_up:
        say(f"Also tried, with BIC against this model: {', '.join(runners_up)}")
    if row["validation_rmse"] is not None:
        say(f"Held out: R² {number(row['validation_r2'])}, RMSE {number(row['validation_rmse'])}")
    for message in row["warning_messages"]:
        say(f"- {message}")
    say()
