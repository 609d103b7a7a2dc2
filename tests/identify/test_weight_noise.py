"""The feeder's Kalman filter and the averaging of fits, against dense linear algebra."""

import numpy as np
import pytest
from scipy import signal, stats

from plantfit.identify.estimation.averaging import Average, Effects, NoiseAccounts
from plantfit.identify.feeder.weight_noise import WeightNoise
from plantfit.identify.models.feeder import conveyed


def test_the_filter_gives_the_likelihood_of_the_weights_differences():
    count, past, stays, kept = 40, 400, np.exp(-1 / 3), np.exp(-1 / 20)
    steps = np.arange(count + past)
    lags = np.abs(steps[:, None] - steps)
    # The covariance of the true weight, and then of what a filter and a noisy display make of it.
    adds = np.tril(np.ones((len(steps), len(steps))))
    true = adds @ (0.3 * np.eye(len(steps)) + (2 * 0.1) ** 2 * kept**lags) @ adds.T
    smooths = (1 - stays) * stays**lags * adds
    shown = smooths @ true @ smooths.T + 0.5 * stays**lags + 0.2 * np.eye(len(steps))
    differences = np.diff(np.eye(len(steps))[past:], axis=0)
    expected = differences @ shown @ differences.T

    # The filter forgets the weight's level at a start, and nothing else.
    ones = np.ones(len(steps))
    noise = WeightNoise(steps <= past, ones, 2 * ones, 0.3 * ones, 0.2 * ones, 0.1, 20.0, 3.0, 0.5)
    series = np.random.default_rng(0).normal(size=len(steps))
    seen, whitened = differences @ series, noise.whiten(series)
    assert whitened @ whitened == pytest.approx(seen @ np.linalg.solve(expected, seen))
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(expected)[1])


def test_accounts_are_weighted_by_their_marginal_likelihood():
    random = np.random.default_rng(0)
    regressors = random.normal(size=(2, 60))
    target = regressors[0] + 0.25 * regressors[1] + random.normal(size=60)
    rows = np.vstack([regressors, target])
    present, means, deviations = (
        np.array([[True, False], [True, True]]),
        np.array([0, 0.2]),
        np.array([5, 0.3]),
    )
    average = Average.of(
        NoiseAccounts((rows @ rows.T)[None], np.zeros(1), np.zeros(1), 60),
        Effects(means, deviations, present, np.log([0.3, 0.7])),
    )
    noise = average.variances[0] * np.eye(60)
    densities = [
        stats.multivariate_normal(
            (own * means) @ regressors, noise + regressors.T * own * deviations**2 @ regressors
        )
        for own in present
    ]
    evidence = np.array([each.pdf(target) for each in densities]) * [0.3, 0.7]
    np.testing.assert_allclose(average.weights[0], evidence / evidence.sum(), rtol=1e-4)
    np.testing.assert_allclose(average.draws().mean(axis=0), average.mean, atol=0.01)


@pytest.mark.parametrize("tau", [0.0, 4.0, 10.0])
def test_the_mass_behind_a_scales_filter_is_exact(tau):
    time = np.arange(100.0)
    expected = signal.step(signal.lti([1], np.trim_zeros(np.polymul([tau, 1, 0], [10, 1]), "f")), T=time)[1]
    np.testing.assert_allclose(conveyed(time, np.ones(100), tau, 0.0, filter_s=10.0), expected, atol=1e-8)
