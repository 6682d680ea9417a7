"""One set of bids for all scenarios, with operation free to adapt to each: a two-stage stochastic programme.

    maximise  (1 − a) Σ w_s R_s + a CVaR(R)    over the curves and each scenario's flows

R_s is the dispatch objective of scenario s, of probability w_s, when curve(price_s) is sold in each step. A curve is a
function of its own step's price alone, so it cannot tell scenarios apart by their future.

References
----------
Fleten and Kristoffersen (2007). Stochastic programming for optimizing bidding strategies of a Nordic hydropower
producer. European Journal of Operational Research 181(2).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds
from scipy.special import expit

from forecast.dispatch.dynamic_programming.decomposition import Coordination, search
from forecast.dispatch.dynamic_programming.stochastic import (
    EFFORT,
    as_terminal_value,
    expected_values,
    licence_reserve_m3,
    mean_problem,
)
from forecast.dispatch.gradient.adjoint import Simulation
from forecast.dispatch.gradient.lbfgs import flow_scales, maximise, refine
from forecast.dispatch.market.curves import Bids, CurveFit, Exchange
from forecast.dispatch.problem import Position, Problem
from forecast.dispatch.schedule import Schedule, best_of

_POINTS = 6


@dataclass(frozen=True)
class RiskAversion:
    """`cvar_weight` of the objective goes to the mean of the worst `cvar_share` of outcomes."""

    cvar_weight: float = 0.0
    cvar_share: float = 0.1


@dataclass(frozen=True)
class Auction:
    """The steps bid for, and their [scenario, step] market prices. With `curves` off, a step has one quantity."""

    steps: slice
    price: np.ndarray
    exchange: Exchange = Exchange()
    risk_aversion: RiskAversion = RiskAversion()
    curves: bool = True


@dataclass(frozen=True)
class Offer:
    """The bids, and how each scenario would be operated under them up to the end of the delivery day."""

    bids: Bids
    recourse: list[Schedule]
    weight: np.ndarray

    def schedule(self, auction: Auction) -> Schedule:
        """The plan for the mean price and inflow, delivering what the bids sell at that price."""
        problem = mean_problem([schedule.problem for schedule in self.recourse], self.weight)
        problem = problem.selling(self.bids.cleared_mw(self.weight @ auction.price), auction.steps)
        return refine(search(problem, 6, 4), 100)


def bid(problems: list[Problem], weight: np.ndarray, auction: Auction, evaluations: int = 60) -> Offer:
    """Each problem is a scenario from now to the horizon, with a position that is open (NaN) in the auction's steps.

    The curves are first fitted to each scenario's own best flows. Unit commitment under the curves, and L-BFGS over
    curves and flows together, then take turns.
    """
    day = auction.steps
    problems = _to_end_of_day(problems, weight, day)
    fit = _curve_fit(problems[0], weight, auction)
    recourse = [search(problem, EFFORT, 1) for problem in problems]
    rises = BidObjective(recourse, weight, auction, fit, flows_free=False).maximised(None, evaluations)
    for _ in range(2 if len(problems) > 1 else 0):
        recourse = _recommitted(recourse, day, fit.sold_mw(rises))
        rises = BidObjective(recourse, weight, auction, fit, flows_free=True).maximised(rises, evaluations)
    bids = fit.bids(rises, *_offer_range_mw(problems, day))
    return Offer(bids, _recommitted(recourse, day, bids.cleared_mw(auction.price)), weight)


def _offer_range_mw(problems: list[Problem], day: slice) -> tuple[float, np.ndarray]:
    """The least power above 0 that the plants can run at, and the most that they can give in each step."""
    first = problems[0]
    least_mw = np.inf
    most_mw = np.zeros(day.stop - day.start)
    for plant, in_service in zip(first.plants, first.in_service[:, day]):
        running = np.arange(1, plant.all_units + 1)
        least_mw = plant.power_mw(plant.flow_range_m3s(running)[0], running).min(initial=least_mw)
        most_mw += np.minimum(plant.limit_mw, plant.best_mw_per_m3s * plant.flow_range_m3s(in_service)[1])
    if first.connection is None:
        return least_mw, most_mw
    renewable_mw = np.max([problem.connection.renewable_mw[day] for problem in problems if problem.connection], axis=0)
    return 0.0 if renewable_mw.any() else least_mw, np.minimum(most_mw + renewable_mw, first.connection.limit_mw[day])


def _to_end_of_day(problems: list[Problem], weight: np.ndarray, day: slice) -> list[Problem]:
    """Later days become one terminal value for all scenarios, so that none is operated on knowledge of its own week."""
    if problems[0].length == day.stop:
        return problems
    later = [replace(problem.window(slice(day.stop, None)), position=None) for problem in problems]
    policy = expected_values(later, weight, 0)
    from_above = None if policy.from_above is None else np.pad(policy.from_above, [(0, 0), (day.stop, 0)])
    reserve = licence_reserve_m3(problems, from_above)
    end_m3 = None if reserve is None else reserve[:, day.stop - 1]
    value = as_terminal_value(policy)
    return [
        replace(problem.window(slice(day.stop)), terminal_value=value, end_volume_m3=end_m3) for problem in problems
    ]


def _curve_fit(first: Problem, weight: np.ndarray, auction: Auction) -> CurveFit:
    """Curves that offer nothing below the market price at which the best plant just covers its running costs."""
    if not auction.curves:
        never = np.full(auction.price.shape[1], auction.exchange.min_price)
        return CurveFit(auction.price, weight, never, auction.exchange, 1)
    margins = [first.earnings_per_mwh(index) for index, plant in enumerate(first.plants) if plant.units]
    if first.connection is not None and first.connection.renewable_mw.any():
        margins.append(first.renewable_margin)
    margin = np.max(margins, axis=0)[auction.steps]
    return CurveFit(auction.price, weight, auction.price[0] - margin, auction.exchange, min(_POINTS, len(weight)))


def _recommitted(recourse: list[Schedule], day: slice, sold_mw: np.ndarray) -> list[Schedule]:
    """Each scenario's unit commitment anew, now that it is known what it sells."""
    found = []
    for schedule, sold in zip(recourse, sold_mw):
        problem = schedule.problem.selling(sold, day)
        fresh = search(problem, EFFORT, 0, [Coordination.around(schedule, 0.02)])
        found.append(best_of(fresh, replace(schedule, problem=problem)) if len(problem.plants) > 1 else fresh)
    return found


