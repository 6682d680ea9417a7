"""A schedule, planned or operated: price, power and level on one clock."""

from typing import Any

import numpy as np
import pandas as pd

from forecast.report import charts
from forecast.report.charts import INK, PRICE, WATER, Axis, Trace
from forecast.report.parts import Chart, Mark, Table
from forecast.report.timeline import MOST_DAYS_IN_STEPS, Timeline, clock_times, days_axis, step_between
from forecast.report.wording import day, number, rounded

Plants = list[dict[str, Any]]
_COLOURS = (charts.MAIN, charts.LIGHT, charts.OTHER, charts.WATER, charts.GREY, charts.ADVERSE)
_SEASONS = {"min_level_m": ("Seasonal lowest", "dash"), "max_level_m": ("Seasonal highest", "dot")}


def local_days(schedule: pd.DataFrame, zone: str) -> pd.Series:
    """The local date of each row."""
    return schedule["time"].dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()


def _by_plant(schedule: pd.DataFrame, column: str, plants: Plants) -> pd.DataFrame:
    return schedule.pivot(index="time", columns="plant", values=column)[[plant["name"] for plant in plants]]


def _power(schedule: pd.DataFrame, plants: Plants) -> pd.DataFrame:
    """A column a plant, wind and sun last, while there are colours to tell them apart."""
    names = list(dict.fromkeys([*(plant["name"] for plant in plants), *schedule["plant"].unique()]))
    power = schedule.pivot(index="time", columns="plant", values="power_mw")[names]
    return power if 1 < len(names) <= len(_COLOURS) else power.sum(axis=1).to_frame("Power")


