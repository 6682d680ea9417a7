"""Which of a plant's rules bind in a schedule, and what revenue each one costs."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from forecast.dispatch.perfect_foresight import best_schedule
from forecast.dispatch.problem import Licence, Problem
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.rules import (
    END_LEVEL,
    MIN_RELEASE,
    RELEASE_RAMP,
    SEASON_MAX,
    SEASON_MIN,
    Slack,
    slacks,
)
from forecast.plants.hydro_plant import HydroPlant
from forecast.progress import tracked

ECOLOGICAL = "ecological_flow_m3s"
SOLVED_AGAIN = "solved again"
WATER_VALUES = "water values"
# The field of `Licence` that holds a key's rule, and its value where there is no such rule.
_LIFTED = {MIN_RELEASE: ("min_release_m3s", 0.0), SEASON_MIN: ("lowest_m3", 0.0), SEASON_MAX: ("highest_m3", np.inf)}
# The solver stops a little short of a limit. This close, as a share of the flows or of the range of levels, it binds.
_NEAR = 2e-3
# Whole units and whole steps can hold a schedule much further off a limit that still shapes it.
_WITHIN_REACH = 0.05
# A gain below this share of the revenue may be the solver's own scatter.
_SCATTER = 1e-4


@dataclass(frozen=True)
class RuleCost:
    """One rule of one plant. `method` says how `cost` was found; it is None where the rule never binds."""

    plant: str
    key: str
    binding_hours: float
    broken_hours: float
    cost: float
    method: str | None


def rule_costs(schedule: Schedule, optimum: Schedule | None = None) -> list[RuleCost]:
    """When each rule binds in `schedule`, and what perfect foresight would earn more without it alone.

    `optimum` is the best schedule of the same steps, if one is at hand; costs are then measured from it, at its end
    levels. The rules interact, so their costs do not add up.
    """
    problem = schedule.problem
    hours = problem.step_hours
    priced = schedule if optimum is None else optimum
    relaxations = _Relaxations(priced, is_best=optimum is not None)
    found = []
    for index, plant in enumerate(problem.plants):
        if (flows := schedule.steps["ecological_m3s"][index] > 0).any():
            cost = _ecological_cost(priced, index)
            found.append(RuleCost(plant.name, ECOLOGICAL, hours * int(flows.sum()), 0.0, cost, WATER_VALUES))
    rules = list(zip(*([slack for slack in slacks(one) if slack.key != END_LEVEL] for one in (schedule, priced))))
    for own, best in tracked(rules, "Pricing the licence" if rules else None):
        binds = _binding(schedule, own, _NEAR)
        within_reach = _binding(schedule, own, _WITHIN_REACH)
        cost = 0.0
        method = None
        if within_reach.any() or _binding(priced, best, _WITHIN_REACH).any():
            cost = relaxations.gain(own.plant, own.key)
            method = SOLVED_AGAIN
        if not binds.any() and cost > _SCATTER * abs(priced.revenue):
            binds = within_reach
        found.append(RuleCost(own.plant, own.key, hours * int(binds.sum()), hours * own.broken.size, cost, method))
    names = [plant.name for plant in problem.plants]
    return sorted(found, key=lambda rule: names.index(rule.plant))


def _binding(schedule: Schedule, slack: Slack, near: float) -> np.ndarray:
    """The steps `near` the limit or beyond it, and those in which a unit's least flow keeps the plant off it."""
    problem = schedule.problem
    index = [plant.name for plant in problem.plants].index(slack.plant)
    plant = problem.plants[index]
    steps = schedule.steps[index]
    if slack.key in (SEASON_MIN, SEASON_MAX):
        steps_share = min(problem.step_hours / plant.storage_hours, 1.0) * (near > _NEAR)
        return slack.room <= max(near, steps_share) * np.ptp(plant.reservoir.levels_m)
    near_m3s = near * plant.flow_scale_m3s
    if slack.key == MIN_RELEASE:
        at_least_flow = steps["turbine_m3s"] <= plant.flow_range_m3s(steps["commitment"])[0] + near_m3s
        return slack.room <= near_m3s + at_least_flow * steps["turbine_m3s"]
    limit = getattr(plant, slack.key)
    binds = slack.room <= min(near_m3s / problem.step_hours, 10 * near * limit)
    if slack.key == RELEASE_RAMP and plant.least_flow_m3s > limit * problem.step_hours:
        binds |= np.isfinite(slack.room) & (steps["commitment"] == 0)  # too slow for any unit to start
    return binds


class _Relaxations:
    """Solves the steps of a schedule again, from its state and to its end volumes, with no position."""

    def __init__(self, schedule: Schedule, *, is_best: bool) -> None:
        self.schedule = schedule
        self.is_best = is_best

    @cached_property
    def problem(self) -> Problem:
        given = self.schedule.problem
        # What was released before the start is inferred from the rules, and must not change with them.
        start = replace(given.start, released_m3s=given.earlier_releases_m3s)
        return replace(
            given,
            start=start,
            end_volume_m3=self.schedule.end_volume_m3,
            soft_end=frozenset(plant.name for plant in given.plants),
            terminal_value=None,
            position=None,
        )

    @cached_property
    def revenue(self) -> float:
        """With every rule."""
        own = replace(self.schedule, problem=self.problem).revenue
        return own if self.is_best else max(own, best_schedule(self.problem).revenue)

    def gain(self, name: str, key: str) -> float:
        """Never below 0: what keeps a rule is also a schedule without it."""
        return max(best_schedule(without_rule(self.problem, name, key)).revenue - self.revenue, 0.0)


def without_rule(problem: Problem, name: str, key: str) -> Problem:
    """The same problem, but for one key of one plant."""
    index = [plant.name for plant in problem.plants].index(name)
    if key not in _LIFTED:
        no_limit: dict[str, Any] = {key: np.inf}
        plants: list[HydroPlant] = list(problem.plants)
        plants[index] = replace(plants[index], **no_limit)
        return replace(problem, plants=tuple(plants))
    licence = Licence(*(getattr(problem.licence, field.name).copy() for field in fields(Licence)))
    field, none = _LIFTED[key]
    getattr(licence, field)[index] = none
    return replace(problem, licence=licence if any(map(licence.binds, range(len(problem.plants)))) else None)


def _ecological_cost(schedule: Schedule, index: int) -> float:
    """Σ E Δt (w − w_below): the ecological flow E at the water value w, less what it still earns in the plants below.

    A water value is that of the last m³, so the figure is too high where the turbines could not take much more.
    """
    problem = schedule.problem
    plant = problem.plants[index]
    steps = schedule.steps[index]
    tailrace, spillway = problem.outlet_values(index, schedule.steps["water_value"])
    # Next to a limit a water value holds the solver's penalty, which no m³ earns.
    most = max(problem.earnings_per_m3(index).max(), 0.0) + tailrace.max()
    gain = np.minimum(steps["water_value"], most) - (tailrace if plant.spill_stays else spillway)
    spare_m3s = plant.flow_range_m3s(problem.in_service[index])[1] - steps["turbine_m3s"]
    # Where water is spilled anyway, as overflow or for the licence, more of it would earn nothing.
    flow_m3s = steps["ecological_m3s"] * (steps["spill_m3s"] <= _NEAR * plant.flow_scale_m3s)
    if not plant.reservoir.storage_m3:
        flow_m3s = np.minimum(flow_m3s, spare_m3s)
    return float(flow_m3s @ np.maximum(gain, 0) * problem.seconds)
