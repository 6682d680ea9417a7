"""An independent solve of one plant with unequal units and a licence: every move between volumes on a fine lattice.

It shares no code with the package. Each path is a feasible schedule, so the best is at most the optimum.
"""

import numpy as np


def best_split(units, cells=1500):
    """Even flows from 0 to the most, and the largest Σ efficiency × flow that any running units give there."""
    flows = np.linspace(0, sum(unit.max_flow_m3s for unit in units), cells + 1)
    best = np.where(flows == 0, 0.0, -np.inf)
    for unit in units:
        load = flows / unit.max_flow_m3s
        own = np.where(
            (load >= unit.min_load) & (load <= 1), flows * np.interp(load, *np.array(unit.efficiency).T), -np.inf
        )
        own[0] = 0
        best = np.array([(best[: k + 1] + own[k::-1]).max() for k in range(cells + 1)])
    return flows, best


def best_revenue(problem, moves=160):
    """The lattice follows the cumulative net inflow, so that each move is a whole number of cells of outflow."""
    plant, licence, seconds = problem.plants[0], problem.licence, problem.seconds
    storage, inflow, owed = plant.reservoir.storage_m3, problem.inflow_m3s[0], problem.ecological_m3s[0]
    ecological = np.minimum(inflow, owed + plant.ecological_share * np.maximum(inflow - owed, 0))
    flows, effective = best_split(plant.unit, moves * 10)
    flows, effective = flows[::10], effective[::10]
    cell_m3 = flows[1] * seconds
    nodes = np.arange(int(storage / cell_m3) + 1)
    volume = problem.start.volume_m3[0] % cell_m3 + nodes * cell_m3
    value = np.where(np.isclose(volume, problem.start.volume_m3[0]), 0.0, -np.inf)
    for t in range(problem.length):
        unreleased = volume + (inflow[t] - ecological[t]) * seconds
        ends = unreleased[0] % cell_m3 + nodes * cell_m3
        top = min(storage, licence.highest_m3[0, t])
        needed = max(licence.min_release_m3s[0, t] - ecological[t], 0)
        later = np.full(len(nodes), -np.inf)
        for flow, gain in zip(flows[effective > -1], effective[effective > -1]):
            # What the licence needs, or what does not fit, is spilled; and a little more, to land on the lattice.
            end = np.minimum(unreleased - max(flow, needed) * seconds, top)
            node = np.floor((end - ends[0]) / cell_m3 + 1e-7).astype(int)
            kept = (node >= 0) & (ends[node.clip(0, nodes[-1])] >= licence.lowest_m3[0, t]) & (value > -np.inf)
            start, node = volume[kept], node[kept]
            release = (unreleased[kept] - ends[node]) / seconds + ecological[t]
            head = plant.head_m - np.ptp(plant.reservoir.levels_m) * (1 - (start + ends[node]) / 2 / storage)
            head -= plant.head_loss_m * (flow / plant.max_flow_m3s) ** 2
            head -= np.interp(release, *np.array(plant.tailwater_rise_m).T)
            power = np.minimum(9.81e-3 * gain * head, plant.capacity_mw)
            np.maximum.at(later, node, value[kept] + problem.price[0, t] * power * problem.step_hours)
        volume, value = ends, later
    return value[volume >= problem.end_volume_m3[0]].max()
