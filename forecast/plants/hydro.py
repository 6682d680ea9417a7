"""A hydro plant and its physics. Optimiser, backtest and appraisal all get power from `power_mw`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecast.compiled import compiled

MW_PER_M3S_M = 9.81e-3
# Positions in `HydroPlant.packed`, the flat array that compiled loops take.
CAP, HEAD, LOSS, MAX_FLOW, UNITS, MIN_LOAD, STORAGE, START_COST, RAMP, POINTS, LEVELS, _TABLES = range(12)


@dataclass(frozen=True)
class Reservoir:
    """Levels against the volume above the lowest level, joined by lines. Run of river has no volume."""

    levels_m: tuple[float, ...] = (0.0, 0.0)
    volumes_m3: tuple[float, ...] = (0.0, 0.0)

    @classmethod
    def of_area(cls, area_m2: float, min_level_m: float, max_level_m: float) -> "Reservoir":
        return cls((min_level_m, max_level_m), (0.0, area_m2 * (max_level_m - min_level_m)))

    @classmethod
    def of_table(cls, table: np.ndarray, min_level_m: float, max_level_m: float) -> "Reservoir":
        """The part of a [level, volume] table between two levels."""
        levels = np.array([min_level_m, *(h for h in table[:, 0] if min_level_m < h < max_level_m), max_level_m])
        volumes = np.interp(levels, table[:, 0], table[:, 1])
        return cls(tuple(levels.tolist()), tuple((volumes - volumes[0]).tolist()))

    @property
    def storage_m3(self) -> float:
        return self.volumes_m3[-1]

    def level_m(self, volume_m3: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(volume_m3, self.volumes_m3, self.levels_m))

    def volume_m3(self, level_m: float) -> float:
        return float(np.interp(level_m, self.levels_m, self.volumes_m3))


@dataclass(frozen=True)
class HydroPlant:
    """`efficiency` is water-to-wire [load, efficiency] points; `downstream` is the name of the plant below."""

    name: str
    capacity_mw: float
    head_m: float
    max_flow_m3s: float
    efficiency: tuple[tuple[float, float], ...]
    units: int = 1
    min_load: float = 0.0
    head_loss_m: float = 0.0
    reservoir: Reservoir = Reservoir()
    export_limit_mw: float = np.inf
    start_cost: float = 0.0
    ramp_m3s_per_hour: float = np.inf
    downstream: str | None = None
    travel_hours: float = 0.0

    @property
    def limit_mw(self) -> float:
        return min(self.capacity_mw, self.export_limit_mw)

    @property
    def storage_hours(self) -> float:
        """How long the full reservoir feeds the turbines at their largest flow."""
        return self.reservoir.storage_m3 / self.max_flow_m3s / 3600

    @cached_property
    def packed(self) -> np.ndarray:
        lake, curve = self.reservoir, np.array(self.efficiency, dtype=float)
        numbers = [self.limit_mw, self.head_m, self.head_loss_m, self.max_flow_m3s, self.units, self.min_load]
        numbers += [lake.storage_m3, self.start_cost, self.ramp_m3s_per_hour, len(curve), len(lake.levels_m)]
        drawdown = lake.levels_m[-1] - np.array(lake.levels_m)
        return np.concatenate([numbers, curve[:, 0], curve[:, 1], lake.volumes_m3, drawdown])

    @cached_property
    def best_mw_per_m3s(self) -> float:
        """The most power that a unit of flow can give, with the reservoir full."""
        flows = np.linspace(max(self.min_load, 0.01), 1, 100) * self.max_flow_m3s / self.units
        return max(power_mw(self.packed, flow, 1, 0.0)[0] / flow for flow in flows)


@compiled
def _along(plant: np.ndarray, first: int, count: int, x: float) -> tuple[float, float]:
    """Value and slope at `x` of the table that starts at `first`; level beyond its ends."""
    low, high = first, first + count - 1
    if x < plant[low] or plant[high] <= plant[low]:
        return plant[low + count], 0.0
    if x > plant[high]:
        return plant[high + count], 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        if plant[middle] <= x:
            low = middle
        else:
            high = middle
    slope = (plant[high + count] - plant[low + count]) / (plant[high] - plant[low])
    return plant[low + count] + slope * (x - plant[low]), slope


@compiled
def drawdown_m(plant: np.ndarray, volume_m3: float) -> tuple[float, float]:
    """How far the level is below its maximum, and the derivative by volume."""
    return _along(plant, _TABLES + 2 * int(plant[POINTS]), int(plant[LEVELS]), volume_m3)


@compiled
def power_mw(plant: np.ndarray, flow_m3s: float, units_on: int, mean_drawdown_m: float) -> tuple[float, float, float]:
    """Power, with its derivatives by turbine flow and by drawdown.

    power = min(limit, 9.81e-3 × efficiency(load) × flow × (head − drawdown − loss × (flow / max flow)²))
    """
    if units_on == 0:
        return 0.0, 0.0, 0.0
    full_flow = units_on * plant[MAX_FLOW] / plant[UNITS]
    efficiency, slope = _along(plant, _TABLES, int(plant[POINTS]), min(flow_m3s / full_flow, 1.0))
    loss = plant[LOSS] * (flow_m3s / plant[MAX_FLOW]) ** 2
    head = plant[HEAD] - mean_drawdown_m - loss
    power = MW_PER_M3S_M * efficiency * flow_m3s * head
    if power > plant[CAP]:
        return plant[CAP], 0.0, 0.0
    by_flow = MW_PER_M3S_M * (efficiency * (head - 2 * loss) + slope * flow_m3s / full_flow * head)
    return power, by_flow, -MW_PER_M3S_M * efficiency * flow_m3s
