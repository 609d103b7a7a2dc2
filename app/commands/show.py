"""`plantfit show`."""

import shlex
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantfit.commands.console import DEFAULT_OUT, Asset, Json, Out, complain, print_json, print_table, say
from plantfit.schemas.errors import StoreError

if TYPE_CHECKING:
    from plantfit.reports.waiting import WaitingFit
    from plantfit.store.snapshot import Snapshot

Row = Mapping[str, Any]


def show(
    out: Out = DEFAULT_OUT,
    asset: Asset = None,
    history: Annotated[bool, typer.Option("--history", help="Every version, drift and decision.")] = False,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="With what was published by then. UTC, unless stated.")
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="Only this table.")] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, with a column that names the table.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the current parameters and controllers, or their history."""
    from plantfit.flows.output_folder import OutputFolder
    from plantfit.reports.waiting import waiting_fits
    from plantfit.schemas.tables import TABLES, to_frame, to_json_rows
    from plantfit.store.export import to_csv
    from plantfit.store.snapshot import CURRENT_TABLES

    if as_csv and as_json:
        raise StoreError("Give `--csv` or `--json`, and not both.")
    store = OutputFolder(out).store
    if asset is not None:
        store.require_asset(asset)
    stored = store.snapshot(as_of)
    found, damage = {}, []
    for name in [table] if table else TABLES if history else CURRENT_TABLES:
        try:
            rows = (stored.history if history or name not in CURRENT_TABLES else stored.current)(name, asset)
            found[name] = to_json_rows(to_frame(rows))
        except StoreError as error:
            damage.append(str(error))
    if not found:
        raise StoreError(damage[0])
    waiting = [] if table or history or as_csv or damage else waiting_fits(stored, asset)
    if as_json:
        print_json({**found, "waiting": [*map(_waiting_json, waiting)]} if waiting else found)
    elif as_csv:
        columns = dict.fromkeys(
            column for name, rows in found.items() if rows or table for column in TABLES[name].names
        )
        flat = [{"table": name, **row} for name, own in found.items() for row in own]
        # The mark makes Excel read it as UTF-8.
        sys.stdout.buffer.write(to_csv(flat, ["table", *columns]).encode("utf-8-sig"))
    else:
        for each in waiting:
            _print_waiting(each, "" if out == DEFAULT_OUT else f" --out {shlex.quote(str(out))}")
        _print_tables(found, stored, history=history)
    for cause in dict.fromkeys(damage):
        complain(cause)
    raise typer.Exit(int(bool(damage)))


def _print_tables(found: Mapping[str, list[dict[str, Any]]], stored: "Snapshot", *, history: bool) -> None:
    for name, own in found.items():
        if cells := [_cells(name, row, stored) for row in own]:
            print_table(list(cells[0]), [list(each.values()) for each in cells], name)
        remarks = (
            f"{row['source']}: {remark}"
            for row in own
            for key in ("remarks", "assumptions")
            for remark in row.get(key) or ()
        )
        for remark in dict.fromkeys(remarks):
            say(remark)
    if not any(found.values()):
        say("There is nothing to show." if history else "No fit is current. `--history` lists all.")


def _print_waiting(waiting: "WaitingFit", out_flag: str) -> None:
    from plantfit.reports.formatting import asset_text, parameters_text, subject_of

    fit = waiting.fit
    say(f"Waiting for approval: {asset_text(fit)}, {subject_of(fit)}. {fit['waits_because']}")
    sides = {"current": waiting.current, "waiting": fit}
    print_table(
        ("", "log", "parameters", "verdict", "fit id"),
        [
            (side, row["source"] or "", parameters_text(row), row["verdict"], row["fit_id"])
            for side, row in sides.items()
            if row
        ],
    )
    advice = (
        f"`plantfit approve {fit['fit_id']} --reason TEXT{out_flag}` lets it in, "
        "and `withdraw` turns it down.\n"
    )
    say("\n".join([*waiting.effects, *(fit["remarks"] or ()), advice]))


def _waiting_json(waiting: "WaitingFit") -> dict[str, Any]:
    from plantfit.schemas.tables import whole_json_rows

    (row,) = whole_json_rows("feeder" if "speed_rpm" in waiting.fit else "process", [waiting.fit])
    return {
        **row,
        "current_fit_id": waiting.current and waiting.current["fit_id"],
        "effects": waiting.effects,
    }


def _cells(table: str, row: Row, stored: "Snapshot") -> dict[str, str]:
    from plantfit.reports import controller_facts, formatting

    def moment(column: str) -> str:
        return str(row[column] or "")[:16].replace("T", " ")

    asset = formatting.asset_text(row)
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
            "of": controller_facts.controller_subject(row),
            "controller": row["controller"],
            "settings": controller_facts.controller_text(row),
            "Ms": controller_facts.controller_cell(row, "ms"),
            "verdict": row["verdict"],
        }
    return {
        "asset": asset,
        "of": formatting.subject_of(row),
        "parameters": formatting.parameters_text(row),
        "verdict": formatting.verdict_text(row["verdict"], stored.states[row["fit_id"]].state),
        "published (UTC)": moment("published_at"),
        "fit id": row["fit_id"],
    }
