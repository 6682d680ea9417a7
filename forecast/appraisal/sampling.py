"""Coban's estimate of a year's revenue from a few random days, beside the run through all of them."""

from dataclasses import replace

import numpy as np

from forecast.appraisal.case import Case
from forecast.appraisal.hydro_years import CASCADE_ROUNDS, availability, record_problem
from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.problem import Problem, State
from forecast.errors import InputError
from forecast.finance.schemes import MARKET
from forecast.notes import Notes
from forecast.project.payments import hydro_at_market
from forecast.project.site import build_site

THESIS_WINDOW_DAYS = 7
THESIS_FILL = 0.75


def sampled_revenue(case: Case, count: int) -> dict[str, float]:
    """As the thesis has it: at the first year's prices, with perfect foresight, before losses and running costs."""
    flow = case.history.flow
    prices = case.history.prices
    assert flow is not None and prices is not None
    market_price = case.price[0] * prices.shapes_on(flow).hourly
    site = build_site(case.project, Notes())
    problem = record_problem(site, flow, market_price, hydro_at_market(case.project))
    days = problem.length // 24
    recorded = case.producers[0].recorded[MARKET]
    if not 2 <= count <= days:
        raise InputError(f"--sample-days is {count}. Give from 2 to the record's {days} days.")
    chosen = np.random.default_rng([case.seed, 20]).choice(days, count, replace=False)
    earned = 365.25 * np.array([middle_day_revenue(problem, int(day), available=availability(site)) for day in chosen])
    full = float((case.price[0] * recorded.market_mwh - recorded.start_costs).mean())
    return {
        "days": count,
        "revenue_per_year": float(earned.mean()),
        "standard_error": float(earned.std(ddof=1) / np.sqrt(count) * np.sqrt(1 - count / days)),
        "full_revenue_per_year": full,
        "error": float(earned.mean() / full - 1),
    }


def middle_day_revenue(
    problem: Problem, day: int, fill: float = THESIS_FILL, available: np.ndarray | float = 1.0
) -> float:
    """Of an hourly problem's day, optimised within a week either side with the reservoirs at `fill` at both ends.

    Each plant's revenue is multiplied by its share in `available`.
    """
    first = max(day - THESIS_WINDOW_DAYS, 0)
    volume = np.array([fill * plant.reservoir.storage_m3 for plant in problem.plants])
    window = problem.window(slice(24 * first, 24 * (day + THESIS_WINDOW_DAYS + 1)))
    schedule = search(
        replace(window, start=State.at_rest(volume), end_volume_m3=volume, terminal_value=None), 3, CASCADE_ROUNDS
    )
    middle = schedule.stages[:, 24 * (day - first) :][:, :24]
    return float((available * (middle["sales"] - middle["start_cost"]).sum(axis=1)).sum())
