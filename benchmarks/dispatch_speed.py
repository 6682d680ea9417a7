"""Time with perfect foresight beside PyPSA with HiGHS and the bare linear program, in one run and after imports.

The peers solve a simpler model: constant head and efficiency, and no units. Our time includes the upper bound, and
nothing is kept from one solve to the next. Needs the extra `benchmarks`.
"""

import logging
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pypsa
from measuring import reference, timed
from scipy import sparse
from scipy.optimize import linprog

from forecast.dispatch.dynamic_programming.action_grid import sampled_grid
from forecast.dispatch.dynamic_programming.terminal_value import at_mean_price
from forecast.dispatch.market.bidding import Auction, bid
from forecast.dispatch.perfect_foresight import load_compiled, optimise
from forecast.dispatch.problem import Position
from forecast.notes import Notes
from forecast.operations.records import records
from forecast.project.loading import load_project
from forecast.project.site import build_site

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def problem_of(case):
    project = load_project(reference() / "cases" / "dispatch" / case / "project.toml")
    site, known = build_site(project, Notes()), records(project, Notes())
    return site.to_end_levels(site.problem(known.times, known.step, known.price, known.inflow))


def in_energy(problem):
    plant = problem.plants[0]
    rate, net = plant.best_mw_per_m3s, problem.split_inflow(0, problem.inflow_m3s[0])[1]
    stored = [volume * rate / 3600 for volume in (plant.reservoir.storage_m3, problem.start.volume_m3[0])]
    return min(plant.limit_mw, plant.max_flow_m3s * rate), net * rate, *stored


def with_pypsa(problem):
    (most_mw, inflow_mw, storage, start), network = in_energy(problem), pypsa.Network()
    network.set_snapshots(range(problem.length))
    network.add("Bus", "grid")
    network.add(
        "Generator", "market", bus="grid", p_nom=most_mw, p_min_pu=-1, p_max_pu=0, marginal_cost=problem.price[0]
    )
    network.add(
        "StorageUnit", "hydro", bus="grid", p_nom=most_mw, p_min_pu=0, max_hours=storage / most_mw, inflow=inflow_mw,
        state_of_charge_initial=start, state_of_charge_set=np.append(np.full(problem.length - 1, np.nan), start),
    )  # fmt: skip
    network.optimize(solver_name="highs", log_to_console=False, progress=False)
    return -network.objective


def with_linprog(problem):
    (most_mw, inflow_mw, storage, start), count = in_energy(problem), problem.length
    same, supply = sparse.eye_array(count), inflow_mw + np.eye(1, count)[0] * start
    bounds = np.repeat([(0, most_mw), (0, np.inf), (0, storage)], count, axis=0)
    bounds[-1, 0] = start
    balance = sparse.hstack([same, same, same - sparse.eye_array(count, k=-1)])
    return -linprog(np.append(-problem.price[0], np.zeros(2 * count)), A_eq=balance, b_eq=supply, bounds=bounds).fun


def ours(problem):
    sampled_grid.cache_clear()
    return optimise(problem)


def repeated(problem, years):
    arrays = ("price", "inflow_m3s", "ecological_m3s", "withdrawal_m3s", "in_service")
    return replace(problem, **{name: np.tile(getattr(problem, name), years) for name in arrays})


def bids_over(problem, count):
    random, week = np.random.default_rng(0), problem.window(slice(3000, 3192))
    week, problems = replace(week, end_volume_m3=None, terminal_value=at_mean_price(week)), []
    for _ in range(count):
        price, inflow = (a * np.exp(random.normal(0, 0.04, 192).cumsum()) for a in (week.price, week.inflow_m3s))
        position = Position(np.full(192, np.nan), 0.1 * np.abs(price[0]), 0.1 * np.abs(price[0]))
        problems.append(replace(week, price=price, inflow_m3s=inflow, position=position))
    return bid(
        problems, np.full(count, 1 / count), Auction(slice(0, 24), np.array([p.price[0, :24] for p in problems]))
    )


load_compiled(problem_of("flood"))
for case in ("constant-efficiency", "negative-prices", "low-head", "flood", "drought", "year"):
    problem = problem_of(case)
    (_, own), (peer_revenue, peer), (bare_revenue, bare) = (
        timed(lambda solve=solve, problem=problem: solve(problem), 4) for solve in (ours, with_pypsa, with_linprog)
    )
    assert np.isclose(peer_revenue, bare_revenue, rtol=1e-4), "the two linear models differ"
    print(
        f"{case}: {own:.3f} s; PyPSA {peer:.2f} s, {peer / own:.1f} times; bare LP {bare:.3f} s, {bare / own:.2f} times"
    )
for years in (1, 2, 5, 10):
    longer = repeated(problem, years)
    seconds = timed(lambda longer=longer: ours(longer))[1]
    tracemalloc.start()
    ours(longer)
    print(f"{years} years: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()
print(f"bids over 200 scenarios: {timed(lambda: bids_over(problem, 200), 2)[1]:.2f} s")