class BidObjective:
    """The objective as a function of one scaled vector: the curves' rises, then the set-points that are free."""

    def __init__(
        self, recourse: list[Schedule], weight: np.ndarray, auction: Auction, fit: CurveFit, *, flows_free: bool
    ) -> None:
        self.weight = weight
        self.auction = auction
        self.fit = fit
        problem = recourse[0].problem
        self.size_mw = sum(plant.limit_mw for plant in problem.plants)
        if problem.connection is not None:
            self.size_mw = float(problem.connection.limit_mw.max())
        self.exported_mw = np.array([schedule.exported_mw for schedule in recourse])
        # Even where imbalance is free, the bids should say what the plant means to do.
        least_cost = 1e-3 * max(float(np.abs([schedule.problem.price for schedule in recourse]).mean()), 1e-9)
        positions = [_at_least(schedule.problem.position, least_cost) for schedule in recourse]
        charged = [
            replace(s, problem=replace(s.problem, position=position)) for s, position in zip(recourse, positions)
        ]
        self.simulation = Simulation(charged, catch_spill=False, smoothing_mw=0.005 * self.size_mw)
        self.set_points = self.simulation.flows()
        self.free = (self.simulation.most > self.simulation.least) & flows_free
        self.before_imbalance = self.simulation.run(self.set_points) + self.simulation.imbalance()[0]
        # A scenario's flows weigh on the objective only by its probability; this scale evens out the curvature.
        flow_scale = np.multiply.outer(flow_scales(problem), np.maximum(weight, 1e-6) ** -0.5)
        self.flow_scale = np.broadcast_to(flow_scale[..., None], self.free.shape)[self.free]
        short_cost = float(np.mean([position.short_cost[auction.steps] for position in positions]))
        self.value_scale = 4 * self.size_mw * short_cost * problem.step_hours

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray, bool]:
        """The value and its gradient. Any point will do, as the flows are planned again under the final bids."""
        simulation = self.simulation
        day = self.auction.steps
        simulation.sold_mw[:, day] = self.fit.sold_mw(self._rises(x))
        if self.flow_scale.size:
            self.set_points[self.free] = x[self.fit.knots.size :] * self.flow_scale
            results = simulation.run(self.set_points)
            by_set_point, by_sold = simulation.gradient(self.set_points)
        else:
            cost, by_sold = simulation.imbalance()
            results = self.before_imbalance - cost
            by_set_point = self.set_points
        value, by_result = risk_weighted(results, self.weight, self.auction.risk_aversion)
        by_rise = self.fit.by_rise(by_sold[:, day] * by_result[:, None]).ravel() * self.size_mw
        by_flow = (by_set_point * by_result[:, None])[self.free] * self.flow_scale
        return value / self.value_scale, np.concatenate([by_rise, by_flow]) / self.value_scale, True

    def point(self, rises: np.ndarray, flows_m3s: np.ndarray) -> np.ndarray:
        """The vector of these rises in MW and set-points."""
        return np.concatenate([rises.ravel() / self.size_mw, flows_m3s[self.free] / self.flow_scale])

    def _rises(self, x: np.ndarray) -> np.ndarray:
        return x[: self.fit.knots.size].reshape(self.fit.knots.shape) * self.size_mw

    def maximised(self, rises: np.ndarray | None, evaluations: int) -> np.ndarray:
        """The best rises that L-BFGS finds from these, or from level curves at the mean power."""
        simulation = self.simulation
        nothing = np.zeros(self.fit.knots.shape)
        if rises is None:
            rises = nothing.copy()
            rises[:, 0] = self.weight @ self.exported_mw[:, self.auction.steps]
        bounds = Bounds(self.point(nothing, simulation.least), self.point(nothing + self.size_mw, simulation.most))
        budget = evaluations if self.flow_scale.size else 3 * evaluations
        best = maximise(self, self.point(rises, self.set_points), bounds, budget)
        return rises if best is None else self._rises(best)


