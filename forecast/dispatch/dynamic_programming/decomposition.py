"""A cascade solved plant by plant: successive approximation, with each upper plant paid for its water by the one below.

References
----------
Larson and Korsak (1970). A dynamic programming successive approximations technique with convergence proofs.
Automatica 6(2).
"""

from dataclasses import dataclass, replace

import numpy as np

from forecast.dispatch.dynamic_programming.forward_pass import solve_plant
from forecast.dispatch.dynamic_programming.obligations import owed_m3s
from forecast.dispatch.linear_plan import LinearPlan, linear_plan
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import Schedule, best_of, flow_down

_PROXIMAL_WEIGHTS = (0.1, 0.02, 0.4, 0.005, 0.05, 0.2)


@dataclass(frozen=True)
class Coordination:
    """What each plant is told of the others, as [plant, step].

    A price on water alone makes an upper plant swing between extremes, so a proximal term holds its intake and gate
    near `outflow_m3s`. At a `proximal_weight` of 1, a departure of the whole flow costs as much as full output earns.
    A shared export limit is either left to each as the others' `power_mw` allows, or priced by `export_price`, its
    multiplier for each step.
    """

    water_value: np.ndarray
    outflow_m3s: np.ndarray
    proximal_weight: float = 0.0
    power_mw: np.ndarray | None = None
    export_price: np.ndarray | None = None
    owed_m3s: np.ndarray | None = None

    @classmethod
    def around(cls, schedule: Schedule, proximal_weight: float) -> "Coordination":
        """Each plant takes the others to follow `schedule`."""
        steps = schedule.steps
        return cls(steps["water_value"], steps["intake_m3s"] + steps["gate_m3s"], proximal_weight, schedule.power_mw)

    @classmethod
    def following(cls, plan: LinearPlan, proximal_weights: tuple[float, ...]) -> list["Coordination"]:
        """The starts that a linear plan gives."""
        starts = [cls(plan.water_value, plan.outflow_m3s, weight) for weight in proximal_weights]
        if plan.export_price is None:
            return starts
        priced = [replace(start, export_price=plan.export_price) for start in starts]
        return [*priced, replace(starts[0], power_mw=plan.power_mw)]

    @classmethod
    def myopic(cls, problem: Problem) -> "Coordination":
        """Water is worth what it earns, at the price of the moment, in this plant and all below."""
        value = np.zeros(problem.price.shape)
        for index in reversed(range(len(problem.plants) if len(problem.plants) > 1 else 0)):
            turbined, spilled = problem.outlet_values(index, value)
            value[index] = np.maximum(np.maximum(problem.earnings_per_m3(index), 0) + turbined, spilled)
        return cls(value, np.zeros(value.shape))

    def expected_mw(self, problem: Problem) -> np.ndarray:
        """A copy of the power expected of each plant, to be replaced as the plants are solved."""
        return np.zeros(problem.price.shape) if self.power_mw is None else self.power_mw[:, : problem.length].copy()

    def inputs(
        self, problem: Problem, index: int, inflow_m3s: np.ndarray, power_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One plant's conditions and terms, with its part of what was sold given the `power_mw` of all."""
        if len(problem.plants) == 1:
            return problem.conditions(index, inflow_m3s), problem.terms(index, 0.0)
        others_mw = power_mw.sum(axis=0) - power_mw[index]
        terms = problem.terms(index, None if self.power_mw is None else others_mw)
        if self.export_price is not None:
            terms["price"] -= self.export_price[: problem.length]
        if self.owed_m3s is not None:
            terms["owed_m3s"] = self.owed_m3s[index, : problem.length]
        if problem.river.outlets[index] or self.export_price is not None:
            terms["release_value"], terms["diverted_value"] = problem.outlet_values(index, self.water_value)
            if problem.plants[index].gate_m3s:
                _value_what_is_used(problem, index, self.water_value, terms)
            # A lake is steered on the scale of the largest plant.
            plant = problem.plants[index]
            plant = plant if plant.units else max(problem.plants, key=lambda one: one.limit_mw)
            full_output = np.abs(problem.price).mean() * plant.limit_mw
            terms["proximal_weight"] = self.proximal_weight * full_output / plant.flow_scale_m3s**2
            terms["proximal_m3s"] = self.outflow_m3s[index, : problem.length]
        return problem.conditions(index, inflow_m3s, others_mw), terms


def _value_what_is_used(problem: Problem, index: int, water_value: np.ndarray, terms: np.ndarray) -> None:
    """A gate can flood the plant below, so only what that plant's turbines can take is paid for.

    With no storage below, each m³ of that earns what it does at the best efficiency, whatever the last one does.
    """
    river = problem.river
    if (below := river.below(index)) < 0 or not problem.plants[below].units:
        return
    usable_m3s = problem.plants[below].flow_range_m3s(problem.in_service[below])[1] - problem.inflow_m3s[below]
    usable_m3s += problem.ecological_m3s[below] + problem.withdrawal_m3s[below]
    if river.outlets[below]:  # what passes it by may still be of use further down
        usable_m3s = np.maximum(usable_m3s, min(plant.flow_scale_m3s for plant in problem.plants[below:]))
    terms["useful_m3s"] = river.on_arrival(index, usable_m3s, usable_m3s[-1]).clip(min=0)
    if not problem.plants[below].reservoir.storage_m3:
        value = np.maximum(problem.earnings_per_m3(below), 0) + problem.outlet_values(below, water_value)[0]
        terms["release_value"] = river.on_arrival(
            index, value, float(value.mean()) * (problem.terminal_value is not None)
        )


def search(problem: Problem, effort: float, rounds: int, starts: list[Coordination] | None = None) -> Schedule:
    """The best of one sweep from each of `starts`; for a cascade `rounds` more, each kept only if it is better."""
    best = best_of(*(_sweep(problem, start, effort) for start in starts or _first_starts(problem)))
    for turn in range(rounds if len(problem.plants) > 1 else 0):
        coordination = Coordination.around(best, _PROXIMAL_WEIGHTS[turn % len(_PROXIMAL_WEIGHTS)])
        best = best_of(best, _sweep(problem, coordination, effort))
    return best


def supplied(schedule: Schedule, coordination: Coordination, effort: float) -> Schedule:
    """The same, or where a lower plant lacks water, a sweep in which those above owe it what it needs."""
    problem = schedule.problem
    for planned in (schedule.steps["release_m3s"], None):
        lacking = schedule.breaches.min_release + schedule.breaches.levels + schedule.breaches.end_level
        if not any(problem.river.above(index) for index in np.flatnonzero(lacking).tolist()):
            break
        if (owed := owed_m3s(problem, planned)).any():
            schedule = best_of(schedule, _sweep_once(problem, replace(coordination, owed_m3s=owed), effort))
    return schedule


def _first_starts(problem: Problem) -> list[Coordination]:
    """A linear plan, where a price of the moment misleads: on a shared export limit, and for a gate above a plant."""
    is_gated = any(plant.gate_m3s and outlets for plant, outlets in zip(problem.plants, problem.river.outlets))
    is_shared = problem.connection is not None and len(problem.plants) > 1
    if (is_gated or is_shared) and (plan := linear_plan(problem)):
        return Coordination.following(plan, (0.05,) * is_shared + (1.0,) * is_gated)
    return [Coordination.myopic(problem)]


def _sweep(problem: Problem, coordination: Coordination, effort: float) -> Schedule:
    found = _sweep_once(problem, coordination, effort)
    return found if problem.licence is None or len(problem.plants) == 1 else supplied(found, coordination, effort)


def _sweep_once(problem: Problem, coordination: Coordination, effort: float) -> Schedule:
    """One pass from the top plant to the bottom."""
    power_mw = coordination.expected_mw(problem)

    def operate(index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        conditions, terms = coordination.inputs(problem, index, inflow_m3s, power_mw)
        steps = solve_plant(problem, index, conditions, terms, effort)
        power_mw[index] = steps["power_mw"]
        _correct_water_values(problem, index, steps, terms, conditions["min_volume_m3"] > 0)
        return steps

    return flow_down(problem, operate)


def _correct_water_values(problem: Problem, index: int, steps: np.ndarray, terms: np.ndarray, held: np.ndarray) -> None:
    """Where the slope of the value function is not what a m³ earns: no storage, `held` for a limit, or overflow."""
    plant = problem.plants[index]
    below = terms["release_value"]
    value = steps["water_value"]
    if plant.reservoir.storage_m3 == 0:
        mw_per_m3s = steps["power_mw"] / np.maximum(steps["turbine_m3s"] + steps["spill_m3s"], 1e-9)
        value[:] = np.maximum(problem.earnings_per_m3(index, mw_per_m3s), 0) + below
    elif held.any():
        np.minimum(value, max(problem.earnings_per_m3(index).max(), 0) + below, out=value, where=held)
    overflows = (steps["spill_m3s"] > steps["gate_m3s"] + 1e-9) & (steps["volume_m3"] >= plant.reservoir.storage_m3)
    np.copyto(value, below if plant.spill_stays else terms["diverted_value"], where=overflows)
