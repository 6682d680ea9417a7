"""Inflow from a noisy water balance, by a Kalman smoother in hindsight and by a filter that never looks ahead.

Differencing levels magnifies their noise, so the noise is removed from the mass curve, where it is white. Flows are in
m³/s, and volumes in m³/s × steps. For step t:

    d[t] = φ d[t − 1] + η[t]            a rise or a recession tends to go on
    q[t] = q[t − 1] + d[t]              the inflow
    C[t] = C[t − 1] + q[t] + w[t]       its sum by the step's end; w is the error of the step's outflow
    y[t] = C[t] + ε[t]                  the mass curve as logged: the storage, plus all the outflow so far

The fit stays within the noise of the mass curve, which keeps the volume. The variance of η is estimated locally: it is
small in a recession and large in a flood, which keeps sharp rises.

References
----------
Durbin and Koopman (2012). Time Series Analysis by State Space Methods, sections 4.3 to 4.5.
MacKay (1992). Bayesian interpolation. Neural Computation 4(3): the update of a variance from its degrees of freedom.
Blom and Bar-Shalom (1988). The interacting multiple model algorithm. IEEE Transactions on Automatic Control 33(8).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecast.compiled import compiled, inlined

_TREND_PER_HOUR = 0.7  # φ
_POOLED_HOURS = 2.0  # the standard deviation of the window within which η has one variance
_PRIOR_WEIGHT = 2.0  # in degrees of freedom: the pull of the local variance to that of the whole record
_ITERATIONS = 20
# The filter's modes: the standard deviation of η in an hour, as a share of the flow.
_MODES = 0.003 * 3.0 ** np.arange(7)
_SWITCHES_PER_HOUR = 0.1
_UNKNOWN = 1e8  # the variance of the first inflow, over that of a reading


@dataclass(frozen=True)
class MassCurve:
    """`volume` and its `variance` are at the bounds of the steps; NaN is an unread volume. The outflow's are by step.

    `variance` and `metering_variance` are first guesses, which the smoother scales to the data, but never to less than
    `rounding_variance`: a level that creeps from one digit to the next only seems free of noise.
    """

    volume: np.ndarray
    variance: np.ndarray
    rounding_variance: np.ndarray
    metering_variance: np.ndarray
    outflow_variance: np.ndarray
    is_known: np.ndarray  # whether a step's outflow is; if not, its variance is vast
    step_hours: float


def smoothed_inflow(curve: MassCurve) -> tuple[np.ndarray, np.ndarray]:
    """Each step's inflow and its standard deviation in m³/s, from all readings. The inflow may be negative."""
    trend = _TREND_PER_HOUR**curve.step_hours
    width = max(_POOLED_HOURS / curve.step_hours, 1.0)
    noise = float(np.sqrt(np.nanmedian(curve.variance)))
    change_variance = np.full(len(curve.volume) - 1, noise**2)
    multiplier = np.ones(len(change_variance))
    level_factor = 1.0
    meter_factor = 1.0
    for _ in range(_ITERATIONS):
        metering = meter_factor * curve.metering_variance
        outflow = metering + curve.outflow_variance
        reading = np.maximum(level_factor * curve.variance, curve.rounding_variance)
        inflow, variance, scores, informations = _smooth(curve.volume, reading, outflow, change_variance, trend)
        level_factor = min(level_factor * _rescaling(reading[1:], scores[0], informations[0]), 10.0)
        meter_factor = min(meter_factor * _rescaling(metering, scores[1], informations[1]), 100.0)
        squares = (change_variance * scores[2]) ** 2
        freedom = change_variance * informations[2]
        # A river's changes grow with its flow.
        size = (np.abs(inflow) + 0.05 * np.abs(inflow).mean() + 0.1 * noise) ** 2
        usual = size * ((squares / size / multiplier).sum() + 1e-12) / (freedom.sum() + 1e-6)
        pooled_squares = _pooled(squares / usual, width)
        multiplier = (pooled_squares + _PRIOR_WEIGHT) / (_pooled(freedom, width) + _PRIOR_WEIGHT)
        change_variance = usual * multiplier + (1e-4 * noise) ** 2
    # The fit blames a little of each flood on the outflow. That volume goes back, in proportion to the flow nearby.
    blamed = np.where(curve.is_known, outflow * scores[1], 0.0)
    weight = np.where(curve.is_known, inflow.clip(min=0) + 0.1 * noise, 1e-9 * noise)
    inflow = inflow + weight * _pooled(blamed / _pooled(weight, 6 * width), 6 * width)
    variance[0] = variance[1]  # rounding errors swamp it, as its prior is vast
    return inflow, np.sqrt(variance.clip(min=0))


