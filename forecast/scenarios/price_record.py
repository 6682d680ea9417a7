"""A price record as a level for each year and hourly shapes around it, and the level's future."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.series.clock import HOUR
from forecast.series.grid import at_step, fill_short_gaps

GROWTH = {"low": 0.02, "reference": 0.03, "high": 0.04}
_UNLIKE = 1.6


@dataclass(frozen=True)
class PriceYears:
    """`shape` is each hour's price over its year's mean; `means` is those means, by the year's first hour."""

    shape: pd.Series
    means: pd.Series

    def shape_on(self, times: pd.DatetimeIndex, year: np.ndarray) -> np.ndarray:
        """The same hours where the record has them; elsewhere the same dates of its years, taken in turn."""
        found = self.shape.reindex(times).to_numpy(copy=True)
        for attempt in range(len(self.means) + 1):
            for number in np.unique(year[np.isnan(found)]):
                hours = np.flatnonzero((year == number) & np.isnan(found))
                start = self.means.index[(number + attempt) % len(self.means)]
                # Half an hour of offset or a leap day moves a shape by no more than that.
                since = (times[hours] - start) // HOUR
                years = np.floor(since / 8766)
                found[hours] = self.shape.reindex(
                    start + (since - (years * 365.25).to_numpy().round().astype(int) * 24) * HOUR
                )
        return pd.Series(found).fillna(pd.Series(found).shift(168)).ffill().bfill().to_numpy()

    def volatility(self) -> float:
        """The spread of log yearly means, held within what a few years can tell."""
        return float(np.clip(np.log(self.means).std(), 0.1, 0.3)) if len(self.means) >= 3 else 0.2


def price_years(values: pd.Series, notes: Notes) -> PriceYears:
    """Years are counted back from the end of the record, so that the latest prices always count."""
    hourly = at_step(values.loc[: values.last_valid_index()].to_frame(), HOUR).iloc[:, 0]
    hourly.index = hourly.index.floor("h")
    hourly, filled = fill_short_gaps(hourly, 6 * HOUR)
    end, blocks = hourly.index[-1] + HOUR, {}
    for back in range(len(hourly) // 8400, 0, -1):
        block = hourly[end - pd.DateOffset(years=back) : end - pd.DateOffset(years=back - 1) - HOUR]
        if block.count() >= 0.9 * 8760:
            blocks[block.index[0]] = block.mean()
    if not blocks:
        raise InputError(
            f"the price record has {hourly.count() // 24} days, and no whole year. An appraisal at market prices needs "
            "every season. Give a longer file."
        )
    means = pd.Series(blocks)
    if (means <= 0).any():
        raise InputError(f"the mean price of the year from {means.idxmin():%Y-%m} is not above zero. Check the column.")
    if blank := filled + int(hourly.isna().sum()):
        notes.assume(f"{blank} blank hours of price are filled: up to six by straight lines, more from another year.")
    which = (means.index.searchsorted(hourly.index, side="right") - 1).clip(0)
    return PriceYears(hourly / means.to_numpy()[which], means)


def base_level(record: PriceYears, currency: str, notes: Notes) -> tuple[float, int]:
    """The price of operating year 1, and its base year: the mean of the years that are like the middle one."""
    means = record.means
    usual = np.abs(np.log(means / means.quantile(0.5, interpolation="lower"))) <= np.log(_UNLIKE)
    level, middles = float(means[usual].mean()), (means.index + pd.DateOffset(months=6)).year
    if not usual.all() or means.max() > 1.75 * means.min():
        listed = ", ".join(
            f"{year}: {mean:,.0f}{'' if kept else ' (left out)'}" for year, mean, kept in zip(middles, means, usual)
        )
        notes.warn(
            f"yearly mean prices differ widely, as in a crisis or under inflation ({listed}), so the record is a poor "
            "guide to the level. Set revenue.price_level_per_mwh, base_year or price_curve."
        )
    elif len(means) < 3:
        notes.warn(
            f"only {len(means)} year(s) of prices set the level for the plant's life. Set revenue.price_level_per_mwh."
        )
    years = middles[usual.to_numpy()]
    base_year = round(float(np.mean(years)))
    notes.assume(
        f"operating year 1 has a mean price of {level:,.2f} {currency}/MWh: the record's over {years[0]}–{years[-1]} "
        f"(base year {base_year}), with no growth until then."
    )
    return level, base_year


def level_factors(shocks: np.ndarray, volatility: float, persistence: float) -> np.ndarray:
    """[lifetime, year] factors with mean 1 whose logarithms revert to the trend, from standard normal `shocks`."""
    logs = shocks.copy()
    for year in range(1, shocks.shape[1]):
        logs[:, year] = persistence * logs[:, year - 1] + np.sqrt(1 - persistence**2) * shocks[:, year]
    return np.exp(volatility * logs - volatility**2 / 2)
