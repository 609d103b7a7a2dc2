"""`plantfit show`."""

from typing import Annotated, Any

import typer

from plantfit.commands.console import DEFAULT_OUT, Json, Out, print_json, print_table, say
from plantfit.schemas.errors import StoreError


def show(
    out: Out = DEFAULT_OUT,
    asset: Annotated[str | None, typer.Option(metavar="A", help="Only this asset.")] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Every version, rejected ones included.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the current parameters, or their history."""
    from plantfit.flows.output_folder import OutputFolder
    from plantfit.schemas.tables import TABLES, to_json_rows

    store = OutputFolder(out).store
    if asset is not None:
        assets = sorted({name for table in TABLES for name in store.history(table)["asset"]})
        if asset not in assets:
            raise StoreError(
                f"{store.path}: there is no asset {asset!r}. It has {', '.join(assets) or 'none'}."
            )
    read = store.history if history else store.current
    found = {table: to_json_rows(read(table, asset)) for table in TABLES}
    if as_json:
        print_json(found)
        return
    for table in ("process", "feeder"):
        if found[table]:
            print_table(
                ("asset", "of", "model", "parameters", "verdict", "fitted", "fit id"),
                map(_cells, found[table]),
                table,
            )
    if not any(found.values()):
        say("No fit is current. `--history` also lists rejected ones.")


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    from plantfit.reports.formatting import parameters_text, subject_of

    asset = row["asset"] + (" (simulated)" if row["simulated"] else "")
    fitted = row["fitted_at"][:16].replace("T", " ")
    return (
        asset,
        subject_of(row),
        row["model"] or "",
        parameters_text(row),
        row["verdict"],
        fitted,
        row["fit_id"],
    )
