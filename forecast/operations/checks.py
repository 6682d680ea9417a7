"""What each job checks of its schedules, and what it says of the water that they use up."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from forecast.dispatch.dynamic_programming.terminal_value import mean_earnings_per_m3
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.check import breaches, check_schedule, describe, merged
from forecast.notes import Notes

# Levels are shown to the millimetre.
_LOWER_M = 5e-4


def as_asked(schedule: Schedule, asked: Problem) -> Schedule:
    """With the end levels that were asked for. The solver lowers a default one that is out of reach."""
    return replace(schedule, problem=replace(schedule.problem, end_volume_m3=asked.end_volume_m3))


def note_end_levels(schedule: Schedule, currency: str, notes: Notes) -> None:
    """Say at which level perfect foresight has to end, and where its revenue includes stored water."""
    problem = schedule.problem
    ends: dict[str, list[str]] = {}
    for index, plant in enumerate(problem.plants):
        if not plant.reservoir.storage_m3:
            continue
        volumes_m3 = problem.start.volume_m3[index], problem.end_volume(index), schedule.end_volume_m3[index]
        start_m, least_m, end_m = (float(plant.reservoir.level_m(volume)) for volume in volumes_m3)
        source = "end_level_m"
        if plant.name in problem.soft_end:
            source = "the starting level" if least_m == start_m else "the season's highest level"
            source += ", as end_level_m is not given"
        ends.setdefault(source, []).append(f"{least_m:g} m at {plant.name}")
        if end_m < start_m - _LOWER_M:
            used_m3 = volumes_m3[0] - volumes_m3[2]
            worth = used_m3 * mean_earnings_per_m3(problem)[index]
            say = notes.warn if worth > 0.01 * abs(schedule.revenue) else notes.assume
            say(
                f"{plant.name} ends at {round(end_m, 3):g} m, below the {round(start_m, 3):g} m at which it starts, "
                f"so the revenue includes {used_m3:,.0f} m³ of stored water: about {worth:,.0f} {currency} at the "
                "mean price."
            )
    for source, levels in ends.items():
        notes.assume(f"the schedule is to end no lower than {', '.join(levels)}: {source}.")


def check_backtest(rules: Mapping[str, Schedule], times: pd.DatetimeIndex, zone: str, notes: Notes) -> None:
    """Every way of operating but run of river, which is another plant: one with no storage."""
    prefixes = {"headrace": "", "hindsight": "with perfect foresight, "}
    for rule in sorted(rules.keys() - {"run_of_river"}, key=lambda name: (name not in prefixes, name)):
        check_schedule(
            rules[rule], times, zone, notes, prefixes.get(rule, f"under the rule {rule.replace('_', ' ')}, ")
        )
    problem = rules["headrace"].problem
    if problem.licence is not None or any(plant.has_release_ramp for plant in problem.plants):
        notes.assume(
            "the run-of-river baseline holds the starting level and keeps no licence: no minimum release, seasonal "
            "level or ramp of the release."
        )


def check_coalitions(schedules: Iterable[Schedule], times: pd.DatetimeIndex, zone: str, notes: Notes) -> None:
    """One warning for each rule that gives way in any of the schedules."""
    for breach in merged(found for schedule in schedules for found in breaches(schedule, times, zone)):
        notes.warn(f"in at least one coalition, {describe(breach)}.")
