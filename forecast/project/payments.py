"""A project's terms of payment for its energy, as `finance.schemes` takes them."""

import numpy as np
import pandas as pd

from forecast.finance.schemes import Benefit, Payment, Pool, Scheme
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.site import Site
from forecast.timegrid import DAY, HOUR

# A contract for difference on each hour's price pays what a tariff does.
_KINDS = {
    "tariff": "tariff",
    "auction": "tariff",
    "cfd": "tariff",
    "premium": "premium",
    "contract": "contract",
    "mre": "contract",
}
_WHOLE_YEAR = 330 * DAY


def energy_scheme(project: Project) -> Scheme:
    """The revenue scheme with the support that is paid on energy."""
    revenue = project.file.revenue
    benefits = {}
    if revenue.scheme != "market":
        kind = "difference" if (revenue.scheme, revenue.reference) == ("cfd", "yearly") else _KINDS[revenue.scheme]
        benefits[kind] = Benefit(revenue.price_per_mwh or 0.0, revenue.years, revenue.escalation, revenue.cut_chance)
    if given := project.file.support.certificates:
        benefits["certificates"] = Benefit(given.price_per_mwh, given.years, given.escalation, given.cut_chance)
    pool = Pool(revenue.pool.guarantee_mwh, revenue.pool.teo_per_mwh) if revenue.pool else None
    volume = pool.guarantee_mwh if pool and revenue.volume_mwh is None else revenue.volume_mwh
    return Scheme(benefits, volume or 0.0, pool)


def hydro_at_market(project: Project) -> Payment:
    """The market price, less a hydro plant's variable O&M and water fees in operating year 1."""
    if (costs := project.file.finance) is None:
        return Payment()
    return Payment(cost_per_mwh=costs.om_variable_per_mwh + costs.water_fee_per_mwh, cost_per_m3=costs.water_fee_per_m3)


def payment(project: Project, notes: Notes, known_until: pd.Timestamp | None = None) -> Payment:
    """What one more MWh is expected to earn the hydro plants. No price from `known_until` on is looked at."""
    is_yearly = "difference" in energy_scheme(project).benefits
    level = _expected_mean_price(project, known_until, notes) if is_yearly else 0.0
    return _payment(project, level, "the market price", notes)


def as_settled(
    project: Project, times: pd.DatetimeIndex, market_price: np.ndarray, notes: Notes
) -> tuple[np.ndarray, Payment]:
    """The prices of a recorded period, and what was paid on them.

    A yearly contract for difference settles each calendar year against its own mean, which is taken off the prices.
    """
    if "difference" not in energy_scheme(project).benefits:
        return market_price, payment(project, notes)
    years = times.tz_convert(project.file.timezone).year
    levels = {}
    for year in years.unique():
        if (level := recorded_mean_price(project, year, notes)) is None:
            level = _expected_mean_price(project, pd.Timestamp(f"{year + 1}", tz=project.file.timezone), notes)
        else:
            notes.assume(f"the cfd settles {year} against its recorded mean price, {level:,.2f}.")
        levels[year] = level
    paid = _payment(project, 0.0, "the market price less the year's mean", notes)
    return market_price - years.map(levels).to_numpy(), paid


def recorded_mean_price(project: Project, year: int, notes: Notes) -> float | None:
    """None unless the record holds nearly all of the calendar year."""
    reading = project.price(notes)
    zone = project.file.timezone if reading.step <= HOUR else "UTC"
    values = reading.values[reading.values.index.tz_convert(zone).year == year]
    return float(values.mean()) if values.count() * reading.step >= _WHOLE_YEAR else None


def base_year_price(project: Project, notes: Notes) -> float:
    """The mean price of revenue.base_year."""
    year = project.file.revenue.base_year
    assert year is not None
    if (level := recorded_mean_price(project, year, notes)) is None or level <= 0:
        raise project.error(
            f"revenue.base_year is {year}, which {project.price(notes).source.name} does not cover. Choose a whole "
            "year of it."
        )
    return level


def idle_reason(site: Site, paid: Payment) -> str | None:
    """Why plans would leave the plants idle, if a day at full load on a flat price does not pay for a start."""
    cost = paid.cost_per_mwh + paid.cost_per_m3 * 3600 / max(plant.best_mw_per_m3s for plant in site.plants)
    if paid.on_market or paid.added - cost > start_cost_per_mw(site) / 24:
        return None
    return (
        f"one more MWh earns {paid.added:g} and costs {cost:.3g} in variable O&M and water fees, which leaves too "
        "little to start and run the plant for"
    )


def start_cost_per_mw(site: Site) -> float:
    """That of the dearest unit to start."""
    return max(
        unit.start_cost * plant.max_flow_m3s / unit.max_flow_m3s / plant.capacity_mw
        for plant in site.plants
        for unit in plant.each_unit
    )


def warn_if_idle(site: Site, paid: Payment, notes: Notes) -> None:
    """For the jobs that plan, and so stop a plant that does not pay."""
    if reason := idle_reason(site, paid):
        notes.warn(f"{reason}. Plans may leave it idle; if it must run, take those costs out of [finance].")


def _payment(project: Project, level: float, on_top_of: str, notes: Notes) -> Payment:
    scheme = energy_scheme(project)
    found = scheme.first_payment(level, hydro_at_market(project))
    if scheme.pool is not None:
        notes.assume("in the pool one more MWh earns the TEO; the contract and allocation are not in these revenues.")
    elif "contract" in scheme.benefits:
        notes.assume("the plant is run for the market price; what its contract adds to that is not in these revenues.")
    if found.added:
        on_top = f" on top of {on_top_of}" if found.on_market else ""
        notes.assume(f"each MWh is paid {found.added:g}{on_top}, as in operating year 1.")
    if found.cost_per_mwh or found.cost_per_m3:
        notes.assume(
            f"plans and revenues are after variable O&M and water fees of {found.cost_per_mwh:g} a MWh and "
            f"{found.cost_per_m3:g} a m³, as in operating year 1."
        )
    return found


def _expected_mean_price(project: Project, known_until: pd.Timestamp | None, notes: Notes) -> float:
    """What a yearly contract for difference is expected to settle against."""
    revenue = project.file.revenue
    level = revenue.price_curve[0][1] if revenue.price_curve else revenue.price_level_per_mwh
    source = "as given"
    if level is None and revenue.base_year:
        level = base_year_price(project, notes)
        source = f"that of revenue.base_year, {revenue.base_year}"
    elif level is None:
        prices = project.price(notes).values.dropna()
        prices = prices if known_until is None else prices[prices.index < known_until]
        if prices.empty:
            raise project.error(
                "the cfd settles against the year's mean price, and there are no earlier prices to expect it from. "
                "Give revenue.price_level_per_mwh."
            )
        prices = prices[prices.index > prices.index[-1] - 365 * DAY]
        level = float(prices.mean())
        source = (
            f"that of {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}; revenue.price_level_per_mwh sets it"
        )
    notes.assume(f"the cfd is expected to settle against a yearly mean price of {level:,.2f}, {source}.")
    return level
