import numpy as np
import pytest

from forecast.plants.inflow_smoothing import MassCurve, _smooth, filtered_inflow, smoothed_inflow
from tests.samples.logs import flashy_river


def test_the_smoother_is_the_weighted_least_squares_solution():
    random = np.random.default_rng(0)
    count = 40
    volume = np.r_[0, np.cumsum(random.uniform(1, 5, count))]
    volume[[7, 8, 30]] = np.nan
    reading, outflow, change = (random.uniform(0.1, 1, size) for size in (count + 1, count, count))
    flow, variance, _, _ = _smooth(volume, reading, outflow, change, 0.7)

    # The unknowns are the first mass, the flow before the first step, each η, and each w.
    sums = np.tril(np.ones((count, count)))
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    to_flow = np.c_[np.zeros(count), np.ones(count), sums @ np.tril(0.7 ** np.abs(lags)), 0 * sums]
    to_mass = np.r_[np.zeros((1, 2 * count + 2)), sums @ (to_flow + np.eye(count, 2 * count + 2, count + 2))]
    to_mass[:, 0] = 1
    read = ~np.isnan(volume)
    weighted = to_mass[read].T / reading[read]
    covariance = np.linalg.inv(weighted @ to_mass[read] + np.diag(np.r_[0, 0, 1 / change, 1 / outflow]))
    np.testing.assert_allclose(flow, to_flow @ covariance @ weighted @ volume[read], rtol=1e-5)
    np.testing.assert_allclose(variance[1:], np.diag(to_flow @ covariance @ to_flow.T)[1:], rtol=1e-4)


@pytest.mark.parametrize("noise", [0.05, 0.5, 3])
def test_the_smoothing_suits_the_noise_even_if_that_is_misjudged(noise):
    truth = flashy_river(120, seed=3).to_numpy()
    volume = np.r_[0, truth.cumsum()] + np.random.default_rng(1).normal(0, noise, len(truth) + 1)
    none = np.zeros(len(truth))
    curve = MassCurve(volume, np.full(len(volume), (2 * noise) ** 2), 0 * volume, none, none, none == 0, 1.0)
    flow, sd = smoothed_inflow(curve)
    raw_error = np.abs(np.diff(volume) - truth).mean()
    assert np.abs(flow - truth).mean() < 0.25 * raw_error
    assert np.abs(filtered_inflow(curve) - truth).mean() < 0.6 * raw_error
    assert flow.sum() == pytest.approx(truth.sum(), rel=1e-3) and flow.max() == pytest.approx(truth.max(), rel=0.05)
    assert (np.abs(flow - truth) < 2 * sd).mean() > 0.88
