"""Seasonal geometric mean reversion of monthly series, with shocks joined by a Cholesky factor.

Each month is its seasonal mean times a lognormal factor of mean 1. The logarithm is the sum of two processes that
revert to zero: a fast one, which is the paper's, and a slow one, without which dry years would not cluster.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares


@dataclass(frozen=True)
class Reversion:
    """Arrays are [month of the year, series] or [series]. `fast` and `slow` are the shares that last a month."""

    mean: np.ndarray
    sigma: np.ndarray
    fast: np.ndarray
    slow: np.ndarray
    slow_share: np.ndarray
    cholesky: np.ndarray

    def simulate(self, lifetimes: int, years: int, random: np.random.Generator) -> np.ndarray:
        """[lifetime, year, month, series], starting from the long-run distribution."""
        shape, keep = (2, lifetimes, len(self.fast)), np.array([self.fast, self.slow])[:, None]
        mix = np.sqrt([1 - self.slow_share, self.slow_share])[:, None]
        state, out = random.standard_normal(shape) @ self.cholesky.T, np.empty((lifetimes, years, 12, shape[2]))
        for year, month in np.ndindex(years, 12):
            state = keep * state + np.sqrt(1 - keep**2) * (random.standard_normal(shape) @ self.cholesky.T)
            out[:, year, month] = (mix * state).sum(axis=0)
        return self.mean * np.exp(self.sigma * out - self.sigma**2 / 2)


def statistics(monthly: np.ndarray) -> dict[str, float]:
    """Of [lifetime, year, month] values: the mean, the spread, the seasonality and the persistence."""
    seasonal, yearly = monthly.mean(axis=(0, 1)), monthly.mean(axis=2)
    anomaly = ((monthly - seasonal) / np.maximum(monthly.std(axis=(0, 1)), 1e-12)).reshape(len(monthly), -1)
    centred = yearly - yearly.mean()
    return {
        "mean": float(yearly.mean()),
        "yearly_spread": float(yearly.std(ddof=int(yearly.size > 1)) / yearly.mean()),
        "seasonality": float(seasonal.std() / seasonal.mean()),
        "monthly_persistence": float(np.mean(anomaly[:, 1:] * anomaly[:, :-1])),
        "yearly_persistence": float(np.sum(centred[:, 1:] * centred[:, :-1]) / max(np.sum(centred**2), 1e-300)),
    }


def fit_reversion(monthly: pd.DataFrame, least_spread: float = 0.0) -> Reversion:
    """`monthly` has twelve rows for each year. The fit keeps each month's mean, and the spread and persistence of years."""
    record = monthly.to_numpy().reshape(-1, 12, monthly.shape[1])
    mean, years = record.mean(axis=0), len(record)
    variation = record.var(axis=0, ddof=1) / np.maximum(mean, 1e-12) ** 2 if years > 1 else 0 * mean
    # A few years say little of one month's spread, so it leans on that of all months.
    variation = (years * variation + 5 * variation.mean(axis=0)) / (years + 5)
    sigma = np.sqrt(np.log1p(np.maximum(variation, (1.5 * least_spread) ** 2)))
    fits = np.array([_fit_one(record[None, ..., k], sigma[:, k], least_spread) for k in range(record.shape[2])])
    logs = np.log(record / np.maximum(mean, 1e-12) + 0.02)
    anomalies = pd.DataFrame((logs - logs.mean(axis=0)).reshape(len(monthly), -1))
    return Reversion(mean, sigma * fits[:, 3], *fits[:, :3].T, cholesky(anomalies.corr().fillna(1.0).to_numpy()))


def _fit_one(record: np.ndarray, sigma: np.ndarray, least_spread: float) -> np.ndarray:
    years, found = record.shape[1], statistics(record)
    share, sigmas = np.tile(record.mean(axis=(0, 1)) / record.mean() / 12, 2), np.tile(sigma, 2)
    lag = np.abs(np.arange(24)[:, None] - np.arange(24))
    # The sample autocorrelation is too low by about 1 / years; very short records take a common value instead.
    persistence = np.clip(found["yearly_persistence"] + 1 / years, 0, 0.85) if years >= 8 else 0.15
    monthly = found["monthly_persistence"] if years > 1 else 0.5

    def misfit(x: np.ndarray) -> list[float]:
        fast, slow, slow_share, stretch = x
        covariance = np.expm1(
            stretch**2 * np.outer(sigmas, sigmas) * ((1 - slow_share) * fast**lag + slow_share * slow**lag)
        )
        variance = max(share[:12] @ covariance[:12, :12] @ share[:12], 1e-18)
        following = np.diag(covariance, 1)[:12] / np.sqrt(np.diag(covariance)[:12] * np.diag(covariance)[1:13] + 1e-18)
        return [
            5 * (np.sqrt(variance) / max(found["yearly_spread"], least_spread, 1e-9) - 1),
            2 * (share[:12] @ covariance[:12, 12:] @ share[12:] / variance - persistence),
            following.mean() - monthly,
            stretch - 1,
            0.2 * (slow - 0.96),
        ]

    return least_squares(misfit, [0.4, 0.96, 0.1, 1], bounds=([0, 0.85, 0, 0.5], [0.95, 0.995, 0.95, 1.5])).x


def cholesky(correlation: np.ndarray) -> np.ndarray:
    """The factor of a correlation matrix, repaired first if it is not positive definite."""
    values, vectors = np.linalg.eigh(correlation)
    repaired = (vectors * values.clip(min=1e-10)) @ vectors.T
    return np.linalg.cholesky(repaired / np.sqrt(np.outer(np.diag(repaired), np.diag(repaired))))
