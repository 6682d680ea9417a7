"""The independent check passes what the solver makes, and catches each way of spoiling it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.problem import Connection, Position, State
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.check import breaches, check_schedule, describe, merged, verify
from forecast.dispatch.verification.physics import ScheduleError
from forecast.errors import HeadraceError, InputError
from forecast.notes import Notes
from forecast.plants.units import HillChart, Unit
from tests.dispatch.cases import CURVE, SAF, prices, problem_of
from tests.dispatch.real_plants import any_problem, with_licence, with_units

STEPS = 30
TIMES = pd.date_range("2024-07-01", periods=STEPS, freq="h", tz="UTC")
CHART = HillChart((100, 130), (0.3, 1), ((0.7, 0.85), (0.8, 0.9)))
UNITS = (Unit("big", 11, (), 0.4, start_cost=20), Unit("small", 6, CURVE, 0.4, capacity_mw=5))
UPPER = replace(with_units(SAF, UNITS), hill_chart=CHART, downstream="low", travel_hours=1.5, gate_m3s=20.0)
MEASURED = {"power_curve": ((0, 0), (5, 2), (8, 2), (17.03, 6)), "efficiency": (), "min_load": 0.0}
LOWER = replace(SAF, name="low", canal_hours=(1, 2.5), **MEASURED)
FIGURES = """inflow_m3s ecological_m3s withdrawal_m3s intake_m3s turbine_m3s bypass_m3s spill_m3s release_m3s
diverted_m3s gate_m3s volume_m3 head_m power_mw curtailed_mw start_cost commitment"""


@cache
def solved():
    price = prices(STEPS)
    price[:4] = -50
    problem = problem_of((UPPER, LOWER), price, [[10.0], [1.0]], ecological=0.5, cost_per_mwh=2.0, cost_per_m3=1e-4)
    problem = replace(
        with_licence(problem, 0, min_release=1.0),
        connection=Connection(np.full(STEPS, 22.0), np.full((1, STEPS), 3.0), ("sun",), 1.0),
        position=Position(np.full(STEPS, 12.0), np.full(STEPS, 2.0), np.ones(STEPS)),
    )
    return search(problem, 2, 1)


def under(schedule, **changes):
    """The same steps, held against another problem."""
    return Schedule(replace(schedule.problem, **changes), schedule.steps)


def with_plant(schedule, index, **changes):
    plants = list(schedule.problem.plants)
    plants[index] = replace(plants[index], **changes)
    return under(schedule, plants=tuple(plants))


@pytest.mark.parametrize("seed", range(12))
def test_what_the_solver_makes_passes_and_both_agree_on_what_gives_way(seed):
    schedule = search(any_problem(seed, count=1 + seed % 3, chance=0.4, steps=24), 1.5, 1)
    keys = {slack.key for slack in verify(schedule)}
    assert ("min_release_m3s" in keys) == schedule.breaches.min_release.any()
    assert any("season" in key for key in keys) == schedule.breaches.levels.any()


def test_the_unspoilt_schedule_breaks_nothing():
    assert verify(solved()) == []


@pytest.mark.parametrize("change", [0.01, -0.01, np.nan])
@pytest.mark.parametrize("name", FIGURES.split())
def test_any_figure_that_is_changed_is_caught_in_its_step(name, change):
    steps = solved().steps.copy()
    step = int(steps["power_mw"][0].argmax())
    steps[name][0, step] += change * (1e4 if name == "volume_m3" else 1)
    with pytest.raises(ScheduleError) as caught:
        verify(Schedule(solved().problem, steps))
    assert caught.value.step == step


@pytest.mark.parametrize(
    ("index", "changes", "said"),
    [
        (0, {"travel_hours": 1.25}, "at low, inflow_m3s"),
        (0, {"spill_to": "away"}, "release_m3s"),
        (0, {"ecological_share": 0.1}, "ecological_m3s"),
        (0, {"intake_limit_m3s": ((1, 2), (3, 9))}, "intake_limit_m3s"),
        (0, {"min_head_m": 128.0}, "min_head_m"),
        (0, {"tailwater_rise_m": ((0, 0), (20, 0.1))}, "head_m"),
        (0, {"hill_chart": replace(CHART, heads_m=(100, 140))}, "power_mw"),
        (0, {"unit": (replace(UNITS[0], capacity_mw=6), UNITS[1])}, "power_mw"),
        (0, {"capacity_mw": 10}, "power_mw"),
        (0, {"export_limit_mw": 10}, "power_mw"),
        (1, {"canal_hours": (1, 2)}, "turbine_m3s"),
        (1, {"power_curve": ((0, 0), (17.03, 6))}, "power_mw"),
        (1, {"min_load": 0.99}, "min_load"),
        (1, {"max_flow_m3s": 10}, "max_flow_m3s"),
    ],
)
def test_a_schedule_of_another_plant_is_caught(index, changes, said):
    with pytest.raises(ScheduleError, match=said):
        verify(with_plant(solved(), index, **changes))


def test_outages_the_shared_limit_and_a_written_end_level_never_give_way():
    problem = solved().problem
    for changes, said in (
        ({"in_service": np.minimum(problem.in_service, 1)}, "outage"),
        ({"connection": replace(problem.connection, limit_mw=np.full(STEPS, 15.0))}, "grid.export_limit_mw"),
        ({"end_volume_m3": solved().end_volume_m3 + 1000}, "end_level_m"),
    ):
        with pytest.raises(ScheduleError, match=said):
            verify(under(solved(), **changes))


def test_spill_needs_a_gate_an_overflow_or_the_licence():
    problem = with_licence(problem_of(SAF, np.full(STEPS, -10.0), 3.0), min_release=1.0)
    schedule = search(problem, 2, 0)
    assert schedule.steps["spill_m3s"] == pytest.approx(1.0) and verify(schedule) == []
    with pytest.raises(ScheduleError, match="spilled"):
        verify(under(schedule, licence=None))
    schedule.steps["gate_m3s"] = 1.0
    with pytest.raises(ScheduleError, match="gate_m3s"):
        verify(schedule)
    assert verify(with_plant(under(schedule, licence=None), 0, gate_m3s=1.0)) == []


def test_a_fault_is_our_own_and_has_its_local_time():
    steps = solved().steps.copy()
    steps["volume_m3"][1, 5] += 500
    with pytest.raises(HeadraceError, match="at low, the water balance .* 2024-07-01 07:00 .Europe/Oslo") as caught:
        check_schedule(Schedule(solved().problem, steps), TIMES, "Europe/Oslo", Notes())
    assert not isinstance(caught.value, InputError)


@cache
def peaking():
    """Stopped but for steps 10 and 11, at full flow. The level rises 0.009 m in each other step."""
    price = np.where(np.isin(np.arange(STEPS), [10, 11]), 100.0, -10.0)
    return search(problem_of(SAF, price, 1.0, fill=0.5, end=False), 2, 0)


def broken(schedule):
    return {one.key: one.excess for one in breaches(schedule, TIMES, "UTC")}


def test_each_rule_that_gives_way_has_its_steps_and_its_size():
    schedule = peaking()
    flow = schedule.steps["turbine_m3s"][0, 10]
    first = np.arange(STEPS) == 0
    problem = with_licence(schedule.problem, 0, 2.0 * first, 0.6 * first, np.where(np.arange(STEPS) == 9, 0.5, np.inf))
    ramped = with_plant(Schedule(problem, schedule.steps), 0, ramp_m3s_per_hour=5.0, release_ramp_m3s_per_hour=4.0)
    found = broken(under(ramped, end_volume_m3=schedule.end_volume_m3 + 4e4, soft_end=frozenset({"saf"})))
    assert found["min_release_m3s"].to_dict() == pytest.approx({TIMES[0]: 2})
    assert found["reservoir.season.min_level_m"].to_dict() == pytest.approx({TIMES[0]: 0.2 - 0.009})
    assert found["reservoir.season.max_level_m"].to_dict() == pytest.approx({TIMES[9]: 0.09})
    assert found["reservoir.end_level_m"].to_dict() == pytest.approx({TIMES[-1]: 0.1})
    for key, ramp in (("ramp_m3s_per_hour", 5), ("release_ramp_m3s_per_hour", 4)):
        assert found[key].to_dict() == pytest.approx({TIMES[10]: flow - ramp, TIMES[12]: flow - ramp})


def test_a_ramp_holds_from_the_start_and_only_a_running_units_outage_lifts_it():
    schedule = with_plant(peaking(), 0, ramp_m3s_per_hour=5.0)
    running = State(schedule.problem.start.volume_m3, np.array([2.0]), np.array([9.0]))
    assert broken(under(schedule, start=running))["ramp_m3s_per_hour"][TIMES[0]] == pytest.approx(4)
    in_service = np.where(np.isin(np.arange(STEPS), [0, 12]), 2.0, 3.0)[None]
    found = broken(under(schedule, start=running, in_service=in_service))["ramp_m3s_per_hour"]
    assert list(found.index) == [TIMES[0], TIMES[10]]


def test_an_overflow_is_free_of_the_release_ramp():
    plant = replace(SAF, release_ramp_m3s_per_hour=1.0)
    inflow = np.where(np.arange(STEPS) < 10, 30.0, 90.0)
    schedule = search(problem_of(plant, prices(STEPS), inflow, fill=1.0), 2, 0)
    assert np.diff(schedule.steps["release_m3s"][0]).max() > 50 and verify(schedule) == []


def test_the_breaches_of_several_schedules_are_told_as_one():
    schedule = with_plant(peaking(), 0, ramp_m3s_per_hour=5.0)
    found = [one for days in (0, 400) for one in breaches(schedule, TIMES + pd.Timedelta(days=days), "Europe/Oslo")]
    (text,) = map(describe, merged(found))
    assert text.startswith("saf breaks ramp_m3s_per_hour in 4 steps from 2024-07-01 12:00 to 2025-08-05 14:00")
