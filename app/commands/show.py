"""`plantfit show`."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from plantfit.commands.console import DEFAULT_OUT, Asset, Json, Out, print_json, print_table, say
from plantfit.schemas.errors import StoreError

Row = Mapping[str, Any]


def show(
    out: Out = DEFAULT_OUT,
    asset: Asset = None,
    history: Annotated[bool, typer.Option("--history", help="Every version, drift and decision.")] = False,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="As it was then. UTC, unless stated.")
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="Only this table.")] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, with a column that names the table.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the current parameters and controllers, or their history."""
    from plantfit.flows.output_folder import OutputFolder
    from plantfit.schemas.tables import TABLES, to_frame, to_json_rows
    from plantfit.store.export import to_csv
    from plantfit.store.snapshot import CURRENT_TABLES

    if as_csv and as_json:
        raise StoreError("Give `--csv` or `--json`, and not both.")
    store = OutputFolder(out).store
    if asset is not None:
        store.require_asset(asset)
    stored = store.snapshot(as_of)
    found = {
        name: to_json_rows(
            to_frame(
                (stored.history if history or name not in CURRENT_TABLES else stored.current)(name, asset)
            )
        )
        for name in ([table] if table else TABLES if history else CURRENT_TABLES)
    }
    if as_json:
        print_json(found)
    elif as_csv:
        columns = dict.fromkeys(
            column for name, rows in found.items() if rows or table for column in TABLES[name].names
        )
        rows = [{"table": name, **row} for name, own in found.items() for row in own]
        # The mark makes Excel read it as UTF-8.
        sys.stdout.buffer.write(to_csv(rows, ["table", *columns]).encode("utf-8-sig"))
    else:
        for name, own in found.items():
            if cells := [_cells(name, row, stored.standings) for row in own]:
                print_table(list(cells[0]), [list(each.values()) for each in cells], name)
        if not any(found.values()):
            say(
                "There is nothing to show."
                if history
                else "No fit is current. `--history` also lists rejected ones."
            )


def _cells(table: str, row: Row, standings: Mapping[str, str]) -> dict[str, str]:
    from plantfit.reports import formatting

    def moment(column: str) -> str:
        return str(row[column] or "")[:16].replace("T", " ")

    asset = row["asset"] + (" (simulated)" if row.get("simulated") else "")
    if table == "drift":
        return {"found (UTC)": moment("found_at"), "what moved": row["message"]}
    if table == "decisions":
        return {
            "decided (UTC)": moment("decided_at"),
            **{name: row[name] or "" for name in ("asset", "action", "fit_id", "author", "reason")},
        }
    if table == "controllers":
        return {
            "asset": asset,
            "of": formatting.controller_subject(row),
            "controller": row["controller"],
            "settings": formatting.controller_text(row),
            "Ms": formatting.controller_cell(row, "ms"),
            "verdict": row["verdict"],
        }
    return {
        "asset": asset,
        "of": formatting.subject_of(row),
        "parameters": formatting.parameters_text(row),
        "verdict": ", ".join(filter(None, [row["verdict"], standings.get(row["fit_id"])])),
        "fitted (UTC)": moment("fitted_at"),
        "fit id": row["fit_id"],
    }
