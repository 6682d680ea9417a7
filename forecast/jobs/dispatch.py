"""The dispatch job: with perfect foresight, for tomorrow, or for the rest of today."""

import datetime as dt
import time
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import pandas as pd

from forecast.dispatch.bounds.upper_bound import upper_bound
from forecast.dispatch.dynamic_programming.stochastic import mean_problem, plan_ahead
from forecast.dispatch.market.bidding import Auction, bid
from forecast.dispatch.perfect_foresight import load_compiled, optimise
from forecast.dispatch.problem import Problem, State
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.check import check_schedule
from forecast.errors import InputError, located
from forecast.notes import Notes
from forecast.operations.checks import as_asked, note_end_levels
from forecast.operations.forecasts import Forecasts, delivery_day, forecast_readings, forecasts
from forecast.operations.operated import Operated, operated_fields
from forecast.operations.records import records
from forecast.operations.renewables import power_names, with_power_scenarios
from forecast.operations.sales import Sales, committed, read_sold, sales_input
from forecast.operations.scenario_files import (
    GivenScenarios,
    covering_day,
    read_scenarios,
    scenarios_input,
    warn_if_unscaled,
)
from forecast.operations.schedules import bids_table, plant_limits, schedule_table
from forecast.operations.starting_state import ByPlant, starting_state
from forecast.operations.trading import Trading
from forecast.project.left_out import name_left_out
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.project.payments import energy_scheme
from forecast.project.site import Site, build_site
from forecast.results import Options, Settings
from forecast.scenarios.scenario_set import ScenarioSet
from forecast.timegrid import DAY, DayLike, day_of, day_start, parse_day, parse_time


@dataclass(frozen=True, kw_only=True)
class Dispatch(Operated):
    """A schedule for a project's hydro plants, and for tomorrow its bids.

    Attributes
    ----------
    name, currency, timezone : str
        The project's.
    mode : str
        "hindsight" (perfect foresight), "tomorrow" or "today".
    plants : list of dict
        Each plant's name, capacity and range of levels.
    schedule : pandas.DataFrame
        A row for each step and plant: flows in m³/s, units running, level, power, revenue and water value.
    revenue : float
        The schedule's, at its own prices, after running, start and imbalance costs.
    upper_bound : float
        The most that any schedule could earn at those prices while leaving as much water.
    energy_mwh : float
        The schedule's output.
    solve_seconds : float
        The time spent optimising.
    details : dict
        Further figures of the mode, such as `expected_revenue` over the scenarios.
    bids : pandas.DataFrame or None
        The points of a rising price-quantity curve for each step of tomorrow.
    forecasts, recent, track_record : pandas.DataFrame or None
        Where forecasts were made: those with their bands, the last days' values, and how earlier forecasts did.
    scenarios : ScenarioSet or None
        The paths of price and inflow that the plan was made for.
    """

    name: str
    currency: str
    timezone: str
    mode: str
    plants: list[dict[str, Any]]
    schedule: pd.DataFrame
    revenue: float
    upper_bound: float
    energy_mwh: float
    solve_seconds: float
    details: dict[str, Any] = field(default_factory=dict)
    bids: pd.DataFrame | None = None
    forecasts: pd.DataFrame | None = None
    recent: pd.DataFrame | None = None
    scenarios: ScenarioSet | None = None
    track_record: pd.DataFrame | None = None

    def figures(self) -> dict[str, Any]:
        keys = ("mode", "currency", "revenue", "upper_bound", "energy_mwh", "solve_seconds")
        return {key: getattr(self, key) for key in keys} | self.details | super().figures()

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"schedule.csv": self.schedule, "bids.csv": self.bids, "forecasts.csv": self.forecasts}
        return {name: table for name, table in found.items() if table is not None} | super().tables()


