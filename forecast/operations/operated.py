"""What a dispatch and a backtest both tell of a schedule: the units, the head and the licence."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from forecast.dispatch.rule_costs import rule_costs
from forecast.dispatch.schedule import Schedule
from forecast.operations.schedules import head_totals, limits_table, unit_totals, units_table
from forecast.results import Result


@dataclass(frozen=True, kw_only=True)
class Operated(Result):
    """A result that holds a schedule.

    Attributes
    ----------
    units : pandas.DataFrame
        A row for each step and unit: whether it is `running`, and its flow, load, efficiency and power.
    unit_totals : list of dict
        Each unit's running hours, starts, mean load, efficiency and energy.
    heads : list of dict
        The lowest, mean and highest net head in m of each plant that has one.
    licence : list of dict
        For each plant and rule: the hours in which it binds and in which it is broken, the revenue that it costs, and
        the `method` of that figure, "solved again" or "water values".
    limits : pandas.DataFrame
        A row for each step and plant: the minimum release and the season's levels, blank where there are none.
    """

    units: pd.DataFrame
    unit_totals: list[dict[str, Any]]
    heads: list[dict[str, Any]]
    licence: list[dict[str, Any]]
    limits: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        return {"units": self.unit_totals, "heads": self.heads, "licence": self.licence}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"units.csv": self.units}


def operated_fields(schedule: Schedule, times: pd.DatetimeIndex, optimum: Schedule | None = None) -> dict[str, Any]:
    """The fields of `Operated`. `optimum` is the schedule with perfect foresight, if there is one."""
    return {
        "units": units_table(schedule, times),
        "unit_totals": unit_totals(schedule),
        "heads": head_totals(schedule),
        "licence": [asdict(rule) for rule in rule_costs(schedule, optimum)],
        "limits": limits_table(schedule, times),
    }
