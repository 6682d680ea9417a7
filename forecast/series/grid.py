"""Series on an even grid of steps: changing the step, and filling short gaps."""

from typing import TypeVar

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.series.clock import DAY, HOUR, day_of, describe_step
from forecast.series.limits import MOST_STEPS

MONTH = pd.Timedelta(days=30)
Timed = TypeVar("Timed", pd.Series, pd.DataFrame)


def step_of(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The step of an even grid; `MONTH` stands for calendar months."""
    step = index[1] - index[0]
    return MONTH if step > 27 * DAY else step


def check_span(first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta) -> None:
    if (last - first) / step > MOST_STEPS:
        raise InputError(
            f"{describe_step(step)} steps from {first:%Y-%m-%d} to {last:%Y-%m-%d} are more than the limit of "
            f"{MOST_STEPS:,}. Correct a mistyped year, or use a longer step or a shorter period."
        )


def at_step(frame: Timed, step: pd.Timedelta) -> Timed:
    """Means over longer steps, or each value held over shorter ones."""
    own = step_of(frame.index)
    if own == step:
        return frame
    if own < step:
        return frame.resample(step).mean()
    check_span(frame.index[0], frame.index[-1], step)
    end = frame.index[-1] + (pd.offsets.MonthBegin() if own == MONTH else own)
    return frame.reindex(pd.date_range(frame.index[0], end, freq=step, inclusive="left"), method="ffill")


def distinct(numbers: np.ndarray) -> np.ndarray:
    """As np.unique, whose hashing is many times slower than sorting for millions of nearly ordered stamps."""
    ordered = np.sort(numbers, kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if len(ordered) else ordered


def run_lengths(marked: np.ndarray) -> np.ndarray:
    """For each marked position the length of its run, and 0 elsewhere."""
    run = np.cumsum(~marked)
    return np.where(marked, np.bincount(run, weights=marked)[run], 0).astype(int)


def longest_filled(kind: str) -> pd.Timedelta:
    """A river changes slowly; prices and weather do not."""
    return 2 * DAY if kind == "inflow" else 3 * HOUR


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
