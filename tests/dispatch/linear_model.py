"""An exact linear programme of plants with one efficiency and a steady head, under a licence and a shared limit.

It shares no code with the package. Each plant's release reaches the next in the same step, if it has one below.
"""

import numpy as np
from scipy.optimize import linprog


def lexicographic(problem):
    """The least m³ short of the minimum release, then the least m³ under the seasons' levels, then the most revenue."""
    count, steps, seconds = len(problem.plants), problem.length, problem.seconds
    names = ("turbine", "spill", "volume", "short", "low")
    same = np.eye(steps)

    def rows(*parts):
        """From (plant, name, matrix) parts. The last `steps` columns are wind and sun."""
        found = np.zeros((steps, (count * len(names) + 1) * steps))
        for plant, name, matrix in parts:
            first = (plant * len(names) + names.index(name)) * steps
            found[:, first : first + steps] += matrix
        return found

    equal, supply, upper, limit, bounds = [], [], [], [], []
    mw_per_m3s = [9.81e-3 * plant.efficiency[0][1] * plant.head_m for plant in problem.plants]
    for i, plant in enumerate(problem.plants):
        above = [k for k, other in enumerate(problem.plants) if other.downstream == plant.name]
        arriving = [(k, name, -same) for k in above for name in ("turbine", "spill")]
        equal.append(
            rows((i, "turbine", same), (i, "spill", same), (i, "volume", same - np.eye(steps, k=-1)), *arriving)
        )
        supply.append(problem.inflow_m3s[i] + same[0] * problem.start.volume_m3[i] / seconds)
        lowest = np.zeros(steps)
        highest = np.full(steps, plant.reservoir.storage_m3)
        if licence := problem.licence:
            upper += [rows((i, "turbine", -same), (i, "spill", -same), (i, "short", -same))]
            upper += [rows((i, "volume", -same), (i, "low", -same))]
            limit += [-licence.min_release_m3s[i], -licence.lowest_m3[i] / seconds]
            highest = np.minimum(highest, licence.highest_m3[i])
        lowest[-1] = problem.end_volume(i)
        bounds += [(0, plant.max_flow_m3s)] * steps + [(0, None)] * steps + [*zip(lowest / seconds, highest / seconds)]
        bounds += [(0, None)] * 2 * steps
    exported = rows(*((i, "turbine", mw * same) for i, mw in enumerate(mw_per_m3s)))
    exported[:, -steps:] = same
    bounds += [(0, mw) for mw in (problem.connection.renewable_mw if problem.connection else np.zeros(steps))]
    if problem.connection:
        upper.append(exported)
        limit.append(problem.connection.limit_mw)
    found = []
    # A release is short only once the water is out, as the gate supplies it until then.
    sooner = np.diag(np.linspace(1.01, 1, steps))
    short, low = (rows(*((i, name, same) for i in range(count))).sum(axis=0) * seconds for name in ("short", "low"))
    costs = short, rows(*((i, "short", sooner) for i in range(count))).sum(axis=0) * seconds, low
    for cost in (*costs, -problem.price[0] @ exported * problem.step_hours):
        found.append(linprog(cost, np.vstack(upper), np.hstack(limit), np.vstack(equal), np.hstack(supply), bounds).fun)
        upper.append(cost[None])
        limit.append([found[-1] + 1e-4])
    return found[0], found[2], -found[3]
