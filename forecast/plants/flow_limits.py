"""The rules of `plants.hydro.step` turned round: the flows that keep them, for those who choose the controls."""

import numpy as np

from forecast.compiled import called, inlined
from forecast.plants.generation import Parameters, for_rules, load_range, units_beyond
from forecast.plants.hydro import (
    OVERFLOW_M3S,
    TOLERANCE_M3S,
    Conditions,
    Controls,
    PlantState,
    diversions,
    intake_limit_m3s,
    outflow_to_reach,
    release_ramp_m3s,
    step,
    turbine_ramp_m3s,
)
from forecast.plants.partials import CONSTANT, INFLOW, LAST_RELEASE, LAST_TURBINE, VOLUME, Partials, add_partials
from forecast.plants.storage_limits import most_outflow_m3s, needed_outflow_m3s


@inlined
def intake_range(
    plant: Parameters, conditions: Conditions, state: PlantState, commitment: float, relief_m3s: float
) -> tuple[float, Partials, float, Partials]:
    """The least and the most intake open to a commitment, each with its derivatives; the least is above if none is."""
    most, most_by_volume = intake_limit_m3s(plant, state.volume_m3)
    d_most = add_partials(CONSTANT, most_by_volume, VOLUME)
    least = 0.0
    if not plant.has_canal:
        least, full = load_range(plant, commitment)
        if full <= most:
            most, d_most = full, CONSTANT
    found = least, CONSTANT, most, d_most
    if plant.has_ramp_limit and not plant.has_canal:
        found = _within_ramps(plant, conditions, state, commitment, relief_m3s, least, most, d_most)
    if not plant.spill_stays and conditions.min_release_m3s > 0:
        found = _supplying_licence(plant, conditions, state, least, most, found)
    return found


@for_rules(like=(0.0, CONSTANT, 0.0, CONSTANT))
def _supplying_licence(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    lowest: float,
    highest: float,
    given: tuple[float, Partials, float, Partials],
) -> tuple[float, Partials, float, Partials]:
    """Where spill is sent elsewhere the units must supply the minimum release, and that comes before the ramp limits.

    `lowest` and `highest` are the flows that they can pass at all.
    """
    least, d_least, most, d_most = given
    everything = outflow_to_reach(plant, conditions, state.volume_m3, 0.0)
    needed = min(needed_outflow_m3s(plant, conditions), everything, intake_limit_m3s(plant, state.volume_m3)[0])
    if needed < plant.least_flow_m3s:
        return given
    if needed > least:
        least, d_least = needed, CONSTANT
    if most < min(max(needed, lowest), highest):
        most, d_most = min(max(needed, lowest), highest), CONSTANT
    return least, d_least, most, d_most


@for_rules(like=(0.0, CONSTANT, 0.0, CONSTANT))
def _within_ramps(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    commitment: float,
    relief_m3s: float,
    least: float,
    most: float,
    d_most: Partials,
) -> tuple[float, Partials, float, Partials]:
    d_least = CONSTANT
    fall, rise = turbine_ramp_m3s(plant, conditions, state, commitment)
    if state.turbine_m3s - fall - relief_m3s > least:
        least, d_least = state.turbine_m3s - fall - relief_m3s, LAST_TURBINE
    if state.turbine_m3s + rise < most:
        most, d_most = state.turbine_m3s + rise, LAST_TURBINE
    # The gate slows the fall of the release, unless its water is sent elsewhere.
    slowest = state.release_m3s - release_ramp_m3s(plant, conditions, state) - relief_m3s
    if not plant.spill_stays and slowest > least:
        least, d_least = slowest, LAST_RELEASE
    fastest, d_fastest = fastest_outflow_m3s(plant, conditions, state)
    if fastest < most:
        most, d_most = fastest, d_fastest
    return least, d_least, most, d_most


@inlined
def fastest_outflow_m3s(plant: Parameters, conditions: Conditions, state: PlantState) -> tuple[float, Partials]:
    """The most outflow that the release's ramp limit allows, or that leaves the reservoir overflowing."""
    ramp = release_ramp_m3s(plant, conditions, state)
    if ramp == np.inf:
        return np.inf, CONSTANT
    ecological, _, ecological_by_inflow, net_by_inflow = diversions(plant, conditions)
    fastest = state.release_m3s + ramp - plant.spill_stays * ecological
    overflowing = outflow_to_reach(plant, conditions, state.volume_m3, plant.storage_m3) - 2 * OVERFLOW_M3S
    if overflowing > max(fastest, 0.0) and conditions.max_volume_m3 >= plant.storage_m3:
        return overflowing, add_partials(add_partials(CONSTANT, net_by_inflow, INFLOW), 1 / conditions.seconds, VOLUME)
    if fastest < 0:
        return 0.0, CONSTANT
    return fastest, add_partials(LAST_RELEASE, -plant.spill_stays * ecological_by_inflow, INFLOW)


