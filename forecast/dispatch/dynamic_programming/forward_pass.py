"""The forward pass of dynamic programming: unit commitment and flows, step by step on the true plant."""

import math

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.dispatch.dynamic_programming.action_grid import ActionGrid, action_grid
from forecast.dispatch.dynamic_programming.backward_pass import INFEASIBLE, terminal_table, value_function
from forecast.dispatch.dynamic_programming.canal_shift import AtIntake
from forecast.dispatch.dynamic_programming.modes import mode_at
from forecast.dispatch.objective import Terms, stage_value, terms_at, value_of_volume, worth_of_mw
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import STEP, record
from forecast.plants.flow_limits import (
    can_ramp_down,
    fastest_outflow_m3s,
    intake_at_least_head,
    intake_for,
    intake_range,
    least_relief_m3s,
    slowest_controls,
)
from forecast.plants.generation import Parameters, for_rules, load_range, units_beyond
from forecast.plants.hydro import (
    STOPPED,
    TOLERANCE_M3S,
    Conditions,
    Controls,
    PlantState,
    Step,
    diversions,
    outflow_to_reach,
    state_after,
    step,
)
from forecast.plants.storage_limits import most_outflow_m3s, needed_outflow_m3s

_MOST_TABLE_CELLS = 8_000_000
_TIE = 1e-9
_AIMS = 12  # the most choices that `_add_aims` gives a commitment


