"""Negative inflow. Some of it is the noise of a water balance, whose volume counts; the rest are codes for a gap."""

import numpy as np
import pandas as pd

from forecast.notes import Notes

_RECENT_STEPS = 24
_NOISE_RATIO = 8  # how many usual changes a value may lie below the last flow, and still be noise
_MOST_CODES = 4  # with more different negative values than this, they are measured


def without_negative_codes(flow_m3s: pd.Series, notes: Notes) -> pd.Series:
    """Blank the negative flows that the series' own noise cannot explain. Each is judged by what came before it."""
    if not (flow_m3s < 0).any():
        return flow_m3s
    present = flow_m3s.reset_index(drop=True).dropna()
    negative = present < 0
    usual_change = present.diff().abs().rolling(_RECENT_STEPS, min_periods=1).median()
    within_noise = present.mask(negative).ffill() - present <= _NOISE_RATIO * usual_change
    varied = (negative & ~present.duplicated()).cumsum() > _MOST_CODES
    held = (present.diff() == 0) & (present == present.round())
    too_large = -present > 10 * present.cummax()
    is_code = negative & (too_large | ~(within_noise | (varied & ~held)))
    wrong = is_code.reindex(range(len(flow_m3s)), fill_value=False).to_numpy()
    if wrong.any():
        advice = " Check `unit`." if wrong.sum() > len(present) / 10 else ""
        first = flow_m3s.index[wrong][0]
        notes.warn(f"{wrong.sum()} negative flows, the first at {first:%Y-%m-%d %H:%M}, are left out.{advice}")
    return flow_m3s.mask(wrong)


def carried_forward(flow_m3s: np.ndarray) -> np.ndarray:
    """With each negative flow set to zero, and its volume taken from the steps after it. Gaps stay blank.

    This is the slope of the mass curve's running maximum. No value depends on a later one.
    """
    mass = np.cumsum(np.nan_to_num(flow_m3s))
    owed = np.maximum.accumulate(mass.clip(min=0)) - mass
    return np.asarray((flow_m3s - np.r_[0.0, owed[:-1]]).clip(min=0))


def never_negative(flow_m3s: np.ndarray) -> np.ndarray:
    """As `carried_forward`, but what is still owed at the end is taken from the last flows, so the volume is exact."""
    flow = carried_forward(flow_m3s)
    owed = np.nansum(flow) - np.nansum(flow_m3s)
    if owed <= 1e-12 * np.nansum(flow):
        return flow
    return carried_forward(np.r_[-owed, flow[::-1]])[:0:-1]