def plan_dispatch(
    project: ProjectLike,
    *,
    hindsight: bool = False,
    day: DayLike | None = None,
    count: int = 200,
    scenarios: GivenScenarios | None = None,
    level: ByPlant = None,
    flow: ByPlant = None,
    sold: Sales | None = None,
    now: str | dt.datetime | None = None,
    start: DayLike | None = None,
    end: DayLike | None = None,
    **settings: Unpack[Settings],
) -> Dispatch:
    """Plan the hydro plants: tomorrow's schedule and bids, the rest of today, or the past with perfect foresight.

    Parameters
    ----------
    project : path, dict or Project
        The plants, their market and their series.
    hindsight : bool
        Take the recorded series from `start` to `end` as certain.
    day : str or date, optional
        The delivery day. Default: the day after the latest readings.
    count : int
        How many scenarios to draw.
    scenarios : path, pandas.DataFrame or Scenarios, optional
        A scenario set to plan on, in place of the project's own forecasts.
    level, flow : float or dict, optional
        The latest readings of level in m and turbine flow in m³/s: a number, or one for each plant by name.
    sold : path, pandas.DataFrame or pandas.Series, optional
        The power sold so far, or the bids that were made.
    now : str or datetime, optional
        With `sold`: plan the rest of this moment's day around what was sold.
    start, end : str or date, optional
        With `hindsight`: the first and the last day. Default: all that the series share.
    **settings
        `store`, `seed`, `jobs`, `device` and `effort`, as for every job.

    Returns
    -------
    Dispatch
    """
    loaded = load_project(project)
    options = Options(**settings)
    notes = Notes()
    site = build_site(loaded, notes)
    name_left_out(loaded, "hindsight" if hindsight else "plan", notes)
    state = starting_state(loaded, site, level, flow, notes)
    unused = (
        {"--day": day, "--scenarios": scenarios, "--sold": sold, "--now": now}
        if hindsight
        else {"--from": start, "--to": end}
    )
    if given := [option for option, value in unused.items() if value is not None]:
        raise InputError(
            f"{given[0]} has no meaning {'with' if hindsight else 'without'} --hindsight. Remove one of them."
        )
    if now is not None and (sold is None or day is not None):
        raise InputError(
            "--now plans the rest of its own day around what was sold. Give --sold FILE with it, and no --day."
        )
    if hindsight:
        return _with_perfect_foresight(loaded, site, state, start, end, notes)
    moment = None if now is None else parse_time(now, site.zone, "--now")
    day = day if moment is None else day_of(moment, site.zone).date()
    sales = None
    if sold is not None:
        cleared_at = loaded.price(notes).values if energy_scheme(loaded).on_market else pd.Series(dtype=float)
        sales = read_sold(sold, site.zone, cleared_at, notes)

    made = None
    if scenarios is None:
        delivery = delivery_day(loaded, day, notes)
        trading = Trading.of(loaded, site, day_start(delivery, site.zone), notes)
        made = forecasts(loaded, day, options, notes, moment)
        times = made.times(_plan_start(made, moment, has_sales=sales is not None))
        paths = made.scenarios(times, count, options.seed, notes)
        paths = with_power_scenarios(loaded, paths, options.seed, notes).distinct()
    else:
        readings = forecast_readings(loaded, notes)
        paths = read_scenarios(scenarios, [*readings, *power_names(loaded)], site.zone, notes)
        warn_if_unscaled(paths, readings, notes)
        first_whole_day = day_of(paths.times[0] - (paths.times[1] - paths.times[0]), site.zone) + DAY
        delivery = first_whole_day if day is None else parse_day(day, "--day")
        paths = covering_day(paths, scenarios, delivery, site.zone, moment, keep_lead_in=sales is not None)
        trading = Trading.of(loaded, site, day_start(delivery, site.zone), notes)

    times = paths.times
    load_compiled(trading.base_problem(times, times[1] - times[0]), hindsight=False)
    began = time.perf_counter()
    steps = slice(*times.searchsorted([day_start(delivery, site.zone), day_start(delivery + DAY, site.zone)]))
    problems = _scenario_problems(trading, state, paths, notes)
    if sold is not None and sales is not None:
        needed = steps.start if moment is None else steps.stop
        problems = committed(problems, times, times[1] - times[0], sales, needed, sold)
        notes.assume(
            f"the plan starts at {times[0].tz_convert(site.zone):%Y-%m-%d %H:%M} ({site.zone}), and so does --level."
        )
        if not needed:
            notes.warn("--sold is not used, as the flow readings reach the delivery day. --now plans within a day.")
    details: dict[str, Any] = {"day": f"{delivery:%Y-%m-%d}", "scenarios": len(paths.weight)}
    bids = None
    if moment is None:
        schedule, bids, details["expected_revenue"] = _tomorrow(trading, problems, paths, steps, notes)
    else:
        present = replace(mean_problem(problems, paths.weight).window(steps), terminal_value=None)
        schedule = plan_ahead(present, problems, paths.weight)
    details["models"] = [one.figures() | {"series": name} for name, one in made.models.items()] if made else []
    result = _result(
        loaded,
        schedule,
        times[steps],
        notes,
        mode="tomorrow" if moment is None else "today",
        upper_bound=_bound(schedule),
        solve_seconds=time.perf_counter() - began,
        details=details,
        bids=bids,
        scenarios=paths,
        seed=options.seed,
        **_forecast_tables(made),
    )
    if scenarios is not None:
        scenarios_input(scenarios).add_to(result.inputs)
    if sold is not None:
        sales_input(sold).add_to(result.inputs)
    return result