def with_limits(schedule: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    """With the licence's limits in each row, as the plots take it."""
    return schedule.merge(limits, "left", ["time", "plant"])


def _levels(schedule: pd.DataFrame, plants: Plants) -> tuple[pd.DataFrame, Axis, list[dict[str, Any]]] | None:
    """One reservoir's level in metres, or several as shares of their ranges; then the axis and the limits.

    The columns are by (column of the schedule, plant): the level, and the season's limits.
    """
    stores = [plant for plant in plants if plant["max_level_m"] > plant["min_level_m"]]
    if not stores:
        return None
    levels = pd.concat({column: _by_plant(schedule, column, stores) for column in ("level_m", *_SEASONS)}, axis=1)
    low, high = (np.tile([plant[key] for plant in stores], 3) for key in ("min_level_m", "max_level_m"))
    bottom = low[0]
    top = high[0]
    title = "Level, m"
    if len(stores) > 1:
        levels = 100 * (levels - low) / (high - low)
        bottom = 0
        top = 100
        title = "Level, % of range"
    margin = (top - bottom) * 0.06
    axis = charts.axis(title, range=[bottom - margin, top + 3 * margin], hoverformat=",.2f", zeroline=False)
    return levels, axis, [charts.rule(y=top, label="highest", on="y3"), charts.rule(y=bottom, label="lowest", on="y3")]


def _level_lines(x: Any, levels: pd.DataFrame, plants: Plants, width: float = 2) -> list[Trace]:
    by_colour = 1 < len(plants) <= len(_COLOURS)
    colours = {plant["name"]: colour for plant, colour in zip(plants, _COLOURS) if by_colour}
    traces = []
    for (column, name), values in levels.dropna(axis=1, how="all").items():
        if column == "level_m":
            style = (name, colours[name]) if by_colour else ("Level", WATER)
            mark: dict[str, Any] = {"mark": Mark(name, colours[name], "area")} if by_colour else {}
            traces.append(charts.line(x, values, *style, yaxis="y3", width=width, **mark))
            continue
        label, dash = _SEASONS[column]
        colour = colours.get(name, charts.ADVERSE)
        # A limit of a single step or day is a point, which no line would show.
        alone = values.notna() & values.shift(1).isna() & values.shift(-1).isna()
        points: dict[str, Any] = {"mode": "lines+markers", "marker": {"size": (6 * alone).tolist()}}
        traces.append(charts.line(x, values, label + f" at {name}" * by_colour, colour, dash, yaxis="y3", **points))
    return traces


def in_steps(title: str, caption: str, schedule: pd.DataFrame, plants: Plants, currency: str, zone: str) -> Chart:
    """Price, power and level in every step, one panel above another."""
    step = step_between(schedule["time"])
    power = _power(schedule, plants)
    clock = Timeline(power.index[0], power.index[-1] + step, zone)
    price = schedule.groupby("time")["price"].mean()
    x = clock.middles(power.index, step)
    edged = [0, *x, x[-1] + x[0]]
    traces = [charts.line(edged, np.pad(price, 1, "edge"), "Price", PRICE, steps=True)]
    traces += [charts.bars(x, power[name], name, colour, yaxis="y2") for name, colour in zip(power, _COLOURS)]
    if "sold_mw" in schedule and schedule["sold_mw"].notna().any():
        sold = schedule.groupby("time")["sold_mw"].sum(min_count=1)
        traces.append(charts.line(edged, np.pad(sold, 1, "edge"), "Sold", INK, steps=True, yaxis="y2", width=1.2))
    shared_mw = plants[0].get("grid_limit_mw")
    capacity = shared_mw or sum(plant["capacity_mw"] for plant in plants)
    prices = charts.axis(f"Price, {currency}/MWh", rangemode="normal" if np.ptp(price) else "tozero")
    panels = [prices, charts.axis("Power, MW", range=[0, 1.16 * capacity])]
    shapes = [charts.rule(y=capacity, label="export limit" if shared_mw else "capacity", on="y2")]
    if found := _levels(schedule, plants):
        traces += _level_lines(clock.ends(power.index, step), found[0], plants)
        panels = [*panels, found[1]]
        shapes = shapes + found[2]
    return charts.chart(
        title,
        caption,
        traces,
        clock.axis(),
        *panels,
        height=60 + 135 * len(panels),
        shapes=shapes,
        bargap=0.12 * (len(x) <= 48),
    )


def _in_days(title: str, schedule: pd.DataFrame, plants: Plants, currency: str, zone: str) -> Chart:
    days = local_days(schedule, zone).groupby(schedule["time"]).first()
    price = schedule.groupby("time")["price"].mean().groupby(days).agg(["min", "mean", "max"])
    x = price.index.strftime("%Y-%m-%d")
    power = _power(schedule, plants).groupby(days).mean()
    traces = charts.band(x, price["min"], price["max"], "Range of prices", PRICE, 0.25)
    traces.append(charts.line(x, price["mean"], "Price", PRICE, width=1.3))
    traces += [charts.bars(x, power[name], name, colour, yaxis="y2") for name, colour in zip(power, _COLOURS)]
    panels = [charts.axis(f"Price, {currency}/MWh"), charts.axis("Power, MW")]
    shapes = []
    if found := _levels(schedule, plants):
        traces += _level_lines(x, found[0].groupby(days).mean(), plants, 1.3)
        panels = [*panels, found[1]]
        shapes = found[2]
    return charts.chart(
        title,
        "Means of each day.",
        traces,
        days_axis(zone, len(x)),
        *panels,
        height=70 + 135 * len(panels),
        shapes=shapes,
        bargap=0,
    )


def long_schedule(schedule: pd.DataFrame, plants: Plants, currency: str, zone: str) -> list[Chart]:
    """Every step of a fortnight or less. Of more, the days, and then the steps of the week of median revenue."""
    days = local_days(schedule, zone)
    if days.nunique() <= MOST_DAYS_IN_STEPS:
        return [in_steps("Price, power and level", "", schedule, plants, currency, zone)]
    week = (days - days.min()).dt.days // 7
    earned = schedule["revenue"].groupby(week).sum().iloc[:-1].sort_values()
    typical = schedule[week == earned.index[len(earned) // 2]]
    first = days[typical.index].min()
    title = f"A typical week, from {day(first)}"
    caption = "The week of median revenue, step by step."
    return [
        _in_days("The whole period", schedule, plants, currency, zone),
        in_steps(title, caption, typical, plants, currency, zone),
    ]


def water_table(schedule: pd.DataFrame, currency: str) -> Table:
    """Each plant's energy, revenue and mean flows."""
    hours = step_between(schedule["time"]) / pd.Timedelta(hours=1)
    plants = schedule.groupby("plant", sort=False)
    sums = plants[["power_mw", "revenue"]].sum()
    columns = {
        "Plant": sums.index,
        "Energy, MWh": map(rounded, hours * sums["power_mw"]),
        f"Revenue, {currency}": map(number, sums["revenue"]),
    }
    for flow in ("Inflow", "Turbine", "Spill", "Ecological"):
        columns[f"{flow}, m³/s"] = [number(mean, 2) for mean in plants[f"{flow.lower()}_m3s"].mean()]
    if "curtailed_mw" in schedule:
        columns["Curtailed, MWh"] = map(rounded, hours * plants["curtailed_mw"].sum())
    return Table.of("Energy and water", columns, "Flows are means over the period.")


def steps_table(schedule: pd.DataFrame, currency: str, zone: str) -> Table:
    """The set-points and the unit commitment of every step."""
    several = schedule["plant"].nunique() > 1
    times = clock_times(schedule["time"], zone)
    columns = {
        f"Price, {currency}/MWh": ("price", 2),
        "Power, MW": ("power_mw", 2),
        "Units committed": ("units_on", 0),
        "Intake, m³/s": ("intake_m3s", 2),
        "Turbine, m³/s": ("turbine_m3s", 2),
        "Spill, m³/s": ("spill_m3s", 2),
        "Level at the end, m": ("level_m", 2),
        f"Revenue, {currency}": ("revenue", 0),
    }
    if np.allclose(schedule["intake_m3s"], schedule["turbine_m3s"], equal_nan=True):  # no canal
        del columns["Intake, m³/s"]
    rows = [
        [time, *[row["plant"]] * several, *(number(row[name], decimals) for name, decimals in columns.values())]
        for time, row in zip(times, schedule.to_dict("records"))
    ]
    header = ["From", *["Plant"] * several, *columns]
    return Table("The schedule, step by step", header, rows, words=(0, 1) if several else (0,), folded=True)
