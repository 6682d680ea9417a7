"""The turbine flow behind a metered power: the inverse of `HydroPlant.best_power_mw`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecast.plants.hydro_plant import HydroPlant

_GRID_POINTS = 41
_BISECTIONS = 8
_FLAT_SHARE = 0.002  # of the plant's limit: powers closer than this cannot be told apart
_WIDE_SHARE = 0.06  # of the largest flow: a range of flows wider than this is ambiguous


class TurbineFlow(NamedTuple):
    """In m³/s. `range_m3s` is how much more flow would give the same power; it is 0 unless the curve is flat there."""

    flow_m3s: np.ndarray
    range_m3s: np.ndarray


def turbine_flow(
    plant: HydroPlant,
    power_mw: np.ndarray,
    volume_m3: np.ndarray,
    bypass_m3s: np.ndarray,
    unit_flows_m3s: Sequence[float] = (),
) -> TurbineFlow:
    """The least flow at which the plant's best choice of units gives each power; NaN where the power is.

    A power that no steady flow gives, as below the minimum load, is a mix of the nearest two within the step. One
    above the curve takes the flow of the curve's top. `unit_flows_m3s` are tried too, for units with a narrow range.
    """
    flow = np.where(np.isnan(power_mw), np.nan, 0.0)
    wider = np.zeros(len(flow))
    running = np.flatnonzero(power_mw > 0)
    grid = np.union1d(np.linspace(0, plant.max_flow_m3s, _GRID_POINTS), unit_flows_m3s)
    for rows in np.array_split(running, len(running) // 20_000 + 1):
        flow[rows], wider[rows] = _inverted(plant, grid, power_mw[rows], volume_m3[rows], bypass_m3s[rows])
    return TurbineFlow(flow, wider)


def _inverted(
    plant: HydroPlant, grid: np.ndarray, power: np.ndarray, volume: np.ndarray, bypass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows = np.arange(len(power))
    curves = plant.best_power_mw(grid, volume[:, None], bypass[:, None])
    tolerance = _FLAT_SHARE * plant.limit_mw
    power = np.minimum(power, np.nanmax(curves, axis=1))
    alike = np.abs(curves - power[:, None]) <= tolerance
    most = grid[len(grid) - 1 - alike[:, ::-1].argmax(axis=1)]
    is_flat = alike.any(axis=1) & (most - grid[alike.argmax(axis=1)] > _WIDE_SHARE * plant.max_flow_m3s / 2)
    # A rounded reading just above a flat stretch must not jump to its far end.
    power = np.where(is_flat, np.minimum(power, curves[rows, alike.argmax(axis=1)]), power) * (1 - 1e-12)

    above = (curves >= power[:, None]).argmax(axis=1)
    passable = np.maximum.accumulate(np.where(np.isnan(curves), 0, np.arange(len(grid))), axis=1)
    below = passable[rows, np.maximum(above - 1, 0)]
    high = grid[above]
    high_mw = curves[rows, above]
    low = grid[below]
    low_mw = curves[rows, below]
    edge = grid[np.maximum(above - 1, 0)]  # at or above `low`: no units may pass the flows between
    for _ in range(_BISECTIONS):
        middle = (edge + high) / 2
        middle_mw = plant.best_power_mw(middle, volume, bypass)
        enough = middle_mw >= power
        short = middle_mw < power
        edge = np.where(enough, edge, middle)
        high = np.where(enough, middle, high)
        high_mw = np.where(enough, middle_mw, high_mw)
        low = np.where(short, middle, low)
        low_mw = np.where(short, middle_mw, low_mw)
    flow = low + (high - low) * (power - low_mw) / np.maximum(high_mw - low_mw, 1e-300)
    return flow, np.where(is_flat, (most - flow).clip(min=0), 0.0)
