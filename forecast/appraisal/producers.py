"""Each kind of plant, run through its record in each pricing mode that the revenue scheme can call for."""

from dataclasses import replace

import numpy as np

from forecast.appraisal.backtest_period import BacktestPeriod
from forecast.appraisal.capture import measure_capture, rule_share
from forecast.appraisal.connection import SharedConnection
from forecast.appraisal.history import RIVER, History, temperature_role, weather_role
from forecast.appraisal.hydro_years import WETNESS, after_outages, dispatch_record, record_problem, usable_water
from forecast.appraisal.production import Capture, Producer, TemperatureEffect
from forecast.finance.schemes import FLAT, MARKET, Output, Payment, Scheme
from forecast.finance.terms import Terms
from forecast.notes import Notes
from forecast.plants.wind import KELVIN
from forecast.project.left_out import name_left_out
from forecast.project.loading import Project
from forecast.project.payments import hydro_at_market, idle_reason, start_cost_per_mw
from forecast.project.schema.wind_solar import Solar
from forecast.project.site import Site, build_site
from forecast.project.weather_plants import WeatherSection, power_of
from forecast.scenarios.long_term.price_record import Shapes
from forecast.scenarios.long_term.record_years import RecordYears, in_years

_WEATHER_RATIOS = np.array([0, 0.5, 0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.4, 2])
_GIVEN_CAPTURE = "the plant earns {:.1%} of its revenue with perfect foresight, as uncertainty.capture says."


def _pricing_modes(scheme: Scheme, level: float, market: Payment) -> dict[str, Payment]:
    """Without a market price, only the flat mode is left."""
    return {mode: paid for mode, paid in scheme.payments(level, market).items() if level or not paid.on_market}


def _shapes(history: History, record: RecordYears) -> Shapes:
    if history.prices is None:
        return Shapes(np.ones(len(record.year)), np.zeros(len(record.starts), bool))
    return history.prices.shapes_on(record)


def hydro_producer(
    project: Project,
    scheme: Scheme,
    level: float,
    history: History,
    period: BacktestPeriod | None,
    shared: SharedConnection | None,
    notes: Notes,
) -> Producer:
    """The river's plants, dispatched through the record at the mean market price `level`."""
    flow = history.flow
    assert flow is not None
    site = build_site(project, notes)
    shapes = _shapes(history, flow)
    modes = _pricing_modes(scheme, level, hydro_at_market(project))
    given = project.file.uncertainty.capture
    stores = any(plant.reservoir.storage_m3 for plant in site.plants)
    runs_flat = not scheme.on_market or history.prices is None
    offered_mw = None if shared is None else shared.offered_mw
    dispatched = {}
    recorded = {}
    capture = {}
    for mode, paid in modes.items():
        if not (runs_flat if mode == FLAT else history.prices is not None):
            continue
        paid = paid if paid.on_market else _worth_running(site, paid, notes)
        whole = record_problem(site, flow, level * shapes.hourly, paid, offered_mw)
        dispatched[mode], hydro_mw = dispatch_record(site, flow, whole, shapes.hourly, notes)
        if shared is not None:
            shared.hydro_mw[mode] = hydro_mw
        recorded[mode] = after_outages(site, dispatched[mode])
        if given is not None:
            capture[mode] = _given_capture(given, paid)
        elif mode == FLAT and stores:
            share = min(rule_share(site, flow, dispatched[mode].energy_mwh.sum(axis=0), offered_mw), 1.0)
            capture[mode] = Capture(share, share)
            notes.assume("at a flat price the reservoir follows a rule curve, with no forecast.")
        elif mode != FLAT and (stores or project.file.market.imbalance_cost):
            found = Capture()
            if period is not None:
                imbalance_cost = project.file.market.imbalance_cost
                found = measure_capture(site, period, flow, shapes.hourly, level, paid, imbalance_cost)
                notes.assume(
                    f"capture, the share of perfect foresight's revenue, is backtested on {len(period.days)} days."
                )
            is_whole = period is not None and period.inflow_is_forecast
            capture[mode] = found if is_whole else _less_inflow_allowance(found, project, stores, notes)
        else:  # it turns what comes into power, and no surprise costs it anything
            capture[mode] = Capture()
    if history.prices is None:  # all hours have one price, as on a tariff
        recorded = dict.fromkeys(modes, recorded[FLAT])
        capture = dict.fromkeys(modes, capture[FLAT])
    else:
        _explain_price_dates(shapes, notes)
    if not runs_flat:  # only the break-even tariff asks for it
        share = rule_share(site, flow, dispatched[MARKET].energy_mwh.sum(axis=0), offered_mw)
        water_m3 = share * recorded[MARKET].water_m3
        recorded[FLAT] = replace(recorded[MARKET].times(share), water_m3=water_m3, start_costs=np.zeros(len(water_m3)))
    if given is not None:
        notes.assume(_GIVEN_CAPTURE.format(given))
    _explain_availability(site, notes)
    name_left_out(project, "appraise", notes)
    return Producer(RIVER, recorded, WETNESS, usable_water(site, flow), capture)


def _explain_availability(site: Site, notes: Notes) -> None:
    for section in site.sections:
        if section.availability < 1:
            notes.assume(f"{section.name} loses {1 - section.availability:.1%} to outages each year (availability).")
        elif section.kind != "lake":
            notes.assume(f"{section.name} is always available: put outages and maintenance in plant.availability.")


def _worth_running(site: Site, flat: Payment, notes: Notes) -> Payment:
    """A plant that never ran would have no energy to appraise, and no break-even tariff."""
    if (reason := idle_reason(site, flat)) is None:
        return flat
    notes.warn(f"{reason}. `dispatch` may leave it idle; the appraisal runs it all the same, and counts the costs.")
    return Payment(on_market=False, added=max(start_cost_per_mw(site), 1e-3))  # an hour at full load pays for a start


