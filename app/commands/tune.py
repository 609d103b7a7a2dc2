"""`plantfit tune`."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantfit.commands.console import DEFAULT_OUT, Asset, Json, Out, complain, print_json, print_table, say
from plantfit.schemas.errors import DesignError, PlantfitError

if TYPE_CHECKING:
    import pandas as pd

    from plantfit.identify.models.transfer_function import TransferFunction
    from plantfit.store.store import Store


def _number(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="X", help=text)


def tune(
    controller: Annotated[str, typer.Argument(metavar="CONTROLLER", help="imc-pi, smith-pi, mpc or nmpc.")],
    asset: Asset = None,
    material: Annotated[str | None, typer.Option(metavar="M", help="Only this material of a feeder.")] = None,
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="NAME", help="Only this input.")
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option("--output", metavar="NAME", help="Only this output.")
    ] = None,
    out: Out = DEFAULT_OUT,
    gain: Annotated[float | None, _number("--gain", "A model by hand: its gain.")] = None,
    tau: Annotated[float | None, _number("--tau", "Its time constant in s; inf for an integrator.")] = None,
    theta: Annotated[float | None, _number("--theta", "Its dead time in s.")] = None,
    tau_c: Annotated[float | None, _number("--tau-c", "The closed loop's time constant in s.")] = None,
    ms: Annotated[float | None, _number("--ms", "The peak sensitivity to aim for, such as 1.6.")] = None,
    rule: Annotated[str, typer.Option(metavar="R", help="imc or simc.")] = "imc",
    detune: Annotated[str, typer.Option(metavar="D", help="For several loops: rga or blt.")] = "rga",
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="Limits and events, in TOML.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Store the result, and make it current.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Tune a controller from an asset's current fits, or from a model by hand."""
    from plantfit import tuning
    from plantfit.flows.output_folder import OutputFolder
    from plantfit.schemas.tables import as_json_rows

    if (asset is None) == ((gain, tau, theta) == (None, None, None)) or (publish and asset is None):
        raise DesignError("Give `--asset`, or else `--gain`, `--tau` and `--theta` without `--publish`.")
    store, keys = OutputFolder(out).store, tuning.read_scenario(scenario or {})
    models: list[Any] = (
        [_by_hand(gain, tau, theta)]
        if asset is None
        else [*_stored(store, asset, controller, material, inputs, outputs)]
    )
    designs, refusals = [], []
    for model in models:
        try:
            designs.append(
                tuning.tune(controller, model, scenario=keys, tau_c_s=tau_c, ms=ms, rule=rule, detune=detune)
            )
        except PlantfitError as error:
            refusals.append(
                f"{model['material'].iloc[0]}: {error}"
                if len(models) > 1 and "material" in model
                else str(error)
            )
    if not designs:
        raise DesignError("\n".join(dict.fromkeys(refusals)))
    rows = [row for design in designs for row in design.rows()]
    if report:
        from plantfit.reports.tuning_page import tuning_page
        from plantfit.store.files import write_atomically

        write_atomically(report, tuning_page(asset, [[each] for each in designs], refusals, linked=False))
    if publish:
        from plantfit.flows.upkeep import bring_up_to_date

        # Settings that were published before must become the newest again, so each time has its own id.
        rows = [
            {**row, "controller_id": f"{row['tuned_at']:%y%m%d%H%M%S}.{row['controller_id']}"} for row in rows
        ]
        bring_up_to_date(OutputFolder(out))
        store.publish({"controllers": [{**row, "tuned_at": datetime.now(UTC)} for row in rows]})
        bring_up_to_date(OutputFolder(out))
    if as_json:
        print_json({"controllers": as_json_rows("controllers", rows)})
    for design in () if as_json else designs:
        _print_design(design.rows())
    for refusal in refusals:
        complain(refusal)
    raise typer.Exit(int(bool(refusals)))


def _by_hand(gain: float | None, tau: float | None, theta: float | None) -> "TransferFunction":
    from plantfit.identify.models.transfer_function import TransferFunction

    theta = theta or 0.0
    if gain is None or tau is None or not (math.isfinite(gain) and tau >= 0 and 0 <= theta < math.inf):
        raise DesignError(
            "A model by hand needs `--gain` and `--tau`. Neither `--tau` nor `--theta` is negative."
        )
    return TransferFunction.integrator(gain, theta) if math.isinf(tau) else TransferFunction(gain, tau, theta)


def _stored(
    store: "Store",
    asset: str,
    controller: str,
    material: str | None,
    inputs: list[str] | None,
    outputs: list[str] | None,
) -> Iterator["pd.DataFrame"]:
    """The rows of each plant or material. Where all fits were rejected, the last says why."""
    import pandas as pd

    from plantfit.design.assets import single_pairs
    from plantfit.design.plants.linear import separate_plants

    store.require_asset(asset)
    is_feeder = len(store.history("feeder", asset)) and (
        material or controller == "nmpc" or store.history("process", asset).empty
    )
    table, subject = ("feeder", ["material"]) if is_feeder else ("process", ["input", "output"])
    current, history = store.current(table, asset), store.history(table, asset)
    lacking = history.merge(current[subject].drop_duplicates(), how="left", indicator=True).query(
        "_merge == 'left_only' and verdict == 'rejected'"
    )
    rows = pd.concat(
        [current, lacking[current.columns].drop_duplicates(subject, keep="last")], ignore_index=True
    )
    for column, wanted in (("material", material and [material]), ("input", inputs), ("output", outputs)):
        known = sorted(rows[column].dropna().unique()) if column in rows else []
        if unknown := [name for name in wanted or () if name not in known]:
            raise DesignError(f"{asset} has no {column} {unknown[0]!r}. It has {', '.join(known) or 'none'}.")
        rows = rows[rows[column].isin(wanted)] if wanted else rows
    if rows.empty:
        raise DesignError(f"No fit of {asset} is current for this. `plantfit show --history` lists all.")
    if is_feeder:
        yield from (group for _, group in rows.groupby("material", dropna=False))
        return
    for plant in separate_plants(rows):
        is_square = plant["input"].nunique() == plant["output"].nunique()
        yield from [plant] if is_square or controller == "mpc" else single_pairs(plant)


def _print_design(rows: list[dict[str, Any]]) -> None:
    from plantfit.reports.formatting import CONTROLLER_FACTS, controller_cell, controller_subject

    first = rows[0]
    asset = f" for {first['asset']}" if first["asset"] else ""
    origin = " (simulated data)" if first["simulated"] else ""
    say(f"{first['controller']}{asset}{origin}: {first['verdict']}")
    lines = [
        [label, *(controller_cell(row, name) for row in rows)] for name, label in CONTROLLER_FACTS.items()
    ]
    print_table(["", *map(controller_subject, rows)], [line for line in lines if any(line[1:])])
    for message in first["warning_messages"]:
        say(f"- {message}")