def solve_plant(problem: Problem, index: int, conditions: np.ndarray, terms: np.ndarray, effort: float) -> np.ndarray:
    """One plant's steps. To bound memory, a long horizon's value function is rebuilt from checkpoints."""
    seen = AtIntake.of(problem, index, conditions, terms)
    plant, conditions, terms, state = seen.plant, seen.conditions, seen.terms, seen.start
    grid = action_grid(problem, index, effort)
    ends = [terminal_table(plant, grid, conditions, terms, problem.terminal_values(index))]
    count = math.ceil(problem.length * ends[0].size / _MOST_TABLE_CELLS)
    pieces = [slice(problem.length * k // count, problem.length * (k + 1) // count) for k in range(count)]
    for piece in pieces[:0:-1]:
        ends.append(value_function(plant, grid, conditions[piece], terms[piece], ends[-1], 0)[0])
    steps = np.empty(problem.length, STEP)
    for piece, end in zip(pieces, ends[::-1]):
        tables = value_function(plant, grid, conditions[piece], terms[piece], end, piece.stop - piece.start)
        state = follow_values(plant, grid, conditions[piece.start :], terms[piece], tables, state, steps[piece])
    return seen.through_canal(steps)


@compiled
def follow_values(
    plant: Parameters,
    grid: ActionGrid,
    conditions: np.ndarray,
    terms: np.ndarray,
    tables: np.ndarray,
    state: PlantState,
    steps: np.ndarray,
) -> PlantState:
    """Fill `steps`, each with the best stage value plus value of the state that it leaves, and return the last state.

    `conditions` may run on beyond them, to show whether the plant can still ramp down in time. The last of the
    `tables` holds for all later steps.
    """
    choices = np.empty((len(grid.turbine_m3s) + _AIMS * plant.commitments.count, 3))
    for action in range(len(grid.turbine_m3s)):
        _offer(choices, action, grid.turbine_m3s[action], grid.gate_m3s[action], grid.commitment[action])
    for t in range(len(steps)):
        later = tables[min(t + 1, len(tables) - 1)]
        prices = terms_at(terms, t)
        count = _add_aims(plant, conditions[t], prices, state, choices, len(grid.turbine_m3s))
        controls = _best_controls(plant, grid, conditions[t:], prices, later, state, choices[:count])
        done = step(plant, conditions[t], state, controls)
        record(steps[t], conditions[t], state, controls, done)
        steps[t].water_value = _water_value(later[_mode_of(plant, grid, done)], plant.storage_m3, done.volume_m3)
        state = state_after(done, 0.0)
    return state


@inlined
def _offer(choices: np.ndarray, count: int, turbine_m3s: float, gate_m3s: float, commitment: float) -> int:
    """Write a choice after the first `count`, and return their new count."""
    choices[count, 0] = turbine_m3s
    choices[count, 1] = gate_m3s
    choices[count, 2] = commitment
    return count + 1


@inlined
def _add_aims(
    plant: Parameters, now: Conditions, prices: Terms, state: PlantState, choices: np.ndarray, count: int
) -> int:
    """Add the choices that land just on a limit, which no grid does, and return the count of all."""
    filling = outflow_to_reach(plant, now, state.volume_m3, min(plant.storage_m3, now.max_volume_m3))
    emptying = most_outflow_m3s(plant, now, state.volume_m3)[0]
    needed = needed_outflow_m3s(plant, now)
    ecological = plant.spill_stays * diversions(plant, now)[0]
    owed = prices.owed_m3s - ecological
    followed = prices.proximal_m3s if prices.proximal_weight else np.nan
    renewable = prices.renewable_mw * (prices.renewable_margin >= 0)
    powers = prices.sold_mw - renewable, now.export_mw, prices.room_mw - renewable if renewable else np.nan
    for number in range(plant.commitments.count):
        commitment = float(number)
        if units_beyond(plant, commitment, now.in_service):
            continue
        most = load_range(plant, commitment)[1]
        if plant.gate_m3s and commitment in (0.0, now.in_service):
            for outflow in (owed, prices.proximal_m3s, prices.useful_m3s - ecological):
                if most < outflow < np.inf:
                    count = _offer(choices, count, most, outflow - most, commitment)
        if not commitment:
            continue
        for flow in (filling, emptying, needed, owed, followed):
            if flow > 0 or (flow == 0 and plant.has_start_cost):
                count = _offer(choices, count, flow, 0.0, commitment)
        for power_mw in powers:
            if power_mw < plant.limit_mw:
                flow = intake_for(plant, now, state, Controls(most, 0.0, commitment, 0.0), power_mw)[0]
                count = _offer(choices, count, flow, 0.0, commitment)
        if plant.min_head_m:
            count = _offer(choices, count, intake_at_least_head(plant, now, state, commitment), 0.0, commitment)
    return count


@inlined
def _best_controls(
    plant: Parameters,
    grid: ActionGrid,
    conditions: np.ndarray,
    prices: Terms,
    later: np.ndarray,
    state: PlantState,
    choices: np.ndarray,
) -> Controls:
    """The best of `choices` for the first step of `conditions`, whose successor has the value function `later`."""
    now = conditions[0]
    relief = least_relief_m3s(plant, conditions, state) if plant.has_ramp_limit else 0.0
    emptying = max(most_outflow_m3s(plant, now, state.volume_m3)[0], 0.0)
    most_outflow = min(emptying, fastest_outflow_m3s(plant, now, state)[0]) if plant.spill_stays else emptying
    # Where a limit moves from step to step, a choice beyond it stands for the limit itself.
    clips = plant.has_ramp_limit or plant.intake_by_level
    best_value = -np.inf
    best = Controls(0.0, 0.0, 0.0, relief)
    for choice in range(len(choices)):
        flow, gate, commitment = choices[choice, 0], choices[choice, 1], choices[choice, 2]
        if not (clips or flow <= emptying + TOLERANCE_M3S) or units_beyond(plant, commitment, now.in_service):
            continue
        least, _, most, _ = intake_range(plant, now, state, commitment, relief)
        in_range = least - TOLERANCE_M3S <= flow <= most + TOLERANCE_M3S
        if least > most + TOLERANCE_M3S or not (in_range or (clips and not np.isnan(flow))):
            continue
        flow = min(max(flow, least), most)
        if flow > emptying + TOLERANCE_M3S:
            continue
        controls = Controls(flow, max(min(gate, plant.gate_m3s, most_outflow - flow), 0.0), commitment, relief)
        done = step(plant, now, state, controls)
        if done.impossible_m3s:
            continue
        value = stage_value(prices, done, 0.0).value
        mode = _mode_of(plant, grid, done)
        value += value_of_volume(later[mode], plant.storage_m3, done.volume_m3)[0]
        if len(grid.modes.canal_loss_mw):
            value -= (
                worth_of_mw(prices)
                * grid.modes.canal_loss_mw[mode_at(grid.modes, state.commitment, state.turbine_m3s), mode]
            )
        if value < INFEASIBLE * 1e-6 or done.curtailed_mw > 1e-8:
            # The tables see no way on, or the grid cannot take the power: ramp down as fast as allowed.
            value = INFEASIBLE * (1 + flow + controls.gate_m3s)
        if value > best_value + _TIE and (
            not plant.has_ramp_limit or can_ramp_down(plant, conditions[1:], state_after(done, 0.0), 0.0)
        ):
            best_value = value
            best = controls
    return best if best_value > -np.inf else _last_resort(plant, now, state, relief)


@for_rules(like=STOPPED)
def _last_resort(plant: Parameters, now: Conditions, state: PlantState, relief_m3s: float) -> Controls:
    """The fastest ramp down. If the water or the head does not even cover that, the units trip."""
    slowest = slowest_controls(plant, now, state, relief_m3s)
    has_water = slowest.intake_m3s <= max(most_outflow_m3s(plant, now, state.volume_m3)[0], 0.0) + TOLERANCE_M3S
    if has_water and (not plant.min_head_m or step(plant, now, state, slowest).head_m >= plant.min_head_m):
        return slowest
    return Controls(0.0, 0.0, 0.0, max(relief_m3s, state.turbine_m3s if state.turbine_m3s > 0 else 0.0))


@inlined
def _mode_of(plant: Parameters, grid: ActionGrid, done: Step) -> int:
    if plant.has_ramp_limit:
        return grid.modes.of_action[_closest_action(plant, grid, done.commitment, done.turbine_m3s, done.spill_m3s)]
    return mode_at(grid.modes, done.commitment, done.turbine_m3s)


@for_rules(like=0)
def _closest_action(
    plant: Parameters, grid: ActionGrid, commitment: float, turbine_m3s: float, spill_m3s: float
) -> int:
    """In what the next step must remember under a ramp limit."""
    of_turbine = plant.ramp_m3s_per_hour < np.inf
    of_spill = plant.spill_stays * (plant.release_ramp_m3s_per_hour < np.inf)
    outflow = turbine_m3s + of_spill * spill_m3s
    closest = 0
    smallest = np.inf
    for action, turbine in enumerate(grid.turbine_m3s):
        gap = abs(turbine + of_spill * grid.gate_m3s[action] - outflow) + of_turbine * abs(turbine - turbine_m3s)
        if gap < smallest and (grid.commitment[action] == commitment or not (of_turbine or plant.has_start_cost)):
            closest = action
            smallest = gap
    return closest


@inlined
def _water_value(values: np.ndarray, storage_m3: float, volume_m3: float) -> float:
    """The slope of the value function, over a stretch wide enough to smooth the steps that whole units make."""
    low = max(volume_m3 - storage_m3 / 40, 0.0)
    high = min(volume_m3 + storage_m3 / 40, storage_m3)
    below = value_of_volume(values, storage_m3, low)[0]
    above = value_of_volume(values, storage_m3, high)[0]
    return max(above - below, 0.0) / (high - low) if high > low and below > INFEASIBLE * 1e-9 else 0.0
