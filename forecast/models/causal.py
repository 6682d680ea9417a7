"""Features that look only backwards along the first axis."""

import numpy as np
import pandas as pd


def lagged(values: np.ndarray, rows: int) -> np.ndarray:
    """Values `rows` earlier; the first stands in for what came before it."""
    return values[np.maximum(np.arange(len(values)) - rows, 0)]


def smoothed(values: np.ndarray, half_life: float) -> np.ndarray:
    """An exponentially weighted mean that passes over blanks."""
    frame = pd.DataFrame(values.reshape(len(values), -1))
    return frame.ewm(halflife=half_life).mean().to_numpy().reshape(values.shape)


def carried(values: np.ndarray) -> np.ndarray:
    """Blanks take the last value before them; those at the very start stay blank."""
    return pd.DataFrame(values.reshape(len(values), -1)).ffill().to_numpy().reshape(values.shape)
