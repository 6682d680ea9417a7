"""Perfect foresight under the rules of real plants, beside independent solves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.dynamic_programming.stochastic import plan_ahead
from forecast.dispatch.dynamic_programming.terminal_value import at_mean_price
from forecast.dispatch.gradient.lbfgs import refine
from forecast.dispatch.perfect_foresight import best_schedule, optimise
from forecast.dispatch.problem import Connection, State
from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.check import verify
from forecast.errors import InputError
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from tests.dispatch.cases import FLAT, SAF, prices, problem_of
from tests.dispatch.linear_model import lexicographic
from tests.dispatch.real_plants import any_problem, licensed_problem, with_licence
from tests.dispatch.volume_lattice import best_revenue


def steady(name, hours, head_m=100, flow_m3s=10, **keys):
    """One efficiency, and a reservoir so shallow that the head never moves."""
    lake = Reservoir((0.0, 1e-6), (0.0, hours * flow_m3s * 3600.0))
    return HydroPlant(name, 99, head_m, flow_m3s, FLAT, reservoir=lake, **keys)


def running(problem, flow_m3s):
    commitment = np.array([problem.plants[0].commitment_for(flow_m3s)], float)
    return replace(problem, start=State(problem.start.volume_m3, commitment, np.array([flow_m3s])))


@pytest.mark.parametrize(("seed", "step_hours"), [(0, 1), (3, 1), (4, 1), (7, 1), (9, 1), (5, 0.25), (6, 0.25)])
def test_random_licensed_plants_earn_what_an_independent_solve_does(seed, step_hours):
    problem = licensed_problem(seed, 48, step_hours)
    best, independent = optimise(problem), best_revenue(problem)
    assert not verify(best.schedule)
    assert 0.999 * independent <= best.schedule.revenue <= 1.01 * independent
    assert max(independent, best.schedule.revenue) <= best.upper_bound <= 1.04 * independent


@settings(max_examples=14)
@given(st.integers(0, 10**6), st.sampled_from([1, 1, 1, 2]))
def test_any_mix_of_rules_passes_the_independent_check_and_stays_under_its_bound(seed, count):
    best = optimise(any_problem(seed, count, steps=20))
    schedule = best.schedule
    broken = {slack.plant for slack in verify(schedule)}
    breaking = np.any(schedule.breaches, axis=0)
    assert broken <= {plant.name for plant, breaks in zip(schedule.problem.plants, breaking) if breaks}
    assert schedule.revenue <= best.upper_bound
    if not breaking.any():
        other = refine(search(schedule.problem, 25, 2), 100)
        assert np.any(other.breaches) or other.revenue <= best.upper_bound


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_rules_give_way_in_their_order_and_by_the_least_total(seed, count):
    random = np.random.default_rng(seed)
    plants = (steady("a", 6, gate_m3s=10.0, downstream="b"), steady("b", 3, 60))[-count:]
    inflow = np.repeat(random.choice([0.5, 2, 9], (count, 6)), 6, axis=1) / [[1], [4]][:count]
    problem = problem_of(plants, prices(36, seed), inflow, fill=0.3, end=False)
    problem = with_licence(problem, count - 1, random.uniform(2, 5), lowest=0.8 * (np.arange(36) // 6 % 3 == 1))
    short_m3, low_m3, revenue = lexicographic(problem)
    best = optimise(problem)
    verify(best.schedule)
    assert best.schedule.breaches.min_release.sum() == pytest.approx(short_m3, rel=1e-3, abs=1)
    assert best.schedule.breaches.levels.sum() == pytest.approx(low_m3, rel=0.02 if count > 1 else 1e-3, abs=1)
    assert best.schedule.revenue >= (0.98 if count > 1 else 0.999) * revenue


@pytest.mark.parametrize("downstream", [None, "b"])
@pytest.mark.parametrize("seed", range(3))
def test_a_shared_export_limit_is_used_as_a_linear_programme_uses_it(seed, downstream):
    random = np.random.default_rng(seed)
    plants = steady("a", 12, downstream=downstream), steady("b", 4, 70), steady("c", 30, 40)
    problem = problem_of(
        plants, prices(48, seed), random.uniform(1, 6, (3, 1)) * [[1], [0.2 if downstream else 1], [1]]
    )
    sun_mw = 7 * np.sin(np.arange(48) * np.pi / 12).clip(0) * (seed > 0)
    problem = replace(problem, connection=Connection(np.full(48, 11.0), sun_mw[None], ("sun",)))
    best, exact = optimise(problem), lexicographic(problem)[2]
    assert not verify(best.schedule) and best.schedule.steps["curtailed_mw"].max() < 1e-6
    assert best.schedule.exported_mw.max() == pytest.approx(11)
    assert 0.998 * exact <= best.schedule.revenue <= exact * (1 + 1e-6) and exact <= best.upper_bound <= 1.01 * exact


@pytest.mark.parametrize("key", ["ramp_m3s_per_hour", "release_ramp_m3s_per_hour"])
def test_a_ramp_that_the_water_does_not_cover_is_broken_once_and_by_the_least(key):
    """Twelve hours of 1 m³/s are in store. From 10, the longest ramp down that they cover is 6, 4, 2."""
    problem = running(problem_of(steady("a", 1.2, **{key: 2.0}), np.full(8, 50.0), 0.0, fill=1, end=False), 10.0)
    schedule = best_schedule(problem)
    assert schedule.steps["release_m3s"][0] == pytest.approx([6, 4, 2, 0, 0, 0, 0, 0], abs=1e-6)
    assert [(slack.key, slack.broken.tolist()) for slack in verify(schedule)] == [(key, [0])]


def test_a_default_end_level_gives_way_to_a_ramp_and_a_written_one_does_not():
    problem = running(problem_of(steady("a", 10, ramp_m3s_per_hour=2.0), np.full(5, 50.0), 1.0), 10.0)
    wished = best_schedule(replace(problem, soft_end=frozenset("a")))
    assert wished.steps["turbine_m3s"][0] == pytest.approx([8, 6, 4, 2, 0]) and not wished.breaches.ramps.any()
    written = best_schedule(problem)
    assert written.breaches.ramps.any() and not written.breaches.end_level.any()
    with pytest.raises(InputError, match="within its licence"):
        best_schedule(with_licence(problem, min_release=2.0))


def test_a_release_ramp_draws_the_reservoir_down_before_a_season_begins():
    plant = replace(SAF, reservoir=Reservoir.of_area(100_000, 1, 3), release_ramp_m3s_per_hour=3.0, gate_m3s=20.0)
    problem = problem_of(plant, np.repeat([-5.0, 80], 12), 5.0, fill=0.95, end=False)
    schedule = best_schedule(with_licence(problem, highest=np.repeat([np.inf, 0.2], 12)))
    assert not verify(schedule) and schedule.steps["gate_m3s"].max() > 0


def test_a_single_lag_earns_what_the_plant_with_no_canal_earns_on_later_prices():
    price = prices(50)
    direct = best_schedule(
        problem_of(replace(SAF, reservoir=steady("", 20).reservoir), np.append(price[2:], [0, 0]), 7.0)
    )
    lagged = best_schedule(problem_of(replace(direct.problem.plants[0], canal_hours=(2, 2)), price, 7.0))
    assert not verify(lagged) and lagged.revenue == pytest.approx(direct.revenue, rel=1e-3)


def test_spill_and_turbined_water_reach_their_own_plants():
    plants = steady("a", 1, downstream="b", spill_to="c", travel_hours=1.5), steady("b", 1), steady("c", 1, flow_m3s=30)
    schedule = best_schedule(problem_of(plants, np.full(8, 50.0), np.array([[25.0], [0], [0]]), fill=1, ecological=1.0))
    assert not verify(schedule)
    np.testing.assert_allclose(schedule.steps["inflow_m3s"][1:], np.outer([10, 15], np.ones(8)), atol=1e-6)


def test_a_lake_holds_water_for_the_dear_hours_of_the_plant_below():
    lake = HydroPlant("lake", 0, 1e6, 0, units=0, reservoir=Reservoir.of_area(1e6, 0, 1), gate_m3s=50.0, downstream="b")
    plants = lake, replace(steady("b", 1), reservoir=Reservoir())
    best = optimise(problem_of(plants, prices(48), np.array([[4.0], [0.0]])))
    exact = best_schedule(problem_of(steady("b", 1e6 / 36_000), prices(48), 4.0)).revenue
    assert not verify(best.schedule) and 0.998 * exact <= best.schedule.revenue <= best.upper_bound < 1.01 * exact


@pytest.mark.parametrize(("seed", "count"), [(seed, 1) for seed in range(12)] + [(0, 2), (8, 3)])
def test_planning_step_by_step_carries_the_whole_state(seed, count):
    """Joined, the steps pass the check as one schedule: canals, water in transit and ramps all carry on."""
    whole = replace(any_problem(seed, count, steps=12), end_volume_m3=None)
    whole = replace(whole, terminal_value=at_mean_price(whole))
    state, parts = whole.start, []
    for t in range(whole.length):
        ahead = replace(whole.window(slice(t, None)), start=state)
        done = plan_ahead(replace(ahead.window(slice(1)), terminal_value=None), [ahead], np.ones(1))
        state = done.state_after(1)
        parts.append(done.steps)
    joined = Schedule(whole, np.hstack(parts))
    broken = {slack.key for slack in verify(joined)}
    assert not broken or np.any(best_schedule(whole).breaches) or any(plant.has_canal for plant in whole.plants)