def _at_least(position: Position | None, cost: float) -> Position:
    assert position is not None
    return Position(position.sold_mw, np.maximum(position.short_cost, cost), np.maximum(position.long_cost, cost))


def risk_weighted(results: np.ndarray, weight: np.ndarray, risk_aversion: RiskAversion) -> tuple[float, np.ndarray]:
    """(1 − a) × mean + a × CVaR of the scenarios' results R, and its derivative by each.

    CVaR = max over v of v − E[(v − R)⁺] / share (Rockafellar and Uryasev, 2000), with (·)⁺ smoothed to a softplus so
    that it has a gradient. The best v is found by bisection.
    """
    mean = float(weight @ results)
    aversion = risk_aversion.cvar_weight
    share = risk_aversion.cvar_share
    if not aversion or share >= 1:
        return mean, weight
    softness = 2e-4 * float(np.abs(results).max()) + 1e-9
    softness = 2.0 ** round(float(np.log2(softness)))  # steady under small changes of the results
    low = results.min() - 40 * softness
    high = results.max() + 40 * softness
    for _ in range(60):
        threshold = (low + high) / 2
        shortfall = (threshold - results) / softness
        low, high = (threshold, high) if weight @ expit(shortfall) < share else (low, threshold)
    cvar = threshold - softness * weight @ np.logaddexp(0, shortfall) / share
    return (1 - aversion) * mean + aversion * float(cvar), weight * (1 - aversion + aversion * expit(shortfall) / share)
