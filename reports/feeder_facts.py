"""What a feeder engineer wants to know of a run, in words, from its row."""

from collections.abc import Iterator

from plantfit.reports.formatting import Row, is_given, number


def feeder_facts(row: Row) -> Iterator[tuple[str, str]]:
    """Labels and texts."""
    if not is_given(row.get("feed_rate_kg_h")):
        return
    mode = "under gravimetric control" if row["gravimetric"] else "at set speeds"
    refills = f"; {row['n_refills']:.0f} refill{'s' * (row['n_refills'] != 1)}" if row["n_refills"] else ""
    yield "Mean feed rate", f"{number(row['feed_rate_kg_h'])} kg/h, {mode}{refills}"
    if is_given(row["setpoint_error_pct"]):
        worst = row["setpoint_worst_pct"]
        in_worst = f", and {worst:+.2g} % in the worst minute" if is_given(worst) else ""
        yield "Off the set point", f"{row['setpoint_error_pct']:+.2f} % in all{in_worst}"
    if row["rsd_window_s"]:
        yield (
            f"RSD over {number(row['rsd_window_s'][-1])} s",
            _rsd(row["rsd_pct"][-1], row["rsd_flow_pct"][-1]),
        )
    if is_given(row["hopper_mass_max_kg"]):
        yield "Feed factor", f"{law_text(row)} g/rev, with m in kg"
    if is_given(level := row["refill_level_kg"]):
        beyond = "; an extrapolation" if level < row["hopper_mass_min_kg"] else ""
        yield (
            "Refill level",
            f"{number(level, 2)} kg, where the feed factor is 90 % of the full hopper's{beyond}",
        )
    if is_given(row["refill_excess_g"]):
        yield "Fed in excess", f"{number(row['refill_excess_g'], 2)} g in each refill, on average"
    low, high = (number(row[f"rate_{end}_kg_h"], 3) for end in ("min", "max"))
    if is_given(row["max_speed_rpm"]):
        speeds = (
            f"from 10 to 100 % of {number(row['max_speed_rpm'])} rpm, "
            "if the feed factor holds at those speeds"
        )
        yield "Range of rates", f"{low} to {high} kg/h at every fill, {speeds}"
    else:
        speeds = " to ".join(dict.fromkeys(number(row[f"speed_{end}_rpm"], 3) for end in ("min", "max")))
        yield (
            "Range of rates",
            f"{low} to {high} kg/h at the logged {speeds} rpm. `max_speed_rpm` gives the drive's range",
        )


def law_text(row: Row) -> str:
    if row["model"] == "exponential":
        top, bottom = row["ff_sat_g_per_rev"], row["ff_min_g_per_rev"]
        sign = "−" if top >= bottom else "+"
        return f"{number(top)} {sign} {number(abs(top - bottom))} exp(−{number(row['ff_decay_per_kg'])} m)"
    return f"{number(row['ff_1kg_g_per_rev'])} m^{number(row['beta'], 3)}"


def _rsd(measured: float, flow: float | None) -> str:
    if is_given(flow):
        return f"{number(flow, 3)} % in the flow; {number(measured, 3)} % with the scale's own noise"
    return f"the scale's own noise hides the flow's; together they give {number(measured, 3)} %"
