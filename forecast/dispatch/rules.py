"""One step of one plant: what is allowed, where the water goes and what it earns."""

import numpy as np

from forecast.compiled import compiled
from forecast.dispatch.problem import (
    AVAILABLE,
    LONG_COST,
    NET_INFLOW,
    PRICE,
    PULL,
    PULL_TO,
    SHORT_COST,
    SOLD,
)
from forecast.plants.hydro import MAX_FLOW, MIN_LOAD, RAMP, STORAGE, UNITS, drawdown_m, power_mw

TOLERANCE = 1e-9


@compiled
def flow_range(plant: np.ndarray, units_on: int) -> tuple[float, float]:
    most = units_on * plant[MAX_FLOW] / plant[UNITS]
    return most * plant[MIN_LOAD], most


@compiled
def ramp_m3s(plant: np.ndarray, seconds: float, units_change: bool) -> float:
    """The largest change of turbine flow in a step. A unit may always start to, or stop from, its minimum load."""
    ramp = plant[RAMP] * seconds / 3600
    return max(ramp, flow_range(plant, 1)[0]) if units_change else ramp


@compiled
def trips(steps: np.ndarray, t: int) -> bool:
    """An outage that begins in this step takes its flow away at once, whatever the ramp limit."""
    return t > 0 and steps[AVAILABLE, t] < steps[AVAILABLE, t - 1]


@compiled
def allowed_flows(
    plant: np.ndarray, steps: np.ndarray, t: int, seconds: float, units_on: int, last_units: float, last_flow: float
) -> tuple[float, float]:
    """The turbine flows open to `units_on` units after the last step; the first is above the second if none is."""
    least, most = flow_range(plant, units_on)
    if np.isinf(plant[RAMP]) or np.isnan(last_flow) or trips(steps, t) or last_units > steps[AVAILABLE, t]:
        return least, most
    ramp = ramp_m3s(plant, seconds, units_on != last_units)
    return max(least, last_flow - ramp), min(most, last_flow + ramp)


@compiled
def advance(
    plant: np.ndarray, steps: np.ndarray, t: int, seconds: float, volume: float, flow: float, units_on: int
) -> tuple[float, float, float]:
    """End volume, spill and power. Only what does not fit is spilled."""
    unspilled = volume + (steps[NET_INFLOW, t] - flow) * seconds
    end = min(max(unspilled, 0.0), plant[STORAGE])
    drawdown = (drawdown_m(plant, volume)[0] + drawdown_m(plant, end)[0]) / 2
    return end, max(unspilled - end, 0.0) / seconds, power_mw(plant, flow, units_on, drawdown)[0]


@compiled
def earnings(steps: np.ndarray, t: int, seconds: float, flow: float, power: float) -> float:
    """Sales less imbalance costs, less the pull towards the flow that the plant below is counting on."""
    rate = steps[PRICE, t] * power - steps[PULL, t] * (flow - steps[PULL_TO, t]) ** 2
    if not np.isnan(steps[SOLD, t]):
        excess = power - steps[SOLD, t]
        rate -= steps[LONG_COST, t] * excess if excess > 0 else -steps[SHORT_COST, t] * excess
    return rate * seconds / 3600


@compiled
def between_nodes(values: np.ndarray, storage_m3: float, volume: float) -> tuple[float, float]:
    """Value and slope of a function given at even volumes from empty to full."""
    if storage_m3 <= 0:
        return values[-1], 0.0
    cells = len(values) - 1
    place = volume / storage_m3 * cells
    node = min(max(int(place), 0), cells - 1)
    rise = values[node + 1] - values[node]
    return values[node] + rise * (place - node), rise * cells / storage_m3
