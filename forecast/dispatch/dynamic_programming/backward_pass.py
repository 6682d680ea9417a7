"""The backward pass of dynamic programming: the value function, whose slope is the water value.

    F_t(V, m) = max over actions a of  stage_value_t(V, a) − transition_cost(m, mode(a)) + F_t+1(V'(V, a), mode(a))

V is the stored volume, on even nodes from empty to full and joined by lines, and m is the mode. After the last step F
is the terminal value.

References
----------
Bellman (1957). Dynamic Programming. Stage and Larsson (1961). Incremental cost of water power. Transactions of the
AIEE, part III, 80(3).
"""

import numpy as np

from forecast.compiled import called, compiled, inlined
from forecast.dispatch.dynamic_programming.action_grid import ActionGrid
from forecast.dispatch.dynamic_programming.modes import mode_at
from forecast.dispatch.objective import Operation, Terms, stage_value, terms_at, value_of_volume, worth_of_mw
from forecast.plants.generation import Parameters, for_rules, load_range, units_beyond
from forecast.plants.hydro import (
    Conditions,
    Controls,
    PlantState,
    diversions,
    intake_limit_m3s,
    net_inflow_m3s,
    outflow_to_reach,
    step,
    stored_m3,
)
from forecast.plants.storage_limits import needed_outflow_m3s

# Finite, so that interpolation never makes a NaN.
INFEASIBLE = -1e18


@compiled
def terminal_table(
    plant: Parameters, grid: ActionGrid, conditions: np.ndarray, terms: np.ndarray, terminal_value: np.ndarray
) -> np.ndarray:
    """[mode, node]: the terminal value, less the penalty for each m³ short of the end level."""
    table = np.empty((grid.modes.cost.shape[1], grid.power_mw.shape[1]))
    for node in range(table.shape[1]):
        volume = plant.storage_m3 * node / (table.shape[1] - 1)
        penalty = terms[-1].violation_price * max(conditions[-1].min_volume_m3 - volume, 0.0)
        for mode in range(len(table)):
            table[mode, node] = value_of_volume(terminal_value, plant.storage_m3, volume)[0] - penalty
    return table


@compiled
def value_function(
    plant: Parameters, grid: ActionGrid, conditions: np.ndarray, terms: np.ndarray, end: np.ndarray, kept: int
) -> np.ndarray:
    """[step, mode, node]: F at the start of each of the first `kept` + 1 steps, given its table at the `end`."""
    modes, nodes = end.shape
    tables = np.empty((kept + 1, modes, nodes))
    later = end.copy()
    best = np.empty((modes, nodes))
    own_cost = np.empty((modes, modes))
    for t in range(len(terms), -1, -1):
        if t < len(terms):
            now = conditions[t]
            prices = terms_at(terms, t)
            best.fill(INFEASIBLE)
            _back_up(plant, grid, now, prices, later, best)
            if not plant.has_ramp_limit:
                _off_grid(plant, grid, now, prices, later, best)
            cost = grid.modes.cost[int(now.tripped)]
            if plant.release_ramp_m3s_per_hour < np.inf:
                _with_release_ramp(plant, grid, conditions[max(t - 1, 0)], now, prices.violation_price, cost, own_cost)
                cost = own_cost
            elif len(grid.modes.canal_loss_mw):
                _with_canal_loss(plant, grid, prices, cost, own_cost)
                cost = own_cost
            if plant.release_ramp_m3s_per_hour < np.inf and plant.spill_stays:
                _choose_or_overflow(plant, grid, now, prices, best, cost, later)
            else:
                choose_mode(best, cost, later)
        if t > 0 and conditions[t - 1].licensed:
            _hold_to_limits(plant, conditions[t - 1], terms_at(terms, t - 1), later)
        if t <= kept:
            for mode in range(modes):
                for node in range(nodes):
                    tables[t, mode, node] = later[mode, node]
    return tables


