"""What the optimiser returns: each plant's steps, what they earn, and the state that they leave."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forecast.compiled import inlined
from forecast.dispatch.objective import stages, value_of_volume
from forecast.dispatch.problem import Problem, State
from forecast.dispatch.river import OUTLETS
from forecast.plants.hydro import Conditions, Controls, PlantState, Step

# One step of one plant: what `step` met and gave, and the worth of one more m³ after it.
_MET = ("inflow_m3s", "canal_m3s", "relief_m3s")
STEP = np.dtype([(name, float) for name in (*_MET, *Step._fields, "water_value") if not name.startswith("d_")])
_ROUNDING_M3 = 1e-3


class Breaches(NamedTuple):
    """The m³ by which each kind of rule is broken, in the order in which they are kept."""

    impossible: Any
    min_release: Any
    levels: Any
    end_level: Any
    ramps: Any


@dataclass(frozen=True)
class Schedule:
    """An operation of all plants. `steps` is [plant, step] of `STEP`; its inflow includes the water from above."""

    problem: Problem
    steps: np.ndarray

    @property
    def power_mw(self) -> np.ndarray:
        """[plant, step]."""
        return self.steps["power_mw"]

    @property
    def end_volume_m3(self) -> np.ndarray:
        """Each plant's volume after the last step."""
        return self.steps["volume_m3"][:, -1].copy()

    @cached_property
    def stages(self) -> np.ndarray:
        """[plant, step] of `objective.STAGE`."""
        others_mw = self.power_mw[:-1].sum(axis=0)
        priced = [stages(objective_terms(self.problem, i, others_mw), own) for i, own in enumerate(self.steps)]
        return np.array(priced)

    @property
    def renewable_mw(self) -> np.ndarray:
        """What wind and sun deliver in each step, on a connection that they share with the hydro plants."""
        return np.zeros(self.problem.length) if self.problem.connection is None else self.stages["renewable_mw"][-1]

    @property
    def exported_mw(self) -> np.ndarray:
        """All that is delivered in each step."""
        return self.power_mw.sum(axis=0) + self.renewable_mw

    @property
    def imbalance_costs(self) -> np.ndarray:
        """In each step, for all plants together."""
        return self.stages["imbalance_cost"][-1]

    @property
    def plant_revenue(self) -> np.ndarray:
        """Each plant's sales in each step, less its running and start costs."""
        return self.stages["sales"] - self.stages["running_cost"] - self.stages["start_cost"]

    @property
    def step_revenue(self) -> np.ndarray:
        """The revenue of all plants in each step, wind and sun among them, after imbalance."""
        return self.plant_revenue.sum(axis=0) + self.stages["renewable_revenue"][-1] - self.imbalance_costs

    @property
    def revenue(self) -> float:
        """Sales less running, start and imbalance costs."""
        return float(self.step_revenue.sum())

    @property
    def objective(self) -> float:
        """Revenue plus the terminal value of the water left, in reservoirs and between them, less any penalty."""
        total = float(self.stages["value"].sum())
        for index, (plant, volume) in enumerate(zip(self.problem.plants, self.end_volume_m3)):
            total += value_of_volume(self.problem.terminal_values(index), plant.reservoir.storage_m3, volume)[0]
        return total

    @cached_property
    def breaches(self) -> Breaches:
        """Each is an array by plant, and 0 where the rule is kept to within rounding."""
        problem = self.problem
        volume = self.steps["volume_m3"]
        levels = np.zeros(len(volume))
        if (licence := problem.licence) is not None:
            levels = np.abs(volume - volume.clip(licence.lowest_m3, licence.highest_m3)).sum(axis=1)
        end = 0 * levels if problem.end_volume_m3 is None else problem.end_volume_m3 * (1 - 1e-10) - volume[:, -1]
        impossible, min_release, ramps = (
            self.steps[name].sum(axis=1) * problem.seconds
            for name in ("impossible_m3s", "shortfall_m3s", "off_ramp_m3s")
        )
        found = np.array([impossible, min_release, levels, end, ramps])
        return Breaches(*np.where(found > _ROUNDING_M3, found, 0.0))

    def state_after(self, count: int) -> State:
        """What the next window starts from after `count` steps: volumes, running units and the water on its way."""
        problem = self.problem
        done = self.steps[:, :count]
        outflows = np.stack([done[name] for name in OUTLETS], axis=1)
        released = np.concatenate([problem.earlier_releases_m3s, outflows], axis=2)[
            :, :, -problem.river.transit_steps :
        ]
        taken = np.hstack([problem.earlier_intakes_m3s, done["intake_m3s"]])[:, count:]
        last = done[:, -1].copy()
        return State(last["volume_m3"], last["commitment"], last["turbine_m3s"], released, taken)

    def window(self, steps: slice) -> "Schedule":
        """Some of the steps, from the state that those before them leave. The end is the caller's to replace."""
        start = self.state_after(steps.start) if steps.start else self.problem.start
        return Schedule(replace(self.problem.window(steps), start=start), self.steps[:, steps])

    def in_transit_m3(self) -> np.ndarray:
        """Each plant's water that has not reached its units, or the next plant, by the end of the horizon."""
        river = self.problem.river
        end = self.state_after(self.problem.length)
        assert end.released_m3s is not None and end.taken_m3s is not None
        found = np.array([river.from_canal(i, own, river.canal_steps).sum() for i, own in enumerate(end.taken_m3s)])
        for index, outlets in enumerate(river.outlets):
            for outlet, _ in outlets:
                found[index] += river.arrivals(
                    index, end.released_m3s[index, outlet], np.zeros(river.transit_steps)
                ).sum()
        return found * self.problem.seconds


