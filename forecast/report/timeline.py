"""An axis of local time that stays even when the clocks change."""

import math
from typing import Any

import numpy as np
import pandas as pd

from forecast.report.charts import Axis, Trace, axis, line
from forecast.timegrid import HOUR

_DAY_MS = 86_400_000
MOST_DAYS_IN_STEPS = 15
_MOST_TICKS = 7  # as many as fit on a phone


class Timeline:
    """Positions are hours since `start`. A value stands in the middle of its step, and a level at the step's end."""

    def __init__(self, start: pd.Timestamp, end: pd.Timestamp, zone: str) -> None:
        self.start = start
        self.end = end
        self.zone = zone
        self._labels: dict[str, str] = {}

    def _at(self, times: Any) -> np.ndarray:
        return np.asarray((pd.DatetimeIndex(times) - self.start) / HOUR)

    def middles(self, times: Any, step: pd.Timedelta) -> np.ndarray:
        """The positions of the middles of the steps that start at `times`."""
        times = pd.DatetimeIndex(times).tz_convert(self.zone)
        places = self._at(times + step / 2)
        labels = [
            f"{start:%a %d %b, %H:%M}{f' {start:%Z}' * (start.tzname() != end.tzname())} to {end:%H:%M %Z}"
            for start, end in zip(times, times + step)
        ]
        self._labels |= {f"{place:.3f}": label for place, label in zip(places, labels)}
        return places

    def ends(self, times: Any, step: pd.Timedelta) -> np.ndarray:
        """The positions of the ends of the steps that start at `times`."""
        times = pd.DatetimeIndex(times).tz_convert(self.zone) + step
        places = self._at(times)
        self._labels |= {f"{place:.3f}": label for place, label in zip(places, times.strftime("%a %d %b, %H:%M %Z"))}
        return places

    def axis(self) -> Axis:
        """Make it after the traces, as it names their steps for the pointer."""
        hours = pd.date_range(self.start.ceil("15min"), self.end, freq="15min").tz_convert(self.zone)
        hours = hours[hours.minute == 0]
        if self.end - self.start <= 30 * HOUR:
            ticks = hours[hours.hour % (6 if len(hours) > 18 else 3 if len(hours) > _MOST_TICKS else 1) == 0]
            text = ticks.strftime("%H:%M").tolist()
        else:
            days = hours[1:][hours.day[1:] != hours.day[:-1]].union(hours[:1][hours.hour[:1] == 0])
            days = days[days < self.end]
            ticks = days[:: max(math.ceil(len(days) / _MOST_TICKS), 1)]
            text = [f"{tick:%a}<br>{tick.day} {tick:%b}" for tick in ticks]
        return axis(
            f"Local time ({self.zone})",
            range=[0, (self.end - self.start) / HOUR],
            tickvals=self._at(ticks).tolist(),
            ticktext=text,
            hoverformat=".3f",
            labelalias=self._labels,
        )


class StepsOrDays:
    """The x axis of a schedule: every step of a fortnight or less, and of more the means of each local day."""

    def __init__(self, times: Any, zone: str) -> None:
        times = pd.DatetimeIndex(times)
        step = step_between(times)
        self.zone = zone
        self._days = times.tz_convert(zone).tz_localize(None).normalize()
        self._in_days = self._days.nunique() > MOST_DAYS_IN_STEPS
        self._timeline = Timeline(times[0], times[-1] + step, zone)
        self.x = self._days.unique().strftime("%Y-%m-%d") if self._in_days else self._timeline.middles(times, step)
        self.caption = "Means of each day." * self._in_days

    def shown(self, values: Any) -> Any:
        """A Series or frame with a row for each step, as one with a row for each of `x`."""
        return values.groupby(self._days).mean() if self._in_days else values

    def line(self, values: pd.Series, name: str, colour: str, dash: str = "solid", **rest: Any) -> Trace:
        """Level across each step, from the start of the first to the end of the last."""
        if self._in_days:
            rest.setdefault("width", 1.3)
            return line(self.x, self.shown(values), name, colour, dash, **rest)
        edged = [0, *self.x, self.x[-1] + self.x[0]]
        return line(edged, np.pad(values, 1, "edge"), name, colour, dash, steps=True, **rest)

    def axis(self) -> Axis:
        """Of dates, or of local time."""
        return days_axis(self.zone, len(self.x)) if self._in_days else self._timeline.axis()


def clock_times(times: Any, zone: str) -> list[str]:
    """Hours and minutes, with the zone's short name on a day when the clocks change."""
    local = pd.DatetimeIndex(times).tz_convert(zone)
    return local.strftime("%H:%M" + " %Z" * (local.strftime("%z").nunique() > 1)).tolist()


def step_between(times: Any) -> pd.Timedelta:
    """The shortest step between distinct times; an hour, if there is only one."""
    distinct = pd.DatetimeIndex(times).unique().sort_values()
    return (distinct[1:] - distinct[:-1]).min() if len(distinct) > 1 else HOUR


def days_axis(zone: str, days: int) -> Axis:
    """An axis of dates, for so many `days`."""
    stops = [
        {"dtickrange": [None, 27 * _DAY_MS], "value": "%e %b\n%Y"},
        {"dtickrange": ["M1", None], "value": "%b\n%Y"},
    ]
    ticks: dict[str, Any] = {"dtick": _DAY_MS} if days <= _MOST_TICKS else {}
    return axis(f"Day ({zone})", type="date", **ticks, hoverformat="%a %e %b %Y", tickformatstops=stops)
