"""The chances of a high, middle or low state, as implied by a plant's own output and profit (Nanyan).

In state k the plant picks the output nearest its trend that earns Π, the mean profit of all matched quarters:

    exact   E_k = Ē_k + m_k (Π − Σ π_i m_i Ē_i) / Σ π_i m_i²
    paper   E_k = (Ē_k Σ π_i m_i (c_k − c_i) + Π m_k) / Σ π_i m_i²
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

STATES = ("high", "middle", "low")
FORMS = ("exact", "paper")


@dataclass(frozen=True)
class Matched:
    """[row, state] arrays; the quarters of a row are matched by their position in each state's own order."""

    energy: np.ndarray
    trend: np.ndarray
    profit: np.ndarray
    revenue: np.ndarray
    cost: np.ndarray

    def take(self, rows: np.ndarray) -> "Matched":
        return Matched(*(a[rows] for a in (self.energy, self.trend, self.profit, self.revenue, self.cost)))


def classify(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hodrick-Prescott trend of quarterly output, and each quarter's third by its ratio to that trend."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    trend = np.asarray(hpfilter(energy, lamb=1600)[1])
    return trend, np.argsort(np.argsort(trend - energy, kind="stable")) * 3 // len(energy)


def transitions(state: np.ndarray) -> pd.DataFrame:
    """How often each state (row) was followed by each (column)."""
    counts = np.zeros((3, 3))
    np.add.at(counts, (state[:-1], state[1:]), 1)
    return pd.DataFrame(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), STATES, STATES)


def squared_error(chances: np.ndarray, table: Matched, form: str) -> np.ndarray:
    """For [..., state] chances."""
    pi, margin = chances[..., None, :], table.revenue - table.cost

    def mean(values: np.ndarray) -> np.ndarray:
        return (pi * values).sum(axis=-1, keepdims=True)

    norm = np.maximum(mean(margin**2), 1e-12)
    if form == "exact":
        output = table.trend + margin * (table.profit.mean() - mean(margin * table.trend)) / norm
    else:
        output = (
            table.trend * (table.cost * mean(margin) - mean(margin * table.cost)) + table.profit.mean() * margin
        ) / norm
    return ((output - table.energy) ** 2).sum(axis=(-2, -1))


def best_chances(table: Matched, form: str, *, polish: bool = True) -> np.ndarray:
    """The global minimum: a grid over the whole triangle in steps of 0.01, then a local search from its best points."""
    grid = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 100
    starts = grid[np.argsort(squared_error(grid, table, form))[:5]]
    if not polish:
        return starts[0]

    def chances(x: np.ndarray) -> np.ndarray:
        return np.array([x[0], (1 - x[0]) * x[1], (1 - x[0]) * (1 - x[1])])

    runs = [
        minimize(lambda x: squared_error(chances(x), table, form), [a, b / max(1 - a, 1e-9)], bounds=[(0, 1)] * 2)
        for a, b, _ in starts
    ]
    return chances(min(runs, key=lambda run: run.fun).x)


def bootstrap_interval(table: Matched, form: str, seed: int, draws: int = 300) -> np.ndarray:
    """[5% and 95%, state], from resampled rows."""
    rows = np.random.default_rng(seed).integers(len(table.energy), size=(draws, len(table.energy)))
    return np.quantile([best_chances(table.take(drawn), form, polish=False) for drawn in rows], [0.05, 0.95], axis=0)
