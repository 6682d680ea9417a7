"""Schedules and bids as tables."""

from typing import Any

import numpy as np
import pandas as pd

from forecast.dispatch.market.curves import Bids
from forecast.dispatch.schedule import Schedule


def schedule_table(schedule: Schedule, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each step and plant. `revenue` is after all costs, so the column adds up to the total.

    What was sold is one figure for all plants; it and its imbalance are shared out by output.
    """
    problem = schedule.problem
    total_mw = schedule.power_mw.sum(axis=0)
    equal = np.full(schedule.power_mw.shape, 1 / len(problem.plants))
    shares = np.divide(schedule.power_mw, total_mw, out=equal, where=total_mw > 0)
    revenue = schedule.plant_revenue - shares * schedule.imbalance_costs
    parts = []
    for index, (plant, steps, stages) in enumerate(zip(problem.plants, schedule.steps, schedule.stages)):
        columns = {
            "time": times,
            "plant": plant.name,
            "turbine_m3s": steps["turbine_m3s"],
            "spill_m3s": steps["spill_m3s"],
            "ecological_m3s": steps["ecological_m3s"],
            "units_on": plant.units_on(steps["commitment"]),
            "level_m": plant.reservoir.level_m(steps["volume_m3"]),
            "power_mw": steps["power_mw"],
            "price": problem.price[index],
            "revenue": revenue[index] + 0.0,
            "inflow_m3s": steps["inflow_m3s"],
            "withdrawal_m3s": steps["withdrawal_m3s"],
            "start_cost": stages["start_cost"],
            "water_value_per_m3": steps["water_value"],
        }
        if problem.position is not None:
            columns["sold_mw"] = shares[index] * problem.position.sold_mw
            columns["imbalance_cost"] = shares[index] * schedule.imbalance_costs
        parts.append(pd.DataFrame(columns | {"running_cost": stages["running_cost"]}))
    return pd.concat(parts).sort_values("time", kind="stable").reset_index(drop=True)


def plant_limits(schedule: Schedule) -> list[dict[str, Any]]:
    """Each plant's name, with the limits that a plot of its schedule shows."""
    return [
        {"name": plant.name, "capacity_mw": plant.limit_mw}
        | {"min_level_m": plant.reservoir.levels_m[0], "max_level_m": plant.reservoir.levels_m[-1]}
        for plant in schedule.problem.plants
    ]


def bids_table(bids: Bids, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each point, leaving out those that lie inside a level stretch."""
    power = bids.power_mw
    needed = np.ones(power.shape, bool)
    needed[:, 1:-1] = (power[:, 1:-1] != power[:, :-2]) | (power[:, 1:-1] != power[:, 2:])
    table = pd.DataFrame({"time": times.repeat(power.shape[1]), "price": bids.price.ravel(), "power_mw": power.ravel()})
    return table[needed.ravel()].drop_duplicates(["time", "price"], keep="last").reset_index(drop=True)
