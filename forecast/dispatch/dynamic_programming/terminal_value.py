"""The terminal value: what water is worth beyond the forecast's horizon, from the same season of past years."""

from dataclasses import replace

import numpy as np

from forecast.dispatch.dynamic_programming.stochastic import as_terminal_value, expected_values
from forecast.dispatch.problem import Problem
from forecast.plants.hydro_plant import HydroPlant

STAGE_DAYS = 7


def filling_days(plants: tuple[HydroPlant, ...], mean_inflow_m3s: float) -> float:
    """How long the mean inflow takes to fill all the reservoirs."""
    return sum(plant.reservoir.storage_m3 for plant in plants) / max(mean_inflow_m3s, 1e-6) / 86400


def look_ahead_days(plants: tuple[HydroPlant, ...], mean_inflow_m3s: float) -> int:
    """Long enough for today's water to be forgotten: a few fillings of the reservoirs, up to a year."""
    return int(np.clip(5 * filling_days(plants, mean_inflow_m3s), 14, 365))


def values_through_year(years: list[Problem], lead_in_stages: int = 0) -> np.ndarray:
    """[stage, plant, node]: the value of stored water at the start of each week of `years`, which share a season.

    This is stochastic dynamic programming with independent weeks: each may be that of any of the years, and nobody
    knows which until it begins. Whole years in perfect foresight would keep the reservoir full, as they see every
    flood coming. The recursion starts from the mean price, `lead_in_stages` into a repeat of the same weeks.
    """
    stage_steps = round(24 * STAGE_DAYS / years[0].step_hours)
    stages = -(-years[0].length // stage_steps)
    weight = np.full(len(years), 1 / len(years))
    value = at_mean_price(years[0])
    found = {}
    for stage in np.arange(stages + lead_in_stages)[::-1] % stages:
        week = slice(stage * stage_steps, (stage + 1) * stage_steps)
        futures = [
            replace(year.window(week), terminal_value=value, end_volume_m3=None, position=None) for year in years
        ]
        found[stage] = value = as_terminal_value(expected_values(futures, weight, 0))
    return np.array([found[stage] for stage in range(stages)])


def mean_earnings_per_m3(problem: Problem) -> np.ndarray:
    """What a m³ in each plant earns at the mean price, there and in all the plants below."""
    own = [max(float(problem.earnings_per_m3(index).mean()), 0.0) for index in range(len(problem.plants))]
    return np.array(problem.river.with_plants_below(own))


def at_mean_price(problem: Problem) -> np.ndarray:
    """A terminal value at the mean price, so that nothing is drained just because a horizon ends."""
    full = mean_earnings_per_m3(problem) * [plant.reservoir.storage_m3 for plant in problem.plants]
    return np.column_stack([np.zeros(len(full)), full])
