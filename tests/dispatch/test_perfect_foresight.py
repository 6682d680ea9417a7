from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.gradient.lbfgs import refine
from forecast.dispatch.perfect_foresight import best_schedule, optimise
from forecast.dispatch.problem import State
from forecast.errors import InputError
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from tests.dispatch.cases import FLAT, SAF, assert_true_to_the_plant, prices, problem_of, random_problem
from tests.dispatch.mixed_integer import best_revenue

BELOW = replace(SAF, name="below", reservoir=Reservoir.of_area(60_000, 1, 3))


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_random_plants_are_feasible_and_near_their_bound(seed, starts, ramps):
    best = optimise(random_problem(seed, 72, starts=starts, ramps=ramps))
    assert_true_to_the_plant(best.schedule)
    assert best.schedule.revenue <= best.upper_bound <= 1.05 * best.schedule.revenue + 1
    assert best.search_revenue >= 0.94 * best.upper_bound - 1


def test_each_stage_does_its_part():
    """Dynamic programming alone comes close to an exact solve, and L-BFGS closes a good part of the rest."""
    gaps = []
    for seed in range(6):
        lake = Reservoir((0.0, 1e-6), (0.0, 300_000.0))
        plant = HydroPlant("p", 99, 100, 10, FLAT, reservoir=lake)
        problem = problem_of(plant, prices(96, seed), np.random.default_rng(seed).uniform(1, 8, 96))
        best, exact = optimise(problem), best_revenue(problem)
        gaps.append([1 - best.search_revenue / exact, 1 - best.schedule.revenue / exact])
    searched, refined = np.mean(gaps, axis=0)
    assert 1e-6 < searched < 1e-3 and refined < 0.7 * searched


@pytest.mark.parametrize("seed", range(3))
def test_random_cascades_are_feasible_and_near_their_bound(seed):
    best = optimise(replace(random_problem(seed, 48, cascade=True), cost_per_mwh=3.0 * seed, cost_per_m3=1e-4 * seed))
    assert_true_to_the_plant(best.schedule)
    assert best.schedule.revenue <= best.upper_bound <= 1.05 * best.schedule.revenue


@pytest.mark.parametrize("costs", [{}, {"cost_per_mwh": 12.0, "cost_per_m3": 0.003}], ids=["free", "running costs"])
@pytest.mark.parametrize("seed", range(8))
def test_small_cases_match_a_mixed_integer_model(seed, costs):
    random = np.random.default_rng(seed)
    lake = Reservoir((0.0, 1e-6), (0.0, random.uniform(2, 20) * 36_000))
    plant = HydroPlant("p", 99, 100, 10, FLAT, 1 + seed % 3, 0.6, reservoir=lake, start_cost=80.0 * (seed % 2))
    problem = problem_of(plant, prices(24, seed) - 10 * seed, random.uniform(1, 8, 24), ecological=0.5, **costs)
    best, exact = optimise(problem), best_revenue(problem)
    assert 0.999 * exact - 1e-6 <= best.schedule.revenue <= exact * (1 + 1e-5)
    assert best.upper_bound >= exact * (1 - 1e-6) - 1e-6


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_tailwater_curve_holds_in_the_schedule_and_the_bound(seed, starts, cascade):
    problem = random_problem(seed, 48, starts=starts, cascade=cascade)
    curves = [((0, 0), (p.max_flow_m3s, 0.05 * p.head_m), (5 * p.max_flow_m3s, 0.2 * p.head_m)) for p in problem.plants]
    plants = tuple(replace(plant, tailwater_rise_m=curve) for plant, curve in zip(problem.plants, curves))
    best = optimise(replace(problem, plants=plants, inflow_m3s=1.5 * problem.inflow_m3s))
    assert_true_to_the_plant(best.schedule)
    assert best.schedule.revenue <= best.upper_bound <= 1.15 * best.schedule.revenue + 1


@pytest.mark.parametrize("seed", range(4))
def test_with_a_tailwater_in_a_flood_no_schedule_on_a_fine_grid_earns_more(seed):
    """Brute force over three steps. Drawing the pond down before the flood keeps the tailwater low during it."""
    tailwater = np.array([[0, 0], [10, 1], [30, 9.0]])
    lake = Reservoir.of_area(30_000, 0, 2)
    plant = HydroPlant("p", 9, 15, 10, FLAT, reservoir=lake, tailwater_rise_m=tuple(map(tuple, tailwater)))
    price, inflow = np.random.default_rng(seed).uniform([5, 10, 60], [20, 40, 90]), np.array([2.0, 9.0, 28.0])
    volume, revenue = 36_000.0, 0.0
    for t, flow in enumerate(np.meshgrid(*[np.linspace(0, 10, 81)] * 3)):
        unspilled = volume + (inflow[t] - flow) * 3600
        end = np.minimum(unspilled, 60_000)
        head = 13 + (volume + end) / 60_000 - np.interp(flow + (unspilled - end) / 3600, *tailwater.T)
        volume, revenue = end, revenue + np.where(end < 0, -np.inf, price[t] * 9.81e-3 * 0.9 * flow * head)
    best = optimise(problem_of(plant, price, inflow, end=False))
    assert best.schedule.revenue == pytest.approx(revenue.max(), rel=1e-3) and best.upper_bound >= revenue.max()


