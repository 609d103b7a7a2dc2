"""Simulated logs go through the store to a controller, which then runs on the true plant.

python examples/from_logs_to_control.py mixer|granulator|feeder [FOLDER]
"""

import sys
from pathlib import Path

import plantfit
from plantfit.design import FeederPlant, LinearPlant, Response
from plantfit.examples import write_feeder_log, write_plant_log
from plantfit.published import feeder_runs, plant

HERE = Path(__file__).parent


def stored(logs: list[Path], folder: Path) -> plantfit.Store:
    """`plantfit run` does this too, with validation and reports."""
    store = plantfit.Store(folder / "store")
    for log in logs:
        fit = plantfit.fit_log(log)
        store.publish({fit.table: fit.rows()})
    return store


def mixer(folder: Path) -> Response:
    rows = stored([write_plant_log(folder, "mixer")], folder).current("process", "mixer")
    design = plantfit.tune("mpc", rows, scenario=HERE / "mixer.toml")
    print(design)
    return design.simulate(LinearPlant(plant("mixer")))


def granulator(folder: Path) -> Response:
    rows = stored([write_plant_log(folder, "granulator")], folder).current("process", "granulator")
    design = plantfit.tune("smith-pi", rows, scenario=HERE / "granulator.toml")
    print(design)
    return design.simulate(LinearPlant(plant("granulator")))


def feeder(folder: Path) -> Response:
    runs = feeder_runs()[:2]
    rows = stored([write_feeder_log(folder, run) for run in runs], folder).current("feeder", "KT20")
    design = plantfit.tune("nmpc", rows, scenario=HERE / "feeder.toml")
    print(design)
    truth = plantfit.SpeedCurve(tuple(run.speed_rpm for run in runs), tuple(run.model for run in runs))
    return design.simulate(FeederPlant(truth, hopper_mass_kg=10))


EXAMPLES = {"mixer": mixer, "granulator": granulator, "feeder": feeder}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in EXAMPLES:
        sys.exit(__doc__)
    out = Path(sys.argv[2] if len(sys.argv) > 2 else "out/examples")
    response = EXAMPLES[sys.argv[1]](out)
    print(f"\nOn the true plant, simulated, the run ends at:\n{response.to_frame().iloc[-1].to_string()}")
    response.plot().savefig(out / f"{sys.argv[1]}.png")
    print(f"Figure: {out / sys.argv[1]}.png")
