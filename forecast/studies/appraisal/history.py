"""The record that an appraisal stands on, and the lifetimes drawn from it. Variants on the same series share it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.errors import located
from forecast.notes import Notes
from forecast.scenarios.decades import RiverLifetimes, check_lifetimes, price_correlation, river_lifetimes
from forecast.scenarios.flow_record import FlowYears, flow_years
from forecast.scenarios.price_record import PriceYears, base_level, level_factors, price_years
from forecast.studies.project import Project

# Each kind of chance has a stream of its own, so that variants share their draws whatever else differs.
PRICE, SUPPORT, CAPEX, DELAY, YIELD = range(10, 15)


def draws(seed: int, stream: int, shape: tuple[int, int], *, normal: bool = True) -> np.ndarray:
    """[lifetime, year], the same in the years that two lives of different length share."""
    random = np.random.default_rng([seed, stream])
    return (random.standard_normal if normal else random.random)(shape[::-1]).T


@dataclass(frozen=True)
class History:
    flow: FlowYears | None
    river: RiverLifetimes | None
    prices: PriceYears | None
    shape: np.ndarray | None
    correlation: float
    notes: Notes


def history_key(project: Project, needs_market: bool) -> str:
    file = project.file
    kept = {"method", "from_year", "year_start_month", "within_month_spread", "first_year", "price_inflow_correlation"}
    return repr(
        (
            [(p.name, p.inflow) for p in project.hydro],
            file.price,
            file.timezone,
            file.uncertainty.model_dump(include=kept),
            needs_market,
        )
    )


def load_history(project: Project, shape: tuple[int, int], needs_market: bool, seed: int) -> History:
    notes, chance = Notes(), project.file.uncertainty
    flow = river = prices = hourly_shape = None
    with located(f"{project.where}: uncertainty.lifetimes"):
        check_lifetimes(*shape)
    if inflows := project.inflows(notes):
        since = pd.Timestamp(chance.from_year, 1, 1, tz="UTC") if chance.from_year else None
        records = {name: reading.values[since:] for name, reading in inflows.items()}
        if any(values.count() < 2 for values in records.values()):
            raise project.error(
                f"uncertainty.from_year is {chance.from_year}, after the flow record ends. Give an earlier year."
            )
        first = chance.first_year and [chance.first_year.dry, chance.first_year.normal, chance.first_year.wet]
        with located(f"{project.where}: plant.inflow.file: {', '.join(r.source.file.name for r in inflows.values())}"):
            flow = flow_years(records, chance.year_start_month, chance.within_month_spread, notes)
            river = river_lifetimes(flow, shape, chance.method, first or None, seed, notes)
    correlation = chance.price_inflow_correlation or 0.0
    revenue = project.file.revenue
    if needs_market and (inflows or project.file.price or not (revenue.price_level_per_mwh or revenue.price_curve)):
        reading = project.price(notes)
        with located(f"{project.where}: price.file: {reading.source.file.name}"):
            prices = price_years(reading.values, notes)
        if reading.step > pd.Timedelta(hours=1):
            notes.warn(
                f"{reading.source.file.name} has no hourly prices, so nothing is earned by following the hours of the day."
            )
        if flow is not None:
            hourly_shape = prices.shape_on(flow.hourly.index, flow.year)
            if chance.price_inflow_correlation is None:
                correlation = price_correlation(flow.monthly.sum(axis=1), reading.values.resample("MS").mean(), notes)
    return History(flow, river, prices, hourly_shape, correlation, notes)


def expected_prices(project: Project, history: History, years: int, notes: Notes) -> np.ndarray:
    """The mean market price of each operating year."""
    revenue, currency = project.file.revenue, project.file.currency
    if revenue.price_curve:
        given, levels = np.array(revenue.price_curve, float).T
        year = np.arange(1, years + 1)
        notes.assume(
            f"the market price follows revenue.price_curve, and grows by {revenue.price_growth:.1%} a year after it."
        )
        return np.interp(year, given, levels) * (1 + revenue.price_growth) ** np.maximum(year - given[-1], 0)
    if revenue.price_level_per_mwh:
        level = revenue.price_level_per_mwh
        notes.assume(f"operating year 1 has a mean price of {level:,.2f} {currency}/MWh, as given.")
    elif revenue.base_year:
        reading = project.price(notes)
        values = reading.values[reading.values.index.tz_convert(project.file.timezone).year == revenue.base_year]
        if values.count() * reading.step < pd.Timedelta(days=330):
            raise project.error(
                f"revenue.base_year is {revenue.base_year}, which {reading.source.file.name} does not cover. Choose a whole year of it."
            )
        level = float(values.mean())
        notes.assume(
            f"operating year 1 has a mean price of {level:,.2f} {currency}/MWh, that of the base year {revenue.base_year}."
        )
    else:
        assert history.prices is not None
        level = base_level(history.prices, currency, notes)[0]
    notes.assume(f"the market price grows by {revenue.price_growth:.1%} a year from operating year 2.")
    return level * (1 + revenue.price_growth) ** np.arange(years)


def price_factors(project: Project, history: History, shape: tuple[int, int], seed: int, notes: Notes) -> np.ndarray:
    """Each year's price level over its expected value."""
    chance, shocks = project.file.uncertainty, draws(seed, PRICE, shape)
    volatility = chance.price_volatility
    if volatility is None:
        volatility = history.prices.volatility() if history.prices else 0.2
    if history.river is not None:
        shocks = (
            history.correlation * history.river.anomaly[:, : shape[1]] + np.sqrt(1 - history.correlation**2) * shocks
        )
    notes.assume(
        f"a year's price level strays from its trend by {volatility:.0%} (one standard deviation), and "
        f"{chance.price_persistence:.0%} of that lasts into the next; the trend itself is taken as certain."
    )
    return level_factors(shocks, volatility, chance.price_persistence)
