"""An upper bound for a cascade, by Lagrangian relaxation of the water balance.

Each upper plant sells its releases to the one below, which may buy as much as it likes. Any prices give a valid
bound; they start from the linear plan's and are improved by subgradient steps of Polyak's length.

References
----------
Fisher (1981). The Lagrangian relaxation method for solving integer programming problems. Management Science 27(1).
"""

from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled
from forecast.dispatch.bounds.lattice import plant_bound
from forecast.dispatch.bounds.majorant import highest_volumes_m3, power_majorant
from forecast.dispatch.linear_plan import links
from forecast.dispatch.objective import marginal_values
from forecast.dispatch.problem import Problem
from forecast.plants.generation import MASK

_BANDS = 6


def cascade_bound(problem: Problem, water_values: list[np.ndarray], revenue: float, work_per_step: float) -> float:
    """`water_values` are first guesses; `revenue` is that of a known schedule, and sets the length of the steps."""
    relaxed = _Relaxation(problem)
    premium = min((relaxed.premium(value) for value in water_values), key=lambda one: relaxed.solve(one)[0].sum())
    best = premium
    best_parts = relaxed.solve(premium)[0]
    direction = np.zeros(premium.shape)
    for turn in range(int(np.clip(150_000 / problem.length, 30, 400))):
        parts, slack = relaxed.solve(premium)
        if parts.sum() < best_parts.sum():
            best = premium
            best_parts = parts
        direction = 0.8 * direction + np.where((premium <= 0) & (slack > 0), 0, slack)
        if not direction.any():
            break
        length = 0.5 / (1 + turn / 50) * (best_parts.sum() - revenue) / (direction**2).sum()
        premium = np.maximum(premium - length * direction, 0)
    paid = relaxed.prices(best)[1]
    for index in range(len(problem.plants)):
        if not problem.river.above(index):  # its inflow is known, so the much tighter lattice applies
            best_parts[index] = min(best_parts[index], plant_bound(problem, index, paid[index], work_per_step))
    return float(best_parts.sum())


class _Subproblem(NamedTuple):
    """One plant that trades water freely."""

    water_m3: np.ndarray  # by action
    running: np.ndarray  # by action: the mask of its units
    power_mw: np.ndarray  # [action, sum of the bands of a step's two volumes]
    by_power: np.ndarray  # by step: the worth of a MW, and never below 0
    by_water: np.ndarray  # by step: the worth of a turbined m³, its power aside
    in_service: np.ndarray  # by step: the mask of the units that may run
    storage_m3: float
    start_m3: float
    end_m3: float


def _subproblem(problem: Problem, index: int) -> _Subproblem:
    plant = problem.plants[index]
    storage = float(plant.reservoir.storage_m3)
    means = storage * np.arange(2, 2 * _BANDS + 1) / (2 * _BANDS)
    cells = plant.units * (60 // plant.units + 1)
    flow, commitment, power = power_majorant(plant, cells, highest_volumes_m3(plant, means), by_units=False)
    by_power, by_turbine = marginal_values(problem.terms(index))
    masks = plant.commitments[:, MASK].astype(int)
    return _Subproblem(
        water_m3=flow * plant.max_flow_m3s / cells * problem.seconds,
        running=masks[commitment.astype(int)],
        power_mw=power,
        by_power=np.maximum(by_power, 0),
        by_water=by_turbine / problem.seconds,
        in_service=masks[problem.in_service[index].astype(int)],
        storage_m3=storage,
        start_m3=float(problem.start.volume_m3[index]),
        end_m3=problem.end_volume(index),
    )


class _Relaxation:
    """The multipliers are each plant's premium, never negative: its water's worth above what the plant below pays."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.link = links(problem)
        self.plants = [_subproblem(problem, index) for index in range(len(problem.plants))]

    def _paid(self, index: int, value: np.ndarray, paid: np.ndarray) -> np.ndarray:
        """What the plant below does not take in passes it by, and is paid for further down."""
        river = self.problem.river
        if (below := river.below(index)) < 0:
            return np.zeros(self.problem.length)
        return river.on_arrival(index, paid[below] + self.link.share[below] * (value[below] - paid[below]), 0.0)

    def premium(self, value: np.ndarray) -> np.ndarray:
        """The multipliers that come closest to these water values."""
        paid = np.zeros(value.shape)
        for index in reversed(range(len(value))):
            paid[index] = self._paid(index, value, paid)
        return np.maximum(value - paid, 0)

    def prices(self, premium: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each plant pays for a m³, and what it is paid for one."""
        value = premium.copy()
        paid = np.zeros(premium.shape)
        for index in reversed(range(len(premium))):
            paid[index] = self._paid(index, value, paid)
            value[index] += paid[index]
        return value, paid

    def solve(self, premium: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each plant's part of the bound, and the subgradient by premium: the water that it leaves unused."""
        problem = self.problem
        river = problem.river
        value = self.prices(premium)[0]
        supply = self.link.fixed_m3s * problem.seconds
        parts = (value * supply).sum(axis=1)
        slack = np.zeros(premium.shape)
        passing = np.zeros(premium.shape)
        for index, plant in enumerate(self.plants):
            earned, turbined, volume = _trade(plant, premium[index], value[index])
            parts[index] += earned
            released = supply[index] - np.diff(volume)
            slack[index] = released - turbined
            if (below := river.below(index)) >= 0:
                arriving = river.arrivals(index, np.zeros(river.transit_steps), released + passing[index])
                supply[below] += self.link.share[below] * arriving
                passing[below] += (1 - self.link.share[below]) * arriving
        return parts, slack


@compiled
def _trade(plant: _Subproblem, premium: np.ndarray, value: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The best value, with its turbined m³ and its volumes. Volumes are tracked in bands, at the head of their tops."""
    length = len(premium)
    width = plant.storage_m3 / _BANDS
    turbined = np.zeros((length, 2 * _BANDS - 1))
    held = np.empty((length, _BANDS))
    following = np.zeros((length, _BANDS), np.int64)
    gain = np.empty(2 * _BANDS - 1)
    later = np.zeros(_BANDS)
    now = np.empty(_BANDS)
    for t in range(length - 1, -1, -1):
        gain.fill(0.0)
        for action, water in enumerate(plant.water_m3):
            if not plant.running[action] & ~plant.in_service[t]:
                for mean in range(len(gain)):
                    net = plant.by_power[t] * plant.power_mw[action, mean] + (plant.by_water[t] - premium[t]) * water
                    if net > gain[mean]:
                        gain[mean] = net
                        turbined[t, mean] = water
        rise = (value[t + 1] if t + 1 < length else 0.0) - value[t]
        for j in range(_BANDS):
            least = max(j * width, plant.end_m3 if t == length - 1 else 0.0)
            held[t, j] = (j + 1) * width if rise > 0 else least
            later[j] += rise * held[t, j] if least <= (j + 1) * width * (1 + 1e-12) else -np.inf
        for i in range(_BANDS):
            now[i] = -np.inf
            for j in range(_BANDS):
                if gain[i + j] + later[j] > now[i]:
                    now[i] = gain[i + j] + later[j]
                    following[t, i] = j
        later, now = now, later
    band = min(int(plant.start_m3 / width), _BANDS - 1) if width > 0 else 0
    total = later[band] + value[0] * plant.start_m3
    flows = np.empty(length)
    volume = np.full(length + 1, plant.start_m3)
    for t in range(length):
        flows[t] = turbined[t, band + following[t, band]]
        band = following[t, band]
        volume[t + 1] = held[t, band]
    return total, flows, volume