@called
def slowest_controls(plant: Parameters, conditions: Conditions, state: PlantState, relief_m3s: float) -> Controls:
    """The lowest intake that the ramp limits allow; infinite if there is none."""
    slowest = Controls(np.inf, 0.0, 0.0, relief_m3s)
    for number in range(plant.commitments.count):
        commitment = float(number)
        if not units_beyond(plant, commitment, conditions.in_service):
            least, _, most, _ = intake_range(plant, conditions, state, commitment, relief_m3s)
            if least <= most + TOLERANCE_M3S and least < slowest.intake_m3s:
                slowest = Controls(min(least, most), 0.0, commitment, relief_m3s)
    return slowest


@for_rules(like=True)
def can_ramp_down(plant: Parameters, conditions: np.ndarray, state: PlantState, relief_m3s: float) -> bool:
    """Whether water and head last for the fastest ramp down from `state`, with this relief in its first step."""
    for t in range(len(conditions)):
        now = conditions[t]
        relief = relief_m3s * (t == 0)
        slowest = slowest_controls(plant, now, state, relief)
        needed = needed_outflow_m3s(plant, now)
        ecological = plant.spill_stays * diversions(plant, now)[0]
        outflow = max(slowest.intake_m3s, needed)
        ramp = release_ramp_m3s(plant, now, state)
        if ramp < np.inf:
            outflow = max(outflow, state.release_m3s - ramp - relief - ecological)
        if outflow <= needed + TOLERANCE_M3S:
            return True
        if slowest.intake_m3s == np.inf:
            return False
        done = step(plant, now, state, slowest)
        if done.impossible_m3s:
            return False
        if done.volume_m3 >= plant.storage_m3 and done.spill_m3s > OVERFLOW_M3S:
            if slowest.intake_m3s <= needed + TOLERANCE_M3S:
                return True  # an overflow frees the release
        elif outflow > most_outflow_m3s(plant, now, state.volume_m3)[0] + TOLERANCE_M3S:
            return False
        # What a limit of the level spills on top is no part of it: a slower ramp down would avoid that.
        state = PlantState(
            done.volume_m3, done.commitment, done.turbine_m3s, min(done.release_m3s, outflow + ecological), 0.0
        )
    return True


@for_rules(like=0.0)
def least_relief_m3s(plant: Parameters, conditions: np.ndarray, state: PlantState) -> float:
    """The least by which the flows must now fall faster than their ramp limits, for the water to last.

    Falling early is what breaks the limits least, as the water then lasts for the most steps of the ramp.
    """
    if can_ramp_down(plant, conditions, state, 0.0):
        return 0.0
    low = 0.0
    high = np.fmax(state.turbine_m3s, state.release_m3s)
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (low, middle) if can_ramp_down(plant, conditions, state, middle) else (middle, high)
    return high + 2 * TOLERANCE_M3S


@called
def intake_for(
    plant: Parameters, conditions: Conditions, state: PlantState, start: Controls, power_mw: float
) -> tuple[float, Partials]:
    """The intake up to that of `start` at which its units give `power_mw`, and that power's derivatives there.

    It is found by Newton's method, which on a flat piece of the curve takes power to be proportional to flow.
    """
    least = load_range(plant, start.commitment)[0]
    flow = start.intake_m3s
    d_generation = CONSTANT
    for _ in range(9):
        done = step(plant, conditions, state, Controls(flow, start.gate_m3s, start.commitment, start.relief_m3s))
        generated = done.power_mw + done.curtailed_mw
        d_generation = done.d_generation
        if generated <= 0 or flow <= 0 or abs(generated - power_mw) < 1e-10:
            break
        slope = d_generation.intake if d_generation.intake > 0.3 * generated / flow else generated / flow
        moved = min(max(flow + (power_mw - generated) / slope, least), start.intake_m3s)
        if moved == flow:
            break
        flow = moved
    return flow, d_generation


@for_rules(like=0.0)
def intake_at_least_head(plant: Parameters, conditions: Conditions, state: PlantState, commitment: float) -> float:
    """The most intake that leaves these units their least head, by bisection; NaN if all does, or none."""
    low, high = load_range(plant, commitment)
    for turn in range(26):
        flow = (high, low)[turn] if turn < 2 else (low + high) / 2
        has_head = step(plant, conditions, state, Controls(flow, 0.0, commitment, 0.0)).head_m >= plant.min_head_m
        if turn < 2 and has_head == (turn == 0):
            return np.nan
        low, high = (flow, high) if has_head else (low, flow)
    return low
