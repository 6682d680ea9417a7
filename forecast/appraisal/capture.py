"""Capture: the share of perfect foresight's revenue that a plant keeps, measured by a backtest on stored forecasts."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from forecast.appraisal.backtest_period import CLOSE_HOURS, HORIZON_HOURS, BacktestPeriod
from forecast.appraisal.hydro_years import CASCADE_ROUNDS, always_available, record_problem
from forecast.appraisal.production import Capture
from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.dynamic_programming.terminal_value import (
    STAGE_DAYS,
    filling_days,
    look_ahead_days,
    values_through_year,
)
from forecast.dispatch.market.baselines import RULE_TARGETS, rule_curve_mwh
from forecast.dispatch.market.operation import DAILY, Calendar, ScenarioProblems, operate
from forecast.dispatch.problem import Licence, Position, Problem
from forecast.dispatch.schedule import Schedule
from forecast.finance.schemes import Payment
from forecast.project.site import Site
from forecast.scenarios.long_term.record_years import YEAR_HOURS, RecordYears
from forecast.timegrid import DAY, HOUR

_MOST_YEARS = 7
_CHOOSING_YEARS = 3
_RULE_YEARS = 15
# Water that lasts much longer than this many days is worth the season's price, not this week's.
_PRICE_MEMORY_DAYS = 60


def measure_capture(
    site: Site,
    period: BacktestPeriod,
    record: RecordYears,
    shape: np.ndarray,
    level: float,
    payment: Payment,
    imbalance_cost: float,
) -> Capture:
    """Beside perfect foresight to the same end levels, with the period's prices scaled to a mean of `level`.

    `shape` is the price in each hour of `record` over its mean. The record's seasons give the terminal values.
    """
    market_price = level * period.price
    cost = imbalance_cost * np.abs(market_price)
    real = always_available(site).problem(period.times, HOUR, market_price, period.inflow, payment)
    real = replace(real, position=Position(np.full(real.length, np.nan), cost, cost))
    expected = np.array([payment.of(level * day.price.mean()) for day in period.days])
    terminal_values = _terminal_values(record_problem(site, record, level * shape, payment), record, period, expected)
    forecasts = _StoredForecasts(real, period, level, payment, terminal_values)
    starts = 24 * np.arange(len(period.days) + 1)
    operated = real.window(slice(starts[-1]))
    actual = operate(operated, market_price, Calendar(starts, starts[:-1] - CLOSE_HOURS), forecasts, DAILY)
    best = search(replace(operated, position=None, end_volume_m3=actual.end_volume_m3), 2, CASCADE_ROUNDS)
    earned, mwh = _market_revenue_and_mwh(actual, payment)
    most, most_mwh = _market_revenue_and_mwh(best, payment)
    if most <= 0 or most_mwh <= 0 or actual.revenue >= best.revenue:
        return Capture()
    return Capture(earned / most, mwh / most_mwh)


def _market_revenue_and_mwh(schedule: Schedule, payment: Payment) -> tuple[float, float]:
    """Top-ups and running costs follow the energy in the cash flow, so they are no part of the revenue's share."""
    mwh = float(schedule.power_mw.sum())
    return schedule.revenue + float(schedule.stages["running_cost"].sum()) - payment.added * mwh, mwh


