"""The mean-CVaR frontier of [lifetime, project] returns. CVaR is the mean return of the worst lifetimes."""

import numpy as np
from scipy.optimize import linprog

from forecast.errors import HeadraceError
from forecast.portfolio.bounds import Bounds

_TIE_BREAK = 1e-7


def worst_count(lifetimes: int, share: float) -> int:
    return max(round(share * lifetimes), 1)


def cvar(returns: np.ndarray, weights: np.ndarray, share: float) -> np.ndarray:
    """Of each row of [mix, project] weights."""
    return np.sort(weights @ returns.T, axis=-1)[..., : worst_count(len(returns), share)].mean(axis=-1)


def best_cvar(
    returns: np.ndarray, bounds: Bounds, share: float, mean: float | None = None, start: np.ndarray | None = None
) -> np.ndarray:
    """The weights whose worst lifetimes are best, of those with at least this mean.

    Only the worst lifetimes count, so it is solved on those of `start`, adding any that the answer finds worse.
    """
    worst, means = worst_count(len(returns), share), returns.mean(axis=0)
    scale = float(np.sqrt(returns.var(axis=0).mean()) + np.ptp(means)) or 1.0
    scaled, least = (returns - means.mean()) / scale, None if mean is None else (mean - means.mean()) / scale
    weights = np.full(len(means), 1 / len(means)) if start is None else start
    counted = np.zeros(len(returns), bool)
    while True:
        order = np.argsort(scaled @ weights, kind="stable")
        if counted[order[:worst]].all():
            return bounds.tidy(weights)
        counted[order[: 2 * worst + len(means)]] = True
        weights = _solved(scaled[counted], scaled.mean(axis=0), bounds, worst, least)


def _solved(returns: np.ndarray, means: np.ndarray, bounds: Bounds, worst: int, least: float | None) -> np.ndarray:
    """The dual of Rockafellar and Uryasev's programme, which has a row a project rather than a row a lifetime.

    Minimise t + high·a − low·b − least × m, over chances 0 ≤ q ≤ 1 / worst that add up to 1, and a, b, m ≥ 0, with
    returnsᵀq + m × means = t + a − b. The weights are the prices of those rows.
    """
    lifetimes, count = returns.shape
    rows = np.column_stack([returns.T, means, -np.ones(count), -np.eye(count), np.eye(count)])
    found = linprog(
        np.concatenate([np.zeros(lifetimes), [-(least or 0), 1], bounds.high, -bounds.low]),
        A_eq=np.vstack([rows, np.arange(rows.shape[1]) < lifetimes]),
        b_eq=np.append(-_TIE_BREAK * means, 1),
        bounds=[(0, 1 / worst)] * lifetimes
        + [(0, 0 if least is None else None), (None, None)]
        + [(0, None)] * 2 * count,
        method="highs-ds",
        options={"presolve": False, "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if not found.success:
        raise HeadraceError(
            f"the CVaR frontier could not be solved ({found.message}). Try wider bounds on the weights."
        )
    return -found.eqlin.marginals[:count]


def cvar_frontier(returns: np.ndarray, bounds: Bounds, share: float, points: int) -> np.ndarray:
    """[point, project], at even steps of the mean from the best CVaR to the highest mean."""
    means, found = returns.mean(axis=0), [best_cvar(returns, bounds, share)]
    top = bounds.richest(means) @ means
    if top - found[0] @ means > 1e-7 * np.ptp(means) + 1e-14:
        for mean in np.linspace(found[0] @ means, top - 1e-10 * np.ptp(means), points)[1:]:
            found.append(best_cvar(returns, bounds, share, mean, found[-1]))
    return np.array(found)
