"""The upper bound of a schedule's problem: the least of those that hold for its plants."""

from dataclasses import replace

import numpy as np

from forecast.dispatch.bounds.lagrangian import cascade_bound
from forecast.dispatch.bounds.lattice import plant_bound
from forecast.dispatch.dynamic_programming.decomposition import Coordination
from forecast.dispatch.linear_plan import linear_bound
from forecast.dispatch.problem import Licence, Problem
from forecast.dispatch.schedule import Schedule


def upper_bound(schedule: Schedule, water_values: list[np.ndarray]) -> float:
    """No schedule has more revenue that breaks no rule by more than this one does.

    `water_values` are guesses that may tighten a cascade's bound.
    """
    problem = _relaxed(schedule)
    plants = problem.plants
    is_cascade = len(plants) > 1
    # Only the linear programme knows of canals, of lakes, and of spill that reaches another plant than the release.
    needs_linear = any(plant.has_canal or not plant.units or (is_cascade and not plant.spill_stays) for plant in plants)
    gains_by_linear = any(plant.intake_limit_m3s for plant in plants) or (is_cascade and problem.licence is not None)
    bound = np.inf
    export_price = np.zeros(problem.length)
    if (needs_linear or gains_by_linear or problem.connection is not None) and (plan := linear_bound(problem)):
        # HiGHS keeps its constraints only to a tolerance.
        bound = plan.revenue + 1e-7 * abs(plan.revenue)
        export_price = export_price if plan.export_price is None else plan.export_price
    if not needs_linear:
        priced, of_export = _with_export_priced(problem, export_price)
        work_per_step = float(np.clip(3e7 / problem.length, 2.5e4, 3e5))
        if is_cascade:
            guesses = [*water_values, Coordination.myopic(priced).water_value, schedule.steps["water_value"]]
            of_plants = cascade_bound(priced, guesses, schedule.revenue - of_export, work_per_step)
        else:
            of_plants = plant_bound(priced, 0, np.zeros(problem.length), work_per_step)
        bound = min(bound, of_plants + of_export)
    # The bound is a sum in another order, so where it is exact it can fall short by rounding alone.
    return bound + 1e-10 * abs(bound)


def _relaxed(schedule: Schedule) -> Problem:
    """The problem whose rules have given way just as far as the schedule breaks them."""
    problem = schedule.problem
    steps = schedule.steps
    if (licence := problem.licence) is not None:
        licence = Licence(
            np.minimum(licence.min_release_m3s, steps["release_m3s"]),
            np.minimum(licence.lowest_m3, steps["volume_m3"]),
            np.maximum(licence.highest_m3, steps["volume_m3"]),
        )
    end_m3 = None if problem.end_volume_m3 is None else np.minimum(problem.end_volume_m3, schedule.end_volume_m3)
    # No bound ties the first step to the one before it.
    plants = [
        replace(plant, ramp_m3s_per_hour=np.inf) if own["off_ramp_m3s"][1:].any() else plant
        for plant, own in zip(problem.plants, steps)
    ]
    start = replace(problem.start, released_m3s=problem.earlier_releases_m3s) if len(plants) > 1 else problem.start
    return replace(problem, plants=tuple(plants), licence=licence, end_volume_m3=end_m3, start=start)


def _with_export_priced(problem: Problem, export_price: np.ndarray) -> tuple[Problem, float]:
    """The Lagrangian relaxation of a shared export limit: plants that pay for what they export, and the rest's worth.

    A plant that the limit holds back may turbine water for less power, so no MWh is taken to lose money.
    """
    if (connection := problem.connection) is None:
        return problem, 0.0
    renewable = connection.renewable_mw @ np.maximum(problem.renewable_margin - export_price, 0)
    price = np.maximum(problem.price - export_price, problem.cost_per_mwh)
    rest = float(export_price @ connection.limit_mw + renewable) * problem.step_hours
    return replace(problem, price=price, connection=None), rest