def objective_terms(problem: Problem, index: int, others_mw: np.ndarray | float) -> np.ndarray:
    """A plant's terms in the objective of all plants together.

    The last plant answers for the whole position, and for wind and sun, given the others' power. With a terminal value,
    a release that is still in transit at the end has that of the plant below, and water in a canal also earns what it
    would in the last step.
    """
    terms = problem.terms(index, others_mw if index == len(problem.plants) - 1 else None)
    if problem.terminal_value is None:
        return terms
    river = problem.river
    if river.outlets[index]:
        terms["release_value"], terms["diverted_value"] = problem.outlet_values(index, np.zeros(problem.price.shape))
    if problem.plants[index].has_canal:
        still_in_canal = np.cumsum(river.canals[index][:0:-1])[-problem.length :]
        worth = problem.earnings_per_m3(index)[-1] + problem.terminal_slope(river.below(index))
        terms["intake_value"][-len(still_in_canal) :] = worth * still_in_canal
    return terms


def best_of(*schedules: Schedule) -> Schedule:
    """The first with the highest objective, of those that break each kind of rule least, in the order of `Breaches`."""
    kept = list(schedules)
    for kind in range(len(Breaches._fields) if len(kept) > 1 else 0):
        totals = [schedule.breaches[kind].sum() for schedule in kept]
        kept = [schedule for schedule, total in zip(kept, totals) if total <= min(totals) * (1 + 1e-6)]
    return max(kept, key=lambda schedule: schedule.objective) if len(kept) > 1 else kept[0]


def flow_down(problem: Problem, operate: Callable[[int, np.ndarray], np.ndarray]) -> Schedule:
    """Run the plants from the top; `operate(index, inflow)` gives one plant's steps."""
    steps = np.empty(problem.price.shape, STEP)
    inflow = np.array(problem.inflow_m3s, float)
    for index, outlets in enumerate(problem.river.outlets):
        steps[index] = operate(index, inflow[index])
        for outlet, below in outlets:
            earlier = problem.earlier_releases_m3s[index, outlet]
            inflow[below] += problem.river.arrivals(index, earlier, steps[OUTLETS[outlet]][index])
    steps["inflow_m3s"] = inflow
    return Schedule(problem, steps)


@inlined
def record(row: Any, conditions: Conditions, state: PlantState, controls: Controls, done: Step) -> None:
    """Write a step into its `STEP` record."""
    row.inflow_m3s = conditions.inflow_m3s
    row.canal_m3s = state.canal_m3s
    row.relief_m3s = controls.relief_m3s
    row.ecological_m3s = done.ecological_m3s
    row.withdrawal_m3s = done.withdrawal_m3s
    row.intake_m3s = done.intake_m3s
    row.gate_m3s = done.gate_m3s
    row.commitment = done.commitment
    row.turbine_m3s = done.turbine_m3s
    row.bypass_m3s = done.bypass_m3s
    row.spill_m3s = done.spill_m3s
    row.release_m3s = done.release_m3s
    row.diverted_m3s = done.diverted_m3s
    row.volume_m3 = done.volume_m3
    row.head_m = done.head_m
    row.power_mw = done.power_mw
    row.curtailed_mw = done.curtailed_mw
    row.starts = done.starts
    row.start_cost = done.start_cost
    row.impossible_m3s = done.impossible_m3s
    row.shortfall_m3s = done.shortfall_m3s
    row.off_ramp_m3s = done.off_ramp_m3s
    row.violation_m3 = done.violation_m3
