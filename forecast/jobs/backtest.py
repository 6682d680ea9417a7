"""The backtest job: what the plant would have earned, operated on what was known at the time."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from forecast.dispatch.dynamic_programming.terminal_value import mean_earnings_per_m3
from forecast.dispatch.market.baselines import run_of_river
from forecast.dispatch.market.operation import POINT_SCHEDULE, Calendar, Strategy, operate
from forecast.dispatch.perfect_foresight import best_schedule
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import Schedule
from forecast.errors import InputError, listed, located
from forecast.notes import Notes
from forecast.operations.checks import check_backtest
from forecast.operations.forecasters import each_series, hidden_from, project_model, series_key
from forecast.operations.forecasts import HORIZON_DAYS, forecast_readings, obstacle
from forecast.operations.operated import Operated, operated_fields
from forecast.operations.records import on_times, records
from forecast.operations.replay import Replay
from forecast.operations.schedules import plant_limits, schedule_table
from forecast.operations.trading import Trading
from forecast.project.left_out import name_left_out
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.project.site import build_site
from forecast.project.ungauged.logs import read_meter
from forecast.results import Options, Settings
from forecast.timegrid import DAY, HOUR, DayLike, day_of, on_clock

if TYPE_CHECKING:
    from forecast.models.model import WalkForward

LADDER = {
    "point_adapted": Strategy(1, 1, "quantities"),
    "scenarios_adapted": Strategy(bids="quantities"),
}


@dataclass(frozen=True, kw_only=True)
class Backtest(Operated):
    """What the plants would have earned on what was known at the time, beside simpler rules and perfect foresight.

    Attributes
    ----------
    name, currency, timezone : str
        The project's.
    plants : list of dict
        Each plant's name, capacity and range of levels.
    operation : pandas.DataFrame
        What the rule "headrace" did: a schedule, with the power sold and the imbalance cost of each step.
    daily : pandas.DataFrame
        Each rule's revenue by delivery day. "hindsight" is perfect foresight.
    """

    name: str
    currency: str
    timezone: str
    plants: list[dict[str, Any]]
    operation: pd.DataFrame
    daily: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        totals = self.daily.drop(columns="day").sum()
        shares = totals / totals["hindsight"] if totals["hindsight"] > 0 else totals * np.nan
        return {
            "revenue": totals["headrace"],
            "hindsight_revenue": totals["hindsight"],
            "capture": shares["headrace"],
            "imbalance_cost": self.operation["imbalance_cost"].sum(),
            "days": len(self.daily),
            "currency": self.currency,
            "rules": {rule: {"revenue": totals[rule], "capture": shares[rule]} for rule in totals.index},
        } | super().figures()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"operation.csv": self.operation, "daily_revenue.csv": self.daily} | super().tables()


def backtest(
    project: ProjectLike,
    start: DayLike,
    *,
    end: DayLike | None = None,
    ladder: bool = False,
    **settings: Unpack[Settings],
) -> Backtest:
    """Forecast, bid, clear, operate and settle each day of a past period, on what was known at the time.

    Parameters
    ----------
    project : path, dict or Project
        The plants, their market and their hourly series.
    start : str or date
        The first delivery day. The forecasters are trained on what lies before it.
    end : str or date, optional
        The last delivery day. Default: the last that the series share.
    ladder : bool
        Add the rules in between, to show what re-dispatch, scenarios and bid curves each add.
    **settings
        `store`, `seed`, `jobs`, `device` and `effort`, as for every job.

    Returns
    -------
    Backtest
    """
    loaded = load_project(project)
    options = Options(**settings)
    notes = Notes()
    zone = loaded.file.timezone
    site = build_site(loaded, notes)
    name_left_out(loaded, "backtest", notes)
    readings = forecast_readings(loaded, notes)
    if reason := obstacle(readings):
        raise loaded.error(f"{reason}. Give such files for a backtest.")
    known = records(loaded, notes, start, end)
    step = known.step
    days = pd.date_range(day_of(known.times[0] - step, zone) + DAY, day_of(known.end, zone))
    if len(days) < 2:
        raise loaded.error(f"the series hold no whole delivery day from {start} on. Give an earlier --from.")
    starts = on_clock(days, zone)
    closes = on_clock(days[:-1] - 12 * HOUR, zone)
    trading = Trading.of(loaded, site, starts[0], notes)
    whole = slice(*known.times.searchsorted([starts[0], starts[-1]]))
    times = known.times[whole]
    price = known.price[whole]
    real = site.problem(known.times, step, known.price, known.inflow, trading.payment, known.offered_mw).window(whole)
    real = replace(real, position=trading.settlement(times, step, price, notes))
    # Plans expect a yearly contract for difference to settle at one mean price; revenues take the one that came.
    settled = replace(real, price=known.problem(loaded, site, notes).window(whole).price)
    metered = _metered(loaded, settled, times, step, notes)

    def walk_forward(name: str, own: Notes) -> "WalkForward":
        reading = readings[name]
        model = project_model(loaded, reading, starts[0] if name == "price" else closes[0], options, own).model
        with located(f"{loaded.where}: {series_key(reading)}"):
            return model.walk_forward(hidden_from(reading.frame, starts[-1], reading), every_row=True)

    walks = each_series(walk_forward, readings, options, notes, afresh=True)
    horizon = pd.date_range(times[0], times[-1] + HORIZON_DAYS * DAY, freq=step)
    replay = Replay(trading, walks, {name: r.values for name, r in readings.items()}, horizon, options.seed, notes)
    calendar = Calendar(np.asarray((starts - starts[0]) // step), np.asarray((closes - starts[0]) // step))
    market = price if trading.payment.on_market else trading.payment.of(price)
    rules: dict[str, Schedule] = {"run_of_river": run_of_river(real)}
    strategies = {"point_schedule": POINT_SCHEDULE} | (LADDER if ladder else {}) | {"headrace": Strategy()}
    for rule, strategy in strategies.items():
        bids = strategy.bids if trading.payment.on_market else "quantities"
        strategy = replace(strategy, bids=bids, exchange=trading.exchange, risk_aversion=trading.risk_aversion)
        with located(f"the backtest of the rule {rule}"):
            rules[rule] = operate(real, market, calendar, replay, strategy, f"Operating: {rule.replace('_', ' ')}")
    rules = {rule: replace(run, problem=replace(run.problem, price=settled.price)) for rule, run in rules.items()}
    foreseen = site.to_end_levels(replace(settled, position=None))
    assert foreseen.end_volume_m3 is not None
    end_m3 = np.minimum(foreseen.end_volume_m3, rules["headrace"].end_volume_m3)
    try:
        rules["hindsight"] = best_schedule(replace(foreseen, end_volume_m3=end_m3))
    except InputError as error:
        raise loaded.error(f"the schedule with perfect foresight failed: {error}") from None
    notes.assume(
        "bids close at noon the day before. Each hour is planned anew, and the governor sees that hour's own inflow."
    )
    notes.assume("perfect foresight ends at end_level_m, or at the backtest's own last level where that is lower.")
    check_backtest(rules, times, zone, notes)
    _warn_of_water_left(rules, loaded.file.currency, notes)
    if (gained := -rules["headrace"].imbalance_costs.sum()) > 0:
        notes.warn(
            f"imbalance earned {gained:,.0f} {loaded.file.currency} more than the day-ahead price would have. Perfect "
            "foresight has no such gain, so the capture is flattered; check market.imbalance_price, and do not count "
            "on it."
        )
    earned = {rule: schedule.step_revenue for rule, schedule in rules.items()} | metered
    daily = pd.DataFrame(
        {"day": days[:-1].date} | {rule: np.add.reduceat(r, calendar.day_starts[:-1]) for rule, r in earned.items()}
    )
    return Backtest(
        name=loaded.file.name,
        currency=loaded.file.currency,
        timezone=zone,
        daily=daily,
        notes=notes,
        plants=plant_limits(rules["headrace"]),
        operation=schedule_table(rules["headrace"], times),
        inputs=loaded.fingerprints(),
        seed=options.seed,
        **operated_fields(rules["headrace"], times, rules["hindsight"]),
    )


def _warn_of_water_left(rules: dict[str, Schedule], currency: str, notes: Notes) -> None:
    """Over a short period, a rule can look good or bad just by the level at which it happens to end."""
    problem = rules["hindsight"].problem
    worth = mean_earnings_per_m3(problem)
    left = {rule: worth @ (schedule.end_volume_m3 - problem.start.volume_m3) for rule, schedule in rules.items()}
    if np.ptp(list(left.values())) > 0.01 * abs(rules["hindsight"].revenue):
        listed = ", ".join(f"{rule.replace('_', ' ')} {value:+,.0f}" for rule, value in left.items())
        notes.warn(
            f"the rules end at different levels, and no revenue counts the water gained or used up. At the mean price "
            f"it is worth, in {currency}: {listed}. A longer period compares them better."
        )


def _metered(
    project: Project, real: Problem, times: pd.DatetimeIndex, step: pd.Timedelta, notes: Notes
) -> dict[str, np.ndarray]:
    """The revenue of the metered output in each step, if there is a meter and it covers the period."""
    sections = {section.name: section for section in project.hydro if section.unit_count}
    if not any(section.metered for section in sections.values()):
        return {}
    if unmetered := [name for name, section in sections.items() if not section.metered]:
        notes.warn(f"the backtest shows no metered revenue, as {listed(unmetered)} has no plant.metered.")
        return {}
    earned = np.zeros(real.length)
    for index, plant in enumerate(real.plants):
        if plant.units:
            try:
                power_mw = on_times(project, read_meter(project, sections[plant.name], notes), times, step, notes)
            except InputError as error:
                notes.warn(f"the backtest shows no metered revenue: {error}")
                return {}
            earned += power_mw * real.step_hours * real.earnings_per_mwh(index)
    notes.assume("metered output is valued at the same prices and running costs, with no imbalance or start costs.")
    if real.connection is not None and real.connection.names:
        notes.warn(f"the metered revenue is that of the hydro plants alone, without {listed(real.connection.names)}.")
    return {"metered": earned}
