"""Default probabilities counted in simulated lifetimes."""

import numpy as np
import pandas as pd


def default_years(default: np.ndarray, service: np.ndarray) -> pd.DataFrame:
    """For [lifetime, operating year] arrays: the shares of lifetimes in default, in each year with debt service."""
    ever = np.logical_or.accumulate(default, axis=1).mean(axis=0)
    table = pd.DataFrame(
        {
            "year": np.arange(1, default.shape[1] + 1),
            "default_chance": default.mean(axis=0),
            "first_default_chance": np.diff(ever, prepend=0),
            "cumulative_default_chance": ever,
        }
    )
    return table[(service > 0).any(axis=0)].reset_index(drop=True)


def yearly_rate(years: pd.DataFrame) -> float:
    """First defaults over the years at risk: the chance that a loan which has been sound so far fails in a year."""
    sound = 1 - years["cumulative_default_chance"] + years["first_default_chance"]
    return float(years["first_default_chance"].sum() / sound.sum()) if len(years) else np.nan
