"""The records that an appraisal stands on, and the lifetimes drawn from them. Variants on the same series share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecast.appraisal.market import load_prices, pool_driver, price_driver
from forecast.appraisal.resources import WeatherRecord, load_river, load_weather
from forecast.errors import located
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.weather_plants import weather_sections
from forecast.scenarios.long_term.drivers import Driver
from forecast.scenarios.long_term.price_record import PriceYears
from forecast.scenarios.long_term.record_years import RecordYears
from forecast.scenarios.long_term.simulation import DriverPaths, LongTermScenarios, check_lifetimes, simulate_drivers

# The roles of drivers within a project. A wind or solar plant's are `weather_role` and `temperature_role`.
RIVER, POOL, PRICE = "river", "pool", "price"
# Common random numbers: each risk has its own stream, so that variants share their draws whatever else differs.
SUPPORT, CAPEX, DELAY, YIELD = range(11, 15)


def weather_role(plant: str) -> str:
    """The role of a plant's wind, irradiance or measured output."""
    return f"weather of {plant}"


def temperature_role(plant: str) -> str:
    """The role of the air temperature at a solar plant."""
    return f"temperature of {plant}"


def draws(stream: Sequence[int], shape: tuple[int, int], *, normal: bool = True) -> np.ndarray:
    """Standard normal or uniform [lifetime, year] draws, the same in the years that lives of two lengths share."""
    random = np.random.default_rng(stream)
    return (random.standard_normal if normal else random.random)(shape[::-1]).T


@dataclass(frozen=True)
class History:
    """`weather` is by plant; `drivers` and `paths` are by role. The tables set the records beside the lifetimes."""

    flow: RecordYears | None
    weather: dict[str, WeatherRecord]
    prices: PriceYears | None
    drivers: dict[str, Driver]
    notes: Notes
    paths: dict[str, DriverPaths] = field(default_factory=dict)
    resources: pd.DataFrame | None = None
    correlations: pd.DataFrame | None = None

    def with_scenarios(self, scenarios: LongTermScenarios) -> "History":
        """Months are kept only for a pool and its prices, as nothing else is settled month by month."""
        monthly = (POOL, PRICE) if POOL in self.drivers else ()
        paths = {role: scenarios.paths[driver.key] for role, driver in self.drivers.items()}
        return replace(
            self,
            paths={role: one if role in monthly else one.without_months() for role, one in paths.items()},
            resources=scenarios.resources if len(scenarios.resources) else None,
            correlations=scenarios.correlations if len(scenarios.correlations) else None,
        )


def history_key(project: Project) -> str:
    """All that the records and their lifetimes depend on. A frame enters by the digest of its contents."""
    file = project.file
    revenue = file.revenue
    money = {"lifetimes", "capture", "inflow_allowance", "capex_overrun", "capex_spread", "delay_years"}
    plants = [(p.name, p.inflow or project.log_key(p)) for p in project.hydro]
    weather = [(p.name, p.kind, p.weather, p.output, p.long_term) for p in weather_sections(project)]
    market = file.price, bool(revenue.price_level_per_mwh or revenue.price_curve), revenue.pool, file.currency
    return repr((project.folder, plants, weather, market, file.timezone, file.uncertainty.model_dump(exclude=money)))


def load_records(project: Project) -> History:
    """The records and the drivers fitted to them, with nothing simulated yet."""
    notes = Notes()
    drivers = {}
    weather = {}
    flow, river = load_river(project, notes)
    if river is not None:
        drivers[RIVER] = river
    for plant in weather_sections(project):
        weather[plant.name], drivers[weather_role(plant.name)], air = load_weather(project, plant, notes)
        if air is not None:
            drivers[temperature_role(plant.name)] = air
    if project.file.revenue.pool is not None:
        drivers[POOL] = pool_driver(project, notes)
    prices = load_prices(project, notes)
    if (market := price_driver(project, prices, notes)) is not None:
        drivers[PRICE] = market
    return History(flow, weather, prices, drivers, notes)


def given_correlations(project: Project) -> dict[tuple[str, str], float]:
    """Those of [[uncertainty.correlation]], by pair of series."""
    return {one.between: one.value for one in project.file.uncertainty.correlation}


def first_year_terciles(project: Project, history: History, notes: Notes) -> list[float] | None:
    """The probabilities of a dry, normal and wet first year, if the project gives them."""
    if (chances := project.file.uncertainty.first_year) is None:
        return None
    if RIVER not in history.drivers:
        raise project.error("uncertainty.first_year weights a river's first year, and there is no inflow. Remove it.")
    notes.assume(f"the first year is dry with a chance of {chances.dry:.0%}, and wet with one of {chances.wet:.0%}.")
    return [chances.dry, chances.normal, chances.wet]


def simulate_records(
    project: Project, history: History, shape: tuple[int, int], seed: int, given: Mapping[tuple[str, str], float]
) -> LongTermScenarios:
    """The joint lifetimes of one project's drivers. What is assumed goes to `history.notes`."""
    first_year = first_year_terciles(project, history, history.notes)
    with located(f"{project.where}: uncertainty"):
        return simulate_drivers(list(history.drivers.values()), shape, given, first_year, seed, history.notes)


def load_history(project: Project, shape: tuple[int, int], seed: int) -> History:
    """The records with their simulated lifetimes; `shape` is (lifetimes, years)."""
    with located(f"{project.where}: uncertainty.lifetimes"):
        check_lifetimes(*shape)
    history = load_records(project)
    if not history.drivers:
        first_year_terciles(project, history, history.notes)
        return history
    return history.with_scenarios(simulate_records(project, history, shape, seed, given_correlations(project)))
