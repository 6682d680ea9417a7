"""An independent HiGHS model of a chain of plants with canals, measured power curves and level-dependent intakes.

Spill goes away, the head does not count, and there are no other rules. Curves are in the incremental form, with a
binary only where the solver would otherwise gain by filling a later segment first.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from forecast.notes import Notes
from forecast.operations.records import records
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from forecast.project.loading import load_project
from forecast.project.site import build_site
from tests.dispatch.cases import prices, problem_of
from tests.dispatch.real_plants import MEASURED


class Solution(NamedTuple):
    intake_m3s: np.ndarray  # [plant, step]
    revenue: float
    upper_bound: float


class Model:
    """Sums are dictionaries from column to factor."""

    def __init__(self):
        self.most, self.gain, self.whole, self.rows = [], [], [], []

    def column(self, most, gain=0.0, whole=False):
        self.most.append(most)
        self.gain.append(gain)
        self.whole.append(whole)
        return len(self.most) - 1

    def require(self, least, terms, most):
        self.rows.append((least, terms, most))

    def curve(self, x, y, gain):
        """Sums for x and y above the curve's first point. A unit of y earns `gain`; at 0, more y must never hurt."""
        slopes = np.diff(y) / np.diff(x)
        filled = [self.column(1, gain * rise) for rise in np.diff(y)]
        bends = np.diff(slopes) * (-1 if gain < 0 else 1)
        pieces = np.split(filled, 1 + np.flatnonzero(bends > 1e-12))
        for earlier, later in zip(pieces, pieces[1:]):
            passed = self.column(1, whole=True)
            for segment in earlier:
                self.require(0, {segment: 1, passed: -1}, np.inf)
            for segment in later:
                self.require(0, {passed: 1, segment: -1}, np.inf)
        return dict(zip(filled, np.diff(x))), dict(zip(filled, np.diff(y)))

    def solve(self, **options):
        least, sums, most = zip(*self.rows)
        row, column, factor = zip(*((k, *term) for k, terms in enumerate(sums) for term in terms.items()))
        limits = LinearConstraint(sparse.csr_matrix((factor, (row, column))), least, most)
        cost = -np.array(self.gain)
        return milp(cost, constraints=limits, bounds=Bounds(0, self.most), integrality=self.whole, options=options)


def lag_shares(plant, step_hours):
    """Each whole step from the shortest lag to the longest counts alike; an end between two steps counts in part."""
    shortest, longest = (hours / step_hours for hours in plant.canal_hours)
    shares = {
        lag: min(1, lag + 1 - shortest, longest + 1 - lag) for lag in range(int(shortest), int(np.ceil(longest)) + 1)
    }
    return {lag: share / sum(shares.values()) for lag, share in shares.items()}


def earlier_intake(plant, steps_ago):
    given = plant.canal_start_m3s or (0.0,)
    return given[min(steps_ago, len(given)) - 1]


def table_between(points, least, most):
    x, y = np.array(points).T
    inside = np.unique(np.append(x.clip(least, most), [least, most]))
    return inside, np.interp(inside, x, y)


def intake_table(plant, seconds):
    """The most intake by volume, in m³/s × steps, of a reservoir with upright walls."""
    lake = plant.reservoir
    points = plant.intake_limit_m3s or ((0, plant.max_flow_m3s),)
    levels, flows = table_between(points, lake.levels_m[0], lake.levels_m[-1])
    return np.interp(levels, lake.levels_m, lake.volumes_m3) / seconds, flows


