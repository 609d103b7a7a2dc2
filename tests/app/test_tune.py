"""`plantfit tune` and the tuning page, on a simulated oven with a measured disturbance."""

import json
import re

import numpy as np
import pytest

from tests.support import describe, first_order_step, fit_and_publish


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, time = tmp_path_factory.mktemp("tune"), np.arange(900.0)
    (folder / "logs").mkdir()
    heat = 80 + first_order_step(time, 20, 60, 20, at=50) + first_order_step(time, -6, 90, 40, at=450)
    columns = np.c_[
        time,
        30 + 10 * (time >= 50),
        5 + 2 * (time >= 450),
        heat + np.random.default_rng(0).normal(0, 0.05, 900),
    ]
    header = "time,Valve (%),Feed (kg/h),Temp (°C)"
    np.savetxt(
        log := folder / "logs" / "oven.csv",
        columns,
        "%.6g",
        ",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    keys = {"inputs": ["valve", "feed"], "outputs": "temp", "model": "fopdt", "disturbances": "feed"}
    describe(
        log,
        keys | {"range.valve": [0, 100], "range.temp": [0, 400], "form": "DeltaV", "existing": [1.0, 100]},
    )
    fit_and_publish(folder / "logs", folder / "out")
    return folder / "out"


def page_text(out):
    html = next(out.glob("reports/tuning/*")).read_text(encoding="utf-8")
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.S).split())


def test_the_page_leads_with_settings_to_type_then_the_model_then_the_comparison(out):
    text = page_text(out)
    parts = [
        "Recommended: pi",
        "GAIN",
        "RESET",
        "Feedforward from Feed to Valve",
        "The model",
        "A set-point step",
    ]
    parts += ["A load step", "Performance against robustness", "existing Valve → Temp"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert float(re.search(r"gain ([\d.]+) % per kg/h", text)[1]) == pytest.approx(3 / 2, rel=0.01)


def test_forms_and_existing_settings_are_printed_and_in_json(out, cli):
    arguments = ("tune", "pi", "--asset", "oven", "--out", out, "--form", "rockwell", "--existing", "2,1.5")
    found = json.loads(cli(*arguments, "--json")[1])
    (ours,), (form,), (existing,) = (found[key] for key in ("controllers", "forms", "existing"))
    assert [form["fields"][name] for name in ("PGain", "IGain")] == pytest.approx(
        [4 * ours["kc"], ours["ti_s"] / 60]
    )
    assert (existing["kc"], existing["ti_s"]) == (0.5, 90)
    status, printed, _ = cli(*arguments)
    assert status == 0 and all(each in printed for each in ("min per repeat", "% per °C", "existing: Valve"))


def test_settings_that_are_published_appear_on_the_page(out, cli):
    status, printed, _ = cli("tune", "smith-pi", "--asset", "oven", "--out", out, "--publish")
    assert status == 0 and "hold only with its predictor" in printed
    (row,) = json.loads(
        cli("tune", "pid", "--asset", "oven", "--out", out, "--ms", 1.3, "--publish", "--json")[1]
    )["controllers"]
    published = page_text(out).partition("Published by hand")[2]
    assert f"{row['td_s']:.4g} s" in published and re.search(
        "Its model of Valve → Temp is (2|1.99)", published
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--form", "deltav"), "span of u and y is not known"),
        (("--existing", "1;30"), "numbers apart by commas"),
        (("--range", "z=0,1"), "`range` names 'z'"),
        (("--band", "5"), "both `upset` and `band`"),
        (("--noise-limit", "1"), "noise of y is not known"),
    ],
)
def test_a_faulty_request_is_a_clear_error(cli, arguments, message):
    status, _, errors = cli("tune", "pi", "--gain", 2, "--tau", 30, "--theta", 10, *arguments)
    assert (status, message in errors) == (2, True)


@pytest.mark.parametrize(("controller", "is_averaging"), [("pi", True), ("imc-pi", False)])
def test_only_averaging_control_is_called_so(cli, tmp_path, controller, is_averaging):
    (scenario := tmp_path / "level.toml").write_text("[pid]\nupset = 10\nband = 15\n")
    level = ("--gain", 0.002, "--tau", "inf", "--theta", 20)
    status, printed, _ = cli("tune", controller, *level, "--scenario", scenario)
    assert (status, "This is averaging control" in printed) == (0, is_averaging)


@pytest.mark.parametrize("gain", [2, -2])
def test_the_printed_law_says_where_direct_action_turns_its_sign(cli, gain):
    status, printed, _ = cli("tune", "pi", f"--gain={gain}", "--tau", 30, "--theta", 5)
    assert status == 0 and ("opposite sign" in " ".join(printed.split())) == (gain < 0)
