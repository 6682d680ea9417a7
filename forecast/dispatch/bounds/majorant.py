"""Tables sampled from `step` that are never below the true power (or never above), which makes the bounds valid.

They rest on two properties that every rule must keep: power never rises as the level falls, nor as more water passes
the turbines by.
"""

from dataclasses import replace

import numpy as np

from forecast.compiled import compiled
from forecast.plants.generation import Parameters, load_range
from forecast.plants.hydro import open_conditions
from forecast.plants.hydro_plant import HydroPlant, steady_power_mw
from forecast.plants.records import upper_hull

_SAMPLES = 8
# A tabled load split can miss the very best one by about a tenth of this share of power.
_SPLIT_MARGIN = 5e-4


def _optimistic(plant: HydroPlant) -> HydroPlant:
    """The plant with no canal and no least head, and with a hill chart that has the first property."""
    if not (plant.min_head_m or plant.hill_chart):
        return plant.without_canal
    chart = plant.hill_chart and plant.hill_chart.gains_with_head()
    return replace(plant.without_canal, min_head_m=0.0, hill_chart=chart).under_rules


def highest_volumes_m3(plant: HydroPlant, mean_volume_m3: np.ndarray) -> np.ndarray:
    """Volumes whose level no two volumes with these means pass on average: by the concave hull of level on volume."""
    lake = plant.reservoir
    hull = upper_hull(np.array(lake.volumes_m3), np.array(lake.levels_m))
    return np.interp(np.interp(mean_volume_m3, *hull), lake.levels_m, lake.volumes_m3)


def least_mw_per_m3s(plant: HydroPlant, most_bypass_m3s: float) -> float:
    """No flow that the units can pass gives less power for each m³/s: at the lowest level, in the largest flood."""
    if plant.min_head_m or (plant.hill_chart and plant.hill_chart.gains_with_head() is not plant.hill_chart):
        return 0.0
    least = np.inf
    for commitment in range(1, plant.all_units + 1):
        flows = np.append(np.linspace(*plant.flow_range_m3s(commitment), 201), plant.breakpoints_m3s(commitment))
        flows = np.maximum(flows, 1e-9 * plant.max_flow_m3s)
        least = min(least, (plant.power_mw(flows, commitment, 0.0, most_bypass_m3s) / flows).min())
    return 0.999 * least  # for what lies between the samples


def most_of_power(plant: HydroPlant, least_release_m3s: np.ndarray) -> np.ndarray:
    """For each step, the most that a flood leaves of any power, given a release that the plant cannot avoid."""
    if len(plant.tailwater_rise_m) < 2 or not plant.spill_stays or least_release_m3s.max() <= plant.max_flow_m3s:
        return np.ones(len(least_release_m3s))
    optimistic = _optimistic(plant)
    commitment = np.arange(1, plant.all_units + 1)[:, None, None]
    flow = np.linspace(*plant.flow_range_m3s(commitment[:, 0]), 41, axis=1)
    volume = np.linspace(0, plant.reservoir.storage_m3, 5)
    dry = np.maximum(optimistic.power_mw(flow, commitment, volume), 1e-300)
    releases = np.linspace(plant.max_flow_m3s, least_release_m3s.max(), 100)
    left = [(optimistic.power_mw(flow, commitment, volume, release - flow) / dry).max() for release in releases]
    # Each step takes the share of the release below its own, with a margin for what lies between the samples.
    shares = np.minimum(np.append(1, left) + 0.01, 1)
    return shares[np.searchsorted(releases, least_release_m3s, side="right")]


def power_majorant(
    plant: HydroPlant, cells: int, volume_m3: np.ndarray, *, by_units: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flows in cells of max flow / `cells`, their commitments, and [action, volume] power in MW.

    A line between two neighbouring flows lies on or above the true power, at that volume or any lower one.
    `volume_m3` must not fall. Unless `by_units`, an action stands for every commitment within its own.
    """
    cell_m3s = plant.max_flow_m3s / cells
    table = _majorants(_optimistic(plant).parameters, open_conditions(1), cells, cell_m3s, volume_m3)
    if plant.min_head_m:
        # Head falls as flow rises, so if it is lacking a cell lower, no flow that rounds to this one has power.
        every = np.arange(len(table))[:, None, None]
        lower = np.clip(cell_m3s * np.arange(-1, cells)[:, None], *plant.flow_range_m3s(every))
        table[plant.lacks_head(lower, every, volume_m3, 0.0) & np.isfinite(table)] = 0.0
    table = np.maximum.accumulate(table, axis=2)
    if plant.unit:
        table += _SPLIT_MARGIN * np.maximum(table, 0)
    if not by_units:
        every = np.arange(len(table))
        for commitment in every[:0:-1]:
            fewer = table[:commitment][plant.fits(every[:commitment], commitment)].max(axis=0)
            gains = (table[commitment] > fewer).any(axis=1, keepdims=True)
            table[commitment] = np.where(gains, np.maximum(table[commitment], fewer), -np.inf)
    commitment, flow = np.nonzero(np.isfinite(table[:, :, -1]))
    return flow, commitment.astype(float), np.ascontiguousarray(table[commitment, flow])


@compiled
def _majorants(plant: Parameters, scratch: np.ndarray, cells: int, cell: float, volume_m3: np.ndarray) -> np.ndarray:
    """[commitment, flow cell, volume]; -inf where those units cannot pass that flow."""
    table = np.full((plant.commitments.count, cells + 1, len(volume_m3)), -np.inf)
    power = np.empty((cells, _SAMPLES + 1))
    base = np.empty(cells + 1)
    lift = np.empty(cells + 1)
    for column, volume in enumerate(volume_m3):
        table[0, 0, column] = 0.0
        for commitment in range(1, len(table)):
            least, most = load_range(plant, float(commitment))
            last = min(int(np.ceil(most / cell - 1e-9)), cells)
            first = min(int(least / cell + 1e-9), last - 1)
            for k in range(first, last):
                low = max(k * cell, least)
                high = max(min((k + 1) * cell, most), low)
                for j in range(_SAMPLES + 1):
                    flow = low + (high - low) * j / _SAMPLES
                    power[k, j] = steady_power_mw(plant, scratch[0], flow, float(commitment), volume, 0.0)
                # A flow just outside the load range continues the line through the cell's two ends.
                is_wide = high - low > 1e-4 * cell
                slope = (power[k, _SAMPLES] - power[k, 0]) / (high - low) if is_wide else power[k, 0] / high
                base[k] = power[k, 0] - slope * (low - k * cell)
                base[k + 1] = power[k, _SAMPLES] + slope * ((k + 1) * cell - high)
            lift[first] = 0.0
            for k in range(first, last):
                low = max(k * cell, least)
                high = max(min((k + 1) * cell, most), low)
                above = 0.0
                for j in range(_SAMPLES + 1):
                    flow = low + (high - low) * j / _SAMPLES
                    above = max(above, power[k, j] - base[k] - (base[k + 1] - base[k]) * (flow / cell - k))
                # Between samples the curve can pass them by no more than its sharpest bend.
                bend = 0.0
                for j in range(1, _SAMPLES):
                    bend = max(bend, 2 * power[k, j] - power[k, j + 1] - power[k, j - 1])
                lift[k] = max(lift[k], above + bend)
                lift[k + 1] = above + bend
            for k in range(first, last + 1):
                table[commitment, k, column] = base[k] + lift[k]
    return table
