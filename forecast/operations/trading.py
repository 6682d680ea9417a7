"""From scenarios to the optimiser's problems: payment, imbalance costs and the terminal value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecast.dispatch.dynamic_programming.stochastic import TRUSTED_INFLOW
from forecast.dispatch.dynamic_programming.terminal_value import look_ahead_days, values_through_year
from forecast.dispatch.market.bidding import RiskAversion
from forecast.dispatch.market.curves import Exchange
from forecast.dispatch.problem import Position, Problem
from forecast.finance.schemes import Payment
from forecast.io.series.reading import Reading
from forecast.notes import Notes
from forecast.operations.forecasts import forecast_readings
from forecast.operations.records import on_times
from forecast.operations.renewables import offered_mw, recorded_power
from forecast.project.loading import Project
from forecast.project.payments import payment, warn_if_idle
from forecast.project.site import Site
from forecast.scenarios.scenario_set import ScenarioSet
from forecast.timegrid import DAY, HOUR, at_step, by_utc_hour

_PAST_YEARS = 8
_SPREAD_WINDOW = 90 * DAY


@dataclass(frozen=True)
class Trading:
    """`hourly` has the recorded `price` and `inflow_<plant>`, and `power_mw` the `power_<plant>` of wind and sun.

    Every method reads them only before its `now`.
    """

    project: Project
    site: Site
    payment: Payment
    hourly: pd.DataFrame
    spreads: pd.DataFrame | None
    power_mw: pd.DataFrame

    @classmethod
    def of(cls, project: Project, site: Site, first: pd.Timestamp, notes: Notes) -> "Trading":
        """For delivery from the moment `first` on."""
        paid = payment(project, notes, first)
        warn_if_idle(site, paid, notes)
        readings = forecast_readings(project, notes)
        hourly = pd.DataFrame({name: by_utc_hour(reading.values) for name, reading in readings.items()}).asfreq("h")
        _warn_of_slips(site, readings, notes)
        if site.has_licence:
            notes.assume(
                f"plans keep the water with which the licence would hold on {TRUSTED_INFLOW:.0%} of the driest "
                "scenario's inflow."
            )
        spreads = None
        if paid.on_market and project.file.market.imbalance_price:
            buy, sell = (by_utc_hour(reading.values) for reading in _imbalance_prices(project, notes))
            spreads = pd.DataFrame({"short": buy - hourly["price"], "long": hourly["price"] - sell})
            notes.assume(
                "plans expect imbalance to cost its mean loss of the last 90 days, and never count on a gain from it."
            )
        elif paid.on_market and not project.file.market.imbalance_cost:
            notes.assume("differing from what was sold costs nothing, as market.imbalance_cost is not given.")
        powers = {f"power_{name}": by_utc_hour(one.values) for name, one in recorded_power(project, notes).items()}
        return cls(project, site, paid, hourly, spreads, pd.DataFrame(powers).asfreq("h") if powers else hourly[[]])

    @property
    def exchange(self) -> Exchange:
        """The limits that bids must keep."""
        market = self.project.file.market
        return Exchange(market.min_price, market.max_price, market.price_tick, market.lot_mw, market.max_points)

    @property
    def risk_aversion(self) -> RiskAversion:
        """The weight that bids give to the worst outcomes."""
        return RiskAversion(self.project.file.market.cvar_weight, self.project.file.market.cvar_share)

    def market_price(self, scenarios: ScenarioSet) -> np.ndarray:
        """[scenario, step]; on a tariff, the tariff."""
        shape = (len(scenarios.weight), len(scenarios.times))
        return scenarios.series["price"] if self.payment.on_market else np.full(shape, self.payment.added)

    def base_problem(self, times: pd.DatetimeIndex, step: pd.Timedelta) -> Problem:
        """All that the scenarios share: everything but prices and inflow."""
        return self.site.problem(times, step, np.zeros(len(times)), {}, self.payment)

    def problems(self, base: Problem, scenarios: ScenarioSet, now: pd.Timestamp) -> list[Problem]:
        """`base` with each scenario's prices, inflow, wind and sun, and nothing sold yet."""
        market = self.market_price(scenarios)
        paid = np.repeat(self.payment.of(market)[:, None], len(base.plants), axis=1)
        flows = np.stack([scenarios.series.get(f"inflow_{plant.name}", 0 * market) for plant in base.plants], axis=1)
        costs = self.project.file.market.imbalance_cost * np.abs(market)
        short, long = self._expected_spreads(now)
        unsold = np.full(base.length, np.nan)
        return [
            replace(
                base.offering(own), price=price, inflow_m3s=inflow, position=Position(unsold, cost + short, cost + long)
            )
            for price, inflow, own, cost in zip(paid, flows, offered_mw(self.project, scenarios), costs)
        ]

    def _expected_spreads(self, now: pd.Timestamp) -> tuple[float, float]:
        """What a MWh short and a MWh long have lately lost against the day-ahead price."""
        if self.spreads is None:
            return 0.0, 0.0
        recent = self.spreads[now - _SPREAD_WINDOW : now - HOUR].clip(lower=0).mean()
        if recent.isna().any():
            raise self.project.error(
                f"market.imbalance_price has no values in the 90 days before {now:%Y-%m-%d}. Add them."
            )
        return float(recent["short"]), float(recent["long"])

    def settlement(self, times: pd.DatetimeIndex, step: pd.Timedelta, price: np.ndarray, notes: Notes) -> Position:
        """What imbalance really cost in each step."""
        project = self.project
        cost = project.file.market.imbalance_cost * np.abs(price if self.payment.on_market else self.payment.of(price))
        unsold = np.full(len(times), np.nan)
        if self.spreads is None:
            return Position(unsold, cost, cost)
        buy, sell = (on_times(project, reading, times, step, notes) for reading in _imbalance_prices(project, notes))
        return Position(unsold, cost + buy - price, cost + price - sell)

    def terminal_value(self, now: pd.Timestamp, expected: ScenarioSet, step: pd.Timedelta) -> np.ndarray:
        """[plant, node]: the value of the water left after the `expected` scenario.

        Past years from the same date give the inflow. Prices take last year's hours and seasons, at the level of the
        last four weeks and the forecast. Where the record is too short, its latest weeks or the forecast repeat.
        """
        past = self.hourly[: now - HOUR]
        ahead = at_step(pd.DataFrame({name: path[0] for name, path in expected.series.items()}, expected.times), HOUR)
        flows = [name for name in self.hourly if name != "price"]
        days = look_ahead_days(self.site.plants, float(pd.concat([past[flows], ahead[flows]]).mean().sum()))
        times = pd.date_range((expected.times[-1] + step).floor("h"), periods=24 * days, freq="h")
        price = _prices_beyond(past[["price"]], ahead, times) if self.payment.on_market else np.zeros(len(times))
        years = [_earlier(past[flows], times, round(365.25 * back)) for back in range(1, _PAST_YEARS + 1)]
        offered = {}
        if len(self.power_mw.columns):
            known = self.power_mw[: now - HOUR]
            power = _earlier(known, times, 365)
            power = _repeated(known, ahead, len(times)) if power is None else power
            offered = {name.removeprefix("power_"): power[name].to_numpy() for name in power}
        problems = []
        for year in [year for year in years if year is not None] or [_repeated(past[flows], ahead, len(times))]:
            inflow = {name.removeprefix("inflow_"): year[name].to_numpy() for name in flows}
            problems.append(self.site.problem(times, HOUR, price, inflow, self.payment, offered))
        return values_through_year(problems)[0]


