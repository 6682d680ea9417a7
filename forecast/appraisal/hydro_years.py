"""A river's plants, dispatched through every hour of the record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.dynamic_programming.terminal_value import at_mean_price, look_ahead_days
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.check import breaches, describe, merged
from forecast.finance.schemes import Output, Payment
from forecast.notes import Notes
from forecast.plants.hydro_plant import HydroPlant
from forecast.project.site import Site
from forecast.scenarios.long_term.record_years import YEAR_HOURS, RecordYears
from forecast.timegrid import HOUR

WETNESS = np.append(0, np.geomspace(1 / 8, 8, 25))
_EFFORT = 1.25
CASCADE_ROUNDS = 2
_PIECE_HOURS = 12_000
_FLOW_POINTS = 101


def always_available(site: Site) -> Site:
    """Outages are dated, so they do not enter a plant's whole life."""
    return replace(site, sections=tuple(section.model_copy(update={"outage": ()}) for section in site.sections))


def availability(site: Site) -> np.ndarray:
    """The share of each plant's energy that is left after outages."""
    return np.array([section.availability for section in site.sections])


def record_problem(
    site: Site,
    flow: RecordYears,
    market_price: np.ndarray,
    payment: Payment | None = None,
    offered_mw: dict[str, np.ndarray] | None = None,
) -> Problem:
    """All recorded years as one horizon. `offered_mw` is the power of wind and sun on the same connection."""
    inflow = {name: flow.hourly[name].to_numpy() for name in flow.hourly}
    times = flow.hourly.index
    problem = always_available(site).problem(times, HOUR, market_price, inflow, payment or Payment(), offered_mw)
    if len(site.plants) == 1:
        highest_m3 = np.inf if problem.licence is None else problem.licence.highest_m3[:, -1]
        return replace(problem, end_volume_m3=np.minimum(site.start_m3, highest_m3))
    return replace(problem, terminal_value=at_mean_price(problem))


def in_pieces(site: Site, whole: Problem, times: pd.DatetimeIndex, notes: Notes | None = None) -> Iterator[Schedule]:
    """A long horizon with perfect foresight, in pieces that fit in memory.

    Each looks so far beyond its end that the cut does not show. Each is checked, and one warning has all rules that
    give way.
    """
    days = look_ahead_days(site.plants, whole.inflow_m3s.sum(axis=0).mean())
    length = whole.length if days >= 365 else _PIECE_HOURS
    state = whole.start
    broken = []
    for first in range(0, whole.length, length):
        piece = replace(whole.window(slice(first, first + length + 24 * days)), start=state)
        if first + piece.length < whole.length:
            piece = replace(piece, end_volume_m3=None, terminal_value=at_mean_price(piece))
        schedule = search(piece, _EFFORT, CASCADE_ROUNDS)
        state = schedule.state_after(min(length, piece.length))
        kept = Schedule(replace(piece.window(slice(length)), end_volume_m3=None), schedule.steps[:, :length])
        broken += breaches(kept, times[first:], site.zone, revenue=False)
        yield kept
    if broken and notes is not None:
        notes.warn(f"on the recorded flow, {'; '.join(map(describe, merged(broken)))}. No penalty is counted for that.")


def dispatch_record(
    site: Site, flow: RecordYears, whole: Problem, shape: np.ndarray, notes: Notes | None = None
) -> tuple[Output, np.ndarray]:
    """With perfect foresight: the [plant, recorded year] totals, and the power of all plants in each hour.

    `whole` is the `record_problem`, and `shape` each hour's market price over the mean.
    """
    parts = []
    for schedule in in_pieces(site, whole, flow.hourly.index, notes):
        parts.append([schedule.power_mw, schedule.steps["turbine_m3s"] * 3600, schedule.steps["start_cost"]])
    power, water, start_costs = np.concatenate(parts, axis=2)
    hourly = (power, power * shape, water, start_costs)
    return Output(*(np.array([flow.yearly_sums(own) for own in values]) for values in hourly)), power.sum(axis=0)


def after_outages(site: Site, by_plant: Output) -> Output:
    """Each recorded year's totals, with each plant's availability. An outage's water still reaches the plants below."""
    return Output(*(availability(site) @ values for values in vars(by_plant).values()))


def usable_water(site: Site, flow: RecordYears) -> np.ndarray:
    """[recorded year, wetness]: the power of the flow that the turbines can take, had the year been wetter or drier.

    As a share of the year's own, from every fifth hour. Storage evens out the inflow over about the time that it lasts.
    """
    problem = record_problem(site, flow, np.zeros(len(flow.year)))
    sampled = replace(problem.window(slice(None, None, 5)), end_volume_m3=None)
    natural = problem.river.natural_flows(problem.inflow_m3s)
    found = np.zeros((len(flow.starts), len(WETNESS)))
    for index, (plant, share) in enumerate(zip(site.plants, availability(site))):
        if not plant.units:
            continue
        evened = uniform_filter1d(natural[index], int(np.clip(2 * plant.storage_hours, 1, YEAR_HOURS)))[::5]
        curve = _power_by_flow(plant, float(sampled.split_inflow(index, evened)[0].mean()))
        for k, wetness in enumerate(WETNESS):
            power_mw = np.interp(sampled.split_inflow(index, wetness * evened)[1], *curve)
            found[:, k] += share * np.bincount(flow.year[::5], power_mw)
    return found / np.maximum(found[:, [np.abs(WETNESS - 1).argmin()]], 1e-9)


def _power_by_flow(plant: HydroPlant, ecological_m3s: float) -> tuple[np.ndarray, np.ndarray]:
    """Steady flows that the plant may use, and the most mean power of each. Floods may cost head."""
    turbine = np.linspace(0, plant.max_flow_m3s, _FLOW_POINTS)
    flows = np.append(turbine, plant.max_flow_m3s * np.geomspace(1.05, 100, _FLOW_POINTS))
    passed = flows[:, None] - turbine
    power = np.nan_to_num(plant.best_power_mw(turbine, None, passed.clip(min=0) + ecological_m3s))
    if plant.reservoir.storage_m3 < 3600 * plant.least_flow_m3s or not plant.reservoir.storage_m3:
        return flows, (power * (passed >= 0)).max(axis=1)
    # From storage it can also run harder for a part of the time.
    return flows, (power * np.minimum(flows[:, None] / np.maximum(turbine, 1e-9), 1)).max(axis=1)
