"""The search for plants with a canal: labelling, plant by plant, in turn with annealing of all together."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from forecast.dispatch.canals.annealing import anneal
from forecast.dispatch.canals.labelling import label_plant
from forecast.dispatch.dynamic_programming.decomposition import Coordination
from forecast.dispatch.dynamic_programming.forward_pass import solve_plant
from forecast.dispatch.schedule import Schedule, best_of, flow_down

# Each round of annealing: its first temperature, and its share of the work.
_ROUNDS = ((0.07, 0.35), (0.025, 0.3), (0.008, 0.2), (0.002, 0.15))
# The steps that annealing simulates for each step of each plant, on a horizon of `_DAY_STEPS`.
_WORK_PER_STEP = 12_000
_DAY_STEPS = 96
_CELLS = 1200
_EFFORT_WITHOUT_CANAL = 4


def improve(schedule: Schedule, water_values: list[np.ndarray], effort: float) -> Schedule:
    """A schedule that is at least as good. `water_values` are [plant, step] guesses besides the schedule's own.

    The work is in proportion to `effort` and, beyond a day, to the root of the horizon. Every draw is seeded.
    """
    problem = schedule.problem
    days = problem.length / _DAY_STEPS
    # A short horizon gets the work of a day, down to a quarter of its steps.
    intensity = effort / np.sqrt(days) if days > 1 else effort * min(1 / days, 16 * days)
    cells = int(_CELLS * np.clip(2 * intensity, 0.2, 1))
    guesses = [*water_values[-1:], schedule.steps["water_value"]]
    if any(problem.river.outlets):
        # Many plans of an upper plant are worth nearly the same to it, and not to those below. Noise draws others.
        noise = np.random.default_rng(0).normal(1, 0.01, (round(3 * min(intensity, 1)), *problem.price.shape))
        guesses += list(guesses[0] * noise)
    best = best_of(schedule, *(_relabel(schedule, guess, cells, range(len(problem.plants))) for guess in guesses))

    # Labelling is exact only for a plant that none depends on. It finds patterns that small moves cannot reach.
    lowest = [index for index, outlets in enumerate(problem.river.outlets) if not outlets]
    work = _WORK_PER_STEP * intensity * schedule.steps.size
    for seed, (temperature, share) in enumerate(_ROUNDS):
        # With little work, what a high temperature breaks would not be mended.
        annealed = anneal(best, share * work, temperature * min(intensity, 1), seed)
        best = best_of(best, annealed, _relabel(annealed, guesses[0], cells, lowest))
    return best


def _relabel(schedule: Schedule, water_value: np.ndarray, cells: int, indices: Container[int]) -> Schedule:
    """One pass down these plants, each paid for its water by the [plant, step] water values below."""
    problem = schedule.problem
    coordination = replace(Coordination.around(schedule, 0.0), water_value=water_value)
    power_mw = coordination.expected_mw(problem)

    def operate(index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        steps = schedule.steps[index]
        if index in indices:
            conditions, terms = coordination.inputs(problem, index, inflow_m3s, power_mw)
            if problem.plants[index].has_canal:
                steps = label_plant(problem, index, conditions, terms, steps, water_value[index], cells)
            else:
                steps = solve_plant(problem, index, conditions, terms, _EFFORT_WITHOUT_CANAL)
        power_mw[index] = steps["power_mw"]
        return steps

    return flow_down(problem, operate)