@inlined
def choose_mode(by_next_mode: np.ndarray, cost: np.ndarray, out: np.ndarray) -> None:
    """Unit commitment: the value of being in each mode, from the value of going on in each and the cost of changing."""
    for mode in range(len(out)):
        row = out[mode]
        for i in range(len(row)):
            row[i] = INFEASIBLE
        for following in range(len(out)):
            charge = cost[mode, following]
            values = by_next_mode[following]
            if charge < np.inf:
                for i in range(len(row)):
                    value = values[i] - charge
                    row[i] = np.fmax(value, row[i])


@inlined
def _back_up(
    plant: Parameters, grid: ActionGrid, conditions: Conditions, terms: Terms, later: np.ndarray, best: np.ndarray
) -> None:
    """Raise `best` to the value of each action at each node. An action moves every node by the same `shift`."""
    nodes = later.shape[1]
    cell_m3 = max(plant.storage_m3 / (nodes - 1), 1e-6)
    ecological = diversions(plant, conditions)[0]
    needed = needed_outflow_m3s(plant, conditions)
    for action in range(len(grid.turbine_m3s)):
        controls = Controls(grid.turbine_m3s[action], grid.gate_m3s[action], grid.commitment[action], 0.0)
        if units_beyond(plant, controls.commitment, conditions.in_service):
            continue
        mode = grid.modes.of_action[action]
        spill = max(controls.gate_m3s, plant.spill_stays * (needed - controls.intake_m3s))
        shortfall_m3 = max(needed - controls.intake_m3s - plant.spill_stays * spill, 0.0) * conditions.seconds
        shift = stored_m3(plant, conditions, controls.intake_m3s + spill) / cell_m3
        whole = int(np.floor(min(max(shift, -nodes - 1.0), nodes + 1.0)))
        # Nodes below `first` would run dry, and those from `last` on overflow.
        first = min(max(-whole, grid.first_node[action]), nodes)
        last = min(max(nodes - 1 - whole, 0), nodes)
        if first < last:
            power = grid.power_mw[action, first + (whole + 1) // 2 :]  # at the step's mean volume
            ends = later[mode, first + whole :]
            done = _operation(plant, controls, spill + ecological, conditions.export_mw, shortfall_m3)
            _compete(best[mode, first:last], terms, done, power, ends, shift - whole)
        for node in range(max(first, last), nodes):
            if grid.spill_costs_power:
                value = _exact_value(plant, conditions, terms, plant.storage_m3 * node / (nodes - 1), controls)[0]
            else:
                overflow = (node + shift - (nodes - 1)) * cell_m3 / conditions.seconds
                power_mw = min(grid.power_mw[action, (node + nodes) // 2], conditions.export_mw)
                done = _operation(plant, controls, spill + ecological + overflow, power_mw, shortfall_m3)
                value = stage_value(terms, done, 0.0).value
            best[mode, node] = max(best[mode, node], value + later[mode, nodes - 1])
        # Doing nothing is always possible, even where the water does not last for the minimum release.
        for node in range(first if action == 0 else 0):
            value = _exact_value(plant, conditions, terms, plant.storage_m3 * node / (nodes - 1), controls)[0]
            best[mode, node] = max(best[mode, node], value + later[mode, 0])


@inlined
def _operation(
    plant: Parameters, controls: Controls, passed_m3s: float, power_mw: float, violation_m3: float
) -> Operation:
    """A step in which `passed_m3s` passes the turbines by."""
    turbine = controls.intake_m3s
    release = turbine + plant.spill_stays * passed_m3s
    diverted = (1 - plant.spill_stays) * passed_m3s
    return Operation(turbine, controls.gate_m3s, turbine, release, diverted, power_mw, 0.0, violation_m3)


@inlined
def _compete(
    best: np.ndarray, terms: Terms, most: Operation, power: np.ndarray, ends: np.ndarray, share: float
) -> None:
    """Let one action compete at a run of nodes, each with its own power up to that of `most`.

    Plain slices and no branches, so that it compiles to vector code; `max` in place of `np.fmax` would become a masked
    store, at half the speed. With an open position and no wind or sun the value is linear in power, which is quicker.
    """
    intake, gate, turbine, release, diverted, most_mw, _, violation = most
    if np.isnan(terms.sold_mw) and terms.renewable_mw == 0 and most_mw == np.inf:
        idle = stage_value(terms, Operation(intake, gate, turbine, release, diverted, 0.0, 0.0, violation), 0.0)
        for i in range(len(best)):
            value = idle.value + idle.by_power * power[i] + ends[i] + share * (ends[i + 1] - ends[i])
            best[i] = np.fmax(value, best[i])
        return
    for i in range(len(best)):
        power_mw = power[i] if power[i] < most_mw else most_mw
        value = stage_value(
            terms, Operation(intake, gate, turbine, release, diverted, power_mw, 0.0, violation), 0.0
        ).value
        value += ends[i] + share * (ends[i + 1] - ends[i])
        best[i] = np.fmax(value, best[i])


@inlined
def _off_grid(
    plant: Parameters, grid: ActionGrid, conditions: Conditions, terms: Terms, later: np.ndarray, best: np.ndarray
) -> None:
    """The flows that no grid has: the inflow, which keeps a plant full or empty, and each node's intake limit."""
    nodes = best.shape[1]
    inflow = net_inflow_m3s(plant, conditions)
    for choice in range(2 + nodes * int(plant.intake_by_level)):
        node = choice * (nodes - 1) if choice < 2 else choice - 2
        volume = plant.storage_m3 * node / (nodes - 1)
        limit = intake_limit_m3s(plant, volume)[0]
        flow = inflow if choice < 2 else min(limit, outflow_to_reach(plant, conditions, volume, 0.0))
        for commitment in range(1, plant.commitments.count * (flow <= limit)):
            least, most = load_range(plant, float(commitment))
            if least <= flow <= most and not units_beyond(plant, float(commitment), conditions.in_service):
                mode = mode_at(grid.modes, float(commitment), flow)
                value, end = _exact_value(plant, conditions, terms, volume, Controls(flow, 0.0, float(commitment), 0.0))
                value += later[mode, node] if end == volume else value_of_volume(later[mode], plant.storage_m3, end)[0]
                best[mode, node] = max(best[mode, node], value)


@called
def _exact_value(
    plant: Parameters, conditions: Conditions, terms: Terms, volume: float, controls: Controls
) -> tuple[float, float]:
    """The stage value on the true plant, and the volume left. The tables hold starts and storage limits elsewhere."""
    done = step(plant, conditions, PlantState(volume, controls.commitment, np.nan, np.nan, 0.0), controls)
    power_mw = done.power_mw * (done.head_m >= plant.min_head_m)
    passed = done.spill_m3s + done.ecological_m3s
    priced = _operation(plant, controls, passed, power_mw, done.shortfall_m3s * conditions.seconds)
    return stage_value(terms, priced, 0.0).value, done.volume_m3


@for_rules(like=None)
def _hold_to_limits(plant: Parameters, conditions: Conditions, terms: Terms, values: np.ndarray) -> None:
    """Bend the [mode, node] values after a step to its storage limits.

    Below the least volume, water is bought at the violation price. Above the most it is spilled, which under a ramp
    limit costs as much.
    """
    nodes = values.shape[1]
    if plant.storage_m3 <= 0:
        return
    cell_m3 = plant.storage_m3 / (nodes - 1)
    least = conditions.min_volume_m3 / cell_m3
    most = min(conditions.max_volume_m3 / cell_m3, nodes - 1)
    penalty = terms.violation_price * cell_m3
    spilled = (terms.release_value if plant.spill_stays else terms.diverted_value) * cell_m3
    spilled -= penalty * (plant.spill_stays and plant.release_ramp_m3s_per_hour < np.inf)
    above = min(int(np.ceil(least)), nodes - 1)
    for row in values:
        at_most = value_of_volume(row, plant.storage_m3, most * cell_m3)[0]
        for node in range(int(most) + 1, nodes):
            row[node] = at_most + spilled * (node - most)
        if above > 0:
            # The penalty begins a node lower, or interpolation would charge it on volumes that keep the limit.
            slope = min(max(row[min(above + 1, nodes - 1)] - row[above], 0.0), penalty)
            for node in range(above):
                row[node] = row[above] - slope - penalty * (above - 1 - node)


@for_rules(like=None)
def _with_release_ramp(
    plant: Parameters,
    grid: ActionGrid,
    before: Conditions,
    now: Conditions,
    violation_price: float,
    cost: np.ndarray,
    out: np.ndarray,
) -> None:
    """`cost` with the release's ramp limit added. Where no action keeps it, those that come closest pay the penalty."""
    ramp = plant.release_ramp_m3s_per_hour * now.seconds / 3600
    releases = np.empty((2, len(out)))
    for own, conditions in enumerate((before, now)):
        ecological = diversions(plant, conditions)[0]
        for mode, outflow in enumerate(grid.modes.outflow_m3s):
            releases[own, mode] = (
                max(outflow + ecological, conditions.min_release_m3s) if plant.spill_stays else outflow
            )
    for last in range(len(out)):
        # Spill beyond the gate's limit is open only as far as the licence needs it.
        needed = max(releases[0, last] - ramp + grid.spacing_m3s * 0.999, now.min_release_m3s) * plant.spill_stays
        least = np.inf
        for mode, release in enumerate(releases[1]):
            out[last, mode] = np.inf
            if cost[last, mode] < np.inf and (release <= needed or not grid.modes.is_forced[mode]):
                out[last, mode] = max(abs(release - releases[0, last]) - ramp - grid.spacing_m3s / 4, 0.0)
                least = min(least, out[last, mode])
        for mode in range(len(out)):
            excess = out[last, mode]
            out[last, mode] = cost[last, mode] + violation_price * excess * now.seconds if excess <= least else np.inf
        if out[last, 0] == np.inf:  # the water may not last for even the fastest ramp down
            dropped = releases[0, last]
            out[last, 0] = cost[last, 0] + violation_price * (1 + dropped / ramp) * dropped * now.seconds


@for_rules(like=None)
def _choose_or_overflow(
    plant: Parameters,
    grid: ActionGrid,
    now: Conditions,
    terms: Terms,
    best: np.ndarray,
    cost: np.ndarray,
    later: np.ndarray,
) -> None:
    """`choose_mode`, where from any mode the reservoir may also be left to overflow, which frees the release."""
    modes, nodes = later.shape
    when_full = later[:, nodes - 1].copy()
    choose_mode(best, cost, later)
    static = grid.modes.cost[int(now.tripped)]
    for node in range(nodes - 1, -1, -1):
        volume = plant.storage_m3 * node / (nodes - 1)
        outflow = outflow_to_reach(plant, now, volume, plant.storage_m3)
        if outflow <= 0 or now.max_volume_m3 < plant.storage_m3:
            break
        apart = np.abs(grid.modes.outflow_m3s - outflow)
        after = when_full[apart <= apart.min()].max()
        passed = outflow + diversions(plant, now)[0]
        for action, turbine in enumerate(grid.turbine_m3s):
            controls = Controls(turbine, 0.0, grid.commitment[action], 0.0)
            is_open = turbine < outflow and node >= grid.first_node[action] and not grid.gate_m3s[action]
            if is_open and not units_beyond(plant, controls.commitment, now.in_service):
                power_mw = min(grid.power_mw[action, (node + nodes) // 2], now.export_mw)
                value = (
                    stage_value(terms, _operation(plant, controls, passed - turbine, power_mw, 0.0), 0.0).value + after
                )
                for mode in range(modes):
                    later[mode, node] = max(later[mode, node], value - static[mode, grid.modes.of_action[action]])


@for_rules(like=None)
def _with_canal_loss(plant: Parameters, grid: ActionGrid, terms: Terms, cost: np.ndarray, out: np.ndarray) -> None:
    """`cost` with the worth of the power that a change of flow loses in the canal."""
    for mode in range(len(out)):
        for following in range(len(out)):
            out[mode, following] = (
                cost[mode, following] + worth_of_mw(terms) * grid.modes.canal_loss_mw[mode, following]
            )
