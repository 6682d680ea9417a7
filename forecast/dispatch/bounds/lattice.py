"""An upper bound for one plant, by exact dynamic programming on a lattice of cumulative release.

Round any feasible schedule's cumulative release to the lattice, up or down against one random threshold. The result
is a lattice path that strays less than a cell from each limit and has the same flows on average. With limits widened
by that cell and power from `power_majorant`, its mean revenue is at least the schedule's; so is the best path's.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.dispatch.bounds.majorant import highest_volumes_m3, least_mw_per_m3s, most_of_power, power_majorant
from forecast.dispatch.dynamic_programming.backward_pass import INFEASIBLE, choose_mode
from forecast.dispatch.dynamic_programming.modes import start_costs, transitions
from forecast.dispatch.objective import marginal_values
from forecast.dispatch.problem import Problem
from forecast.plants.generation import Parameters, units_beyond
from forecast.plants.storage_limits import needed_outflow_m3s


class _Lattice(NamedTuple):
    """Volumes are in cells, of which node 0 is the last at or below empty. Arrays are by step."""

    cell_m3s: float  # the flow that moves one cell in a step
    lowest: np.ndarray  # at the end of each step
    highest: np.ndarray
    unreleased: np.ndarray  # the volume before each step and after the last, had nothing been released
    by_power: np.ndarray  # the worth of a MW
    by_flow: np.ndarray  # the worth of a turbined m³/s, its power aside
    by_release: np.ndarray  # the worth of a cell released, and 0 after the last step


class _Actions(NamedTuple):
    """As in `ActionGrid`, with flows in cells."""

    flow: np.ndarray
    commitment: np.ndarray
    mode: np.ndarray
    first_node: np.ndarray
    power_mw: np.ndarray
    transition_cost: np.ndarray


def plant_bound(problem: Problem, index: int, release_value: np.ndarray, work_per_step: float) -> float:
    """The most revenue of a plant with none above it, with `release_value` for each m³ turbined or spilled."""
    plant = problem.plants[index]
    spills_store = plant.gate_m3s > 0 or problem.licence is not None or plant.has_release_ramp
    if plant.has_release_ramp:  # an overflow lifts it, and the lattice does not tell overflow from spill
        plant = replace(plant, release_ramp_m3s_per_hour=np.inf).under_rules
    storage = plant.reservoir.storage_m3
    storage_steps = plant.storage_hours / problem.step_hours
    cells = min(math.sqrt(work_per_step / max(storage_steps, 0.1)), 96 if plant.has_ramp_limit else 480)
    cells = plant.units * max(round(cells / plant.units), 3 if storage_steps < 2000 else 1)
    cell_m3s = plant.max_flow_m3s / cells
    cell_m3 = cell_m3s * problem.seconds

    # Power is taken at the top of bands of volume, each a thousandth of the head deep.
    bands = int(np.clip(np.ptp(plant.reservoir.levels_m) / plant.head_m / 0.001, 1, 200))
    tops = highest_volumes_m3(plant, storage * np.arange(1, bands + 1) / bands)
    has_memory = plant.has_ramp_limit or plant.has_start_cost
    flow, units, power = power_majorant(plant, cells, tops, by_units=has_memory)
    nodes = np.arange(math.ceil(storage / cell_m3) + 2)
    band = np.ceil((nodes + 1) * cell_m3 / max(storage, 1e-9) * bands).clip(1, bands).astype(int) - 1
    mode, cost = transitions(plant, problem.seconds, flow * cell_m3s, units, 2 * cell_m3s * (1 - 1e-9))
    # Both the flow and the volume before it may have been rounded by nearly a cell.
    volumes_m3, limits_m3s = plant.intake_by_volume.T
    first_node = np.zeros(len(flow), int)
    if plant.intake_limit_m3s:
        limit_m3s = np.interp((nodes + 1) * cell_m3, volumes_m3, np.maximum.accumulate(limits_m3s))
        first_node = np.searchsorted(limit_m3s, (flow - 1) * cell_m3s)
    actions = _Actions(flow, units, mode, first_node, np.ascontiguousarray(power[:, band]), cost)

    inflow = problem.inflow_m3s[index]
    start = problem.first_state(index)
    ecological_m3s, net_m3s = problem.split_inflow(index, inflow)
    net_m3 = net_m3s * problem.seconds
    unreleased = (start.volume_m3 + np.append(0, np.cumsum(net_m3))) / cell_m3
    by_power, by_flow = marginal_values(problem.terms(index))
    if has_memory and (by_power < 0).any():
        # Ramps and start costs keep units running at a loss, where it is the least power that bounds revenue.
        by_flow += np.minimum(by_power, 0) * least_mw_per_m3s(
            plant, inflow.max() + storage / problem.seconds * spills_store
        )
    conditions = problem.conditions(index, inflow)
    lowest_m3 = conditions["lowest_m3"].copy()
    lowest_m3[-1] = max(lowest_m3[-1], problem.end_volume(index))
    lattice = _Lattice(
        cell_m3s=cell_m3s,
        lowest=lowest_m3 / cell_m3,
        highest=np.minimum(conditions["highest_m3"], storage) / cell_m3,
        unreleased=unreleased,
        by_power=np.maximum(by_power, 0) * most_of_power(plant, ecological_m3s + (net_m3 - storage) / problem.seconds),
        by_flow=by_flow,
        by_release=np.append(release_value, 0) * cell_m3,
    )
    first = _best_paths(plant.parameters, lattice, actions, conditions)[:, math.ceil(unreleased[0])]
    starts = np.zeros(len(first))
    np.maximum.at(starts, mode, start_costs(plant, start.commitment, units))
    return float((first - starts).max() + release_value @ net_m3 + release_value[0] * start.volume_m3)


@inlined
def _compete(best: np.ndarray, by_power: float, power: np.ndarray, later: np.ndarray, fixed: float) -> None:
    for i in range(len(best)):
        value = by_power * power[i] + later[i] + fixed
        best[i] = np.fmax(value, best[i])


@compiled
def _best_paths(plant: Parameters, lattice: _Lattice, grid: _Actions, conditions: np.ndarray) -> np.ndarray:
    """[mode of the first step, node]: the best revenue."""
    modes = grid.transition_cost.shape[1]
    nodes = grid.power_mw.shape[1]
    later = np.zeros((modes, nodes))
    best = np.empty((modes, nodes))
    for t in range(len(conditions) - 1, -1, -1):
        offset = lattice.unreleased[t + 1] - np.ceil(lattice.unreleased[t + 1])
        top = min(int(np.ceil(lattice.highest[t] - offset)), nodes - 1)
        # Release is inflow less the rise in volume, so its price falls on the volumes.
        tilt = lattice.by_release[t + 1] - lattice.by_release[t]
        for mode in range(modes if lattice.lowest[t] > 0 or tilt != 0 or lattice.by_release[t] != 0 else 0):
            highest = INFEASIBLE
            for i in range(top + 1):
                if lattice.lowest[t] <= 0 or i + offset + 1 > lattice.lowest[t]:
                    highest = max(highest, later[mode, i] + tilt * (i + offset))  # any spill is allowed
                later[mode, i] = highest
        best.fill(INFEASIBLE)
        gained = int(np.ceil(lattice.unreleased[t + 1]) - np.ceil(lattice.unreleased[t]))
        # Rounding takes less than a cell off the outflow that a minimum release needs.
        needed = int(plant.spill_stays * needed_outflow_m3s(plant, conditions[t]) / lattice.cell_m3s - 1e-6)
        for action, mode in enumerate(grid.mode):
            if units_beyond(plant, grid.commitment[action], conditions[t].in_service):
                continue
            shift = gained - max(grid.flow[action], needed)
            first = min(max(-shift, grid.first_node[action]), nodes)
            last = min(max(top + 1 - shift, 0), nodes)
            fixed = lattice.by_flow[t] * grid.flow[action] * lattice.cell_m3s
            if first < last:
                power = grid.power_mw[action, first + (shift + 1) // 2 :]
                _compete(best[mode, first:last], lattice.by_power[t], power, later[mode, first + shift :], fixed)
            overflowing = lattice.by_power[t] * grid.power_mw[action, nodes - 1] + later[mode, top] + fixed
            rest = best[mode, max(first, last) :]
            for i in range(len(rest)):
                rest[i] = np.fmax(overflowing, rest[i])
        if t > 0:
            choose_mode(best, grid.transition_cost[int(conditions[t].tripped)], later)
    return best
