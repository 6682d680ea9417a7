"""Depreciation and income tax."""

import numpy as np


def depreciation_shares(life_years: int, years: int, convention: str, first_year: int = 1) -> np.ndarray:
    """The share of a cost written off in each operating year, in a straight line from `first_year`."""
    elapsed = np.arange(life_years + 1) - first_year + 1 - (0.5 if convention == "half_year" else 0)
    return np.diff(np.clip(elapsed / years, 0, 1))


def income_tax(profit: np.ndarray, rate: np.ndarray | float, losses: str) -> np.ndarray:
    """A loss is refunded at once, or carried forward without limit, so that only new highs of total profit pay."""
    if losses == "refund":
        return rate * profit
    taxed_so_far = np.maximum.accumulate(np.maximum(profit.cumsum(axis=1), 0), axis=1)
    return rate * np.diff(taxed_so_far, axis=1, prepend=0)