def _result(project: Project, schedule: Schedule, times: pd.DatetimeIndex, notes: Notes, **rest: Any) -> Dispatch:
    check_schedule(schedule, times, project.file.timezone, notes)
    return Dispatch(
        name=project.file.name,
        currency=project.file.currency,
        timezone=project.file.timezone,
        schedule=schedule_table(schedule, times),
        plants=plant_limits(schedule),
        revenue=schedule.revenue,
        energy_mwh=float(schedule.exported_mw.sum() * schedule.problem.step_hours),
        notes=notes,
        inputs=project.fingerprints(),
        **operated_fields(schedule, times, schedule if rest["mode"] == "hindsight" else None),
        **rest,
    )


def _with_perfect_foresight(
    project: Project, site: Site, state: State, start: DayLike | None, end: DayLike | None, notes: Notes
) -> Dispatch:
    known = records(project, notes, start, end)
    problem = known.problem(project, site, notes)
    load_compiled(problem)
    began = time.perf_counter()
    problem = site.to_end_levels(replace(problem, start=state))
    with located(project.where):
        best = optimise(problem)
    schedule = as_asked(best.schedule, problem)
    note_end_levels(schedule, project.file.currency, notes)
    notes.assume("prices and inflow are taken as known in advance (perfect foresight), which no operator can match.")
    return _result(
        project,
        schedule,
        known.times,
        notes,
        mode="hindsight",
        upper_bound=best.upper_bound,
        solve_seconds=time.perf_counter() - began,
        details={"search_revenue": best.search_revenue, "in_transit_m3": float(best.schedule.in_transit_m3().sum())}
        | ({} if best.canal_revenue is None else {"canal_revenue": best.canal_revenue}),
    )


def _plan_start(made: Forecasts, now: pd.Timestamp | None, *, has_sales: bool) -> pd.Timestamp:
    """The step that holds `now`; or, given today's sales, the last flow reading; or the delivery day's start."""
    midnight = day_start(made.day, made.zone)
    if now is not None:
        return midnight + (now - midnight) // made.step * made.step
    return min(forecast.issued for forecast in made.issued.values()) if has_sales else midnight


def _scenario_problems(trading: Trading, state: State, paths: ScenarioSet, notes: Notes) -> list[Problem]:
    first = paths.times[0]
    step = paths.times[1] - first
    notes.assume(
        "water left after the forecast's horizon has a terminal value, from past years' inflow and recent prices."
    )
    terminal_value = trading.terminal_value(first, paths.mean(), step)
    base = replace(trading.base_problem(paths.times, step), start=state, terminal_value=terminal_value)
    return trading.problems(base, paths, first)


def _tomorrow(
    trading: Trading, problems: list[Problem], paths: ScenarioSet, steps: slice, notes: Notes
) -> tuple[Schedule, pd.DataFrame, float]:
    """The delivery day's schedule, its bids, and the mean revenue over the scenarios after imbalance costs."""
    exchange = trading.exchange
    price = trading.market_price(paths)[:, steps]
    if paths.weight @ ((price > exchange.max_price) | (price < exchange.min_price)).mean(axis=1) > 0.02:
        notes.warn(
            "scenario prices often pass the exchange's limits. Set market.min_price and max_price for this market."
        )
    if exchange.lot_mw > 0.1 * sum(plant.limit_mw for plant in trading.site.plants):
        notes.warn(
            f"a lot of {exchange.lot_mw:g} MW is coarse for a plant of this size. Set market.lot_mw if your "
            "buyer takes less."
        )
    notes.assume(
        "the schedule is the plan for the scenarios' mean price and inflow; what is sold depends on the cleared price."
    )
    auction = Auction(steps, price, exchange, trading.risk_aversion, curves=trading.payment.on_market)
    offer = bid(problems, paths.weight, auction)
    expected = paths.weight @ [schedule.step_revenue[steps].sum() for schedule in offer.recourse]
    day = offer.schedule(auction).window(steps)
    unsold = replace(day, problem=replace(day.problem, position=None, end_volume_m3=None))
    return unsold, bids_table(offer.bids, paths.times[steps]), float(expected)


def _bound(schedule: Schedule) -> float:
    """The most that the same steps could earn while leaving as much water."""
    problem = replace(schedule.problem, end_volume_m3=schedule.end_volume_m3, terminal_value=None, position=None)
    return upper_bound(replace(schedule, problem=problem), [])


def _forecast_tables(made: Forecasts | None) -> dict[str, pd.DataFrame]:
    if made is None:
        return {}
    from forecast.models.evaluation import track_record

    record = [track_record(trained.model).assign(series=name) for name, trained in made.models.items()]
    ahead = [forecast.frame().assign(series=name) for name, forecast in made.issued.items()]
    recent = [
        values.dropna()[made.issued[name].issued - 4 * DAY :].reset_index().assign(series=name)
        for name, values in made.past.items()
    ]
    tables = {"forecasts": ahead, "recent": recent, "track_record": record}
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
