"""Water on its way from one plant to the next."""

import math
from collections.abc import Callable

import numpy as np

from forecast.dispatch.problem import TURBINE, UNITS_ON, VOLUME, Problem, Schedule, State


def delay(problem: Problem, index: int) -> tuple[int, float]:
    """Travel time in whole steps, and the share of each release that comes one step later still."""
    steps = round(problem.plants[index].travel_hours / problem.step_hours, 9)
    return math.floor(steps), steps % 1


def memory(problem: Problem) -> int:
    """How many past releases can still be on their way."""
    return max(delay(problem, index)[0] for index in range(len(problem.plants))) + 1


def earlier_releases(problem: Problem, index: int, first_inflow_m3s: float) -> np.ndarray:
    """Releases before the first step; unless they are known, the plant passed on its first inflow."""
    known = problem.start.released_m3s
    return np.full(memory(problem), first_inflow_m3s) if known is None else known[index]


def arrivals(problem: Problem, index: int, earlier: np.ndarray, released_m3s: np.ndarray) -> np.ndarray:
    whole, late = delay(problem, index)
    flows = np.concatenate([earlier, released_m3s], axis=-1)
    first, length = earlier.shape[-1] - whole, released_m3s.shape[-1]
    return (1 - late) * flows[..., first : first + length] + late * flows[..., first - 1 : first - 1 + length]


def on_arrival(problem: Problem, index: int, worth_below: np.ndarray, beyond: float) -> np.ndarray:
    """For each step's release, the worth that it meets below: the transpose of `arrivals`."""
    whole, late = delay(problem, index)
    worth = np.concatenate([worth_below, np.full((*worth_below.shape[:-1], whole + 1), beyond)], axis=-1)
    return (1 - late) * worth[..., whole:-1] + late * worth[..., whole + 1 :]


def flow_down(problem: Problem, operate: Callable[[int, np.ndarray], np.ndarray]) -> Schedule:
    """Run the plants from the top; `operate(index, inflow)` gives one plant's schedule rows."""
    count = len(problem.plants)
    schedule = Schedule(problem, np.zeros((count, 6, problem.length)), np.array(problem.inflow_m3s, float))
    inflow = schedule.inflow_m3s
    for index in range(count):
        schedule.rows[index] = operate(index, inflow[index])
        if (below := problem.below(index)) >= 0:
            earlier = earlier_releases(problem, index, inflow[index, 0])
            inflow[below] += arrivals(problem, index, earlier, schedule.released_m3s(index))
    return schedule


def state_after(schedule: Schedule, steps: int) -> State:
    """What the next window starts from: volumes, running units and the water in transit."""
    problem = schedule.problem
    released = [
        np.concatenate([earlier_releases(problem, i, schedule.inflow_m3s[i, 0]), schedule.released_m3s(i)[:steps]])
        for i in range(len(problem.plants))
    ]
    last = schedule.rows[:, :, steps - 1]
    return State(last[:, VOLUME], last[:, UNITS_ON], last[:, TURBINE], np.array(released)[:, -memory(problem) :])


def in_transit_m3(schedule: Schedule) -> np.ndarray:
    """Each plant's released water that has not reached the next by the end of the horizon."""
    problem = schedule.problem
    released = state_after(schedule, problem.length).released_m3s
    assert released is not None
    still = np.zeros(memory(problem))
    return np.array(
        [
            arrivals(problem, i, released[i], still).sum() * problem.seconds if problem.below(i) >= 0 else 0.0
            for i in range(len(problem.plants))
        ]
    )


def objective(schedule: Schedule) -> float:
    """Revenue plus the worth of the water left, in reservoirs and between them; -inf if an end level is missed."""
    problem, total = schedule.problem, schedule.revenue
    ends = schedule.rows[:, VOLUME, -1]
    if problem.end_volume_m3 is not None and (ends < problem.end_volume_m3 * (1 - 1e-10) - 1e-6).any():
        return -np.inf
    if problem.end_value is None:
        return total
    for index, plant in enumerate(problem.plants):
        values = problem.end_values(index)
        total += float(np.interp(ends[index], np.linspace(0, plant.reservoir.storage_m3, len(values)), values))
    if len(problem.plants) > 1:
        total += sum(m3 * problem.end_slope(problem.below(i)) for i, m3 in enumerate(in_transit_m3(schedule)))
    return total