@dataclass(frozen=True)
class _StoredForecasts:
    """A backtest period's scenarios, as `operate` asks for them: at each gate closure, and at each midnight."""

    real: Problem
    period: BacktestPeriod
    level: float
    payment: Payment
    terminal_values: np.ndarray

    def at(self, step: int, priced_until: int, count: int) -> ScenarioProblems:
        number = -(-step // 24)
        day = self.period.days[number]
        span = slice(max(step, 0), 24 * number + HORIZON_HOURS)
        length = span.stop - span.start
        market = np.empty((len(day.price), length))
        market[:, -HORIZON_HOURS:] = self.level * day.price
        market[:, : priced_until - span.start] = self.level * self.period.price[span.start : priced_until]
        paid = np.repeat(self.payment.of(market)[:, None], len(self.real.plants), axis=1)
        own = (day.inflow_at_close if step % 24 else day.inflow_at_start)[:, :, -length:]
        inflow = np.equal.outer([plant.name for plant in self.real.plants], list(self.period.inflow)) @ own
        base = replace(self.real.window(span), terminal_value=self.terminal_values[number])
        problems = [replace(base, price=price, inflow_m3s=flow) for price, flow in zip(paid[:count], inflow)]
        return ScenarioProblems(span.start, problems, np.full(len(problems), 1 / len(problems)), market[:count])


def rule_share(
    site: Site, record: RecordYears, yearly_mwh: np.ndarray, offered_mw: dict[str, np.ndarray] | None = None
) -> float:
    """The energy of a plant on a flat price that follows a rule curve, over `yearly_mwh`.

    At a flat price a rule does better than forecasts, and needs no model. It is chosen on the record's first years.
    """
    whole = record_problem(site, record, np.ones(len(record.year)), None, offered_mw)
    early = slice(_CHOOSING_YEARS * YEAR_HOURS)
    rules = product([whole, *_with_lakes_drawn(whole)], RULE_TARGETS)
    ruled, target = max(rules, key=lambda rule: rule_curve_mwh(rule[0].window(early), rule[1]))
    # What a large reservoir carries over would be missed if the years were cut short.
    carries_over = look_ahead_days(site.plants, whole.inflow_m3s.sum(axis=0).mean()) >= 365
    hours = np.bincount(record.year)[: None if carries_over else _RULE_YEARS]
    energy = rule_curve_mwh(ruled.window(slice(hours.sum())), target)
    return energy / max(yearly_mwh[: len(hours)] @ hours / YEAR_HOURS, 1e-9)


def _with_lakes_drawn(problem: Problem) -> list[Problem]:
    """The problem, if it has lakes, with each on the standard operating policy.

    While its water lasts, a lake releases what the next turbines lack of their full flow, and it stores the rest.
    """
    river = problem.river
    natural = river.natural_flows(problem.inflow_m3s)
    nothing = np.zeros(natural.shape)
    licence = problem.licence or Licence(nothing, nothing, nothing + np.inf)
    release_m3s = licence.min_release_m3s.copy()
    plants = list(problem.plants)
    for index, lake in enumerate(problem.plants):
        below = index
        while below >= 0 and not problem.plants[below].units:
            below = river.below(below)
        if below > index:
            wanted = problem.plants[below].max_flow_m3s + problem.ecological_m3s[below] + problem.withdrawal_m3s[below]
            lacking = wanted - (natural[below] - natural[index])
            release_m3s[index] = np.maximum(release_m3s[index], lacking.clip(0, lake.gate_m3s))
            plants[index] = replace(lake, gate_m3s=1e-6 * lake.gate_m3s)  # so that it releases no more by choice
    drawn = replace(problem, plants=tuple(plants), licence=replace(licence, min_release_m3s=release_m3s))
    return [drawn] if drawn.plants != problem.plants else []


def _terminal_values(whole: Problem, record: RecordYears, period: BacktestPeriod, expected: np.ndarray) -> np.ndarray:
    """[day, plant, node] for the end of each day's horizon, scaled by how dear that day's `expected` price is.

    They come from the latest years of `whole`, the record. The period's own year is left out if it can be.
    """
    firsts = np.searchsorted(record.year, np.arange(len(record.starts)))
    apart = np.abs((record.starts - period.times[0]) / DAY) > 182
    firsts = (firsts[apart] if apart.sum() >= 2 else firsts)[-_MOST_YEARS:]
    years = [whole.window(slice(first, first + 24 * 364)) for first in firsts]
    inflow_m3s = float(whole.inflow_m3s.sum(axis=0).mean())
    values = values_through_year(years, look_ahead_days(whole.plants, inflow_m3s) // STAGE_DAYS)
    usual = np.mean([year.price[0].reshape(len(values), -1).mean(axis=1) for year in years], axis=0)
    ends = period.times[: 24 * len(period.days) : 24] + HORIZON_HOURS * HOUR
    stage = np.round(np.asarray((ends - record.starts[0]) / DAY) % 365.25 / STAGE_DAYS).astype(int) % len(values)
    dearer = np.clip(expected / np.maximum(usual[stage], 1e-9), 0.2, 5)
    return values[stage] * dearer[:, None, None] ** np.exp(-filling_days(whole.plants, inflow_m3s) / _PRICE_MEMORY_DAYS)
