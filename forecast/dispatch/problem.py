"""What the optimiser is given, and what it returns. Arrays are [plant, step], upper plants first."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forecast.plants.hydro import HydroPlant

# Rows of `Problem.steps`, the array of one plant's conditions that compiled loops take.
PRICE, NET_INFLOW, AVAILABLE, FLOOR, SOLD, SHORT_COST, LONG_COST, RELEASE_VALUE, PULL, PULL_TO = range(10)
ROWS = 10
# Rows of the schedule that they return.
TURBINE, UNITS_ON, SPILL, VOLUME, POWER, WATER_VALUE = range(6)


@dataclass(frozen=True)
class State:
    """The plants between two steps. `released_m3s` holds the latest outflows, newest last: the water in transit."""

    volume_m3: np.ndarray
    units_on: np.ndarray
    turbine_m3s: np.ndarray
    released_m3s: np.ndarray | None = None

    @classmethod
    def at_rest(cls, volume_m3: np.ndarray) -> Self:
        """Units stopped. The last flow is unknown (NaN), so no ramp limit ties the first step."""
        return cls(np.asarray(volume_m3, float), np.zeros(len(volume_m3)), np.full(len(volume_m3), np.nan))


@dataclass(frozen=True)
class Position:
    """Power sold for all plants together (NaN if open), and what a MWh short or long costs besides the price."""

    sold_mw: np.ndarray
    short_cost: np.ndarray
    long_cost: np.ndarray

    def cost_per_hour(self, power_mw: np.ndarray) -> np.ndarray:
        excess = np.nan_to_num(power_mw - self.sold_mw)
        return np.where(excess > 0, self.long_cost * excess, -self.short_cost * excess)

    def window(self, steps: slice) -> "Position":
        return Position(self.sold_mw[steps], self.short_cost[steps], self.long_cost[steps])


@dataclass(frozen=True)
class Problem:
    """Maximise Σ price × power × Δt − start costs − imbalance costs + the value of the water left.

    `price` is what each plant is paid a MWh. `end_value` is [plant, node] on even volumes from empty to full.
    """

    plants: tuple[HydroPlant, ...]
    step_hours: float
    price: np.ndarray
    inflow_m3s: np.ndarray
    ecological_m3s: np.ndarray
    withdrawal_m3s: np.ndarray
    available_units: np.ndarray
    start: State
    end_volume_m3: np.ndarray | None = None
    end_value: np.ndarray | None = None
    position: Position | None = None

    @property
    def length(self) -> int:
        return self.price.shape[1]

    @property
    def seconds(self) -> float:
        return self.step_hours * 3600

    def below(self, index: int) -> int:
        """The index of the plant that receives this one's water, or -1."""
        names = [plant.name for plant in self.plants]
        name = self.plants[index].downstream
        return names.index(name) if name in names else -1

    def above(self, index: int) -> list[int]:
        return [i for i in range(index) if self.below(i) == index]

    def window(self, steps: slice) -> "Problem":
        """The same conditions over fewer steps. Start and end are the caller's to replace."""
        return replace(
            self,
            price=self.price[:, steps],
            inflow_m3s=self.inflow_m3s[:, steps],
            ecological_m3s=self.ecological_m3s[:, steps],
            withdrawal_m3s=self.withdrawal_m3s[:, steps],
            available_units=self.available_units[:, steps],
            position=self.position.window(steps) if self.position else None,
        )

    def end_values(self, index: int) -> np.ndarray:
        return np.zeros(2) if self.end_value is None else np.ascontiguousarray(self.end_value[index])

    def end_slope(self, index: int) -> float:
        """The mean worth of a m³ left in this plant, or in the first one below that has storage; 0 past the last."""
        if index < 0:
            return 0.0
        values, storage = self.end_values(index), self.plants[index].reservoir.storage_m3
        return float(values[-1] - values[0]) / storage if storage else self.end_slope(self.below(index))

    def begins(self, index: int) -> np.ndarray:
        start = self.start
        return np.array([start.volume_m3[index], start.units_on[index], start.turbine_m3s[index]], float)

    def bypass(self, index: int, inflow_m3s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ecological flow and withdrawal, in that order of right, both taken from the inflow."""
        ecological = np.minimum(inflow_m3s, self.ecological_m3s[index])
        return ecological, np.minimum(inflow_m3s - ecological, self.withdrawal_m3s[index])

    def net_and_floor(self, index: int, inflow_m3s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inflow left for the reservoir, and the least volume after each step that can reach the end level."""
        ecological, withdrawal = self.bypass(index, inflow_m3s)
        net = inflow_m3s - ecological - withdrawal
        if self.end_volume_m3 is None:
            return net, np.zeros(net.shape)
        to_come = np.cumsum(net[..., ::-1], axis=-1)[..., ::-1] - net
        return net, np.maximum(self.end_volume_m3[index] - to_come * self.seconds, 0)

    def steps(self, index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        """One plant's conditions for the compiled loops, given all the water that reaches it."""
        rows = np.zeros((ROWS, self.length))
        rows[PRICE], rows[AVAILABLE], rows[SOLD] = self.price[index], self.available_units[index], np.nan
        rows[NET_INFLOW], rows[FLOOR] = self.net_and_floor(index, inflow_m3s)
        return rows


@dataclass(frozen=True)
class Schedule:
    """A feasible operation. `rows` is [plant, row, step]; `inflow_m3s` includes the water from above."""

    problem: Problem
    rows: np.ndarray
    inflow_m3s: np.ndarray

    @property
    def power_mw(self) -> np.ndarray:
        return self.rows[:, POWER]

    @property
    def start_costs(self) -> np.ndarray:
        starts = np.maximum(np.diff(self.rows[:, UNITS_ON], prepend=self.problem.start.units_on[:, None]), 0)
        return starts * np.array([[plant.start_cost] for plant in self.problem.plants])

    @property
    def imbalance_costs(self) -> np.ndarray:
        if self.problem.position is None:
            return np.zeros(self.problem.length)
        return self.problem.position.cost_per_hour(self.power_mw.sum(axis=0)) * self.problem.step_hours

    @property
    def plant_revenue(self) -> np.ndarray:
        """Each plant's sales in each step, less its start costs."""
        return self.problem.price * self.power_mw * self.problem.step_hours - self.start_costs

    @property
    def revenue(self) -> float:
        return float(self.plant_revenue.sum() - self.imbalance_costs.sum())

    def released_m3s(self, index: int) -> np.ndarray:
        ecological, _ = self.problem.bypass(index, self.inflow_m3s[index])
        return self.rows[index, TURBINE] + self.rows[index, SPILL] + ecological
