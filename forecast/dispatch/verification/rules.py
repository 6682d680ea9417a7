"""The rules that may have to give way, and how much room a schedule leaves to each in every step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecast.dispatch.schedule import Schedule

MIN_RELEASE = "min_release_m3s"
SEASON_MIN = "reservoir.season.min_level_m"
SEASON_MAX = "reservoir.season.max_level_m"
TURBINE_RAMP = "ramp_m3s_per_hour"
RELEASE_RAMP = "release_ramp_m3s_per_hour"
END_LEVEL = "reservoir.end_level_m"

_OVERFLOW_M3S = 1e-4
_ROUNDING_M = 1e-6
_ROUNDING_SHARE = 1e-6


@dataclass(frozen=True)
class Slack:
    """By step, the `room` that a plant leaves to the rule of a key: below 0 if broken, and infinite where none holds.

    Less than `rounding` either way counts as none.
    """

    plant: str
    key: str
    unit: str
    room: np.ndarray
    rounding: float

    @property
    def broken(self) -> np.ndarray:
        """The steps in which the rule is broken."""
        return np.flatnonzero(self.room < -self.rounding)


def slacks(schedule: Schedule) -> Iterator[Slack]:
    """Of each rule that a plant has, in the order in which they are kept."""
    problem = schedule.problem
    for index, (plant, steps) in enumerate(zip(problem.plants, schedule.steps)):
        lake = plant.reservoir
        rounding_m3s = _ROUNDING_SHARE * max(plant.flow_scale_m3s, 1.0)
        if (licence := problem.licence) is not None:
            level_m = lake.level_m(steps["volume_m3"])
            if (least := licence.min_release_m3s[index]).any():
                room = np.where(least > 0, steps["release_m3s"] - least, np.inf)
                yield Slack(plant.name, MIN_RELEASE, "m³/s", room, rounding_m3s)
            if (lowest := licence.lowest_m3[index]).any():
                room = np.where(lowest > 0, level_m - lake.level_m(lowest), np.inf)
                yield Slack(plant.name, SEASON_MIN, "m", room, _ROUNDING_M)
            if (holds := licence.highest_m3[index] < lake.storage_m3).any():
                room = np.where(holds, lake.level_m(licence.highest_m3[index]) - level_m, np.inf)
                yield Slack(plant.name, SEASON_MAX, "m", room, _ROUNDING_M)
        if problem.end_volume_m3 is not None and lake.storage_m3:
            room = np.full(problem.length, np.inf)
            room[-1] = lake.level_m(steps["volume_m3"][-1]) - lake.level_m(problem.end_volume_m3[index])
            yield Slack(plant.name, END_LEVEL, "m", room, _ROUNDING_M)
        for key, room_m3s in ((TURBINE_RAMP, _turbine_ramp_room), (RELEASE_RAMP, _release_ramp_room)):
            if getattr(plant, key) < np.inf:
                room = room_m3s(schedule, index) / problem.step_hours
                yield Slack(plant.name, key, "m³/s per hour", room, rounding_m3s / problem.step_hours)


def with_start(start: float, values: np.ndarray) -> np.ndarray:
    """The value before the first step, and then that of each."""
    return np.append(start, values)


def last_release_m3s(schedule: Schedule, index: int) -> np.ndarray:
    """The release of the step before each; NaN before the first, unless the flow at the start is known."""
    problem = schedule.problem
    start = np.nan if np.isnan(problem.start.turbine_m3s[index]) else problem.earlier_releases_m3s[index, 0, -1]
    return with_start(start, schedule.steps["release_m3s"][index, :-1])


def _turbine_ramp_room(schedule: Schedule, index: int) -> np.ndarray:
    """A unit may start to or stop from its least flow, and the outage of a running unit drops the flow at once."""
    problem = schedule.problem
    plant = problem.plants[index]
    steps = schedule.steps[index]
    change = np.diff(with_start(problem.start.turbine_m3s[index], steps["turbine_m3s"]))
    running = plant.running(with_start(problem.start.commitment[index], steps["commitment"]))
    least_m3s = [unit.min_load * unit.max_flow_m3s for unit in plant.each_unit]
    switched_m3s = ((running[1:] != running[:-1]) * least_m3s).max(axis=1, initial=0)
    allowed = np.maximum(plant.ramp_m3s_per_hour * problem.step_hours, switched_m3s)
    tripped = (running[:-1] & ~plant.running(problem.in_service[index])).any(axis=1)
    return np.where(np.isnan(change) | (tripped & (change < 0)), np.inf, allowed - np.abs(change))


def _release_ramp_room(schedule: Schedule, index: int) -> np.ndarray:
    """The limit is lifted while a full reservoir overflows, and for a plant with no storage."""
    problem = schedule.problem
    plant = problem.plants[index]
    steps = schedule.steps[index]
    storage_m3 = plant.reservoir.storage_m3
    change = steps["release_m3s"] - last_release_m3s(schedule, index)
    is_full = steps["volume_m3"] >= storage_m3 * (1 - 1e-12)
    overflows = is_full & (steps["spill_m3s"] - steps["gate_m3s"] > 0.99 * _OVERFLOW_M3S)
    allowed = plant.release_ramp_m3s_per_hour * problem.step_hours
    return np.where(np.isnan(change) | overflows | (storage_m3 == 0), np.inf, allowed - np.abs(change))