def _imbalance_prices(project: Project, notes: Notes) -> tuple[Reading, Reading]:
    """The price of a shortfall, and that of a surplus."""
    market = project.file.market
    assert market.imbalance_price is not None
    short = project.read(market.imbalance_price, "market.imbalance_price", "price", notes)
    if market.imbalance_price_long is None:
        return short, short
    return short, project.read(market.imbalance_price_long, "market.imbalance_price_long", "price", notes)


def _prices_beyond(past: pd.DataFrame, ahead: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    """Only a large reservoir has a stake in the seasons; for the rest, recent weeks are the better guide."""
    if len(times) > 60 * 24:
        shape = _earlier(past, times, 364)
        then = _earlier(past, pd.date_range(end=times[0], periods=35 * 24, freq="h"), 364)
        level = float(pd.concat([past["price"].tail(28 * 24), ahead["price"]]).mean())
        if shape is not None and then is not None and min(level, then["price"].mean()) > 0:
            return shape["price"].to_numpy() * level / then["price"].mean()
    return _repeated(past, ahead, len(times))["price"].to_numpy()


def _earlier(past: pd.DataFrame, times: pd.DatetimeIndex, days: int) -> pd.DataFrame | None:
    """The record so many days before `times`, or twice as many where that is blank; None if much is missing."""
    found = past.reindex(times - days * DAY).reset_index(drop=True)
    found = found.fillna(past.reindex(times - 2 * days * DAY).reset_index(drop=True))
    return found.ffill().bfill() if found.notna().all(axis=1).mean() > 0.8 else None


def _repeated(past: pd.DataFrame, ahead: pd.DataFrame, hours: int) -> pd.DataFrame:
    """The whole weeks that end with the forecast, over and over."""
    latest = pd.concat([past.dropna().tail(21 * 24), ahead[past.columns]])
    weeks = latest.tail(len(latest) // 168 * 168 or len(latest))
    return weeks.iloc[np.arange(hours) % len(weeks)]


def _warn_of_slips(site: Site, readings: dict[str, Reading], notes: Notes) -> None:
    if price := readings.get("price"):
        first, end = (f"{time.tz_convert(site.zone):%H:%M}" for time in (price.frame.index[0], price.end))
        if first == end != "00:00":
            notes.warn(
                f"the days of {price.source.name} begin at {first} in {site.zone}, so its auction may keep another "
                "clock, and these bids another day. Set timezone to the auction's: Europe/Berlin for all coupled "
                "European markets."
            )
    for index, plant in enumerate(site.plants):
        fed = any(plant.name in (upper.downstream, upper.spill_to) for upper in site.plants[:index])
        if (
            plant.units
            and not fed
            and not 0.02 < (mean := readings[f"inflow_{plant.name}"].values.mean()) / plant.max_flow_m3s < 20
        ):
            notes.warn(
                f"the mean inflow of {plant.name} is {mean:,.3g} m³/s, and its max_flow_m3s {plant.max_flow_m3s:g}. "
                "Check the file's unit, and plant.inflow.scale."
            )
