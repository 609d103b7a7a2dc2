"""Logs and commands that many tests use. Expected values here are closed forms."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"
MEASURED = ROOT.parent / "shared" / "logs"

needs_measured_logs = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the measured logs are not beside the checkout"
)


def first_order_step(time, gain, tau, theta, at=0.0):
    return gain * -np.expm1(-np.maximum(time - at - theta, 0) / tau)


def write_step_log(folder, name="loop", *, gain=2.0, tau=30.0, theta=7.5, noise=0.02, seed=0, **keys):
    """A simulated unit step at 20 s, in columns time, u and y, with its description file."""
    time = np.arange(300.0)
    output = (
        5
        + first_order_step(time, gain, tau, theta, at=20)
        + noise * np.random.default_rng(seed).normal(size=300)
    )
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.csv"
    np.savetxt(path, np.c_[time, time >= 20, output], "%.8g", ",", header="time,u,y", comments="")
    keys = {"kind": "step", "inputs": ["u"], "outputs": ["y"], "model": "fopdt", "simulated": True, **keys}
    path.with_suffix(".toml").write_text(
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    )
    return path


def plantfit_command(*arguments, env=None, **options):
    command = [sys.executable, "-m", "plantfit", *map(str, arguments)]
    environment = {**os.environ, **(env or {})}
    return subprocess.run(
        command, capture_output=True, text=True, timeout=600, env=environment, check=False, **options
    )
