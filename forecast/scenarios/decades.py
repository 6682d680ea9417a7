"""Lifetimes of a river: for each year, its monthly flows and the recorded year that it resembles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.scenarios.flow_record import FlowYears
from forecast.scenarios.reversion import fit_reversion, statistics

MOST_LIFETIME_YEARS = 5_000_000
_SHORT_RECORD_YEARS, _LEAST_SPREAD = 5, 0.15


@dataclass(frozen=True)
class RiverLifetimes:
    """Year y of lifetime l is like recorded year `like[l, y]`, with `wetness[l, y]` times its flow.

    `mean_factor` is the part of that which stands for not knowing the river's true mean. `monthly` is
    [lifetime, year, month, plant], and `anomaly` is each year's flow in standard deviations.
    """

    monthly: np.ndarray
    like: np.ndarray
    wetness: np.ndarray
    mean_factor: np.ndarray
    anomaly: np.ndarray
    recorded: np.ndarray

    def comparison(self) -> pd.DataFrame:
        """Recorded beside simulated statistics of the total inflow, before the uncertainty of the mean."""
        simulated = self.monthly.sum(axis=3) / self.mean_factor[..., None]
        table = {"recorded": statistics(self.recorded.sum(axis=2)[None]), "simulated": statistics(simulated)}
        return pd.DataFrame(table).rename_axis("statistic").reset_index()


def check_lifetimes(lifetimes: int, years: int) -> None:
    if not 1 <= years <= 200 or not 1 <= lifetimes <= MOST_LIFETIME_YEARS // years:
        most = MOST_LIFETIME_YEARS // min(max(years, 1), 200)
        raise InputError(
            f"{lifetimes:,} lifetimes of {years} years cannot be drawn. Give 1 to {most:,}, of 1 to 200 years."
        )


def river_lifetimes(
    record: FlowYears, shape: tuple[int, int], method: str, first_year: list[float] | None, seed: int, notes: Notes
) -> RiverLifetimes:
    """`shape` is (lifetimes, years). `first_year` gives the chances of a dry, a normal and a wet first year."""
    random, months = np.random.default_rng([seed, 1]), record.monthly
    recorded = months.to_numpy().reshape(-1, 12, months.shape[1])
    totals, count = recorded.sum(axis=2).mean(axis=1), len(recorded)
    if not totals.min() > 0:
        raise InputError(
            f"the river is dry for the whole year from {record.starts[totals.argmin()]:%Y-%m}. Blank it if unmeasured."
        )
    least_spread = _LEAST_SPREAD * (count < _SHORT_RECORD_YEARS)
    if method == "bootstrap":
        block = int(np.clip(round(count ** (1 / 3)) + 1, 1, max(count // 3, 1)))
        starts = random.integers(count, size=(shape[0], shape[1] // block + 2, 1))
        like = ((starts + np.arange(block)) % count).reshape(shape[0], -1)
        like = np.take_along_axis(like, random.integers(block, size=(shape[0], 1)) + np.arange(shape[1]), axis=1)
        monthly = recorded[like]
        notes.assume(f"lifetimes are recorded years, drawn in blocks of {block}.")
    else:
        monthly = fit_reversion(months, least_spread).simulate(*shape, random)
        order = np.argsort(totals)
        rank = np.interp(monthly.sum(axis=3).mean(axis=2), totals[order], np.arange(count))
        like = order[np.clip(np.round(rank + random.normal(0, np.sqrt(count) / 2, shape)), 0, count - 1).astype(int)]
        notes.assume(
            "lifetimes follow seasonal geometric mean reversion, fitted to the record's spread and persistence."
        )
    yearly = monthly.sum(axis=3).mean(axis=2)
    if first_year is not None:
        # Whole lifetimes are drawn again, so that the years after a dry first year stay as dry as they tend to be.
        third = (stats.rankdata(yearly[:, 0], "ordinal") - 1) * 3 // shape[0]
        chance = np.array(first_year)[third.astype(int)] + 1e-12
        again = np.searchsorted(np.cumsum(chance) / chance.sum(), (random.permutation(shape[0]) + 0.5) / shape[0])
        monthly, like, yearly = monthly[again], like[again], yearly[again]
    found = statistics(recorded.sum(axis=2)[None])
    persistence = np.clip(found["yearly_persistence"], 0, 0.8) if count >= 8 else 0.15
    error = max(found["yearly_spread"], least_spread) * np.sqrt((1 + persistence) / (1 - persistence) / count)
    factor = np.exp(error * random.standard_normal((shape[0], 1)) - error**2 / 2)
    notes.assume(
        f"the river's true mean is uncertain by {error:.1%} (one standard error), and each lifetime draws its own."
    )
    if count < 10:
        floor = (
            f" Years are taken to vary by at least {_LEAST_SPREAD:.0%}."
            if least_spread and method != "bootstrap"
            else ""
        )
        notes.warn(
            f"the flow record has only {count} whole year(s), and may miss droughts; lenders ask for 15 or more.{floor}"
        )
    _warn_of_a_break(totals, record.starts, notes)
    logs = np.log(yearly)
    anomaly = (logs - logs.mean()) / max(logs.std(), 1e-12)
    return RiverLifetimes(
        monthly * factor[..., None, None], like, yearly / totals[like] * factor, factor, anomaly, recorded
    )


def _warn_of_a_break(totals: np.ndarray, starts: pd.DatetimeIndex, notes: Notes) -> None:
    """Compare each run of recent years with all before it; the bar is high because many runs are tried."""
    logs, lengths = np.log(totals), range(4, min(len(totals) // 2, 25) + 1)
    if len(totals) < 12 or not logs.std() > 1e-9:
        return
    test, recent = max((abs(stats.ttest_ind(logs[-n:], logs[:-n]).statistic), n) for n in lengths)
    before, after = totals[:-recent].mean(), totals[-recent:].mean()
    if stats.t.sf(test, len(totals) - 2) < 0.001 and abs(after / before - 1) > 0.1:
        notes.warn(
            f"the last {recent} years break with the record: mean flow has been {after:,.4g} m³/s since "
            f"{starts[-recent].year}, against {before:,.4g} before ({after / before - 1:+.0%}). The appraisal uses all "
            "years; if the change will last, set uncertainty.from_year or the inflow's scale."
        )


def price_correlation(flow: pd.Series, price: pd.Series, notes: Notes) -> float:
    """Between monthly anomalies of flow and of price, where they overlap enough to tell it from none."""
    both = pd.DataFrame({"flow": flow, "price": price}).dropna()
    if len(both) < 36:
        notes.assume(
            f"flow and price overlap for {len(both)} months, too few to link them; uncertainty.price_inflow_correlation can."
        )
        return 0.0
    ranks = (both / both.groupby(both.index.month).transform("mean")).rank()
    found = float(np.nan_to_num(ranks["flow"].corr(ranks["price"]))) if ranks.std().all() else 0.0
    found = found if abs(found) > 2 / np.sqrt(len(both) / 2) else 0.0
    notes.assume(
        f"shocks to the price level have a correlation of {found:.2f} with flow, from {len(both)} shared months."
    )
    return found
