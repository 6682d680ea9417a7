"""A project's recorded prices and inflow on one grid, for the jobs that take them as they happened."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.dispatch.problem import Problem
from forecast.io.series.reading import Reading
from forecast.notes import Notes
from forecast.operations.renewables import recorded_power
from forecast.project.loading import Project
from forecast.project.payments import as_settled, energy_scheme, warn_if_idle
from forecast.project.site import Site
from forecast.timegrid import (
    DAY,
    HOUR,
    DayLike,
    at_step,
    day_start,
    describe_step,
    fill_short_gaps,
    longest_filled,
    parse_day,
)


@dataclass(frozen=True)
class Records:
    """`price` is the market's, or zeros where a plant on a tariff has no price file.

    `offered_mw` is the power of the wind and solar plants that share the connection.
    """

    times: pd.DatetimeIndex
    step: pd.Timedelta
    price: np.ndarray
    inflow: dict[str, np.ndarray]
    offered_mw: dict[str, np.ndarray]

    @property
    def end(self) -> pd.Timestamp:
        """That of the last step."""
        return self.times[-1] + self.step

    def problem(self, project: Project, site: Site, notes: Notes) -> Problem:
        """With what each MWh was paid in the end."""
        price, paid = as_settled(project, self.times, self.price, notes)
        warn_if_idle(site, paid, notes)
        return site.problem(self.times, self.step, price, self.inflow, paid, self.offered_mw)


def step_for(price: Reading | None, inflows: dict[str, Reading]) -> pd.Timedelta:
    """The market's step, or the finest of the flows, and never more than an hour."""
    return min(HOUR, price.step if price else min(reading.step for reading in inflows.values()))


def records(project: Project, notes: Notes, start: DayLike | None = None, end: DayLike | None = None) -> Records:
    """All the time that the series share, or the days from `start` to `end`, inclusive."""
    zone = project.file.timezone
    price = project.price(notes) if project.file.price or energy_scheme(project).on_market else None
    inflows = project.inflows(notes)
    powers = recorded_power(project, notes)
    readings = [*inflows.values(), *powers.values(), *([price] if price else [])]
    step = step_for(price, inflows)
    first = max(reading.frame.index[0] for reading in readings)
    last = min(reading.end for reading in readings)
    spans = "; ".join(
        f"{r.source.name} runs from {r.frame.index[0]:%Y-%m-%d} to {r.end - r.step:%Y-%m-%d}" for r in readings
    )
    if start is not None:
        if day_start(parse_day(start, "--from"), zone) < first - DAY:
            raise project.error(f"--from is {start}, before the series begin: {spans}. Give a later day.")
        first = max(first, day_start(parse_day(start, "--from"), zone))
    if end is not None:
        last = min(last, day_start(parse_day(end, "--to") + DAY, zone))
    grid = (price or readings[0]).frame.index[0]
    times = pd.date_range(first + (grid - first) % step, last - step, freq=step)
    if not len(times):
        raise project.error(
            f"the series share no time in the period asked for: {spans}. Give files or days that overlap."
        )
    flows = {name: on_times(project, reading, times, step, notes) for name, reading in inflows.items()}
    offered = {name: on_times(project, reading, times, step, notes) for name, reading in powers.items()}
    prices = on_times(project, price, times, step, notes) if price else np.zeros(len(times))
    return Records(times, step, prices, flows, offered)


def on_times(
    project: Project, reading: Reading, times: pd.DatetimeIndex, step: pd.Timedelta, notes: Notes
) -> np.ndarray:
    """The reading at each of `times`, with short gaps filled. A long gap is an error."""
    name = reading.source.name
    values = at_step(reading.values, step)
    filled = fill_short_gaps(values, longest_filled(reading.kind))[0]
    filled = filled.reindex(times, method="ffill", tolerance=step - HOUR / 3600)
    if filled.isna().any():
        raise project.error(
            f"{name} has no values from {filled.index[filled.isna()][0]:%Y-%m-%d %H:%M} UTC, for longer than the "
            f"{longest_filled(reading.kind) / HOUR:g} hours that are filled. Fill the gap, or avoid it with "
            "--from and --to."
        )
    if count := int(values[times[0] : times[-1]].isna().sum()):
        notes.assume(f"{name}: {count} blank steps are filled by straight lines.")
    if reading.step > HOUR:
        notes.warn(
            f"{name} is {describe_step(reading.step)}, and each value is held level, which hides floods and peaks."
        )
    return filled.to_numpy()
