"""A plant's power against its flow as a few straight segments of falling slope, for a linear programme."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecast.dispatch.bounds.majorant import power_majorant
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.records import crossings, upper_hull

_SEGMENTS = 5
_MAJORANT_SEGMENTS = 9
_MAJORANT_CELLS = 240


class Segments(NamedTuple):
    """Widths in m³/s and slopes in MW per m³/s, from no flow on."""

    width: np.ndarray
    slope: np.ndarray
    is_majorant: bool = False


@lru_cache(maxsize=64)
def inner_segments(plant: HydroPlant) -> Segments:
    """Chords of the concave hull, with the reservoir full."""
    flow, power = _hull(plant)
    kept = _corners(flow, power, len(flow) if plant.power_curve else _SEGMENTS)
    return Segments(np.diff(flow[kept]), np.diff(power[kept]) / np.diff(flow[kept]))


@lru_cache(maxsize=64)
def outer_segments(plant: HydroPlant) -> Segments:
    """Lines that no power of the plant lies above, at any level."""
    if plant.power_curve or not plant.units:
        return inner_segments(plant)._replace(is_majorant=True)
    full = np.array([plant.reservoir.storage_m3], float)
    cells, _, power = power_majorant(plant, _MAJORANT_CELLS, full, by_units=False)
    flow = cells * plant.max_flow_m3s / _MAJORANT_CELLS
    # The majorant is a little above 0 at no flow, where the true power is 0: twice that at the next flow covers it.
    power = power[:, 0] + np.where(cells == 1, power[cells == 0].max(), 0.0)
    flow, power = upper_hull(flow, np.where(cells == 0, 0.0, power))
    # Leaving out an edge of the hull extends its neighbours until they meet, which can only raise it.
    edges = np.unique(np.minimum(_corners(flow, power, _MAJORANT_SEGMENTS), len(flow) - 2))
    slope = (np.diff(power) / np.diff(flow))[edges]
    intercept = power[edges] - slope * flow[edges]
    meeting = np.diff(intercept) / np.maximum(-np.diff(slope), 1e-300)
    ends = np.maximum.accumulate(np.concatenate([[0], meeting, flow[-1:]]).clip(0, flow[-1]))
    return Segments(np.diff(ends), slope, is_majorant=True)


def _hull(plant: HydroPlant) -> tuple[np.ndarray, np.ndarray]:
    flows, powers = [np.zeros(1)], [np.zeros(1)]
    for commitment in range(1, plant.all_units + 1):
        flow = np.linspace(*plant.flow_range_m3s(commitment), 61)
        if plant.power_curve:
            measured_m3s, measured_mw = np.array(plant.power_curve).T
            # Where the curve meets the plant's limit is a corner too.
            at_limit = crossings(measured_m3s, measured_mw, plant.limit_mw)
            flow = np.concatenate([flow[[0, -1]], measured_m3s, at_limit]).clip(flow[0], flow[-1])
        flows.append(flow[flow > 0])
        powers.append(plant.power_mw(flows[-1], commitment))
    return upper_hull(np.concatenate(flows), np.concatenate(powers))


def _corners(flow: np.ndarray, power: np.ndarray, segments: int) -> np.ndarray:
    """The corners that are left, after dropping each time the one that spans the least area with its neighbours."""
    kept = np.arange(len(flow))
    while len(kept) > segments + 1:
        run, rise = np.diff(flow[kept]), np.diff(power[kept])
        kept = np.delete(kept, 1 + np.argmin(np.abs(run[:-1] * rise[1:] - rise[:-1] * run[1:])))
    return kept


def head_effect(plant: HydroPlant, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each step's volume: the power of a m³/s as a share of that when full, and the MW that one more m³ adds."""
    nudge_m3 = max(plant.reservoir.storage_m3 * 1e-3, 1.0)
    lower = np.maximum(steps["volume_m3"] - nudge_m3, 0)
    low, high = plant.power_mw(*plant.best_point, [lower, lower + nudge_m3]) / plant.best_point[0]
    # Below the least head there is no power, and no slope to speak of.
    return high / plant.best_mw_per_m3s, steps["turbine_m3s"] * (high - low) / nudge_m3 * (low > 0)
