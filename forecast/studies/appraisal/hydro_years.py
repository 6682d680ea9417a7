"""A river's plants, dispatched through every hour of the record."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecast.dispatch.cascade import search
from forecast.dispatch.problem import TURBINE, Problem
from forecast.dispatch.season import at_mean_price
from forecast.finance.schemes import Output
from forecast.scenarios.record_years import YEAR_HOURS, RecordYears
from forecast.series.clock import HOUR
from forecast.studies.site import Site

WETNESS = np.append(0, np.geomspace(1 / 8, 8, 25))
_EFFORT, _CASCADE_ROUNDS = 1.5, 2


def always_available(site: Site) -> Site:
    """Outages are dated, so they do not enter a plant's whole life."""
    return replace(site, sections=tuple(section.model_copy(update={"outage": ()}) for section in site.sections))


def record_problem(site: Site, flow: RecordYears, price: np.ndarray) -> Problem:
    """All recorded years as one horizon."""
    inflow = {name: flow.hourly[name].to_numpy() for name in flow.hourly}
    problem = always_available(site).problem(flow.hourly.index, HOUR, price, inflow)
    if len(site.plants) == 1:
        return replace(problem, end_volume_m3=site.start_m3)
    return replace(problem, end_value=at_mean_price(problem))


def dispatch_record(site: Site, flow: RecordYears, price: np.ndarray, shape: np.ndarray) -> Output:
    """Each recorded year's totals with hindsight, when every hour is paid `price`; the market's prices have `shape`."""
    schedule = search(record_problem(site, flow, price), _EFFORT, _CASCADE_ROUNDS)
    power = schedule.power_mw.sum(axis=0)
    hourly = power, power * shape, schedule.rows[:, TURBINE].sum(axis=0) * 3600, schedule.start_costs.sum(axis=0)
    return Output(*(flow.yearly_sums(values) for values in hourly))


def usable_water(site: Site, flow: RecordYears) -> np.ndarray:
    """[recorded year, wetness]: head × the flow that the turbines can take, had the year been wetter or drier.

    Storage evens out the inflow over about the time that it lasts.
    """
    problem = record_problem(site, flow, np.zeros(len(flow.year)))
    natural, found, year = problem.inflow_m3s.copy(), np.zeros((len(flow.starts), len(WETNESS))), flow.year[::5]
    for index, plant in enumerate(site.plants):
        if (below := problem.below(index)) >= 0:
            natural[below] += natural[index]
        evened = uniform_filter1d(natural[index], int(np.clip(2 * plant.storage_hours, 1, YEAR_HOURS)))[::5]
        taken = (problem.ecological_m3s[index] + problem.withdrawal_m3s[index])[::5]
        for k, wetness in enumerate(WETNESS):
            flows = np.clip(wetness * evened - taken, 0, plant.max_flow_m3s)
            if plant.storage_hours < plant.min_load / plant.units:
                flows *= flows >= plant.min_load * plant.max_flow_m3s / plant.units
            found[:, k] += plant.head_m * np.bincount(year, flows)
    return found / np.maximum(found[:, [np.abs(WETNESS - 1).argmin()]], 1e-9)
