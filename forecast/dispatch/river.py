"""How water travels between plants, and down their canals. Arrays end in an axis of steps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecast.plants.hydro_plant import HydroPlant

# A plant's two outlets: the tailrace, and the spillway where its water is sent elsewhere.
OUTLETS = ("release_m3s", "diverted_m3s")


@dataclass(frozen=True)
class River:
    """Upper plants first."""

    plants: tuple[HydroPlant, ...]
    step_hours: float

    @cached_property
    def outlets(self) -> list[list[tuple[int, int]]]:
        """For each plant, its outlets that lead to another: (the place in `OUTLETS`, that plant's index)."""
        index_of = {plant.name: index for index, plant in enumerate(self.plants)}
        names = [(plant.downstream, None if plant.spill_stays else plant.spill_to) for plant in self.plants]
        return [[(outlet, index_of[name]) for outlet, name in enumerate(own) if name in index_of] for own in names]

    def below(self, index: int) -> int:
        """The index of the plant that receives this one's release, or -1."""
        return dict(self.outlets[index]).get(0, -1)

    def above(self, index: int) -> list[int]:
        """The plants whose water this one receives, by either outlet."""
        return [upper for upper in range(index) if index in dict(self.outlets[upper]).values()]

    def with_plants_below(self, per_m3: list[float]) -> list[float]:
        """Each plant's figure plus those of the plants that its water passes later, on its best way down."""
        total = list(per_m3)
        for index in reversed(range(len(total) - 1)):
            total[index] += max((total[below] for _, below in self.outlets[index]), default=0.0)
        return total

    def natural_flows(self, inflow_m3s: np.ndarray) -> np.ndarray:
        """[plant, step]: each plant's own inflow with all that lies above it, if nothing were held, lost or delayed."""
        natural = np.array(inflow_m3s, float)
        for index, outlets in enumerate(self.outlets):
            for _, below in outlets[:1]:
                natural[below] += natural[index]
        return natural

    def delay(self, index: int) -> tuple[int, float]:
        """Travel time in whole steps, and the share of each release that comes one step later still."""
        steps = round(self.plants[index].travel_hours / self.step_hours, 9)
        return math.floor(steps), steps % 1

    @cached_property
    def transit_steps(self) -> int:
        """How many past releases can still be on their way."""
        return max(self.delay(index)[0] for index in range(len(self.plants))) + 1

    def arrivals(self, index: int, earlier_m3s: np.ndarray, release_m3s: np.ndarray) -> np.ndarray:
        """Lag routing: what reaches the plant below in each step, of these releases and the ones before."""
        whole, late = self.delay(index)
        flows = np.concatenate([earlier_m3s, release_m3s], axis=-1)
        first = earlier_m3s.shape[-1] - whole
        last = first + release_m3s.shape[-1]
        return (1 - late) * flows[..., first:last] + late * flows[..., first - 1 : last - 1]

    def on_arrival(self, index: int, worth_below: np.ndarray, beyond: float) -> np.ndarray:
        """The transpose of `arrivals`: the worth that each step's release meets below, or `beyond` the horizon."""
        whole, late = self.delay(index)
        worth = np.concatenate([worth_below, np.full((*worth_below.shape[:-1], whole + 1), beyond)], axis=-1)
        return (1 - late) * worth[..., whole:-1] + late * worth[..., whole + 1 :]

    @cached_property
    def canals(self) -> list[np.ndarray]:
        """For each plant, the shares of a step's intake that reach its units 0, 1, 2 … steps later."""
        return [plant.canal_weights(self.step_hours) if plant.has_canal else np.ones(1) for plant in self.plants]

    @cached_property
    def canal_steps(self) -> int:
        """How many past intakes can still be in a canal."""
        return max(map(len, self.canals)) - 1

    def canal_lag(self, index: int) -> int:
        """The steps after which most of an intake arrives."""
        return round(float(self.canals[index] @ np.arange(len(self.canals[index]))))

    def from_canal(self, index: int, earlier_m3s: np.ndarray, steps: int) -> np.ndarray:
        """What reaches the units in each of so many steps, of the intakes before them."""
        weights = self.canals[index]
        arriving = np.zeros(steps + len(weights))
        if lags := len(weights) - 1:
            arriving[:lags] = np.convolve(earlier_m3s[-lags:], weights)[lags:]
        return arriving[:steps]
