"""The check that every job runs on a schedule before it reports anything of it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.physics import ScheduleError, check_physics
from forecast.dispatch.verification.rules import END_LEVEL, MIN_RELEASE, SEASON_MAX, SEASON_MIN, Slack, slacks
from forecast.errors import HeadraceError
from forecast.notes import Notes

_HOW = {
    MIN_RELEASE: "the release is short",
    SEASON_MIN: "the level is too low",
    SEASON_MAX: "the level is too high",
}


@dataclass(frozen=True)
class Breach:
    """A rule that gives way. `excess` has by how much, in `unit`, by the start of each step in which it does."""

    plant: str
    key: str
    unit: str
    excess: pd.Series


def verify(schedule: Schedule, *, revenue: bool = True) -> list[Slack]:
    """The rules that a schedule breaks. Raises a `ScheduleError` where it breaks what may never give way."""
    check_physics(schedule, revenue=revenue)
    broken = [slack for slack in slacks(schedule) if slack.broken.size]
    for slack in broken:
        if slack.key == END_LEVEL and slack.plant not in schedule.problem.soft_end:
            what = f"at {slack.plant}, end_level_m is missed by {-slack.room[-1]:.3g} m"
            raise ScheduleError(what, len(slack.room) - 1)
    return broken


def breaches(schedule: Schedule, times: pd.DatetimeIndex, zone: str, *, revenue: bool = True) -> list[Breach]:
    """`verify`, with the steps' times on the project's clock."""
    try:
        broken = verify(schedule, revenue=revenue)
    except ScheduleError as error:
        raise HeadraceError(
            f"the schedule failed its independent check, so nothing is written: {error}, in the step from "
            f"{times[error.step].tz_convert(zone):%Y-%m-%d %H:%M} ({zone}). The fault is Headrace's own, and not in "
            "your files. Please report it, with the project file."
        ) from None
    return [
        Breach(one.plant, one.key, one.unit, pd.Series(-one.room[one.broken], times[one.broken].tz_convert(zone)))
        for one in broken
    ]


def check_schedule(schedule: Schedule, times: pd.DatetimeIndex, zone: str, notes: Notes, prefix: str = "") -> None:
    """Raise at a fault in the physics, and warn of each rule that gives way, after `prefix`."""
    for breach in breaches(schedule, times, zone):
        notes.warn(f"{prefix}{describe(breach)}.")


def merged(found: Iterable[Breach]) -> list[Breach]:
    """One for each plant and key, of several schedules. Where they share a step, the worst counts."""
    groups: dict[tuple[str, str, str], list[pd.Series]] = {}
    for breach in found:
        groups.setdefault((breach.plant, breach.key, breach.unit), []).append(breach.excess)
    return [Breach(*rule, pd.concat(parts).groupby(level=0).max()) for rule, parts in groups.items()]


def describe(breach: Breach) -> str:
    """Which plant and key, when, and by how much."""
    excess = breach.excess
    most = np.format_float_positional(excess.max(), precision=3, fractional=False, trim="-") + f" {breach.unit}"
    if breach.key == END_LEVEL:
        return (
            f"{breach.plant} ends {most} below the level at which it started, which stands for a missing end_level_m: "
            "its other rules come first"
        )
    first, worst, last = (f"{time:%Y-%m-%d %H:%M}" for time in (excess.index[0], excess.idxmax(), excess.index[-1]))
    how = _HOW.get(breach.key, "the flow changes too fast")
    rule = f"{breach.plant} breaks {breach.key}"
    if len(excess) == 1:
        return f"{rule} at {first} ({excess.index.tz}): {how} by {most}"
    return (
        f"{rule} in {len(excess):,} steps from {first} to {last} ({excess.index.tz}): {how} by up to {most}, at {worst}"
    )
