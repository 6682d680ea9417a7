"""The mean-variance frontier of [lifetime, project] returns."""

import clarabel
import numpy as np
from scipy import sparse

from forecast.errors import HeadraceError
from forecast.portfolio.bounds import Bounds

# Among mixes of equal risk, as riskless projects make, this much liking for the mean picks the richest.
_TIE_BREAK = 1e-7


class Markowitz:
    """Minimise wᵀΣw over low ≤ w ≤ high with Σw = 1. Means and risks are scaled to about 1, for the solver's sake."""

    def __init__(self, returns: np.ndarray, bounds: Bounds) -> None:
        self.bounds, self.means = bounds, returns.mean(axis=0)
        covariance = np.atleast_2d(np.cov(returns, rowvar=False))
        covariance *= np.outer(*[np.ptp(returns, axis=0) > 0] * 2)  # no rounding dust on a certain return
        variances = np.diag(covariance)[np.diag(covariance) > 0]
        self._risk = sparse.csc_matrix(np.triu(covariance / (np.median(variances) if len(variances) else 1)))
        self._gain = (self.means - self.means.mean()) / (np.ptp(self.means) or 1)
        self._covariance, self._box = covariance, np.vstack([np.eye(len(self.means)), -np.eye(len(self.means))])

    def least_risk(self, mean: float | None = None) -> np.ndarray:
        """Of all mixes, or of those with at least this mean."""
        if not self._covariance.any():
            return self.bounds.richest(self.means)
        rows, limits = [np.ones(len(self.means)), *self._box], [1, *self.bounds.high, *-self.bounds.low]
        if mean is not None:
            rows, limits = [*rows, -self._gain], [*limits, (self.means.mean() - mean) / (np.ptp(self.means) or 1)]
        return self.bounds.tidy(self._solved(-_TIE_BREAK * self._gain, np.array(rows), np.array(limits)))

    def frontier(self, points: int) -> np.ndarray:
        """[point, project], at even steps of the mean from the least risk to the highest mean."""
        safest, top = self.least_risk(), self.bounds.richest(self.means) @ self.means
        if top - safest @ self.means <= 1e-7 * np.ptp(self.means) + 1e-14:
            return safest[None]
        means = np.linspace(safest @ self.means, top - 1e-10 * np.ptp(self.means), points)
        return np.array([safest, *(self.least_risk(mean) for mean in means[1:])])

    def best_risk_adjusted(self, risk_free: float) -> np.ndarray | None:
        """The highest (mean − risk_free) / std; None if no mix earns more than `risk_free`.

        With y = w / (excess mean of w), it is the least yᵀΣy with an excess mean of 1, and w = y / Σy.
        """
        excess, ones = self.means - risk_free, np.ones(len(self.means))
        if (most := self.bounds.richest(self.means) @ excess) <= 1e-12:
            return None
        safest = self.least_risk()
        if safest @ excess > 0 and safest @ self._covariance @ safest <= 1e-12 * self._covariance.max():
            return safest
        within = self._box - np.outer(np.append(self.bounds.high, -self.bounds.low), ones)
        scaled = self._solved(0 * ones, np.vstack([excess / most, within]), np.append(1, np.zeros(len(within))))
        return self.bounds.tidy(scaled / scaled.sum())

    def _solved(self, linear: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The first row is an equation, and the others are upper limits."""
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows) - 1)]
        found = clarabel.DefaultSolver(self._risk, linear, sparse.csc_matrix(rows), limits, cones, settings).solve()
        if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            raise HeadraceError(f"the frontier could not be solved ({found.status}). Try wider bounds on the weights.")
        return np.array(found.x)


def resampled_weights(
    returns: np.ndarray, bounds: Bounds, risk_free: float, draws: int, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """[draw, project] for the least-risk and the best risk-adjusted mix, each draw on lifetimes drawn again."""
    safest, best = [], []
    for _ in range(draws):
        problem = Markowitz(returns[random.integers(len(returns), size=len(returns))], bounds)
        safest.append(problem.least_risk())
        best.append(problem.best_risk_adjusted(risk_free))
    return {"least_risk": np.array(safest), "best_risk_adjusted": np.array([one for one in best if one is not None])}
