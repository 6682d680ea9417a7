"""A year of real days with the forecasts that were made for them, on which to measure a plant's capture."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecast.dispatch.capture import Expectation, captured
from forecast.dispatch.season import at_mean_price
from forecast.errors import InputError
from forecast.models.archive import Archive, Errors
from forecast.notes import Notes
from forecast.scenarios.record_years import RecordYears
from forecast.series.clock import DAY, HOUR, day_start
from forecast.studies.appraisal.hydro_years import always_available
from forecast.studies.appraisal.production import Capture
from forecast.studies.outlooks import forecast_readings, obstacle, tomorrow_of
from forecast.studies.project import Project
from forecast.studies.results import Options
from forecast.studies.site import Site
from forecast.studies.training import Trained, project_model

_SCENARIOS, _HOURS, _MOST_DAYS = 5, 120, 364


@dataclass(frozen=True)
class Trial:
    """Hourly. Prices are in units of their mean; the arrays of `days` have a row for each plant in `inflow`."""

    times: pd.DatetimeIndex
    price: np.ndarray
    inflow: dict[str, np.ndarray]
    days: list[Expectation]
    inflow_is_forecast: bool


def stored_models(project: Project, options: Options, notes: Notes) -> dict[str, Trained]:
    """The models of those series that are hourly: the very ones that plan tomorrow, where there is a tomorrow."""
    readings, cut = forecast_readings(project, Notes()), None
    if not obstacle(readings):
        cut = day_start(tomorrow_of(readings, project.file.timezone), project.file.timezone)
    readings = {name: r for name, r in readings.items() if name != "price"}
    readings = {} if any(r.step > HOUR for r in readings.values()) else readings
    if project.file.price and (price := project.price(notes)).step <= HOUR:
        readings = {"price": price} | readings
    # A cut that would leave under a year to learn errors from is not worth the shared model.
    ends = {name: cut if cut and r.values[:cut].count() * r.step > 400 * DAY else None for name, r in readings.items()}
    return {name: project_model(project, reading, ends[name], options, notes) for name, reading in readings.items()}


class _Stored:
    """One model's archive: what happened from any issue on, and scenarios as they could have been made then."""

    def __init__(self, trained: Trained, seed: int) -> None:
        model = trained.model
        assert model.archive_ is not None
        history = model.lay_out(model.history_)
        self.archive: Archive = model.archive_
        now = self.archive.issued[-1] + 30 * DAY
        self.errors = Errors(self.archive, now, False, history.lead_hours, history.lead_groups, model.kind == "inflow")
        self.random, self.per_hour = (
            np.random.default_rng([seed, 21]),
            len(history.lead_hours) // 192 if model.kind == "price" else 1,
        )
        values = model.history_.iloc[:, 0].resample("h").mean()
        self.actual = values.interpolate(limit=48, limit_area="inside").where(
            values.isna().rolling(49).sum().fillna(0) < 49
        )

    def scenarios(self, time: pd.Timestamp, issued: pd.Timestamp) -> np.ndarray | None:
        """[scenario, hour] from `time` on, by the forecast issued nearest to `issued` and never after `time`."""
        at = self.archive.issued.get_indexer([issued], method="nearest")[0]
        at -= self.archive.issued[at] > time + HOUR
        skip = max((time - self.archive.issued[at]) // HOUR, 0)
        if at < 0 or skip > 60:
            return None
        paths = self.errors.paths(
            self.archive.forecast[0, at], self.random.integers(len(self.errors.whole), size=_SCENARIOS)
        )
        return paths.reshape(_SCENARIOS, -1, self.per_hour).mean(axis=2)[:, skip : skip + _HOURS]


def trial_of(models: dict[str, Trained], record: RecordYears, seed: int) -> Trial | None:
    """The last year of stored price forecasts, with inflow of the same dates or, failing that, the same season."""
    stored = {name: _Stored(trained, seed) for name, trained in models.items()}
    if not stored:
        return None
    price, flows = stored.pop("price", None), {name.removeprefix("inflow_"): one for name, one in stored.items()}
    lead = price or next(iter(flows.values()))
    issues = lead.archive.issued if price else lead.archive.issued[::2]
    first = issues[issues >= issues[-1] - (_MOST_DAYS + 5) * DAY][0]
    count = (issues[-1] - first) // DAY - 5
    times = pd.date_range(first, periods=24 * count + _HOURS, freq="h").floor("h")
    if flows:
        known = pd.DataFrame({name: one.actual[one.archive.issued[0] + DAY :] for name, one in flows.items()})
    else:  # the most ordinary years come first
        known = record.hourly
    shifts = [pd.Timedelta(days=round(365.25 * years)) for years in sorted(range(-150, 151), key=abs)]
    shifts = [shift for shift in shifts if times[0] + shift < known.index[-1] and times[-1] + shift > known.index[0]]
    usual = known.sum(axis=1).mean()

    def merit(shift: pd.Timedelta) -> tuple[float, float]:
        found = known.reindex(times + shift).dropna()
        return round(len(found) / len(times), 1), -abs(shift.days) if flows else -abs(found.sum(axis=1).mean() - usual)

    if not shifts or count < 14:
        return None
    shift = max(shifts, key=merit)
    inflow, real = known.reindex(times + shift), price.actual.reindex(times) if price else pd.Series(1.0, times)
    kept, days = [], []
    for day in range(count):
        hours, time = slice(24 * day, 24 * day + _HOURS), times[24 * day]
        prices = price.scenarios(time, time) if price else np.ones((_SCENARIOS, _HOURS))
        flow = [[one.scenarios(time + shift, time + shift - back * HOUR) for one in flows.values()] for back in (12, 0)]
        whole = inflow.iloc[hours].notna().all(axis=None) and real.iloc[hours].notna().all()
        if whole and prices is not None and all(paths is not None for made in flow for paths in made):
            true = np.broadcast_to(inflow.iloc[hours].to_numpy().T, (_SCENARIOS, inflow.shape[1], _HOURS))
            kept.append(day)
            days.append(Expectation(prices, *(np.array(made).transpose(1, 0, 2) if flows else true for made in flow)))
    if len(kept) < 14:
        return None
    # Days with gaps are cut out; the last kept day brings its own look-ahead.
    hours_kept = np.concatenate([np.arange(24 * day, 24 * day + (_HOURS if day == kept[-1] else 24)) for day in kept])
    mean = float(real.iloc[hours_kept].mean())
    if not mean > 0:
        raise InputError(
            "the last year's mean price is not above zero, so capture cannot be measured. Set uncertainty.capture."
        )
    return Trial(
        times[hours_kept], real.to_numpy()[hours_kept] / mean, {name: inflow[name].to_numpy()[hours_kept] for name in inflow},
        [replace(day, price=day.price / mean) for day in days], bool(flows),
    )  # fmt: skip


def measure_capture(site: Site, trial: Trial, level: float, added: float, imbalance_cost: float) -> Capture:
    """For a plant paid `level` times the trial's prices, plus `added`; a level of 0 is a tariff."""
    site = always_available(site)
    real, names = site.problem(trial.times, HOUR, level * trial.price + added, trial.inflow), list(trial.inflow)
    rows = np.array([[plant.name == name for name in names] for plant in site.plants], float)
    days = [
        Expectation(level * day.price, rows @ day.inflow_at_close, rows @ day.inflow_at_start) for day in trial.days
    ]
    end_values, worth = [], at_mean_price(replace(real, price=np.ones(real.price.shape)))[:, -1:]
    fill = np.linspace(0, 1, 17)
    for day in days:
        # Water left after the look-ahead is worth the expected price: more when it is scarce, and less when it may spill.
        end_values.append(
            worth * max(float(day.price.mean()) + added, 0) * (1.3 * fill - 0.3 * fill**2 - 0.1 * fill**6)
        )
    actual, best = captured(real, days, added, imbalance_cost if level else 0.0, end_values)
    if best.revenue <= 0:
        return Capture()
    return Capture(
        min(actual.revenue / best.revenue, 1.0), min(float(actual.power_mw.sum() / best.power_mw.sum()), 1.0)
    )