def _pooled(values: np.ndarray, width: float) -> np.ndarray:
    """Sums over a Gaussian window whose peak is 1."""
    return np.asarray(gaussian_filter1d(values, width) * width * np.sqrt(2 * np.pi))


def _rescaling(variance: np.ndarray, score: np.ndarray, information: np.ndarray) -> float:
    """The factor that takes a variance towards its most likely value; one degree of freedom speaks for leaving it."""
    return float((np.nansum(variance * score**2) + 1) / (np.nansum(variance * information) + 1))


def filtered_inflow(curve: MassCurve) -> np.ndarray:
    """Each step's inflow in m³/s, from the readings up to the step's end and no later; NaN where that one is missing.

    Filters for calm and for lively rivers run side by side, each weighted by how well it foresaw the last readings.
    """
    hours = curve.step_hours
    distance = np.abs(np.subtract.outer(np.arange(len(_MODES)), np.arange(len(_MODES))))
    switch = np.where(distance > 0, 0.2 ** (distance - 1.0), 0.0) * min(_SWITCHES_PER_HOUR * hours, 0.3) / 2.5
    switch += np.diag(1 - switch.sum(axis=1))
    outflow = curve.metering_variance + curve.outflow_variance
    modes = _MODES * min(hours, 1.0) ** 1.5
    return _filter(curve.volume, curve.variance, outflow, modes, switch, _TREND_PER_HOUR**hours)


@inlined
def _advance(state: np.ndarray, spread: np.ndarray, trend: float, outflow: float, change: float) -> None:
    """The mean and the covariance of (C, q, d) one step on, in place."""
    state[2] *= trend
    state[1] += state[2]
    state[0] += state[1]
    for k in range(3):
        spread[2, k] *= trend
        spread[1, k] += spread[2, k]
        spread[0, k] += spread[1, k]
    for k in range(3):
        spread[k, 2] *= trend
        spread[k, 1] += spread[k, 2]
        spread[k, 0] += spread[k, 1]
    for i in range(3):
        for j in range(3):
            spread[i, j] += change
    spread[0, 0] += outflow


@inlined
def _retreat(score: np.ndarray, information: np.ndarray, trend: float) -> None:
    """The transpose of `_advance`, in place."""
    score[1] += score[0]
    score[2] = trend * (score[2] + score[1])
    for k in range(3):
        information[1, k] += information[0, k]
        information[2, k] = trend * (information[2, k] + information[1, k])
    for k in range(3):
        information[k, 1] += information[k, 0]
        information[k, 2] = trend * (information[k, 2] + information[k, 1])


@inlined
def _observe(state: np.ndarray, spread: np.ndarray, gain: np.ndarray, surprise: float, variance: float) -> None:
    """Take in a reading of C, in place. `variance` is that of the `surprise`."""
    for i in range(3):
        gain[i] = spread[i, 0] / variance
        state[i] += gain[i] * surprise
    for i in range(3):
        for j in range(i + 1):
            spread[i, j] -= gain[i] * gain[j] * variance
            spread[j, i] = spread[i, j]


