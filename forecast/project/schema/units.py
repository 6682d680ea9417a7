"""A hydro plant's generating units: their efficiency, and when they are out of service."""

import datetime as dt
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from forecast.errors import nearest
from forecast.plants.turbines import TURBINES
from forecast.project.schema.values import Amount, Name, Names, Positive, Section, Share, Whole, fraction


def _day_stays_a_day(value: Any) -> Any:
    """A date in quotes would otherwise become its midnight, and an outage's last day would be lost."""
    return dt.date.fromisoformat(value.strip()) if isinstance(value, str) and len(value.strip()) == 10 else value


Moment = Annotated[dt.datetime | dt.date, BeforeValidator(_day_stays_a_day)]


class Outage(Section):
    start: Moment
    """The first moment or day out of service, on the project's clock unless it has an offset."""
    end: Moment
    """The moment of return, or the last day out of service."""
    units: Whole | None = None
    """How many units are out. Default: all."""
    names: Names = ()
    """Which of the `[[plant.unit]]` are out, in place of `units`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.names and self.units is not None:
            raise ValueError("names and units are alternatives. Keep one.")
        return self


def _efficiency(value: Any) -> Any:
    if isinstance(value, str) and not value.strip().endswith("%"):
        if value.strip().lower() not in TURBINES:
            raise ValueError(f"which is not a turbine. {nearest(value, TURBINES)}")
        return value.strip().lower()
    try:
        rows = value if isinstance(value, list) else [[0, value], [1, value]]
        points = np.array([[fraction(number, 1) for number in row] for row in rows], float).reshape(len(rows), 2)
    except TypeError:
        raise ValueError("but must be a number, a turbine's name or [load, efficiency] points.") from None
    if (
        len(points) < 2
        or (np.diff(points[:, 0]) <= 0).any()
        or not (points >= 0).all()
        or not 0 < points[:, 1].max() <= 1
    ):
        raise ValueError(
            "but needs an efficiency from 0 to 1, or two or more [load, efficiency] points with rising loads."
        )
    return points.tolist()


Efficiency = Annotated[str | tuple[tuple[float, float], ...], BeforeValidator(_efficiency)]


class Unit(Section):
    name: Name
    """Names its rows in `units.csv`, and its outages."""
    max_flow_m3s: Positive
    """Its flow at full load."""
    min_load: Share | None = None
    """The lowest share of that flow at which it runs. Default: the plant's."""
    efficiency: Efficiency | None = None
    """As the plant's key. Default: the plant's, or its hill chart."""
    capacity_mw: Positive | None = None
    """Its generator's limit. Default: only the plant's."""
    start_cost: Amount | None = None
    """For each start. Default: the plant's."""


class HillChart(Section):
    heads_m: tuple[Positive, ...] = Field(min_length=1)
    """Net heads, rising."""
    loads: tuple[Amount, ...] = Field(min_length=1)
    """Shares of a unit's flow at full load, rising."""
    efficiency: tuple[tuple[Amount, ...], ...]
    """Water-to-wire, from 0 to 1: a row for each head, with a number for each load. Bilinear between them, and level
    beyond their ends."""

    @model_validator(mode="after")
    def _is_a_chart(self) -> Self:
        for key in ("heads_m", "loads"):
            if (np.diff(getattr(self, key)) <= 0).any():
                raise ValueError(f"{key} is out of order. Sort it to rise, and the efficiencies with it.")
        if self.loads[-1] > 1.5:
            raise ValueError(
                f"loads runs to {self.loads[-1]:g}, like per cent or a flow. Give shares of a unit's flow, up to 1."
            )
        rows, columns = len(self.heads_m), len(self.loads)
        lengths = sorted({len(row) for row in self.efficiency})
        if len(self.efficiency) != rows or lengths != [columns]:
            turned = len(self.efficiency) == columns and lengths == [rows]
            raise ValueError(
                f"efficiency has {len(self.efficiency)} rows of {' or '.join(map(str, lengths)) or 0} numbers, but "
                f"there are {rows} heads and {columns} loads. Give a row for each head, with a number for each load"
                + (": swap its rows and columns." if turned else ".")
            )
        if (best := max(map(max, self.efficiency))) > 1:
            raise ValueError(
                f"efficiency runs to {best:g}, which looks like per cent. Give fractions, as {best / 100:g}."
            )
        if not best:
            raise ValueError("efficiency is 0 everywhere. Give fractions such as 0.9.")
        return self
