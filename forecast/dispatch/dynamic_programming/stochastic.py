"""Deciding now while the future is uncertain, by value functions averaged over scenarios, and their terminal value."""

import math
from dataclasses import dataclass, replace

import numpy as np

from forecast.dispatch.dynamic_programming.action_grid import ActionGrid, action_grid
from forecast.dispatch.dynamic_programming.backward_pass import terminal_table, value_function
from forecast.dispatch.dynamic_programming.canal_shift import AtIntake
from forecast.dispatch.dynamic_programming.decomposition import Coordination, search
from forecast.dispatch.dynamic_programming.forward_pass import follow_values
from forecast.dispatch.dynamic_programming.obligations import owed_m3s
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import STEP, Schedule, flow_down

EFFORT = 1.5
# A plan keeps the water with which its licence would hold on this share of the driest scenario's inflow.
TRUSTED_INFLOW = 0.7


@dataclass(frozen=True)
class Policy:
    """For each plant its actions and its value function, [step, mode, node]; and what each is told of the others.

    `from_above` is the [plant, step] inflow that each expects of the plants above it.
    """

    grids: list[ActionGrid]
    tables: list[np.ndarray]
    coordination: Coordination
    from_above: np.ndarray | None = None


def mean_problem(problems: list[Problem], weight: np.ndarray) -> Problem:
    """The expected-value problem: the first scenario with the mean price, inflow, wind, sun and terminal value."""

    def mean(name: str, owners: list) -> np.ndarray:
        arrays = np.array([getattr(owner, name) for owner in owners])
        return arrays[0] + np.tensordot(weight, arrays - arrays[0], 1)  # exact where all agree

    first = problems[0]
    found = replace(first, price=mean("price", problems), inflow_m3s=mean("inflow_m3s", problems))
    if first.terminal_value is not None:
        found = replace(found, terminal_value=mean("terminal_value", problems))
    if first.connection is not None:
        found = found.offering(mean("offered_mw", [problem.connection for problem in problems]))
    return found


def expected_values(problems: list[Problem], weight: np.ndarray, kept: int) -> Policy:
    """The scenarios' mean value functions at the start of the first `kept` + 1 steps.

    In a cascade, each plant takes the others to follow the plan for the mean scenario.
    """
    first = problems[0]
    from_above = np.zeros(first.price.shape)
    coordination = Coordination(from_above, from_above)
    if len(first.plants) > 1:
        plan = search(mean_problem(problems, weight), 1, 2)
        coordination = Coordination.around(plan, 0.05)
        from_above = plan.steps["inflow_m3s"] - plan.problem.inflow_m3s
        if first.licence is not None:
            coordination = replace(coordination, owed_m3s=owed_m3s(_driest(problems)))
    power_mw = coordination.expected_mw(first)
    grids = [action_grid(first, index, EFFORT) for index in range(len(first.plants))]
    tables = [np.zeros((kept + 1, *grid.shape)) for grid in grids]
    for index, (grid, table) in enumerate(zip(grids, tables)):
        for problem, probability in zip(problems, weight):
            inputs = coordination.inputs(problem, index, problem.inflow_m3s[index] + from_above[index], power_mw)
            seen = AtIntake.of(problem, index, *inputs)
            end = terminal_table(seen.plant, grid, seen.conditions, seen.terms, problem.terminal_values(index))
            table += probability * value_function(seen.plant, grid, seen.conditions, seen.terms, end, kept)
    return Policy(grids, tables, coordination, from_above)


def _driest(problems: list[Problem]) -> Problem:
    inflow_m3s = TRUSTED_INFLOW * np.min([problem.inflow_m3s for problem in problems], axis=0)
    return replace(problems[0], inflow_m3s=inflow_m3s)


def licence_reserve_m3(problems: list[Problem], from_above: np.ndarray | None) -> np.ndarray | None:
    """[plant, step]: the volumes from which the later rules can be kept, on less inflow than any scenario has."""
    if problems[0].licence is None:
        return None
    return _least_volumes_m3(_driest(problems), None if from_above is None else TRUSTED_INFLOW * from_above)


def _least_volumes_m3(problem: Problem, from_above: np.ndarray | None) -> np.ndarray:
    inflow = problem.inflow_m3s if from_above is None else problem.inflow_m3s + from_above
    return np.array([problem.conditions(index, own)["min_volume_m3"] for index, own in enumerate(inflow)])


def as_terminal_value(policy: Policy) -> np.ndarray:
    """[plant, node]: what stored water adds to an empty reservoir, for a horizon that ends where the policy begins."""
    values = [table[0, 0] for table in policy.tables]
    nodes = np.linspace(0, 1, max(map(len, values)))
    return np.array([np.interp(nodes, np.linspace(0, 1, len(own)), own - own[0]) for own in values])


def plan_ahead(present: Problem, problems: list[Problem], weight: np.ndarray) -> Schedule:
    """Operate the steps of `present`, which begin each scenario's horizon, leaving water at its expected value.

    This is the whole of re-dispatch within the day, for the backtest and for a live plant alike.
    """
    later = slice(present.length, min(present.length + steps_to_see(present), problems[0].length))
    policy = expected_values(problems, weight, later.stop)
    if later.start == later.stop and present.licence is None:
        return follow(present, policy)
    mean = mean_problem(problems, weight)
    cautious = replace(mean, inflow_m3s=_driest(problems).inflow_m3s)
    for expected in (mean,) if present.licence is None else (cautious, mean):
        seen = present.followed_by(expected.window(later))
        if present.licence is not None:
            seen = replace(seen, end_volume_m3=_least_volumes_m3(expected, policy.from_above)[:, later.stop - 1])
        found = Schedule(present, follow(seen, policy).steps[:, : present.length])
        if not found.breaches.ramps.any():  # caution alone is no reason to break a ramp limit
            break
    return found


def steps_to_see(problem: Problem) -> int:
    """How far beyond its own steps a plan must look: until its intake has arrived, and its flows could have stopped."""
    hours = [
        plant.flow_scale_m3s / min(plant.ramp_m3s_per_hour, plant.release_ramp_m3s_per_hour)
        for plant in problem.plants
        if plant.has_release_ramp or (plant.has_ramp_limit and problem.licence is not None)
    ]
    return problem.river.canal_steps + math.ceil(min(max(hours, default=0.0), 24) / problem.step_hours)


def follow(problem: Problem, policy: Policy) -> Schedule:
    """The schedule that a policy leads to. It may cover more steps than the problem."""
    power_mw = policy.coordination.expected_mw(problem)

    def operate(index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        seen = AtIntake.of(problem, index, *policy.coordination.inputs(problem, index, inflow_m3s, power_mw))
        steps = np.empty(problem.length, STEP)
        grid = policy.grids[index]
        follow_values(seen.plant, grid, seen.conditions, seen.terms, policy.tables[index], seen.start, steps)
        steps = seen.through_canal(steps)
        power_mw[index] = steps["power_mw"]
        return steps

    return flow_down(problem, operate)
