"""A project's hydro plants as the optimiser takes them."""

import datetime as dt
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from forecast.dispatch.problem import Connection, Licence, Problem, State
from forecast.errors import InputError, located, nearest
from forecast.finance.schemes import Payment
from forecast.notes import Notes
from forecast.plants.hydro_plant import HydroPlant
from forecast.project.hydro_plants import build_plant
from forecast.project.loading import Project
from forecast.project.schema.plant import AWAY, Hydro
from forecast.project.weather_plants import on_shared_grid
from forecast.timegrid import DAY, HOUR, on_clock

_AT_MARKET = Payment()


@dataclass(frozen=True)
class Site:
    """Upper plants first. `sections` are their tables in the project file, and `export_limit_mw` that of [grid].

    `renewables` names the wind and solar plants that share it.
    """

    plants: tuple[HydroPlant, ...]
    sections: tuple[Hydro, ...]
    start_m3: np.ndarray
    zone: str
    export_limit_mw: float | None = None
    renewables: tuple[str, ...] = ()
    renewable_cost_per_mwh: float = 0.0

    @property
    def has_licence(self) -> bool:
        """Whether any plant has a minimum release or a season."""
        return any(any(one.min_release_m3s) or (one.reservoir and one.reservoir.season) for one in self.sections)

    def problem(
        self,
        times: pd.DatetimeIndex,
        step: pd.Timedelta,
        market_price: np.ndarray,
        inflow: dict[str, np.ndarray],
        payment: Payment = _AT_MARKET,
        offered_mw: dict[str, np.ndarray] | None = None,
    ) -> Problem:
        """From the start levels, with no condition on the end.

        `inflow` is by name, for the plants that have any, and so is the power that the `renewables` offer.
        """
        local = times.tz_convert(self.zone)
        month = local.month - 1
        connection = None
        if self.export_limit_mw is not None:
            offered = np.zeros((len(self.renewables), len(times)))
            for name, power_mw in (offered_mw or {}).items():
                offered[self.renewables.index(name)] = power_mw
            limit_mw = np.full(len(times), self.export_limit_mw)
            connection = Connection(limit_mw, offered, self.renewables, self.renewable_cost_per_mwh)
        return Problem(
            plants=self.plants,
            step_hours=step / HOUR,
            price=np.broadcast_to(payment.of(np.asarray(market_price, float)), (len(self.plants), len(times))),
            inflow_m3s=np.array([inflow.get(plant.name, np.zeros(len(times))) for plant in self.plants], float),
            ecological_m3s=np.array([section.ecological_flow_m3s for section in self.sections])[:, month],
            withdrawal_m3s=np.array([section.withdrawal_m3s for section in self.sections])[:, month],
            in_service=np.array([self._in_service(index, times, step) for index in range(len(self.plants))], float),
            start=State.at_rest(self.start_m3),
            cost_per_mwh=payment.cost_per_mwh,
            cost_per_m3=payment.cost_per_m3,
            licence=self._licence(local, step),
            connection=connection,
        )

    def to_end_levels(self, problem: Problem) -> Problem:
        """The problem that ends at each `end_level_m`; or with none, at the level where it starts, rules allowing."""
        end_m3 = problem.start.volume_m3.copy()
        soft = {plant.name for plant in self.plants}
        for index, (plant, section) in enumerate(zip(self.plants, self.sections)):
            if section.reservoir is not None and section.reservoir.end_level_m is not None:
                end_m3[index] = plant.reservoir.volume_m3(section.reservoir.end_level_m)
                soft.remove(plant.name)
            elif problem.licence is not None:
                end_m3[index] = min(end_m3[index], problem.licence.highest_m3[index, -1])
        return replace(problem, end_volume_m3=end_m3, soft_end=frozenset(soft))

    def _in_service(self, index: int, times: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        """In each step, the commitment of all units that no outage touches."""
        plant = self.plants[index]
        if not (outages := self.sections[index].outage):
            return np.full(len(times), plant.all_units)
        names = [unit.name for unit in plant.each_unit]
        count = np.full(len(times), plant.units)
        named = np.zeros((len(times), plant.units), bool)
        for outage in outages:
            touched = (times + step > _moment(outage.start, self.zone, 0)) & (times < _moment(outage.end, self.zone, 1))
            if outage.names:
                named[touched] |= np.isin(names, outage.names)
            else:
                count -= touched * (plant.units if outage.units is None else outage.units)
        return plant.commitment_of((np.arange(plant.units) < count[:, None]) & ~named)

    def _licence(self, local: pd.DatetimeIndex, step: pd.Timedelta) -> Licence | None:
        if not self.has_licence:
            return None
        seasons = [section.reservoir.season if section.reservoir else () for section in self.sections]
        min_release = np.array([section.min_release_m3s for section in self.sections])[:, local.month - 1]
        lowest = np.zeros(min_release.shape)
        highest = np.full(min_release.shape, np.inf)
        month_day = np.asarray(100 * local.month + local.day)
        for index, plant in enumerate(self.plants):
            for season in seasons[index]:
                days = index, season.holds_on(month_day)
                if season.min_level_m is not None:
                    lowest[days] = np.maximum(lowest[days], plant.reservoir.volume_m3(season.min_level_m))
                if season.max_level_m is not None:
                    highest[days] = np.minimum(highest[days], plant.reservoir.volume_m3(season.max_level_m))
            if plant.has_release_ramp:
                # A minimum release that rises with the month must be approached within the ramp limit.
                ramped = plant.release_ramp_m3s_per_hour * (step / HOUR) * np.arange(len(local))
                ahead = np.maximum.accumulate((min_release[index] - ramped)[::-1])[::-1] + ramped
                min_release[index] = np.where(ahead > min_release[index] + 1e-6, ahead, min_release[index])
        return Licence(min_release, lowest, highest)


def _moment(given: dt.date, zone: str, days_on: int) -> pd.Timestamp:
    """A moment as it is, or the midnight that lies `days_on` after the start of a day."""
    stamp = pd.Timestamp(given) + (0 if isinstance(given, dt.datetime) else days_on) * DAY
    return stamp if stamp.tzinfo else on_clock(pd.DatetimeIndex([stamp]), zone)[0]


def build_site(project: Project, notes: Notes) -> Site:
    """The hydro plants, checked against each other and for likely slips of unit."""
    if not any(section.unit_count for section in project.hydro):
        raise project.error('no plant has kind = "hydro", so there is nothing to dispatch. Use `appraise` or `score`.')
    sections = _upper_first(project)
    zone = project.file.timezone
    plants = []
    for section in sections:
        with located(project.where + (f", plant {section.name}" if len(sections) > 1 else "")):
            plants.append(build_plant(section, notes))
            for outage in section.outage:
                if _moment(outage.end, zone, 1) <= _moment(outage.start, zone, 0):
                    raise InputError(f"plant.outage.end is {outage.end}, not after its start. Correct it.")
    start_m3 = [plant.reservoir.volume_m3(_start_level_m(section, notes)) for plant, section in zip(plants, sections)]
    grid, costs = project.file.grid, project.file.finance
    export_limit_mw = None if grid is None else grid.export_limit_mw
    renewable_cost = 0.0 if costs is None else costs.om_variable_per_mwh
    renewables = tuple(plant.name for plant in on_shared_grid(project))
    return Site(tuple(plants), tuple(sections), np.array(start_m3), zone, export_limit_mw, renewables, renewable_cost)


def _upper_first(project: Project) -> list[Hydro]:
    by_name = {section.name: section for section in project.hydro}
    above: dict[str, dict[str, str]] = {name: {} for name in by_name}
    for section in project.hydro:
        spill_to = None if section.spill_to == AWAY and AWAY not in by_name else section.spill_to
        for key, name in (("spill_to", spill_to), ("downstream", section.downstream)):
            if name is not None and name not in by_name:
                hint = nearest(name, [*by_name, *[AWAY] * (key == "spill_to")])
                raise project.error(f"plant.{key} is {name!r}, which is not a hydro plant here. {hint}")
            if name is not None:
                above[name][section.name] = key
        if section.travel_hours and section.downstream is None and spill_to is None:
            raise project.error(
                f"plant.travel_hours of {section.name} has no effect. Put it on the plant that has `downstream`."
            )
        if section.kind == "lake" and section.spill_to not in (None, section.downstream):
            raise project.error(
                f"plant.spill_to is given for the lake {section.name}, all of whose water is spill. Use `downstream`."
            )
    for name, section in by_name.items():
        if section.inflow is None and section.level is None and not above[name]:
            raise project.error(
                f"plant.inflow is missing for {name}. Add a [plant.inflow] section with its file; or with no gauge, "
                "[plant.level] and [plant.metered]."
            )
    try:
        return [by_name[name] for name in TopologicalSorter(above).static_order()]
    except CycleError as error:
        circle = error.args[1]
        keys = dict.fromkeys(f"plant.{above[lower][upper]}" for upper, lower in pairwise(circle))
        raise project.error(
            f"{' and '.join(keys)} run{'s' * (len(keys) == 1)} in a circle: {' → '.join(circle)}. Remove one link."
        ) from None


def _start_level_m(section: Hydro, notes: Notes) -> float:
    if (lake := section.reservoir) is None:
        return 0.0
    if lake.start_level_m is not None:
        return lake.start_level_m
    start = lake.min_level_m + 0.75 * (lake.max_level_m - lake.min_level_m)
    notes.assume(f"start_level_m of {section.name} is not given, and is taken as {start:g} m: 75% full.")
    return start
