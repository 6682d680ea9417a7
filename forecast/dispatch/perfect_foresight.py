"""The best schedule when prices and inflow are known, with a bound on how much better any could be."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from forecast.dispatch.bounds.upper_bound import upper_bound
from forecast.dispatch.canals.search import improve
from forecast.dispatch.dynamic_programming.decomposition import Coordination, search, supplied
from forecast.dispatch.gradient.lbfgs import refine
from forecast.dispatch.linear_plan import linear_plan
from forecast.dispatch.problem import Problem, State
from forecast.dispatch.schedule import Schedule, best_of
from forecast.errors import InputError
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from forecast.progress import tracked

_SHORT_STEPS = 300


@dataclass(frozen=True)
class Optimum:
    """`search_revenue` is what dynamic programming found, and `canal_revenue` the search through any canals."""

    schedule: Schedule
    search_revenue: float
    upper_bound: float
    canal_revenue: float | None = None


def optimise(problem: Problem) -> Optimum:
    """Commit the units by dynamic programming, refine the flows with L-BFGS, and bound what is left."""
    # Sweeps are dear under a release ramp, and add little to the search through a canal.
    is_dear = any(plant.has_canal or plant.has_release_ramp for plant in problem.plants)
    rounds = int(np.clip((400 if is_dear else 6000) / problem.length, 2, 3 if is_dear else 12))
    found, best, water_values = _solve(problem, rounds)
    canal_revenue, best = _through_canals(found, best, water_values, 1.0)
    return Optimum(best, found.revenue, upper_bound(best, water_values), canal_revenue)


def best_schedule(problem: Problem) -> Schedule:
    """`optimise` without the bound, and with fewer sweeps of a cascade: for callers that solve many problems."""
    return _through_canals(*_solve(problem, 2), 0.2)[1]


def load_compiled(problem: Problem, *, hindsight: bool = True) -> None:
    """Solve a toy, so that the time reported for the real problem is not that of compiling or loading its loops."""
    _solve_toy(problem.plants[0].is_plain, hindsight and any(plant.has_canal for plant in problem.plants))


@cache
def _solve_toy(is_plain: bool, has_canal: bool) -> None:
    toy = HydroPlant("toy", 1, 10, 10, ((0, 0.9), (1, 0.9)), reservoir=Reservoir.of_area(1e4, 0, 1))
    toy = replace(toy, canal_hours=(1.0, 1.0)) if has_canal else toy
    ones = np.ones((1, 3))
    start = State.at_rest(np.array([5e3]))
    for _ in tracked([0], "Loading the optimiser"):
        plants = (toy if is_plain else toy.under_rules,)
        optimise(Problem(plants, 1.0, ones, ones, 0 * ones, 0 * ones, ones, start, start.volume_m3))


def _solve(problem: Problem, rounds: int) -> tuple[Schedule, Schedule, list[np.ndarray]]:
    """The schedule of dynamic programming, the refined one, and the linear plans' water values."""
    # Short horizons can afford a finer grid; past a few months effort is level, and time grows with the horizon.
    effort = float(np.clip(9000 / problem.length, 4, 10))
    evaluations = _evaluations(problem)
    problem = _with_end_in_reach(problem)
    if len(problem.plants) > 1:
        return _solve_cascade(problem, rounds, effort, evaluations)
    found = search(problem, effort, 0)
    _check_end_levels(found)
    best = refine(found, evaluations)
    if problem.length <= _SHORT_STEPS and not problem.plants[0].has_ramp_limit:
        # One grid may just miss the best commitment, which on a short horizon is worth a tenth of a per cent.
        other = search(problem, 1.7 * effort, 0)
        if (better := best_of(best, refine(other, evaluations))) is not best:
            return other, better, []
    return found, best, []


def _solve_cascade(
    problem: Problem, rounds: int, effort: float, evaluations: int
) -> tuple[Schedule, Schedule, list[np.ndarray]]:
    """As `_solve`, from several starts: myopic water values, and linear plans at full head and at the head found."""
    found = search(problem, effort, rounds // 2)
    water_values = []
    # A lower plant's rules tie it to the water from above, and the plan's own flows may suit it best.
    is_tied = problem.licence is not None or any(
        plant.has_ramp_limit for index, plant in enumerate(problem.plants) if problem.river.above(index)
    )
    weights = (0.02, 0.2, 2.0, 20.0, 1e4) if is_tied else (0.02, 0.2, 2.0)
    for linearised in (False, True):
        if plan := linear_plan(problem, found if linearised else None):
            starts = Coordination.following(plan, weights)
            found = best_of(found, search(problem, effort, rounds, starts))
            water_values.append(plan.water_value)
    found = supplied(found, Coordination.around(found, 0.05), effort)
    _check_end_levels(found)
    best = refine(found, evaluations)
    for _ in range(rounds // 4):
        again = search(problem, effort, 2, [Coordination.around(best, weight) for weight in (0.05, 1.0)])
        best = best_of(best, refine(again, evaluations))
    return found, best, water_values


def _through_canals(
    found: Schedule, best: Schedule, water_values: list[np.ndarray], effort: float
) -> tuple[float | None, Schedule]:
    """What the search through the canals makes of `found`, if there are any; and the best schedule after L-BFGS."""
    if not any(plant.has_canal for plant in found.problem.plants):
        return None, best
    searched = improve(found, water_values, effort)
    better = best_of(best, refine(searched, _evaluations(found.problem)))
    return (searched if better is not best else found).revenue, better


def _evaluations(problem: Problem) -> int:
    return int(np.clip(40_000 / problem.length, 10, 200))


def _with_end_in_reach(problem: Problem) -> Problem:
    """An end level that is only a wish gives way to a ramp limit, down to what the fastest ramp down leaves."""
    is_soft = [plant.name in problem.soft_end and plant.has_ramp_limit for plant in problem.plants]
    if problem.end_volume_m3 is None or not (np.array(is_soft) & ~np.isnan(problem.start.turbine_m3s)).any():
        return problem
    storage_m3 = np.array([plant.reservoir.storage_m3 for plant in problem.plants])
    worth = np.outer(storage_m3 * problem.violation_price, [0, 0.95]) * np.array(is_soft)[:, None]
    saving = replace(problem, end_volume_m3=None, terminal_value=worth, position=None)
    reached_m3 = np.where(is_soft, search(saving, 2, 0).end_volume_m3, np.inf)
    return replace(problem, end_volume_m3=np.minimum(problem.end_volume_m3, reached_m3))


def _check_end_levels(schedule: Schedule) -> None:
    problem = schedule.problem
    for index, plant in enumerate(problem.plants):
        if (short_m3 := schedule.breaches.end_level[index]) and plant.name not in problem.soft_end:
            wanted, reached = plant.reservoir.level_m(
                np.array([problem.end_volume(index), schedule.end_volume_m3[index]])
            )
            reason, remedy = "with its units stopped the inflow raises the level only to", ", or give a longer series"
            if problem.is_licensed(index):
                reason, remedy = "within its licence the level can end no higher than", ", or choose another period"
            raise InputError(
                f"plant.reservoir.end_level_m of {plant.name} is {wanted:g}, but {reason} {reached:.3f} m: "
                f"{wanted - reached:.3f} m ({short_m3:,.0f} m³) short. Lower end_level_m{remedy}."
            )
