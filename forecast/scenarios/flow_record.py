"""A flow record as whole hydrological years of hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.series.clock import DAY, HOUR, describe_step
from forecast.series.grid import MONTH, at_step, fill_short_gaps, step_of

LONG_GAP = 15 * DAY
MOST_FILLED = 0.15
# Both are set on Hørte, which has hourly and daily records, by benchmarks/coarse_flow.py.
SHARPENING = 1.6
WITHIN_MONTH = 1.2
_MONTH_MEMORY_HOURS = 100


@dataclass(frozen=True)
class FlowYears:
    """`hourly` has a column for each plant. `year` numbers each hour's hydrological year from 0."""

    hourly: pd.DataFrame
    year: np.ndarray
    starts: pd.DatetimeIndex

    @property
    def monthly(self) -> pd.DataFrame:
        """Twelve rows for each year, in order."""
        return self.hourly.resample("MS").mean().dropna()

    def yearly_sums(self, values: np.ndarray) -> np.ndarray:
        """Scaled to years of 365.25 days, so that leap years are not the wet ones."""
        return np.bincount(self.year, values) / np.bincount(self.year) * 8766


def flow_years(
    records: dict[str, pd.Series], start_month: int | None, within_month: float | None, notes: Notes
) -> FlowYears:
    """The years in which every record is whole, or nearly."""
    hourly, measured = {}, {}
    for name, values in records.items():
        values = at_step(values.to_frame(), max(step_of(values.index), HOUR)).iloc[:, 0]
        values.index = values.index.floor("h")
        filled, count = fill_short_gaps(values, LONG_GAP)
        if count:
            notes.assume(
                f"{count} blank steps of the flow at {name}, in gaps of up to 15 days, are filled by straight lines."
            )
        hourly[name], measured[name] = to_hours(filled, within_month), at_step(values.to_frame(), HOUR).iloc[:, 0]
        if step_of(values.index) > HOUR:
            notes.assume(
                f"the {describe_step(step_of(values.index))} flow at {name} hides short floods. It is spread over the "
                "hours with the same volume, as peaked as on the river Hørte, so that their spill is counted."
            )
    frame = pd.DataFrame(hourly).asfreq("h")
    whole, seen = (
        pd.DataFrame(d).reindex(frame.index).notna().all(axis=1).resample("MS").sum() for d in (hourly, measured)
    )
    hours = 24 * whole.index.days_in_month

    def good_years(month: int) -> pd.DatetimeIndex:
        # A few hours may be lacking at either end, where the record keeps another clock.
        lacking, unseen = ((hours - count).rolling(12).sum().shift(-11) for count in (whole, seen))
        return whole.index[(whole.index.month == month) & (lacking <= 48) & (unseen <= MOST_FILLED * 8766)]

    usual = frame.sum(axis=1, min_count=1).groupby(frame.index.month).mean()
    month = start_month or max(usual.index, key=lambda m: (len(good_years(m)), -usual[m]))
    if not len(starts := good_years(month)):
        raise InputError(
            f"the flow record has {int(seen.sum()) // 24} days with values, and no whole year without a gap of over 15 "
            "days. An appraisal needs at least one, and decades for a sound result. Give a longer record; daily flow will do."
        )
    spans = [pd.date_range(start, start + pd.DateOffset(years=1), freq="h", inclusive="left") for start in starts]
    possible = whole.index[(whole.index.month == month) & (whole.index <= whole.index[-1] - pd.DateOffset(months=11))]
    if dropped := [str(start.year) for start in possible if start not in starts]:
        notes.warn(
            f"the hydrological years from {', '.join(dropped)} are incomplete or have long gaps, and are dropped."
        )
    notes.assume(f"{len(starts)} hydrological years from {starts[0]:%B %Y} on stand for the river's future.")
    index = spans[0].append(spans[1:])
    return FlowYears(
        frame.reindex(index).ffill().bfill(), np.repeat(np.arange(len(spans)), [len(s) for s in spans]), starts
    )


def to_hours(values: pd.Series, within_month: float | None = None, sharpening: float = SHARPENING) -> pd.Series:
    """Hourly flow with each day's or month's volume. A month also gets the random swings that its mean hides."""
    step = step_of(values.index)
    if step <= HOUR:
        return values
    held = at_step(values.to_frame(), HOUR).iloc[:, 0]
    period = values.index.searchsorted(held.index, side="right") - 1
    hours, level = np.bincount(period), values.interpolate(limit_direction="both").to_numpy()
    volume = PchipInterpolator(np.append(0, hours.cumsum()), np.append(0, (level * hours).cumsum()))
    shape = np.diff(volume(np.arange(len(held) + 1))).clip(min=0)
    if step == MONTH:
        logs = np.log(values + 0.02 * values.mean())
        swing = (logs - logs.groupby(logs.index.month).transform("mean")).std()
        memory, noise = np.exp(-1 / _MONTH_MEMORY_HOURS), np.random.default_rng(0).standard_normal(len(held))
        size = WITHIN_MONTH * max(swing, 0.2) if within_month is None else within_month
        shape = shape * np.exp(size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise))
    else:
        shape = shape**sharpening
    mean = (np.bincount(period, shape) / hours)[period]
    return held * np.divide(shape, mean, out=np.ones(len(held)), where=mean > 0)
