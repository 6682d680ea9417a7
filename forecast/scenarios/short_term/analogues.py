"""The coming days as stretches of the record: of the same season, and following weather like that of the last hours."""

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.timegrid import DAY, HOUR

_FEWEST = 10
_SEASON_DAYS = 20
_SEASONAL_CANDIDATES = 90
# The hours before the start that are compared, each span with the same weight, so that the latest count most.
_SPANS = (1, 6, 24)
_OLDEST_HOURS = 72


def analogue_paths(
    record: pd.DataFrame, hours: pd.DatetimeIndex, count: int, random: np.random.Generator, notes: Notes
) -> dict[str, np.ndarray]:
    """[scenario, hour] for each column of an hourly record that ends before `hours`. Columns share dates.

    A nearest-neighbour bootstrap (Lall and Sharma 1996), with equal weights: of the gapless stretches in the same
    season, the quarter whose preceding 1, 6 and 24 hours were closest to the latest ones.
    """
    record = record.reindex(pd.date_range([*record.index[:1], hours[0] - HOUR][0], hours[0] - HOUR, freq="h"))
    values = record.to_numpy()
    length = len(hours)
    missing = np.isnan(values).any(axis=1)
    # Bids are made some hours before the day starts, so the latest weather is compared as long before each stretch.
    age = int(missing[::-1].argmin()) if not missing[-_OLDEST_HOURS:].all() else 0
    starts = np.arange(len(values), 23 + age, -24)
    blanks = np.append(0, missing.cumsum())
    starts = starts[starts + length <= len(values)]
    starts = starts[blanks[starts + length] == blanks[starts - 24 - age]]
    if len(starts) < _FEWEST:
        raise InputError(
            f"only {len(starts)} stretches of {length // 24 + 1} days before {hours[0]:%Y-%m-%d} have no gap, too few "
            "for scenarios. Give a longer record, or choose a later day."
        )
    days_apart = np.abs(((hours[0] - record.index[starts]) / DAY + 182.625) % 365.25 - 182.625).to_numpy()
    window_days = max(_SEASON_DAYS, np.sort(days_apart)[:_SEASONAL_CANDIDATES][-1])
    starts = starts[days_apart <= window_days]
    if blanks[-1 - age] == blanks[-25 - age]:
        latest = np.append(starts, len(values)) - age
        before = np.array([[values[at - span : at].mean(axis=0) for span in _SPANS] for at in latest])
        distance = (((before[:-1] - before[-1]) / np.maximum(before.std(axis=0), 1e-9)) ** 2).sum(axis=(1, 2))
        starts = starts[np.argsort(distance, kind="stable")[: max(len(starts) // 4, 2 * _FEWEST)]]
        how = "that followed weather like the last day's"
    else:
        how = "(the record lacks the last day, so today's weather plays no part)"
    notes.assume(
        f"wind and sun are {len(starts)} recorded stretches from within {window_days:.0f} days of the same date {how}. "
        "They use no weather forecast, and are drawn apart from prices and inflow."
    )
    chosen = starts[random.permutation(np.resize(random.permutation(len(starts)), count))]
    return {name: values[chosen[:, None] + np.arange(length), k] for k, name in enumerate(record.columns)}
