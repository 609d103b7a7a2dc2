"""The simulated loop logs and the measured refinery loops, against the answers that their READMEs give."""

import pytest

import plantfit
from tests.support import MEASURED, needs_measured_logs

pytestmark = needs_measured_logs


def row_of(name):
    (row,) = plantfit.fit_log(MEASURED / name).rows()
    return row


@pytest.mark.parametrize(
    ("name", "gain", "code"),
    [
        ("sticky-valve-loop", 4.47, "stiction"),
        ("backlash-closed-loop", 1.11, "stiction"),
        ("load-step-one-move", 1.45, "load_step"),
        ("load-step-two-moves", 1.56, "load_step"),
        ("load-step-closed-loop", 0.90, "load_step"),
        ("interpolated-input", 1.41, "interpolated_input"),
        ("sample-and-hold-output", 2.0, "output_held"),
        ("aborted-run-then-restart", 0.3, "restart"),
        ("integrator-with-lag", 0.01564, None),
        ("quantised-sensor", 1.77, "output_coarse"),
        ("fifth-order", 1.77, None),
        ("two-records-one-file", 2.0, "restart"),
        ("unsettled-start", 18.0, "not_at_rest"),
        ("setpoint-step-at-first-row", 2.0, "closed_loop"),
        ("response-in-same-row", 1.56, "same_row"),
        ("daily-weather-random-input", 1.56, "cycle"),
    ],
)
def test_a_simulated_log_gives_its_gain_and_names_its_cause(name, gain, code):
    row = row_of(f"loops/{name}.csv")
    assert row["verdict"] != "rejected" and code in [None, *row["warnings"]]
    assert row["gain"] == pytest.approx(gain, rel=0.07)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("backlash-open-loop", "a second step the same way"),
        ("step-before-log-sagging-input", "`input_before`"),
        ("daily-schedule-and-weather", "a cycle of 24"),
        ("dead-time-beyond-bound", "bound"),
    ],
)
def test_a_log_that_cannot_tell_says_what_would(name, advice):
    assert advice in " ".join(row_of(f"loops/{name}.csv")["warning_messages"])


@pytest.mark.parametrize("day", range(1, 7))
def test_the_refinery_valve_is_named_and_sized(day):
    row = row_of(f"refinery/sticky-flow-{day}.txt")
    assert "stiction" in row["warnings"] and row["verdict"] != "good"
    assert row["valve_band"] == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("healthy-flow-1", 1.7),
        ("healthy-flow-2", 1.9),
        ("healthy-flow-3", 0.55),
        ("healthy-cascade-1", 2.6),
        ("healthy-cascade-2", 2.0),
        ("healthy-cascade-3", 0.55),
        ("level-1", 4.9e-4),
    ],
)
def test_a_healthy_loop_is_usable_and_its_valve_is_not_blamed(name, gain):
    row = row_of(f"refinery/{name}.txt")
    assert row["verdict"] != "rejected" and "stiction" not in row["warnings"]
    assert row["gain"] == pytest.approx(gain, rel=0.12)


def test_a_loop_that_holds_no_model_says_what_it_shows():
    swinging, cycling = row_of("refinery/oscillating-level.txt"), row_of("refinery/sticky-cycling.txt")
    assert swinging["verdict"] == "rejected" and "oscillation" in swinging["warnings"]
    assert "stiction" not in swinging["warnings"]
    assert cycling["valve_band"] == pytest.approx(0.5, rel=0.3)
