"""Schedules and bids as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from forecast.dispatch.market.curves import Bids
from forecast.dispatch.schedule import Schedule
from forecast.plants.generation import MW_PER_M3S_M
from forecast.plants.hydro_plant import HydroPlant


def schedule_table(schedule: Schedule, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each step and plant. `revenue` is after all costs, so the column adds up to the total.

    What was sold is one figure for all plants; it and its imbalance are shared out by output.
    """
    problem = schedule.problem
    total_mw = schedule.exported_mw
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
        columns["running_cost"] = stages["running_cost"]
        columns["intake_m3s"] = steps["intake_m3s"]
        columns["head_m"] = _head_m(plant, steps)
        columns |= {name: steps[name] for name in ("release_m3s", "gate_m3s", "bypass_m3s")}
        if problem.connection is not None:
            columns["curtailed_mw"] = steps["curtailed_mw"]
        parts.append(pd.DataFrame(columns))
    return _by_time([*parts, *_renewable_rows(schedule, times)])


def _renewable_rows(schedule: Schedule, times: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    """Wind and solar plants on the same connection. They give way by their output, and have no flows or level."""
    problem = schedule.problem
    if (connection := problem.connection) is None:
        return
    for name, offered_mw in zip(connection.names, connection.offered_mw):
        power_mw = offered_mw * np.nan_to_num(_ratio(schedule.renewable_mw, connection.renewable_mw))
        share = np.nan_to_num(_ratio(power_mw, schedule.exported_mw))
        columns = {
            "time": times,
            "plant": name,
            "units_on": 0,
            "power_mw": power_mw,
            "price": problem.price[-1],
            "revenue": power_mw * problem.renewable_margin * problem.step_hours
            - share * schedule.imbalance_costs
            + 0.0,
            "start_cost": 0.0,
            "running_cost": power_mw * connection.renewable_cost_per_mwh * problem.step_hours,
            "curtailed_mw": offered_mw - power_mw,
        }
        if problem.position is not None:
            columns["sold_mw"] = share * problem.position.sold_mw
            columns["imbalance_cost"] = share * schedule.imbalance_costs
        yield pd.DataFrame(columns)


def _by_time(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).sort_values("time", kind="stable").reset_index(drop=True)


def _head_m(plant: HydroPlant, steps: np.ndarray) -> np.ndarray:
    """NaN for a lake, and on a measured power curve, where the head is a dummy."""
    return steps["head_m"] if plant.units and not plant.power_curve else np.full(len(steps), np.nan)


def _ratio(above: Any, below: Any) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def _unit_steps(plant: HydroPlant, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """[unit, step]: whether it runs, its flow, its power, and the power of its water, ρ g q H."""
    flow_m3s, power_mw = (values.T for values in plant.unit_loading(steps))
    return plant.running(steps["commitment"]).T, flow_m3s, power_mw, MW_PER_M3S_M * flow_m3s * _head_m(plant, steps)


def units_table(schedule: Schedule, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each step and unit. `efficiency` is its power over that of its water, so a cap on power lowers it."""
    plants = schedule.problem.plants
    running, flow_m3s, power_mw, water_mw = map(np.vstack, zip(*map(_unit_steps, plants, schedule.steps)))
    units = [(plant.name, unit) for plant in plants for unit in plant.each_unit]
    names = pd.DataFrame([(plant, unit.name) for plant, unit in units], columns=["plant", "unit"])
    table = names.take(np.tile(np.arange(len(units)), len(times))).reset_index(drop=True)
    table.insert(0, "time", times.repeat(len(units)))
    columns = {
        "running": running.astype(int),
        "flow_m3s": flow_m3s,
        "load": flow_m3s / [[unit.max_flow_m3s] for _, unit in units],
        "efficiency": _ratio(power_mw, water_mw),
        "power_mw": power_mw,
    }
    return table.join(pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}))


def unit_totals(schedule: Schedule) -> list[dict[str, Any]]:
    """Each unit over all steps. The load is the mean while it runs, and the efficiency that of all its water."""
    problem = schedule.problem
    found = []
    for plant, steps, first in zip(problem.plants, schedule.steps, problem.start.commitment):
        each = zip(plant.each_unit, plant.running(first), *_unit_steps(plant, steps))
        for unit, was_running, running, flow_m3s, power_mw, water_mw in each:
            totals = {
                "plant": plant.name,
                "unit": unit.name,
                "running_hours": float(running.sum() * problem.step_hours),
                "starts": int((running & ~np.append(was_running, running[:-1])).sum()),
                "mean_load": float(_ratio(flow_m3s.sum() / unit.max_flow_m3s, running.sum())),
                "efficiency": float(_ratio(power_mw.sum(), water_mw.sum())),
                "energy_mwh": float(power_mw.sum() * problem.step_hours),
            }
            found.append(totals)
    return found


def head_totals(schedule: Schedule) -> list[dict[str, Any]]:
    """The range and the mean of the net head over all steps, for each plant that has one."""
    heads = {plant.name: _head_m(plant, steps) for plant, steps in zip(schedule.problem.plants, schedule.steps)}
    return [
        {"plant": name, "min_m": float(own.min()), "mean_m": float(own.mean()), "max_m": float(own.max())}
        for name, own in heads.items()
        if np.isfinite(own).all()
    ]


def limits_table(schedule: Schedule, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each step and plant, with the rules that change with the date; NaN where one does not hold."""
    licence = schedule.problem.licence
    parts = []
    for index, plant in enumerate(schedule.problem.plants):
        release_m3s = lowest_m = highest_m = np.full(len(times), np.nan)
        if licence is not None:
            lake = plant.reservoir
            lowest_m3 = licence.lowest_m3[index]
            highest_m3 = licence.highest_m3[index]
            release_m3s = np.where(licence.min_release_m3s[index] > 0, licence.min_release_m3s[index], np.nan)
            lowest_m = np.where(lowest_m3 > 0, lake.level_m(lowest_m3), np.nan)
            highest_m = np.where(highest_m3 < lake.storage_m3, lake.level_m(highest_m3), np.nan)
        columns = {"min_release_m3s": release_m3s, "min_level_m": lowest_m, "max_level_m": highest_m}
        parts.append(pd.DataFrame({"time": times, "plant": plant.name} | columns))
    return _by_time(parts)


def plant_limits(schedule: Schedule) -> list[dict[str, Any]]:
    """Each plant's name, with the limits that a plot of its schedule shows."""
    connection = schedule.problem.connection
    shared = {} if connection is None else {"grid_limit_mw": float(connection.limit_mw.max())}
    return [
        {"name": plant.name, "capacity_mw": plant.limit_mw, "spill_stays": plant.spill_stays}
        | {"min_level_m": plant.reservoir.levels_m[0], "max_level_m": plant.reservoir.levels_m[-1]}
        | shared
        for plant in schedule.problem.plants
    ]


def bids_table(bids: Bids, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each point, leaving out those that lie inside a level stretch."""
    power = bids.power_mw
    needed = np.ones(power.shape, bool)
    needed[:, 1:-1] = (power[:, 1:-1] != power[:, :-2]) | (power[:, 1:-1] != power[:, 2:])
    table = pd.DataFrame({"time": times.repeat(power.shape[1]), "price": bids.price.ravel(), "power_mw": power.ravel()})
    return table[needed.ravel()].drop_duplicates(["time", "price"], keep="last").reset_index(drop=True)
