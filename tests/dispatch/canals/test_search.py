"""The search through canals, against an independent MILP, published days, and the check of every schedule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecast.dispatch.canals.annealing import anneal
from forecast.dispatch.canals.operating import operating_points_m3s
from forecast.dispatch.canals.search import improve
from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.perfect_foresight import best_schedule, optimise
from forecast.dispatch.problem import State
from forecast.dispatch.schedule import STEP, best_of, flow_down
from forecast.dispatch.simulation import followed
from forecast.dispatch.verification.check import verify
from tests.dispatch.canal_milp import earned, generated_day, published_day, solve_milp
from tests.dispatch.cases import open_position, random_problem
from tests.dispatch.real_plants import any_problem


def with_canal(problem, index):
    plants = list(problem.plants)
    plants[index] = replace(plants[index], canal_hours=(0.5, 1.5))
    return replace(problem, plants=tuple(plants))


def test_operating_points_are_the_concave_corners_of_a_measured_curve():
    plant = generated_day(0).plants[0]
    np.testing.assert_allclose(operating_points_m3s(plant) / plant.max_flow_m3s, [0, 0.35, 0.65, 1])


@pytest.mark.parametrize(("seed", "step_hours", "steps"), [(0, 0.25, 11), (1, 0.25, 11), (2, 1.0, 7), (3, 1.0, 7)])
def test_a_short_day_earns_what_the_milp_proves_best(seed, step_hours, steps):
    problem = generated_day(seed, 2, step_hours, steps)
    exact = solve_milp(problem, seconds=60)
    found = optimise(problem)
    assert found.schedule.revenue == pytest.approx(earned(problem, found.schedule.steps["intake_m3s"]), rel=1e-9)
    assert 0.995 * exact.revenue <= found.schedule.revenue <= exact.upper_bound * (1 + 1e-6)
    assert exact.revenue <= found.upper_bound * (1 + 1e-6)
    assert found.search_revenue <= found.canal_revenue <= found.schedule.revenue


def test_the_result_is_the_same_each_time():
    first, second = (best_schedule(generated_day(5, 3, steps=40)) for _ in range(2))
    assert first.steps.tobytes() == second.steps.tobytes()


def test_a_plant_without_a_canal_is_not_searched():
    assert optimise(random_problem(0, 12)).canal_revenue is None


@pytest.mark.parametrize("seed", range(18))
def test_with_any_rules_the_schedule_is_true_to_the_plants_and_no_worse(seed):
    problem = with_canal(any_problem(seed, 1 + seed % 3), -1)
    start = search(problem, 3, 0)
    found = improve(start, [], 0.02)
    verify(found)
    assert best_of(found, start) is found


@pytest.mark.parametrize("seed", range(6))
def test_the_partial_simulation_of_moves_agrees_with_the_whole(seed):
    """With no temperature only gains are kept, so a loss would be a fault in the routing or the state."""
    problem = with_canal(random_problem(seed, 48, starts=seed % 2, cascade=True), 0)
    scarce = State.at_rest(0.1 * problem.start.volume_m3)
    problem = replace(problem, start=scarce, end_volume_m3=None, inflow_m3s=0.5 * problem.inflow_m3s)
    mistimed = search(replace(problem, price=problem.price[:, ::-1].copy()), 3, 0)
    schedule = start = replace(mistimed, problem=problem)
    for turn in range(10):
        later = anneal(schedule, 2000, 1e-12, turn)
        assert later.objective >= schedule.objective - 1e-6
        schedule = later
    assert schedule.objective > start.objective


def test_a_sold_position_is_followed_through_the_canal():
    problem = generated_day(4, 1, steps=32)
    sold_mw = best_schedule(replace(problem, price=problem.price[:, ::-1].copy())).power_mw[0]
    problem = replace(problem, position=open_position(problem.price[0], share=5)).selling(sold_mw)
    assert np.abs(optimise(problem).schedule.power_mw[0] - sold_mw).sum() < 0.01 * sold_mw.sum()


def test_a_canal_longer_than_the_horizon_delivers_only_what_is_in_it():
    problem = generated_day(0, 2, steps=2)
    found = optimise(problem).schedule
    assert found.revenue == pytest.approx(solve_milp(problem, seconds=10).revenue, rel=1e-4)


@pytest.mark.parametrize(("dams", "days"), [(2, 5), (6, 2)])
def test_published_days(reference, dams, days):
    folder = reference / "cases" / "plants"
    published = pd.read_csv(folder / "expected.csv", index_col="case")["best_known_revenue"].filter(
        like=f"basin-{dams}"
    )
    assert len(published) == days
    total = 0.0
    for case, revenue in published.items():
        problem, intake_m3s = published_day(folder / case)
        assert simulated(problem, intake_m3s).revenue == pytest.approx(revenue, abs=0.01)
        found = optimise(problem).schedule
        assert found.revenue == pytest.approx(earned(problem, found.steps["intake_m3s"]), rel=1e-6)
        total += found.revenue
    assert total >= 0.997 * published.sum()


def simulated(problem, intake_m3s):
    wished = np.zeros(intake_m3s.shape, STEP)
    wished["intake_m3s"] = intake_m3s
    return flow_down(
        problem, lambda i, inflow: followed(problem, i, problem.conditions(i, inflow), problem.terms(i), wished[i])
    )
