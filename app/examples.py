"""Write the simulated example logs. `python -m plantfit.examples FOLDER` writes the small ones in data/."""

import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.simulated.feeder import FeederNoise, simulate_weight
from plantfit.identify.simulated.line import TABLET_FILLER
from plantfit.identify.simulated.process import random_binary, simulate_outputs
from plantfit.identify.simulated.production import simulate_shift
from plantfit.published import PublishedRun, feeder_runs, plant
from plantfit.reports.names import slug
from plantfit.schemas.arrays import Floats
from plantfit.store.files import write_atomically

_NOTICE = "# Simulated by plantfit. This is not plant data.\n"
_NOISE = FeederNoise(scale_g=0.2, flow=0.05, pulsation=0.1, resolution_g=0.1)

# Each plant's sample time and the samples between moves, then its inputs' and outputs' operating points.
_PLANT_TESTS: dict[str, tuple[float, int, dict[str, tuple[float, float]], dict[str, float]]] = {
    "mixer": (30.0, 600, {"inlet_flow": (40, 4), "speed": (2, 0.2)}, {"outlet_flow": 40, "variance": 0.03}),
    "granulator": (
        10.0,
        150,
        {"nozzle_1": (175, 30), "nozzle_2": (175, 20), "nozzle_3": (245, 20)},
        {"bulk_density": 40, "d5": 400, "d90": 1620},
    ),
}


def write_demo_logs(folder: Path) -> None:
    """The 16 published feeder runs, the mixer, the granulator, three single loops and a production shift."""
    for seed, run in enumerate(feeder_runs()):
        write_feeder_log(folder, run, seed=seed)
    for name in _PLANT_TESTS:
        write_plant_log(folder, name)
    write_shift_log(folder)
    _write_heater_step(folder)
    time = np.arange(900.0)
    doublet = 50 + 10.0 * ((time >= 60) & (time < 330)) - 10.0 * ((time >= 330) & (time < 600))
    _write_loop(
        folder,
        "dryer-doublet",
        TransferFunction(-0.08, 45, 62.4),
        time,
        ("air_flow (%)", doublet),
        ("moisture (%)", 4),
    )
    binary = 40 + 5 * random_binary(np.random.default_rng(0), len(time), 25)
    _write_loop(
        folder,
        "press-binary",
        TransferFunction(2.4, 18, 6.3),
        time,
        ("fill_depth (%)", binary),
        ("weight (mg)", 250),
    )


def write_small_logs(folder: Path) -> None:
    _write_heater_step(folder)
    write_feeder_log(folder, feeder_runs()[1], duration_s=420)


def write_feeder_log(folder: Path, run: PublishedRun, *, duration_s: float = 3600, seed: int = 0) -> Path:
    """A run at 1 Hz, until the time is up or the hopper has been empty for two minutes."""
    time, heel = np.arange(float(duration_s)), 0.05 * run.fill_kg
    weight = simulate_weight(
        run.model, time, run.speed_rpm, run.fill_kg, noise=_NOISE, heel_kg=heel, seed=seed
    )
    rows = slice(int(np.count_nonzero(weight > heel)) + 120)
    keys = {
        "kind": "feeder",
        "weight": "net_weight",
        "speed_rpm": run.speed_rpm,
        "at_rest": True,
        "tare_kg": 0,
        **run.keys,
    }
    columns = {"time (s)": time[rows], "net_weight (kg)": weight[rows]}
    return _write_log(
        folder, slug(f"{run.feeder} {run.material}") + f"-{slug(str(run.speed_rpm))}rpm", columns, keys
    )


def write_shift_log(folder: Path) -> Path:
    """Eight hours of a tablet line's filler under gravimetric control, with a catch scale below it."""
    line = replace(
        TABLET_FILLER,
        duration_s=8 * 3600.0,
        sample_s=2.0,
        weight_filter_s=1.0,
        densification=0.04,
        densification_s=45.0,
        wander=0.01,
        resolution_g=0.1,
    )
    log = simulate_shift(line).log.drop(columns="drive (%)")
    keys = {
        "kind": "feeder",
        "asset": "filler",
        "material": "lactose",
        "weight": "net_weight",
        "speed": "screw_speed",
        **{role: role for role in ("setpoint", "refill", "catch")},
        "weight_filter_s": line.weight_filter_s,
        "max_speed_rpm": line.max_speed_rpm,
    }
    return _write_log(folder, "filler-shift", {str(name): log[name].to_numpy() for name in log}, keys)


def write_plant_log(folder: Path, name: str, *, noise: float = 0.005, seed: int = 0) -> Path:
    """The mixer or the granulator, with each input stepped up and back in turn."""
    sample_time, hold, moves, resting = _PLANT_TESTS[name]
    turn = (np.arange((2 * len(moves)) * hold + hold // 5) - hold // 5) // hold
    time = sample_time * np.arange(len(turn))
    inputs = {
        signal: rest + size * (turn == 2 * number) * 1.0
        for number, (signal, (rest, size)) in enumerate(moves.items())
    }
    deviations = simulate_outputs(plant(name), time, inputs, noise=noise, seed=seed)
    outputs = {signal: resting[signal] + deviations[signal] for signal in resting}
    keys = {"kind": "step", "asset": name, "inputs": list(inputs), "outputs": list(outputs)}
    return _write_log(folder, name, {"time (s)": time, **inputs, **outputs}, keys)


def _write_heater_step(folder: Path) -> None:
    time = np.arange(0.0, 800, 2)
    step = 20 + 30.0 * (time >= 60)
    _write_loop(
        folder,
        "heater-step",
        TransferFunction(0.7, 140, 15.5),
        time,
        ("power (%)", step),
        ("temperature (°C)", 35),
    )


def _write_loop(
    folder: Path,
    name: str,
    model: TransferFunction,
    time: Floats,
    moved: tuple[str, Floats],
    measured: tuple[str, float],
) -> None:
    (input_name, values), (output_name, resting) = moved, measured
    outputs = simulate_outputs({(input_name, output_name): model}, time, {input_name: values}, noise=0.015)
    columns = {"time (s)": time, input_name: values, output_name: resting + outputs[output_name]}
    keys = {
        "kind": "step",
        "asset": name.split("-")[0],
        "inputs": input_name.split()[:1],
        "outputs": output_name.split()[:1],
    }
    _write_log(folder, name, columns, keys)


def _write_log(folder: Path, name: str, columns: Mapping[str, Floats], keys: Mapping[str, Any]) -> Path:
    path = folder / f"simulated-{name}.csv"
    table = pd.DataFrame(columns).to_csv(index=False, float_format="%.6g", lineterminator="\n")
    write_atomically(path, (_NOTICE + table).encode())
    write_atomically(path.with_suffix(".toml"), (_NOTICE + _toml({"simulated": True, **keys})).encode())
    return path


def _toml(keys: Mapping[str, Any]) -> str:
    """JSON writes these strings, numbers and lists as TOML does."""
    plain = [f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if not isinstance(value, dict)]
    tables = [f"\n[{key}]\n{_toml(value)}" for key, value in keys.items() if isinstance(value, dict)]
    return "".join(plain + tables)


if __name__ == "__main__":
    write_small_logs(Path(sys.argv[1]))
