"""A project's hydro plants as the optimiser takes them."""

import datetime as dt
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from forecast.dispatch.problem import Problem, State
from forecast.errors import InputError, located, nearest
from forecast.finance.schemes import Payment
from forecast.notes import Notes
from forecast.plants.hydro import HydroPlant
from forecast.project.hydro_plants import build_plant
from forecast.project.loading import Project
from forecast.project.schema.plant import Hydro
from forecast.timegrid import DAY, HOUR, on_clock

_AT_MARKET = Payment()


@dataclass(frozen=True)
class Site:
    """Upper plants first. `sections` are their tables in the project file."""

    plants: tuple[HydroPlant, ...]
    sections: tuple[Hydro, ...]
    start_m3: np.ndarray
    end_m3: np.ndarray
    zone: str

    def problem(
        self,
        times: pd.DatetimeIndex,
        step: pd.Timedelta,
        market_price: np.ndarray,
        inflow: dict[str, np.ndarray],
        payment: Payment = _AT_MARKET,
    ) -> Problem:
        """From the start levels, with no condition on the end. `inflow` is by name, for the plants that have any."""
        month = times.tz_convert(self.zone).month - 1
        return Problem(
            plants=self.plants,
            step_hours=step / HOUR,
            price=np.broadcast_to(payment.of(np.asarray(market_price, float)), (len(self.plants), len(times))),
            inflow_m3s=np.array([inflow.get(plant.name, np.zeros(len(times))) for plant in self.plants], float),
            ecological_m3s=np.array([section.ecological_flow_m3s for section in self.sections])[:, month],
            withdrawal_m3s=np.array([section.withdrawal_m3s for section in self.sections])[:, month],
            available_units=np.array([self._available(section, times, step) for section in self.sections]),
            start=State.at_rest(self.start_m3),
            cost_per_mwh=payment.cost_per_mwh,
            cost_per_m3=payment.cost_per_m3,
        )

    def _available(self, section: Hydro, times: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        out = np.zeros(len(times))
        for outage in section.outage:
            touched = (times + step > _moment(outage.start, self.zone, 0)) & (times < _moment(outage.end, self.zone, 1))
            out += touched * (section.units if outage.units is None else outage.units)
        return np.maximum(section.units - out, 0)


def _moment(given: dt.date, zone: str, days_on: int) -> pd.Timestamp:
    """A moment as it is, or the midnight that lies `days_on` after the start of a day."""
    stamp = pd.Timestamp(given) + (0 if isinstance(given, dt.datetime) else days_on) * DAY
    return stamp if stamp.tzinfo else on_clock(pd.DatetimeIndex([stamp]), zone)[0]


def build_site(project: Project, notes: Notes) -> Site:
    """The hydro plants, checked against each other and for likely slips of unit."""
    if not project.hydro:
        raise project.error('no plant has kind = "hydro", so there is nothing to dispatch. Use `appraise` or `score`.')
    sections = _upper_first(project)
    zone = project.file.timezone
    plants = []
    volumes = []
    for section in sections:
        with located(project.where + (f", plant {section.name}" if len(sections) > 1 else "")):
            plants.append(build_plant(section, notes))
            volumes.append([plants[-1].reservoir.volume_m3(level) for level in _levels(section, notes)])
            for outage in section.outage:
                if _moment(outage.end, zone, 1) <= _moment(outage.start, zone, 0):
                    raise InputError(f"plant.outage.end is {outage.end}, not after its start. Correct it.")
                if (outage.units or 0) > section.units:
                    raise InputError(f"plant.outage.units is {outage.units}, above plant.units. Lower it.")
    start_m3, end_m3 = np.array(volumes).T
    return Site(tuple(plants), tuple(sections), start_m3, end_m3, zone)


def _upper_first(project: Project) -> list[Hydro]:
    by_name = {section.name: section for section in project.hydro}
    for section in project.hydro:
        if section.downstream is not None and section.downstream not in by_name:
            hint = nearest(section.downstream, by_name)
            raise project.error(f"plant.downstream is {section.downstream!r}, which is not a hydro plant here. {hint}")
        if section.travel_hours and section.downstream is None:
            raise project.error(
                f"plant.travel_hours of {section.name} has no effect. Put it on the plant that has `downstream`."
            )
    above = {name: [s.name for s in project.hydro if s.downstream == name] for name in by_name}
    if dry := [name for name, section in by_name.items() if section.inflow is None and not above[name]]:
        raise project.error(f"plant.inflow is missing for {dry[0]}. Add a [plant.inflow] section with its file.")
    try:
        return [by_name[name] for name in TopologicalSorter(above).static_order()]
    except CycleError as error:
        raise project.error(
            f"plant.downstream runs in a circle: {' → '.join(error.args[1])}. Remove one link."
        ) from None


def _levels(section: Hydro, notes: Notes) -> tuple[float, float]:
    """The start level and the end level."""
    if (lake := section.reservoir) is None:
        return 0.0, 0.0
    start = lake.start_level_m
    if start is None:
        start = lake.min_level_m + 0.75 * (lake.max_level_m - lake.min_level_m)
        notes.assume(f"start_level_m of {section.name} is not given, and is taken as {start:g} m: 75% full.")
    return start, start if lake.end_level_m is None else lake.end_level_m