def solve_milp(problem, seconds, gap=1e-4):
    """The best that HiGHS finds within the time, or None."""
    model, intakes = Model(), []
    from_above = [{}] * problem.length
    for index, plant in enumerate(problem.plants):
        intake = [model.column(plant.max_flow_m3s) for _ in range(problem.length)]
        volumes, limits = intake_table(plant, problem.seconds)
        start = problem.start.volume_m3[index] / problem.seconds
        volume, most_more, most = {}, {}, np.interp(start, volumes, limits)
        turbines = []
        for t in range(problem.length):
            model.require(-np.inf, {intake[t]: 1} | negated(most_more), most)
            before = volume
            volume, most_more = model.curve(volumes, limits, 0)
            most = limits[0]
            # What is missing from the balance is spilled.
            balance = volume | {intake[t]: 1} | negated(before) | negated(from_above[t])
            model.require(-np.inf, balance, problem.inflow_m3s[index, t] + start * (t == 0))

            worth = problem.price[index, t] * problem.step_hours
            turbines.append(model.curve(*table_between(plant.power_curve, 0, plant.max_flow_m3s), worth)[0])
            shares = lag_shares(plant, problem.step_hours).items()
            known = sum(share * earlier_intake(plant, lag - t) for lag, share in shares if lag > t)
            model.require(known, turbines[t] | {intake[t - lag]: -share for lag, share in shares if lag <= t}, known)
        model.require(problem.end_volume(index) / problem.seconds, volume, np.inf)
        from_above = turbines
        intakes.append(intake)
    found = model.solve(time_limit=seconds, mip_rel_gap=gap)
    return None if found.x is None else Solution(found.x[np.array(intakes)], -found.fun, -found.mip_dual_bound)


def negated(terms):
    return {column: -factor for column, factor in terms.items()}


def earned(problem, intake_m3s):
    """The revenue of [plant, step] intakes, which must keep every limit to within a solver's tolerance."""
    revenue = 0.0
    turbine = np.zeros(problem.length)
    for index, (plant, intake) in enumerate(zip(problem.plants, intake_m3s)):
        volumes, limits = intake_table(plant, problem.seconds)
        volume = problem.start.volume_m3[index] / problem.seconds
        for flow, inflow in zip(intake, problem.inflow_m3s[index] + turbine):
            assert -1e-5 <= flow <= min(plant.max_flow_m3s, np.interp(volume, volumes, limits), volume + inflow) + 1e-4
            volume = min(volume + inflow - flow, volumes[-1])
        assert volume >= problem.end_volume(index) / problem.seconds - 1e-4
        shares = lag_shares(plant, problem.step_hours).items()
        turbine = np.zeros(problem.length)
        for t in range(problem.length):
            turbine[t] = sum(
                share * (intake[t - lag] if lag <= t else earlier_intake(plant, lag - t)) for lag, share in shares
            )
        revenue += problem.price[index] @ np.interp(turbine, *np.array(plant.power_curve).T) * problem.step_hours
    return revenue


def generated_day(seed, dams=2, step_hours=0.25, steps=96):
    """Small reservoirs in a row, each with its own canal, stepped power curve and intake, on a dry to a wet day."""
    random = np.random.default_rng(seed)
    plants = []
    for index in range(dams):
        flow, power = random.uniform(9, 15), random.uniform(4, 9)
        curve = tuple((share * flow, output * power) for share, output in MEASURED)
        plants.append(
            HydroPlant(
                f"dam{index}", power, 1e6, flow, power_curve=curve, spill_to="away",
                reservoir=Reservoir.of_area(flow * 3600 * random.uniform(0.7, 2), 0, 1),
                intake_limit_m3s=((0, 0.3 * flow), (0.5, 0.6 * flow), (1, 0.95 * flow)) if index % 2 else (),
                canal_hours=(0.75, 1.25) if index % 2 else (0.25, 0.25), canal_start_m3s=(0.3 * flow,),
                downstream=f"dam{index + 1}" if index + 1 < dams else None,
            )
        )  # fmt: skip
    inflow = np.zeros((dams, steps))
    inflow[0] = random.uniform(1, 10) * np.exp(random.normal(0, 0.04, steps).cumsum())
    price = np.repeat(prices(steps, seed), round(1 / step_hours))[:steps]
    return problem_of(tuple(plants), price, inflow, fill=random.uniform(0, 1), end=False, step_hours=step_hours)


def published_day(folder):
    """The problem of a day of the real cascade, and the published MILP's [plant, step] intakes."""
    project = load_project(folder / "project.toml")
    site = build_site(project, Notes())
    problem = site.to_end_levels(records(project, Notes()).problem(project, site, Notes()))
    return problem, pd.read_csv(folder / "milp_intake_m3s.csv", index_col="time").to_numpy().T
