"""L-BFGS-B on the flows of one schedule, with the unit commitment that dynamic programming chose.

References
----------
Byrd, Lu, Nocedal and Zhu (1995). A limited memory algorithm for bound constrained optimization. SIAM Journal on
Scientific Computing 16(5).
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import ThreadpoolController

from forecast.dispatch.gradient.adjoint import Simulation
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import Schedule, best_of

# The value at a point, its gradient, and whether the point may be the answer.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray, bool]]
_OPTIONS = {"maxcor": 6, "ftol": 1e-13, "gtol": 1e-10, "maxls": 12}
_thread_pools = cache(ThreadpoolController)


class _BudgetSpent(Exception):
    """SciPy checks its own limit on evaluations only between line searches."""


@dataclass
class _Descent:
    """An objective turned round for a minimiser. It counts its evaluations, and keeps the best feasible point."""

    objective: Objective
    evaluations_left: int
    best_value: float = -np.inf
    best: np.ndarray | None = None

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if not self.evaluations_left:
            raise _BudgetSpent
        self.evaluations_left -= 1
        value, gradient, feasible = self.objective(x)
        if feasible and value > self.best_value:
            self.best_value = value
            self.best = x.copy()
        return -value, -gradient


def maximise(objective: Objective, start: np.ndarray, bounds: Bounds, evaluations: int) -> np.ndarray | None:
    """The best feasible point that L-BFGS-B meets within so many evaluations, or None."""
    descent = _Descent(objective, evaluations)
    # Threads only slow these short vectors down, and would change the order of the sums.
    with _thread_pools().limit(limits=1, user_api="blas"), contextlib.suppress(_BudgetSpent):
        minimize(descent, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS)
    return descent.best


def refine(schedule: Schedule, evaluations: int) -> Schedule:
    """A feasible schedule that is at least as good."""
    problem = schedule.problem
    simulation = Simulation([schedule], catch_spill=problem.position is None)
    free = simulation.most > simulation.least
    if not free.any():
        return schedule
    set_points = simulation.first_set_points()
    # Both scales make the first step, which is the plain gradient, of a sensible length.
    flow_scale = np.broadcast_to(flow_scales(problem)[:, :, None, None], free.shape)[free]
    full_output_mwh = problem.step_hours * sum(plant.limit_mw for plant in problem.plants)
    value_scale = max(float(np.abs(problem.price).mean()) * full_output_mwh, 1e-9)
    # What the schedule could not avoid, the answer need not either.
    tolerated = {name: schedule.steps[name].sum() * (1 + 1e-9) + 1e-7 for name in ("violation_m3", "curtailed_mw")}

    def objective(x: np.ndarray) -> tuple[float, np.ndarray, bool]:
        set_points[free] = x * flow_scale
        value = simulation.run(set_points)[0]
        gradient = simulation.gradient(set_points)[0][free] * flow_scale
        feasible = all(simulation.steps[name].sum() <= most for name, most in tolerated.items())
        return value / value_scale, gradient / value_scale, feasible

    bounds = Bounds(simulation.least[free] / flow_scale, simulation.most[free] / flow_scale)
    if (best := maximise(objective, set_points[free] / flow_scale, bounds, evaluations)) is None:
        return schedule
    set_points[free] = best * flow_scale
    simulation.run(set_points)
    return best_of(schedule, simulation.schedule(0))


def flow_scales(problem: Problem) -> np.ndarray:
    """[plant, intake or gate]: the usual size of each set-point. A large gate is used no more than the turbines are."""
    largest = max(plant.max_flow_m3s for plant in problem.plants) or np.inf
    return np.array([[plant.max_flow_m3s, min(plant.gate_m3s, largest)] for plant in problem.plants])
