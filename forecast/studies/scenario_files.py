"""Scenario sets and sold positions, from the files that users keep."""

from pathlib import Path

import numpy as np
import pandas as pd

from forecast.dispatch.curves import Bids
from forecast.errors import InputError, located
from forecast.notes import Notes
from forecast.scenarios.scenario_set import ScenarioSet
from forecast.series.numbers import strict_numbers
from forecast.series.stamps import find_time_column, parse_stamps
from forecast.series.table import find_column, read_table


def read_scenarios(path: Path, names: list[str], zone: str, notes: Notes) -> ScenarioSet:
    """`names` are the series that the project needs."""
    table = read_table(path).rename(columns=lambda name: name.lower() if name.lower() in ("weight", "format") else name)
    with located(str(path)):
        frame = pd.DataFrame({name: strict_numbers(table[find_column(table, name)]) for name in names})
        frame = frame.assign(**{name: strict_numbers(table[name]) for name in ("weight", "format") if name in table})
        frame["scenario"] = table[find_column(table, "scenario")]
        frame["time"] = parse_stamps(table[find_column(table, "time")], zone, notes)
        found = ScenarioSet.from_frame(frame, names)
    if "weight" in frame and abs((total := frame.groupby("scenario")["weight"].first().sum()) - 1) > 1e-6:
        notes.assume(f"{path.name}: the weights add up to {total:g}, and are scaled to 1.")
    return found


def read_sold(path: Path, zone: str, price: pd.Series, notes: Notes) -> pd.Series:
    """MW sold in each step: from a column of them, a schedule (summed over plants), or bids cleared at `price`."""
    table = read_table(path)
    with located(str(path)):
        times = parse_stamps(table[find_time_column(table)], zone, notes)
        name = next((n for word in ("sold", "power_mw", "mw") for n in table if word in n.lower()), None)
        if name is None:
            raise InputError("no column holds the power sold. Give it the columns time and sold_mw.")
        sold = strict_numbers(table[name])
        if (wrong := sold.isna() | (sold < 0)).any():
            raise InputError(
                f"line {sold.index[wrong][0]}: {name} is blank or negative. Write 0 where nothing was sold."
            )
        if "plant" in table or not times.duplicated().any():
            return sold.groupby(times).sum()
        if "price" not in table:
            raise InputError(f"line {times.index[times.duplicated()][0]} repeats a time. Give one row for each step.")
        points = pd.DataFrame({"time": times, "price": strict_numbers(table["price"]), "mw": sold}).sort_values(
            ["time", "price"]
        )
    notes.assume(f"{path.name} holds bid curves, which are cleared at the recorded prices.")
    cleared = {
        time: Bids(curve["price"].to_numpy()[None], curve["mw"].to_numpy()[None]).cleared_mw(
            np.array([price.get(time, np.nan)])
        )[0]
        for time, curve in points.groupby("time")
    }
    return pd.Series(cleared).dropna()
