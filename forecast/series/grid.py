"""Series on an even grid of steps: finding the step, changing it, and filling short gaps."""

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.series.clock import DAY, HOUR, day_of, describe_step

MONTH = pd.Timedelta(days=30)
MOST_STEPS = 10_000_000


def step_of(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The step of an even grid; `MONTH` stands for calendar months."""
    step = index[1] - index[0]
    return MONTH if step > 27 * DAY else step


def regular(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Sorted, unique stamps on an even grid, with blank rows where stamps are absent."""
    if len(frame) < 2:
        raise InputError("there are fewer than two time stamps. A series needs a row for each step.")
    gaps = frame.index.to_series().diff().dropna()
    if 27 * DAY < gaps.median() < 32 * DAY:
        months = frame.index.tz_localize(None).to_period("M").to_timestamp().tz_localize("UTC")
        return frame.groupby(months).mean().asfreq("MS")
    counts = gaps.value_counts()
    step = counts[counts >= min(max(3, len(gaps) // 1000), counts.max())].index.min()
    if step > DAY or DAY % step:
        raise InputError(f"the rows are {step} apart. Give steps that divide a day, or one row a month.")
    if (frame.index[-1] - frame.index[0]) / step > MOST_STEPS:
        raise InputError(f"the stamps run from {frame.index[0]} to {frame.index[-1]}. Correct the mistyped year.")
    phase = (frame.index - pd.Timestamp(0, tz="UTC")) % step
    if (stray := frame.index[phase != phase.value_counts().index[0]]).size:
        raise InputError(f"{stray[0]} is off the {describe_step(step)} grid of the other rows. Correct or remove it.")
    even = frame.asfreq(step)
    # A market that moved from hours to quarters: each earlier price holds for its whole hour.
    hourly = gaps == HOUR
    lasting = hourly & (hourly.shift(1, fill_value=False) | hourly.shift(-1, fill_value=False))
    if step < HOUR and lasting.sum() >= 23:
        starts = lasting.index[lasting] - HOUR
        held = even.index[even.index.floor("h").isin(starts)]
        even.loc[held] = even.reindex(held.floor("h")).to_numpy()
        notes.assume(f"{len(starts)} hourly rows are repeated over their {describe_step(step)} steps.")
    return even


def at_step(frame: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Means over longer steps, or each value held over shorter ones."""
    own = step_of(frame.index)
    if own == step:
        return frame
    if own < step:
        return frame.resample(step).mean()
    end = frame.index[-1] + (pd.offsets.MonthBegin() if own == MONTH else own)
    return frame.reindex(pd.date_range(frame.index[0], end, freq=step, inclusive="left"), method="ffill")


def run_lengths(marked: np.ndarray) -> np.ndarray:
    """For each marked position the length of its run, and 0 elsewhere."""
    run = np.cumsum(~marked)
    return np.where(marked, np.bincount(run, weights=marked)[run], 0).astype(int)


def fill_short_gaps(values: pd.Series, longest: pd.Timedelta) -> tuple[pd.Series, int]:
    """Straight lines across gaps up to `longest`, and the count of steps filled.

    This looks at the far side of a gap, so forecasts never use it.
    """
    short = run_lengths(values.isna().to_numpy()) <= longest / step_of(values.index)
    filled = values.interpolate(limit_area="inside").where(short)
    return filled, int(filled.count() - values.count())


def last_price_day(values: pd.Series, zone: str) -> pd.Timestamp:
    """The last delivery day that has at least half its prices."""
    present = values.dropna().index
    counts = present.tz_convert(zone).tz_localize(None).normalize().value_counts()
    days = counts.index[counts >= DAY / step_of(values.index) / 2]
    return days.max() if len(days) else day_of(present[0], zone) - DAY
