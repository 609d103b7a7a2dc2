"""Quick subsets of the seeded studies in benchmarks/, with the same targets."""

import pandas as pd
import pytest

from benchmarks import feeder_accuracy, process_accuracy, production
from benchmarks.cases import HOPELESS


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_sound_logs_reach_the_best_fit_with_honest_intervals(correlation):
    results = process_accuracy.sound_logs(90, correlation)
    assert results["best"].all()
    assert 0.90 <= results[list(process_accuracy.PARAMETERS)].to_numpy().mean() <= 0.99
    assert results["good"].mean() >= 0.9


def test_hopeless_logs_are_not_good():
    results = pd.concat(process_accuracy.fit_cases(make, 25) for make in HOPELESS)
    assert results["good"].mean() <= 0.01


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("name", ["mixer", "granulator", "wood-berry"])
def test_published_plants_are_recovered_without_noise(name, together):
    rows = process_accuracy.recover_plant(name, together=together)
    assert rows["gain"].tolist() == pytest.approx(rows["true_gain"].tolist(), rel=0.01)


def test_the_published_feeder_runs_are_recovered():
    matched, classic = (feeder_accuracy.recover_runs(3, method) for method in ("matched", "classic"))
    errors = matched.median()
    assert errors["alpha"] < 1.5
    assert errors["tau_s"] < min(1, classic["tau_s"].median() / 5)
    assert errors["theta_s"] < min(0.6, classic["theta_s"].median() / 5)
    assert 0.90 <= matched.filter(like="holds").mean(axis=None) <= 0.99


def test_a_refill_and_ten_knocks_change_little():
    changes = feeder_accuracy.changes_from_upsets(1).max()
    assert changes["alpha"] < 3
    assert max(changes["tau_s"], changes["theta_s"]) < 2


def test_production_logs_are_seldom_wrong_and_mostly_good():
    shares = production.shares(production.study(2))
    assert shares["wrong among good"] <= 2
    assert shares["wrong and not rejected"] <= 5
    assert shares["rejected"] <= 2
    assert shares["good"] >= 60
