"""The units' loading and the net head, in a dispatch or a backtest."""

from typing import TYPE_CHECKING

import pandas as pd

from forecast.report import charts
from forecast.report.parts import Chart, Section, Table
from forecast.report.timeline import StepsOrDays
from forecast.report.wording import number, percent, rounded, unit_labels

if TYPE_CHECKING:
    from forecast.operations.operated import Operated

_ROW_PX = 26


def section(result: "Operated", schedule: pd.DataFrame, zone: str) -> Section:
    """A table of the units, their load over time, and the head of each plant that has one."""
    several = len({unit["plant"] for unit in result.unit_totals}) > 1
    labels = unit_labels(result.unit_totals)
    lead = " ".join(
        f"The net head{(' at ' + head['plant']) * several} is {number(head['mean_m'], 2)} m on average, and lies "
        f"between {number(head['min_m'], 2)} and {number(head['max_m'], 2)} m."
        for head in result.heads
    )
    parts: list[Table | Chart] = [_units_table(result, labels), _loads(result, labels, zone)]
    parts += _heads(result, schedule, zone)
    return Section("Units and head" if result.heads else "Units", lead, parts)


def _units_table(result: "Operated", labels: list[str]) -> Table:
    units = result.unit_totals
    columns = {
        "Unit": labels,
        "Running, hours": [f"{unit['running_hours']:,g}" for unit in units],
        "Starts": [number(unit["starts"]) for unit in units],
        "Mean load": [percent(unit["mean_load"], 0) for unit in units],
        "Efficiency": [percent(unit["efficiency"]) for unit in units],
        "Energy, MWh": [rounded(unit["energy_mwh"]) for unit in units],
    }
    caption = "Load is the share of a unit's full flow, while it runs. Every step is in units.csv."
    if not result.heads:
        del columns["Efficiency"]
    return Table.of("Each unit", columns, caption, folded=len(units) > 12)


def _loads(result: "Operated", labels: list[str], zone: str) -> Chart:
    loads = result.units.pivot(index="time", columns=["plant", "unit"], values="load")
    loads = loads[[(unit["plant"], unit["unit"]) for unit in result.unit_totals]]
    clock = StepsOrDays(loads.index, zone)
    surface = {
        "type": "heatmap",
        "x": charts.data(clock.x),
        "y": list(range(len(labels))),
        "z": (100 * clock.shown(loads)).round().T.to_numpy().tolist(),
        "zmin": 0,
        "zmax": 100,
        "ygap": 3,
        "colorscale": charts.BLUES,
        "colorbar": {"title": {"text": "%"}, "thickness": 10, "outlinewidth": 0, "xpad": 4, "tickvals": [0, 50, 100]},
        "hovertemplate": "%{x}<br>%{z}% of full flow<extra></extra>",
    }
    caption = f"Darker is more, as a share of the unit's full flow. {clock.caption}".strip()
    x = clock.axis() | {"showgrid": False, "zeroline": False}
    return charts.by_name("Load of each unit", caption, [surface], x, labels, row_px=max(_ROW_PX, 90 // len(labels)))


def _heads(result: "Operated", schedule: pd.DataFrame, zone: str) -> list[Chart]:
    heads = schedule.pivot(index="time", columns="plant", values="head_m")
    clock = StepsOrDays(heads.index, zone)
    panels = {
        name: [clock.line(heads[name], "Net head", charts.WATER)] for name in (head["plant"] for head in result.heads)
    }
    caption = f"After the losses in the waterway and the rise of the tailwater. {clock.caption}".strip()
    return charts.by_plant("Net head", caption, panels, clock.axis(), "m", hoverformat=",.2f")
