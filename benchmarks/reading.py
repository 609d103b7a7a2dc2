"""How fast is a large CSV read, and does the time grow linearly?"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv

import plantfit
from benchmarks.timing import best_times, report


def simulated_table(rows: int) -> pd.DataFrame:
    time = np.arange(rows) / 10
    noise = np.random.default_rng(0).standard_normal(rows)
    return pd.DataFrame({"time": time, "u": 20 + 5 * (time // 600 % 2), "y": np.round(35 + noise, 4)})


def with_pyarrow(path: Path) -> pd.DataFrame:
    frame: pd.DataFrame = csv.read_csv(path).to_pandas()
    return frame


def main() -> None:
    table = simulated_table(1_000_000)
    dates = pd.Timestamp("2025-01-13") + pd.to_timedelta(np.arange(len(table)), "s")
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        for name, clean in (("seconds", table), ("ISO dates", table.assign(time=dates))):
            clean.to_csv(large, index=False)
            times = best_times(partial(plantfit.read_log, large), partial(with_pyarrow, large), repeats=15)
            report(f"Reading a million clean rows with {name}, against pyarrow", *times, "2")
        untidy = table.assign(time=dates.strftime("%d.%m.%Y %H:%M:%S"), y=table["y"].mask(table["y"] > 38))
        for path, rows in ((large, 1_000_000), (small, 100_000)):
            untidy[:rows].to_csv(path, index=False, sep=";", decimal=",", na_rep="Bad")
        times = best_times(partial(plantfit.read_log, large), partial(plantfit.read_log, small), repeats=3)
        report("Reading a million untidy rows, against 100,000", *times, "12")


if __name__ == "__main__":
    main()
