"""Tomorrow as it can be known today: which day it is, the forecasts, and scenarios around them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.errors import located
from forecast.io.series.reading import Reading
from forecast.models.archive import ProbabilisticForecast
from forecast.notes import Notes
from forecast.operations.forecasters import Trained, hidden_from, project_forecaster, project_models, series_key
from forecast.operations.records import step_for
from forecast.project.loading import Project
from forecast.project.payments import energy_scheme
from forecast.results import Options
from forecast.scenarios.scenario_set import ScenarioSet
from forecast.scenarios.short_term.days_ahead import joint_scenarios
from forecast.timegrid import (
    DAY,
    HOUR,
    DayLike,
    at_step,
    day_of,
    day_start,
    day_steps,
    describe_step,
    last_price_day,
    parse_day,
)

HORIZON_DAYS = 8
_OLDEST_READING = 72 * HOUR


def forecast_readings(project: Project, notes: Notes) -> dict[str, Reading]:
    """The series that have to be forecast, under their names in a scenario set. No value depends on a later one."""
    price = {"price": project.price(notes)} if energy_scheme(project).on_market else {}
    return price | {f"inflow_{name}": reading for name, reading in project.inflows(notes, hindsight=False).items()}


def obstacle(readings: dict[str, Reading]) -> str | None:
    """Why these series cannot give a schedule for tomorrow, whatever the day."""
    for reading in readings.values():
        if reading.step > HOUR:
            found = f"{reading.source.name} is {describe_step(reading.step)}"
            return f"{series_key(reading)}: {found}, and forecasts need hourly values"
    if max(r.frame.index[0] for r in readings.values()) >= min(r.end for r in readings.values()):
        return "price.file and plant.inflow.file share no dates"
    return None


def tomorrow_of(readings: dict[str, Reading], zone: str) -> pd.Timestamp:
    """The day after the last flow reading, or after the last day of prices if that is earlier."""
    last = [
        last_price_day(r.values, zone) if name == "price" else day_of(r.values.last_valid_index(), zone)
        for name, r in readings.items()
    ]
    return min(last) + DAY


@dataclass(frozen=True)
class Forecasts:
    """Everything is keyed by a series' name in a scenario set."""

    day: pd.Timestamp
    zone: str
    step: pd.Timedelta
    past: dict[str, pd.Series]
    models: dict[str, Trained]
    issued: dict[str, ProbabilisticForecast]

    def times(self, first: pd.Timestamp | None = None) -> pd.DatetimeIndex:
        """From `first`, by default the delivery day's start, through the last whole day that all forecasts cover."""
        reach = min(forecast.leads.index[-1] for forecast in self.issued.values()) + HOUR
        days = min(HORIZON_DAYS, (day_of(reach, self.zone) - self.day).days)
        last = day_steps(self.day, self.zone, self.step, days)[-1]
        return pd.date_range(first or day_start(self.day, self.zone), last, freq=self.step)

    def scenarios(self, times: pd.DatetimeIndex, count: int, seed: int, notes: Notes) -> ScenarioSet:
        """Joint paths on `times`: the record as far as it goes, then the forecasts plus stored errors."""
        recorded = {name: recorded_on(values, times, self.step) for name, values in self.past.items()}
        return joint_scenarios(self.issued, recorded, times, count, np.random.default_rng([seed, 2]), notes)


def recorded_on(values: pd.Series, times: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
    """The latest value at each time; gaps are bridged from the past alone."""
    return at_step(values, step).ffill().reindex(times, method="ffill").to_numpy()


def delivery_day(project: Project, day: DayLike | None, notes: Notes) -> pd.Timestamp:
    """The day that was asked for, or else tomorrow. Series that cannot be forecast are refused."""
    readings = forecast_readings(project, notes)
    if reason := obstacle(readings):
        raise project.error(f"{reason}. Give such files, or use `appraise` or `dispatch --hindsight`.")
    return tomorrow_of(readings, project.file.timezone) if day is None else parse_day(day, "--day")


def forecasts(
    project: Project, day: DayLike | None, options: Options, notes: Notes, now: pd.Timestamp | None = None
) -> Forecasts:
    """Forecasts for a delivery day, with prices and flows from its start on hidden.

    Given `now`, within the day, flows up to then and the whole day's prices are visible.
    """
    zone = project.file.timezone
    delivery = delivery_day(project, day, notes)
    readings = forecast_readings(project, notes)
    flows_until = now or day_start(delivery, zone)
    prices_until = day_start(delivery + DAY if now else delivery, zone)
    cuts = {name: prices_until if name == "price" else flows_until for name in readings}
    frames = {name: hidden_from(reading.frame, cuts[name], reading) for name, reading in readings.items()}
    for name, reading in readings.items():
        with located(f"{project.where}: {series_key(reading)}: {reading.source.name}, before {delivery:%Y-%m-%d}"):
            project_forecaster(project, reading, options).days_with_values(frames[name])
        _check_recent(project, reading, frames[name].iloc[:, 0], cuts[name], notes)
    models = project_models(project, readings, cuts, options, notes)
    issued = {}
    for name, trained in models.items():
        with located(f"{project.where}: {series_key(readings[name])}"):
            issued[name] = trained.model.issue(frames[name], notes)
    notes.assume(
        f"the delivery day is {delivery:%Y-%m-%d} ({zone}); later prices and flows are hidden from its forecasts."
    )
    step = step_for(readings.get("price"), project.inflows(notes, hindsight=False))
    return Forecasts(delivery, zone, step, {name: frame.iloc[:, 0] for name, frame in frames.items()}, models, issued)


def _check_recent(project: Project, reading: Reading, values: pd.Series, cut: pd.Timestamp, notes: Notes) -> None:
    """Prices must reach the day before, and flows must not be stale."""
    zone = project.file.timezone
    where = f"{series_key(reading)}: {reading.source.name}"
    if reading.kind == "price":
        if (last := last_price_day(values, zone)) < day_of(cut, zone) - DAY:
            raise project.error(
                f"{where} has prices to {last:%Y-%m-%d}, and those of {day_of(cut, zone) - DAY:%Y-%m-%d} are needed. "
                "Add them, or choose an earlier day."
            )
        return
    age = cut - values.last_valid_index() - reading.step
    if age > _OLDEST_READING:
        raise project.error(
            f"{where} has no flow after {values.last_valid_index():%Y-%m-%d %H:%M} UTC, {age / HOUR:.0f} "
            "hours before it is needed. Add newer readings, or choose another day."
        )
    if age > 24 * HOUR:
        notes.warn(f"{where}: the last flow reading is {age / HOUR:.0f} hours old, and the forecast starts from it.")
