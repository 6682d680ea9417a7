"""The backtest: operating day by day on what was known at the time. Bid at noon, clear, re-dispatch, and settle."""

from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from forecast.dispatch.dynamic_programming.stochastic import licence_reserve_m3, mean_problem, plan_ahead, steps_to_see
from forecast.dispatch.market.baselines import deliver
from forecast.dispatch.market.bidding import Auction, RiskAversion, bid
from forecast.dispatch.market.curves import Exchange
from forecast.dispatch.problem import Problem, State
from forecast.dispatch.schedule import STEP, Schedule
from forecast.progress import tracked


@dataclass(frozen=True)
class Strategy:
    """How a plant is run. One scenario means the point forecast.

    `bids` are "curves", or one quantity a step ("quantities"), both optimised over the scenarios. With "water values"
    the plant sells whenever a step's price beats its expected water value, as a fine curve would, at a fraction of
    the cost. It plans anew every `redispatch_hours`, or if that is None delivers what it sold, water allowing.
    """

    bidding_scenarios: int = 32
    redispatch_scenarios: int = 6
    bids: Literal["curves", "quantities", "water values"] = "curves"
    redispatch_hours: int | None = 1
    exchange: Exchange = Exchange()
    risk_aversion: RiskAversion = RiskAversion()


POINT_SCHEDULE = Strategy(1, 1, "quantities", None)
# Quick enough to be run for every variant of an appraisal.
DAILY = Strategy(5, 5, "water values", 24)


@dataclass(frozen=True)
class ScenarioProblems:
    """Scenarios from step `first` on, with open positions. `price` is the market's, [scenario, step]."""

    first: int
    problems: list[Problem]
    weight: np.ndarray
    price: np.ndarray


class Forecasts(Protocol):
    """All that the operator may know of the future. Steps count from the start of the backtest."""

    def at(self, step: int, priced_until: int, count: int) -> ScenarioProblems:
        """Scenarios made at `step`, which may be negative, when prices are published up to `priced_until`."""


@dataclass(frozen=True)
class Calendar:
    """Each delivery day's first step, with the end of the last; and the step of each day's gate closure."""

    day_starts: np.ndarray
    closes: np.ndarray

    def delivery(self, day: int) -> slice:
        """The steps of a delivery day."""
        return slice(self.day_starts[day], self.day_starts[day + 1])


def operate(
    real: Problem,
    market_price: np.ndarray,
    calendar: Calendar,
    forecasts: Forecasts,
    strategy: Strategy,
    stage: str | None = None,
) -> Schedule:
    """What the plants did. `real` holds the true prices, inflow and imbalance costs; each step sees only its own."""
    operator = _Operator(real, market_price, calendar, forecasts, strategy)
    stride = max(round((strategy.redispatch_hours or 1) / real.step_hours), 1)
    steps = np.empty(real.price.shape, STEP)
    state = real.start
    operator.sell(0, state)
    for day in tracked(range(len(calendar.closes)), stage):
        today = calendar.delivery(day)
        close = calendar.closes[day + 1] if day + 1 < len(calendar.closes) else np.inf
        for first in range(today.start, today.stop, stride):
            now = slice(first, min(first + stride, today.stop))
            # The auction's result comes out within the hour after it closes.
            published = calendar.day_starts[day + 2] if first > close else today.stop
            part = operator.run(now, published, state)
            if first <= close < now.stop:
                operator.sell(day + 1, part.state_after(int(close) - first) if close > first else state)
            steps[:, now] = part.steps
            state = part.state_after(now.stop - first)
    return Schedule(real.selling(operator.sold_mw), steps)


class _Operator:
    """Takes the two decisions, and keeps the book of what is sold and how it was meant to be delivered."""

    def __init__(
        self, real: Problem, market_price: np.ndarray, calendar: Calendar, forecasts: Forecasts, strategy: Strategy
    ) -> None:
        self.real = real
        self.market_price = market_price
        self.calendar = calendar
        self.forecasts = forecasts
        self.strategy = strategy
        self.sold_mw = np.full(real.length, np.nan)
        self.planned_mw = np.zeros(real.price.shape)
        self.reserve_m3 = np.zeros(real.price.shape)

    def sell(self, day: int, state: State) -> None:
        """Bid for a day from the `state` at its gate closure, and clear the bids at the real prices."""
        strategy = self.strategy
        delivery = self.calendar.delivery(day)
        if strategy.bids == "water values" and not self._imbalance_costs(delivery):
            return
        seen = self.forecasts.at(self.calendar.closes[day], delivery.start, strategy.bidding_scenarios)
        problems = self._committed(seen, state)
        steps = slice(delivery.start - seen.first, delivery.stop - seen.first)
        if strategy.bids == "water values":
            # The forward pass sees each step's real price only when it gets there.
            inflow = np.median([problem.inflow_m3s[:, : steps.stop] for problem in problems], axis=0)
            price = self.real.price[:, seen.first : delivery.stop]
            expected = problems[0] if self.real.connection is None else mean_problem(problems, seen.weight)
            expected = replace(expected.window(slice(steps.stop)), price=price, inflow_m3s=inflow)
            plan = plan_ahead(expected, problems, seen.weight)
            self.sold_mw[delivery] = plan.exported_mw[steps]
        else:
            curves = strategy.bids == "curves"
            auction = Auction(steps, seen.price[:, steps], strategy.exchange, strategy.risk_aversion, curves)
            offer = bid(problems, seen.weight, auction, evaluations=25)
            plan = offer.recourse[0]
            self.sold_mw[delivery] = offer.bids.cleared_mw(self.market_price[delivery])
        self.planned_mw[:, delivery] = plan.power_mw[:, steps]
        if strategy.redispatch_hours is None and (reserve := licence_reserve_m3(problems, None)) is not None:
            self.reserve_m3[:, delivery] = reserve[:, steps]

    def run(self, now: slice, published: int, state: State) -> Schedule:
        """Operate some steps on their real inflow, around what was sold."""
        present = replace(self.real.window(now), start=state, end_volume_m3=None)
        if self.strategy.redispatch_hours is None:
            return Schedule(present, self._deliver(now, state).steps[:, : present.length])
        seen = self.forecasts.at(now.start, published, self.strategy.redispatch_scenarios)
        problems = self._committed(seen, state)
        present = replace(present, position=problems[0].window(slice(present.length)).position)
        return plan_ahead(present, problems, seen.weight)

    def _deliver(self, now: slice, state: State) -> Schedule:
        """These steps and those that they bear on, in which the river is taken to stay as it is."""
        ahead = slice(now.start, min(now.stop + steps_to_see(self.real), self.real.length))
        steps = np.minimum(np.arange(ahead.start, ahead.stop), now.stop - 1)
        seen = replace(self.real.window(ahead), start=state, inflow_m3s=self.real.inflow_m3s[:, steps])
        seen = replace(seen, end_volume_m3=None if seen.licence is None else self.reserve_m3[:, ahead.stop - 1])
        return deliver(seen, self.sold_mw[ahead], self.planned_mw[:, ahead])

    def _imbalance_costs(self, steps: slice) -> bool:
        """If not, what is sold changes neither the plan nor the revenue."""
        position = self.real.position
        return position is not None and bool(position.short_cost[steps].any() or position.long_cost[steps].any())

    def _committed(self, seen: ScenarioProblems, state: State) -> list[Problem]:
        """The scenarios from `state`, with what has been sold so far."""
        sold = self.sold_mw[seen.first : seen.first + seen.problems[0].length]
        return [replace(problem.selling(sold, slice(len(sold))), start=state) for problem in seen.problems]