@compiled
def _smooth(
    volume: np.ndarray, reading: np.ndarray, outflow: np.ndarray, change: np.ndarray, trend: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance of q; and for ε, w and η by step, the score r and its variance N of Durbin and Koopman.

    The arguments after `volume`, whose first value must be read, are variances. η[t] leads into step t.
    """
    count = len(outflow)
    state = np.array([volume[0], 0.0, 0.0])
    spread = np.zeros((3, 3))
    spread[0, 0] = reading[0]
    spread[1, 1] = _UNKNOWN * reading[0]
    inflow = np.empty(count)
    covariance = np.empty((count, 3))
    gains = np.zeros((count, 3))
    surprises = np.zeros(count)
    precisions = np.zeros(count)
    for t in range(count):
        _advance(state, spread, trend, outflow[t], change[t])
        inflow[t] = state[1]
        covariance[t] = spread[1]
        if not np.isnan(volume[t + 1]):
            surprises[t] = volume[t + 1] - state[0]
            precisions[t] = 1 / (spread[0, 0] + reading[t + 1])
            _observe(state, spread, gains[t], surprises[t], 1 / precisions[t])

    score = np.zeros(3)
    information = np.zeros((3, 3))
    pull = np.zeros(3)
    variance = np.empty(count)
    scores = np.empty((3, count))
    informations = np.empty((3, count))
    for t in range(count - 1, -1, -1):
        scores[0, t] = surprises[t] * precisions[t]
        informations[0, t] = precisions[t]
        for i in range(3):
            pull[i] = (
                information[i, 0] * gains[t, 0] + information[i, 1] * gains[t, 1] + information[i, 2] * gains[t, 2]
            )
            scores[0, t] -= gains[t, i] * score[i]
            informations[0, t] += gains[t, i] * pull[i]
        score[0] += scores[0, t]
        information[0, 0] += informations[0, t]
        for i in range(3):
            information[0, i] -= pull[i]
            information[i, 0] -= pull[i]
        variance[t] = covariance[t, 1]
        for i in range(3):
            inflow[t] += covariance[t, i] * score[i]
            for j in range(3):
                variance[t] -= covariance[t, i] * information[i, j] * covariance[t, j]
        scores[1, t] = score[0]
        informations[1, t] = information[0, 0]
        scores[2, t] = score.sum()
        informations[2, t] = information.sum()
        _retreat(score, information, trend)
    return inflow, variance, scores, informations


@compiled
def _filter(
    volume: np.ndarray,
    reading: np.ndarray,
    outflow: np.ndarray,
    modes: np.ndarray,
    switch: np.ndarray,
    trend: float,
) -> np.ndarray:
    """Interacting multiple models. `switch[i, j]` is the chance of going from mode i to mode j in a step."""
    count = len(modes)
    states = np.zeros((count, 3))
    spreads = np.zeros((count, 3, 3))
    states[:, 0] = volume[0]
    spreads[:, 0, 0] = reading[0]
    spreads[:, 1, 1] = _UNKNOWN * reading[0]
    chances = np.full(count, 1 / count)
    fits = np.zeros(count)
    gain = np.zeros(3)
    inflow = np.full(len(outflow), np.nan)
    flow = 0.0
    mean = 0.0
    for t in range(len(outflow)):
        states, spreads, chances = _mixed(states, spreads, chances, switch)
        size = abs(flow) + 0.05 * mean + 0.1 * np.sqrt(reading[t])
        is_read = not np.isnan(volume[t + 1])
        for m in range(count):
            _advance(states[m], spreads[m], trend, outflow[t], (modes[m] * size) ** 2)
            if is_read:
                surprise = volume[t + 1] - states[m, 0]
                variance = spreads[m, 0, 0] + reading[t + 1]
                fits[m] = -(surprise**2 / variance + np.log(variance)) / 2
                _observe(states[m], spreads[m], gain, surprise, variance)
        if is_read:
            chances = chances * np.exp(fits - fits.max())
            chances /= chances.sum()
            flow = (chances * states[:, 1]).sum()
            mean += (abs(flow) - mean) / (t + 1)
            inflow[t] = flow
    return inflow


@inlined
def _mixed(
    states: np.ndarray, spreads: np.ndarray, chances: np.ndarray, switch: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each mode's mean, covariance and probability, after the river may have switched to it from any other."""
    means = np.zeros_like(states)
    covariances = np.zeros_like(spreads)
    after = np.zeros_like(chances)
    for to in range(len(chances)):
        for source in range(len(chances)):
            after[to] += chances[source] * switch[source, to]
        for source in range(len(chances)):
            for i in range(3):
                means[to, i] += chances[source] * switch[source, to] / after[to] * states[source, i]
        for source in range(len(chances)):
            weight = chances[source] * switch[source, to] / after[to]
            for i in range(3):
                for j in range(3):
                    apart = (states[source, i] - means[to, i]) * (states[source, j] - means[to, j])
                    covariances[to, i, j] += weight * (spreads[source, i, j] + apart)
    return means, covariances, after
