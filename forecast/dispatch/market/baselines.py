"""Ways of running a plant that need no plan: run of river, a rule curve, and delivering just what was sold."""

from dataclasses import replace

import numpy as np

from forecast.dispatch.dynamic_programming.action_grid import action_grid
from forecast.dispatch.dynamic_programming.decomposition import Coordination, search
from forecast.dispatch.dynamic_programming.obligations import owed_m3s
from forecast.dispatch.dynamic_programming.stochastic import EFFORT, Policy, follow
from forecast.dispatch.dynamic_programming.terminal_value import mean_earnings_per_m3
from forecast.dispatch.problem import Position, Problem, State
from forecast.dispatch.schedule import Schedule

RULE_TARGETS = (0.05, 0.35, 0.65, 0.9)


def run_of_river(real: Problem) -> Schedule:
    """The same plants holding their starting levels, passing what comes and paying no imbalance."""
    volumes = real.start.volume_m3
    plants = tuple(plant.held_at(volume) for plant, volume in zip(real.plants, volumes))
    held = replace(
        real, plants=plants, start=State.at_rest(0 * volumes), end_volume_m3=None, position=None, licence=None
    )
    steps = search(held, 4, 0).steps
    steps["volume_m3"] = volumes[:, None]
    return Schedule(replace(real, position=None), steps)


def deliver(present: Problem, sold_mw: np.ndarray, planned_mw: np.ndarray) -> Schedule:
    """As close to what was sold as the water and the end volumes allow, on as little water as will do."""
    prohibitive = np.full(present.length, 1e6)
    obedient = _for_energy(present, 0.0, Position(sold_mw, prohibitive, prohibitive))
    if (connection := present.connection) is not None:  # wind and sun still stop where the real price says so
        obedient = obedient.offering(connection.offered_mw * (present.renewable_margin >= 0))
    return _follow_fixed(obedient, [[0, plant.reservoir.storage_m3 * 1e-3] for plant in present.plants], planned_mw)


def rule_curve_mwh(real: Problem, target: float) -> float:
    """The energy of plants on a flat price that use no forecast, with what the water that they add to storage can give.

    Each runs at its best efficiency while its reservoir is above the share `target`, and harder as it fills.
    """
    plants = tuple(plant.without_start_costs() for plant in real.plants)
    in_service = [new.commitment_of(old.running(own)) for new, old, own in zip(plants, real.plants, real.in_service)]
    real = _for_energy(replace(real, plants=plants, in_service=np.array(in_service), end_volume_m3=None), 1.0)
    fill = np.linspace(0, 1, 21)
    # The slope, in MWh at the best efficiency for each MWh stored, is 1.2 below the target and falls from 1 above it.
    worth = fill - np.maximum(fill - target, 0) ** 2 / 2 + 0.2 * np.minimum(fill, target)
    full_mwh = [plant.reservoir.storage_m3 / 3600 * plant.best_mw_per_m3s for plant in plants]
    schedule = _follow_fixed(real, list(np.outer(full_mwh, worth)))
    stored_mwh = mean_earnings_per_m3(real) @ (schedule.end_volume_m3 - real.start.volume_m3)
    return float(schedule.power_mw.sum() * real.step_hours + stored_mwh)


def _for_energy(problem: Problem, price: float, position: Position | None = None) -> Problem:
    """At one price, with no running costs."""
    prices = np.full(problem.price.shape, price)
    connection = problem.connection and replace(problem.connection, renewable_cost_per_mwh=0.0)
    return replace(problem, price=prices, position=position, cost_per_mwh=0.0, cost_per_m3=0.0, connection=connection)


def _follow_fixed(problem: Problem, values: list, planned_mw: np.ndarray | None = None) -> Schedule:
    """Under one value function for each plant, on even volumes, that holds in every step and mode."""
    grids = [action_grid(problem, index, EFFORT) for index in range(len(values))]
    tables = [np.tile(np.array(own, float), (1, grid.shape[0], 1)) for grid, own in zip(grids, values)]
    # A lake earns nothing itself, so it is told to pass on its inflow.
    lakes = np.array([[not plant.units] for plant in problem.plants])
    owed = None if problem.licence is None else owed_m3s(problem)
    if lakes.any():
        passed_on = lakes * problem.river.natural_flows(problem.inflow_m3s)
        owed = passed_on if owed is None else np.maximum(owed, passed_on)
    nothing = np.zeros(problem.price.shape)
    coordination = Coordination(nothing, nothing, 0.0, planned_mw, owed_m3s=owed)
    return follow(replace(problem, terminal_value=None), Policy(grids, tables, coordination))
