"""A river's plants, dispatched through every hour of the record."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.dynamic_programming.terminal_value import at_mean_price, look_ahead_days
from forecast.dispatch.problem import Problem
from forecast.finance.schemes import Output, Payment
from forecast.project.site import Site
from forecast.scenarios.long_term.record_years import YEAR_HOURS, RecordYears
from forecast.timegrid import HOUR

WETNESS = np.append(0, np.geomspace(1 / 8, 8, 25))
_EFFORT = 1.25
_CASCADE_ROUNDS = 2
_PIECE_HOURS = 12_000


def always_available(site: Site) -> Site:
    """Outages are dated, so they do not enter a plant's whole life."""
    return replace(site, sections=tuple(section.model_copy(update={"outage": ()}) for section in site.sections))


def record_problem(site: Site, flow: RecordYears, market_price: np.ndarray, payment: Payment | None = None) -> Problem:
    """All recorded years as one horizon."""
    inflow = {name: flow.hourly[name].to_numpy() for name in flow.hourly}
    problem = always_available(site).problem(flow.hourly.index, HOUR, market_price, inflow, payment or Payment())
    if len(site.plants) == 1:
        return replace(problem, end_volume_m3=site.start_m3)
    return replace(problem, terminal_value=at_mean_price(problem))


def dispatch_record(site: Site, flow: RecordYears, level: float, shape: np.ndarray, payment: Payment) -> Output:
    """Each recorded year's totals with perfect foresight, when an hour's market price is `level` times its `shape`."""
    whole = record_problem(site, flow, level * shape, payment)
    # Pieces that fit in memory, each looking so far beyond its end that the cut does not show.
    days = look_ahead_days(site.plants, whole.inflow_m3s.sum(axis=0).mean())
    length = whole.length if days >= 365 else _PIECE_HOURS
    state = whole.start
    parts = []
    for first in range(0, whole.length, length):
        piece = replace(whole.window(slice(first, first + length + 24 * days)), start=state)
        if first + piece.length < whole.length:
            piece = replace(piece, end_volume_m3=None, terminal_value=at_mean_price(piece))
        schedule = search(piece, _EFFORT, _CASCADE_ROUNDS)
        start_costs = schedule.steps["start_cost"]
        parts.append(np.sum([schedule.power_mw, schedule.steps["turbine_m3s"] * 3600, start_costs], axis=1)[:, :length])
        state = schedule.state_after(parts[-1].shape[1])
    power, water, start_costs = np.hstack(parts)
    return Output(*(flow.yearly_sums(values) for values in (power, power * shape, water, start_costs)))


def usable_water(site: Site, flow: RecordYears) -> np.ndarray:
    """[recorded year, wetness]: head × the flow that the turbines can take, had the year been wetter or drier.

    As a share of the year's own, from every fifth hour. Storage evens out the inflow over about the time that it lasts.
    """
    problem = record_problem(site, flow, np.zeros(len(flow.year)))
    sampled = replace(problem.window(slice(None, None, 5)), end_volume_m3=None)
    natural = problem.river.natural_flows(problem.inflow_m3s)
    found = np.zeros((len(flow.starts), len(WETNESS)))
    for index, plant in enumerate(site.plants):
        evened = uniform_filter1d(natural[index], int(np.clip(2 * plant.storage_hours, 1, YEAR_HOURS)))[::5]
        for k, wetness in enumerate(WETNESS):
            flows = np.minimum(sampled.split_inflow(index, wetness * evened)[1], plant.max_flow_m3s)
            if plant.reservoir.storage_m3 < 3600 * plant.least_flow_m3s:
                flows *= flows >= plant.least_flow_m3s
            found[:, k] += plant.best_mw_per_m3s * np.bincount(flow.year[::5], flows)
    return found / np.maximum(found[:, [np.abs(WETNESS - 1).argmin()]], 1e-9)
