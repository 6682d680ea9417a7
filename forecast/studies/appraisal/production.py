"""What the plants produce: in each recorded year, dispatched hour by hour, and from that in each lifetime."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from forecast.dispatch.cascade import search
from forecast.dispatch.problem import TURBINE, Problem, State
from forecast.dispatch.season import at_mean_price
from forecast.errors import InputError
from forecast.finance.schemes import Output
from forecast.scenarios.flow_record import FlowYears
from forecast.series.clock import HOUR
from forecast.studies.appraisal.history import YIELD, History, draws
from forecast.studies.schema.plant import Fixed
from forecast.studies.site import Site

_WETNESS = np.geomspace(1 / 8, 8, 19)
_EFFORT = 1.5
_THESIS_WINDOW_DAYS, _THESIS_FILL = 7, 0.75


def record_problem(site: Site, flow: FlowYears, price: np.ndarray) -> Problem:
    """All recorded years as one horizon. Outages are dated, so they do not enter a plant's whole life."""
    whole = replace(site, sections=tuple(section.model_copy(update={"outage": ()}) for section in site.sections))
    problem = whole.problem(
        flow.hourly.index, HOUR, price, {name: flow.hourly[name].to_numpy() for name in flow.hourly}
    )
    return (
        replace(problem, end_volume_m3=site.start_m3)
        if len(site.plants) == 1
        else replace(problem, end_value=at_mean_price(problem))
    )


def dispatch_record(site: Site, flow: FlowYears, price: np.ndarray, shape: np.ndarray) -> Output:
    """Each recorded year's totals with hindsight, when every hour is paid `price`."""
    schedule = search(record_problem(site, flow, price), _EFFORT, 2)
    power = schedule.power_mw.sum(axis=0)
    hourly = power, power * shape, schedule.rows[:, TURBINE].sum(axis=0) * 3600, schedule.start_costs.sum(axis=0)
    return Output(*(flow.yearly_sums(values) for values in hourly))


def usable_water(site: Site, flow: FlowYears) -> np.ndarray:
    """[recorded year, wetness]: head × the flow that the turbines can take, had the year been wetter or drier.

    Storage evens out the inflow over about the time that it lasts.
    """
    problem = record_problem(site, flow, np.zeros(len(flow.year)))
    natural, found = problem.inflow_m3s.copy(), np.zeros((len(flow.starts), len(_WETNESS)))
    for index, plant in enumerate(site.plants):
        if (below := problem.below(index)) >= 0:
            natural[below] += natural[index]
        evened = uniform_filter1d(natural[index], int(np.clip(2 * plant.storage_hours, 1, 8766)))[::3]
        taken = (problem.ecological_m3s[index] + problem.withdrawal_m3s[index])[::3]
        for k, wetness in enumerate(_WETNESS):
            flows = np.clip(wetness * evened - taken, 0, plant.max_flow_m3s)
            if plant.storage_hours < plant.min_load / plant.units:
                flows *= flows >= plant.min_load * plant.max_flow_m3s / plant.units
            found[:, k] += plant.head_m * np.bincount(flow.year[::3], flows)
    return found / np.maximum(found[:, [len(_WETNESS) // 2]], 1e-9)


def over_lifetimes(
    recorded: Output, usable: np.ndarray, history: History, years: int, inflow_factor: float = 1.0
) -> Output:
    """Each simulated year takes the recorded year that it resembles, scaled by the water that the plant could use."""
    river = history.river
    assert river is not None
    like = river.like[:, :years]

    def scale(wetness: np.ndarray) -> np.ndarray:
        place = np.interp(np.log(wetness), np.log(_WETNESS), np.arange(len(_WETNESS)))
        low = np.minimum(place.astype(int), len(_WETNESS) - 2)
        return usable[like, low] + (place - low) * (usable[like, low + 1] - usable[like, low])

    plain, scaled = scale(river.wetness[:, :years] / river.mean_factor), scale(river.wetness[:, :years] * inflow_factor)
    later = slice(int(years > 1), None)  # the first year may have been weighted on purpose

    def drawn(values: np.ndarray) -> np.ndarray:
        # Picking similar years leans a little towards the middle; this restores the record's mean.
        simulated = (values[like] * plain)[:, later].mean()
        return values[like] * scaled * (values.mean() / simulated if simulated and like[:, later].size >= 1000 else 1.0)

    return Output(*(drawn(getattr(recorded, field.name)) for field in fields(Output)))


def fixed_energy(plants: list[Fixed], shape: tuple[int, int], seed: int | None) -> np.ndarray:
    """Energy from yield studies; with no seed, their P50."""
    energy = np.zeros(shape)
    for number, plant in enumerate(plants):
        factor = np.ones(shape)
        if seed is not None and plant.annual_energy_p90_mwh:
            noise = draws(seed, YIELD + 100 * number, (shape[0], shape[1] + 1))
            spread = (1 - plant.annual_energy_p90_mwh / plant.annual_energy_mwh) / ndtri(0.9)
            factor = np.maximum(1 + spread * (noise[:, :1] + noise[:, 1:]) / np.sqrt(2), 0)
        energy += plant.annual_energy_mwh * (1 - plant.degradation) ** np.arange(shape[1]) * factor
    return energy


@dataclass(frozen=True)
class Sample:
    revenue_per_year: float
    standard_error: float


def sampled_revenue(site: Site, flow: FlowYears, price: np.ndarray, count: int, seed: int) -> Sample:
    """Coban's estimator: random days, each optimised within a week either side, three quarters full at both ends."""
    problem, margin = record_problem(site, flow, price), _THESIS_WINDOW_DAYS
    days = problem.length // 24
    if not 2 <= count <= days:
        raise InputError(f"--sample-days is {count}. Give from 2 to the record's {days} days.")
    chosen = np.random.default_rng([seed, 20]).choice(days, count, replace=False)
    earned = [middle_day_revenue(problem, int(day), margin, _THESIS_FILL) for day in chosen]
    error = np.std(earned, ddof=1) / np.sqrt(count) * np.sqrt(1 - count / days)
    return Sample(float(np.mean(earned) * 365.25), float(error * 365.25))


def middle_day_revenue(problem: Problem, day: int, margin_days: int, fill: float) -> float:
    first = max(day - margin_days, 0)
    volume = np.array([fill * plant.reservoir.storage_m3 for plant in problem.plants])
    window = problem.window(slice(24 * first, 24 * (day + margin_days + 1)))
    schedule = search(replace(window, start=State.at_rest(volume), end_volume_m3=volume, end_value=None), 3, 2)
    return float(schedule.plant_revenue[:, 24 * (day - first) :][:, :24].sum())
