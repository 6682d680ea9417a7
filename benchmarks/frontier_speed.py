"""Both frontiers, the best mixes and their resamples for 100 appraised projects, checked by independent solves."""

import numpy as np
import pandas as pd
from measuring import timed
from scipy import sparse
from scipy.optimize import linprog, minimize

from forecast.portfolio.bounds import Bound, Bounds
from forecast.portfolio.frontiers import frontiers

COUNT, LIFETIMES, CAP = 100, 2000, 0.1
random = np.random.default_rng(0)
shared = random.standard_t(5, (LIFETIMES, 4)) @ random.uniform(0, 0.012, (4, COUNT))
returns = random.uniform(0.05, 0.14, COUNT) + shared + random.normal(0, 0.02, (LIFETIMES, COUNT))
bounds = Bounds((Bound(0.0, ""),) * COUNT, (Bound(CAP, ""),) * COUNT)
found, seconds = timed(lambda: frontiers(pd.DataFrame(returns).add_prefix("p"), bounds, 0.05, 0.02, 0))
print(f"{COUNT} projects, {LIFETIMES} lifetimes: {seconds:.1f} s for two frontiers of 21 points and 100 resamples")

means, covariance, gaps = returns.mean(axis=0), 1e4 * np.cov(returns, rowvar=False), []
for point in found.markowitz.iloc[[0, 7, 14]].itertuples():
    solved = minimize(
        lambda w: w @ covariance @ w, np.full(COUNT, 1 / COUNT), jac=lambda w: 2 * covariance @ w, method="SLSQP",
        bounds=[(0, CAP)] * COUNT, options={"ftol": 1e-14, "maxiter": 500},
        constraints={"type": "eq", "fun": lambda w, mean=point.mean: [w.sum() - 1, 100 * (w @ means - mean)]},
    )  # fmt: skip
    gaps.append(point.std / np.sqrt(solved.fun / 1e4) - 1)
print(f"Markowitz risk beside SLSQP: within {np.abs(gaps).max():.1e}")

gaps = []
for point in found.cvar.iloc[[0, 10]].itertuples():
    tails = sparse.hstack([-returns, np.ones((LIFETIMES, 1)), -sparse.eye(LIFETIMES)])
    solved = linprog(
        np.r_[np.zeros(COUNT), -1, np.full(LIFETIMES, 1 / (0.05 * LIFETIMES))], tails, np.zeros(LIFETIMES),
        np.pad([np.ones(COUNT), means], ((0, 0), (0, LIFETIMES + 1))), [1, point.mean],
        [(0, CAP)] * COUNT + [(None, None)] + [(0, None)] * LIFETIMES,
    )  # fmt: skip
    gaps.append(point.cvar / -solved.fun - 1)
print(f"CVaR beside the whole linear programme: within {np.abs(gaps).max():.1e}")
