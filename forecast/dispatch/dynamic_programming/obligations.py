"""The water that upper plants owe to lower ones, which cannot keep their licence or their end level without it."""

import numpy as np

from forecast.compiled import compiled
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import STEP, flow_down
from forecast.plants.generation import Parameters
from forecast.plants.hydro import diversions, stored_m3
from forecast.plants.storage_limits import needed_outflow_m3s

# Some of what arrives goes to the ecological flow and the withdrawal, so one round does not close the gap.
_ROUNDS = 8


def owed_m3s(problem: Problem, planned_m3s: np.ndarray | None = None) -> np.ndarray:
    """[plant, step]: releases with which the plants below have enough, each as late as it can be.

    Given the `planned_m3s` releases, they are those and what is missing, up to the last step that adds anything. Of
    several plants above, the one with the most water in store supplies it, and then the next.
    """
    river = problem.river
    owed = np.zeros(problem.price.shape)
    certain = _ecological_flows(problem)
    for index in reversed(range(len(problem.plants))):
        feeders = [upper for upper in river.above(index) if river.below(upper) == index]
        feeders.sort(key=lambda upper: -problem.start.volume_m3[upper])
        if not (feeders and (problem.is_licensed(index) or problem.end_volume(index) or owed[index].any())):
            continue
        floor = certain["release_m3s"] if planned_m3s is None else planned_m3s
        release = floor.copy()
        for upper in np.repeat(feeders, _ROUNDS):
            added = [
                river.arrivals(i, np.zeros(river.transit_steps), release[i] - certain["release_m3s"][i])
                for i in feeders
            ]
            conditions = problem.conditions(index, certain["inflow_m3s"][index] + np.sum(added, axis=0))
            conditions["lowest_m3"][-1] = max(conditions["lowest_m3"][-1], problem.end_volume(index))
            missing = _missing_m3s(
                problem.plants[index].parameters, conditions, owed[index], problem.start.volume_m3[index]
            )
            if missing.max() < 1e-9:
                break
            release[upper] = _sent_in_time(problem, upper, release[upper], certain["release_m3s"][upper], missing)
        for upper in feeders:
            is_needed = np.cumsum((release[upper] > floor[upper])[::-1])[::-1] > 0
            plant, ecological = problem.plants[upper], certain["release_m3s"][upper]
            if plant.least_flow_m3s and not plant.gate_m3s:  # only a running unit lets it out
                release[upper] = ecological + _in_pulses(release[upper] - ecological, plant.least_flow_m3s)
            owed[upper] = release[upper] * is_needed
    return owed


def _ecological_flows(problem: Problem) -> np.ndarray:
    """The steps of plants that release nothing but their ecological flow."""

    def operate(index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        steps = np.zeros(problem.length, STEP)
        outlet = "release_m3s" if problem.plants[index].spill_stays else "diverted_m3s"
        steps[outlet] = problem.split_inflow(index, inflow_m3s)[0]
        return steps

    return flow_down(problem, operate).steps


def _sent_in_time(
    problem: Problem, index: int, release_m3s: np.ndarray, ecological_m3s: np.ndarray, missing_m3s: np.ndarray
) -> np.ndarray:
    """The release with what is missing below added, and moved to earlier steps where the plant cannot pass it."""
    plant = problem.plants[index]
    whole, late = problem.river.delay(index)
    missing = np.append(missing_m3s, np.zeros(whole + 1))
    wanted = np.maximum(missing[whole:-1], missing[whole + 1 :] * (late > 0)) * (1 + 1e-6)
    most = plant.flow_range_m3s(problem.in_service[index])[1] + plant.gate_m3s * plant.spill_stays + ecological_m3s
    most[max(problem.length - whole - problem.river.canal_lag(index), 0) :] = 0
    room = np.maximum(most - release_m3s, 0)
    # Lindley's recursion, backwards: what each step leaves for the one before it.
    excess = np.cumsum((wanted - room)[::-1])
    left = (excess - np.minimum.accumulate(np.minimum(excess, 0)))[::-1]
    return release_m3s + np.maximum(wanted + np.append(left[1:], 0) - left, 0)


def _in_pulses(flow_m3s: np.ndarray, least_m3s: float) -> np.ndarray:
    """Flows of 0 or at least `least_m3s`, whose running total is never behind that of `flow_m3s`."""
    pulses = np.zeros(len(flow_m3s))
    ahead = 0.0
    for t, flow in enumerate(flow_m3s.tolist()):
        if flow - ahead > 1e-9:
            pulses[t] = max(flow - ahead, least_m3s)
        ahead += pulses[t] - flow
    return pulses


@compiled
def _missing_m3s(plant: Parameters, conditions: np.ndarray, owed_m3s: np.ndarray, volume_m3: float) -> np.ndarray:
    """The further inflow that each step needs, when the plant releases only what it must."""
    missing = np.empty(len(conditions))
    for t in range(len(conditions)):
        now = conditions[t]
        ecological = plant.spill_stays * diversions(plant, now)[0]
        volume_m3 += stored_m3(plant, now, max(needed_outflow_m3s(plant, now), owed_m3s[t] - ecological))
        missing[t] = max(now.lowest_m3 - volume_m3, 0.0) / now.seconds
        volume_m3 = min(max(volume_m3, now.lowest_m3), plant.storage_m3, now.highest_m3)
    return missing