def test_lbfgs_improves_a_coarse_search():
    coarse = search(problem_of(replace(SAF, head_m=12, head_loss_m=1, capacity_mw=2), prices(120), 7.0), 0.3, 0)
    refined = refine(coarse, 200)
    assert_true_to_the_plant(refined)
    assert refined.revenue > 1.0005 * coarse.revenue


def test_the_value_of_water_is_what_more_of_it_earns():
    problem = problem_of(replace(SAF, min_load=0, efficiency=FLAT), prices(96), 6.0)
    best, more = best_schedule(problem), problem.inflow_m3s.copy()
    more[0, 40] += 5
    gain = best_schedule(replace(problem, inflow_m3s=more)).revenue - best.revenue
    assert best.steps["water_value"][0, 40] == pytest.approx(gain / (5 * 3600), rel=0.05)


def test_nothing_is_spilled_while_there_is_room_even_at_a_price_of_zero():
    assert not best_schedule(problem_of(SAF, np.zeros(24), 5.0, fill=0.1)).steps["spill_m3s"][0].any()


def test_a_full_reservoir_at_a_negative_price_spills_and_does_not_generate():
    steps = best_schedule(problem_of(SAF, np.full(12, -20.0), 10.0, fill=1.0)).steps[0]
    assert not steps["power_mw"].any() and steps["spill_m3s"] == pytest.approx(10)


@pytest.mark.parametrize(("inflow", "ecological"), [(2.0, 0.0), (0.3, 0.548), (0.0, 0.548)])
def test_too_little_inflow_stops_the_units(inflow, ecological):
    best = optimise(problem_of(replace(SAF, reservoir=Reservoir()), prices(24), inflow, ecological=ecological))
    assert_true_to_the_plant(best.schedule)
    assert not best.schedule.steps["commitment"][0].any() and best.schedule.revenue == 0


def test_a_unit_started_in_a_last_hour_runs_on_and_is_charged_once():
    plant = replace(SAF, units=1, start_cost=500.0, reservoir=Reservoir())
    whole = problem_of(plant, np.array([-5, -5, 100, 10, 10, -500.0]), 15.0)
    first = best_schedule(whole.window(slice(3)))
    second = best_schedule(replace(whole.window(slice(3, None)), start=first.state_after(3)))
    assert [*first.steps["commitment"][0], *second.steps["commitment"][0]] == [0, 0, 1, 1, 1, 0]
    assert first.stages["start_cost"].sum() + second.stages["start_cost"].sum() == 500
    assert first.revenue + second.revenue == pytest.approx(best_schedule(whole).revenue)


def test_a_day_moves_the_same_water_in_hours_and_in_quarters():
    hours = best_schedule(problem_of(SAF, prices(24), 7.0))
    quarters = best_schedule(problem_of(SAF, prices(24).repeat(4), 7.0, step_hours=0.25))
    assert quarters.steps["turbine_m3s"][0].sum() / 4 == pytest.approx(hours.steps["turbine_m3s"][0].sum(), rel=1e-3)
    assert quarters.revenue == pytest.approx(hours.revenue, rel=3e-3)


@pytest.mark.parametrize("travel_hours", [0, 2, 2.4])
def test_water_in_transit_reaches_the_next_window(travel_hours):
    plants = (replace(SAF, downstream="below", travel_hours=travel_hours), BELOW)
    whole = problem_of(plants, prices(36), np.array([[8.0], [0.0]]), end=False)
    first = search(whole.window(slice(18)), 2, 1)
    second = search(replace(whole.window(slice(18, None)), start=first.state_after(18)), 2, 1)
    left_below = 3600 * (first.steps["release_m3s"][1].sum() + second.steps["release_m3s"][1].sum())
    held = second.steps["volume_m3"][:, -1].sum() + second.in_transit_m3().sum()
    assert (first.in_transit_m3().sum() > 0) == (travel_hours > 0)
    assert left_below + held == pytest.approx(whole.start.volume_m3.sum() + 8 * 3600 * (36 + travel_hours))


def test_outages_withdrawals_an_export_limit_and_a_level_table_all_hold():
    table = np.array([[0, 0], [1, 1e5], [2, 3e5], [3, 8e5]])
    plant = replace(SAF, export_limit_mw=15.0, reservoir=Reservoir.of_table(table, 0.5, 3))
    problem = problem_of(plant, prices(72), 11.0, ecological=0.5, withdrawal_m3s=np.full((1, 72), 1.5))
    problem.in_service[0, 10:30] = [0] * 5 + [1] * 15
    best = optimise(problem)
    assert_true_to_the_plant(best.schedule)
    assert best.schedule.power_mw.max() == pytest.approx(15) and best.upper_bound < 1.01 * best.schedule.revenue


def test_an_end_level_out_of_reach_says_by_how_much():
    problem = problem_of(SAF, prices(10), 10.0, start=State.at_rest(np.zeros(1)), end_volume_m3=np.array([8e5]))
    with pytest.raises(InputError, match=r"1\.100 m \(440,000 m³\) short"):
        optimise(problem)
