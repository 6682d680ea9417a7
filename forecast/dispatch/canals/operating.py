"""What both searches share: the flows worth aiming at, and one priced step from a set-point."""

from functools import lru_cache

import numpy as np

from forecast.compiled import inlined
from forecast.dispatch.objective import stage_value, terms_at
from forecast.dispatch.problem import Problem
from forecast.dispatch.simulation import project
from forecast.plants.generation import Parameters
from forecast.plants.hydro import Conditions, Controls, PlantState, Step, step
from forecast.plants.hydro_plant import HydroPlant

# Neither search interpolates values, so both can afford a penalty so high that no gain is worth a broken rule.
PENALTY_FACTOR = 100
MOST_POINTS = 14
_CORNER_TOLERANCE = 1e-3  # of the largest power


@lru_cache(maxsize=64)
def operating_points_m3s(plant: HydroPlant) -> np.ndarray:
    """No flow, the largest, and the concave corners between, where an optimum keeps nearly all its steps.

    The power of the water that arrives is simplified to a few lines, by adding the point that is furthest from them
    (Douglas and Peucker, 1973, The Canadian Cartographer 10(2)).
    """
    corners = [plant.breakpoints_m3s(commitment) for commitment in range(1, len(plant.commitments))]
    flows = np.unique(np.concatenate([np.linspace(0, plant.max_flow_m3s, 101), *corners]).round(10))
    power = plant.best_power_mw(flows)
    # Where no units can pass a flow, they take what they can of it.
    power = np.where(np.isnan(power), np.fmax.accumulate(power), power)
    kept = np.unique([0, len(flows) - 1])
    while len(kept) < MOST_POINTS:
        error = np.abs(power - np.interp(flows, flows[kept], power[kept]))
        if error.max() <= _CORNER_TOLERANCE * power.max():
            break
        kept = np.union1d(kept, [error.argmax()])
    slopes = np.diff(power[kept]) / np.diff(flows[kept])
    return flows[kept][np.diff(slopes, prepend=np.inf, append=-np.inf) < 0]


def dead_steps(problem: Problem, index: int) -> int:
    """The steps before any of a plant's intake reaches its units."""
    return int(np.argmax(problem.river.canals[index] > 0))


@inlined
def priced_step(
    plant: Parameters, conditions: Conditions, terms: np.ndarray, t: int, state: PlantState, set_point: Controls
) -> tuple[Step, float]:
    """The step that is closest to a set-point, and its value."""
    done = step(plant, conditions, state, project(plant, conditions, state, set_point, False).controls)
    return done, stage_value(terms_at(terms, t), done, 0.0).value