def _given_capture(share: float, paid: Payment) -> Capture:
    """At a flat price revenue can only be lost with the energy."""
    return Capture(share, 1.0 if paid.on_market else share)


def _less_inflow_allowance(found: Capture, project: Project, stores: bool, notes: Notes) -> Capture:
    """For a capture that was measured with the inflow known, or not at all. Only a reservoir loses energy to it."""
    allowance = project.file.uncertainty.inflow_allowance
    notes.assume(
        f"with no stored inflow errors, surprises in inflow are allowed {allowance:.1%} of market revenue "
        "(uncertainty.inflow_allowance)."
    )
    return Capture(found.revenue * (1 - allowance), found.energy * (1 - allowance * stores))


def _explain_price_dates(shapes: Shapes, notes: Notes) -> None:
    own = shapes.same_dates.sum()
    rest = (~shapes.same_dates).sum()
    parts = [f"prices are of the flow's own dates in {in_years(own)}"] * bool(own)
    parts += [f"prices are of the same season of other years, taken in turn, in {in_years(rest)}"] * bool(rest)
    notes.assume("; ".join(parts) + ".")


def weather_producer(
    project: Project,
    plant: WeatherSection,
    terms: Terms,
    scheme: Scheme,
    level: float,
    history: History,
    shared: SharedConnection | None,
    notes: Notes,
) -> Producer:
    """A wind farm or solar park on its recorded weather. On the market it is curtailed in hours that lose money."""
    record = history.weather[plant.name]
    years = record.years
    power = power_of(project, plant, record.weather, notes)
    shapes = _shapes(history, years)
    available_mw = power(1.0)
    available_mwh = years.yearly_sums(available_mw)
    if not available_mwh.min() > 0:
        raise project.error(f"{plant.name} makes no power in a whole year of its weather. Check its column and unit.")
    given = project.file.uncertainty.capture
    imbalance = project.file.market.imbalance_cost * plant.forecast_error
    nothing = np.zeros(len(available_mwh))
    recorded = {}
    capture = {}
    for mode, paid in _pricing_modes(scheme, level, Payment(cost_per_mwh=terms.om_variable_per_mwh)).items():
        running = available_mw * _pays(paid, level * shapes.hourly)
        output = Output(years.yearly_sums(running), years.yearly_sums(running * shapes.hourly), nothing, nothing)
        recorded[mode] = _as_on_own_dates(output, available_mwh, shapes)
        if shared is not None:
            shape = _shapes(history, shared.host).hourly
            recorded[mode] = shared.kept(plant.name, mode, recorded[mode], _pays(paid, level * shape), shape, notes)
        capture[mode] = Capture(1 - imbalance * paid.on_market) if given is None else _given_capture(given, paid)
    _explain_weather(project, plant, history, shapes, level, notes)
    temperature_effect = None
    if isinstance(plant, Solar) and temperature_role(plant.name) in history.drivers:
        recorded_k = years.monthly["temperature"].to_numpy().reshape(-1, 12).mean(axis=1) + KELVIN
        temperature_effect = TemperatureEffect(temperature_role(plant.name), recorded_k, plant.temperature_coefficient)
    response = np.array([years.yearly_sums(power(ratio)) for ratio in _WEATHER_RATIOS]).T / available_mwh[:, None]
    return Producer(
        weather_role(plant.name),
        recorded,
        _WEATHER_RATIOS,
        response,
        capture,
        plant.degradation,
        plant.yield_uncertainty,
        temperature_effect,
    )


def _pays(paid: Payment, market_price: np.ndarray) -> np.ndarray:
    """The hours in which a wind or solar plant runs: on a flat price, all."""
    return (paid.of(market_price) >= paid.cost_per_mwh) | (not paid.on_market)


def _as_on_own_dates(output: Output, available_mwh: np.ndarray, shapes: Shapes) -> Output:
    """Windy and sunny hours are cheap ones, which only prices of the same dates show: all years take their loss."""
    own = shapes.same_dates
    if own.all() or not own.any():
        return output

    def matched(values: np.ndarray) -> np.ndarray:
        shares = [values[years].sum() / available_mwh[years].sum() for years in (own, ~own)]
        return np.where(own, values, values * shares[0] / shares[1]) if shares[1] > 0 else values

    return replace(output, energy_mwh=matched(output.energy_mwh), market_mwh=matched(output.market_mwh))


def _explain_weather(
    project: Project, plant: WeatherSection, history: History, shapes: Shapes, level: float, notes: Notes
) -> None:
    if history.prices is not None and not shapes.same_dates.any():
        notes.warn(
            f"the weather of {plant.name} and the prices share no whole year. The hour and the season count, but not "
            "that prices fall when output is high, so market revenue is likely to be too high. Give the same dates."
        )
    elif history.prices is not None:
        notes.assume(
            f"the price that {plant.name} captures is that of the {in_years(shapes.same_dates.sum())} with prices "
            "of the same dates, and it stops in hours that would lose money."
        )
    if (given := project.file.uncertainty.capture) is not None:
        notes.assume(_GIVEN_CAPTURE.format(given))
    elif level and project.file.market.imbalance_cost:
        notes.assume(
            f"{plant.name} pays the imbalance cost on {plant.forecast_error:.0%} of its output (forecast_error)."
        )
    if not plant.yield_uncertainty:
        notes.assume(f"the data and the model of {plant.name} are taken as exact; plant.yield_uncertainty widens P90.")
