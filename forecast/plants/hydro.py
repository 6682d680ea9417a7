"""The rules of a hydro plant. Every job gets flows, power and violations from `step`, and from nowhere else.

A rule without memory is a field of `HydroPlant`, named as its key in the project file and passed on in `parameters`,
and its lines in `step` with their derivatives. See docs/architecture.md.

References
----------
ESHA (2004). Guide on How to Develop a Small Hydropower Plant. Chapter 2 (head losses), chapter 3 (net head, reserved
flow and energy) and chapter 6 (turbine efficiency at part load).
"""

from typing import Any, NamedTuple

import numpy as np

from forecast.compiled import inlined
from forecast.plants.generation import Parameters, for_rules, generation, load_range, tally, units_beyond
from forecast.plants.partials import (
    CANAL,
    CONSTANT,
    GATE,
    INFLOW,
    INTAKE,
    LAST_RELEASE,
    LAST_TURBINE,
    MIN_VOLUME,
    VOLUME,
    Partials,
    add_partials,
)
from forecast.plants.records import interpolate

TOLERANCE_M3S = 1e-9
# An overflow lifts the release's ramp limit only from this flow on, which nobody could take for rounding.
OVERFLOW_M3S = 1e-4

# What a plant meets in one step. Compiled functions take one record of an array of these. Volumes are at its end.
CONDITIONS = np.dtype(
    [
        ("seconds", float),  # the step's length
        ("inflow_m3s", float),  # with what arrives from plants above
        ("ecological_m3s", float),  # what the river is owed, before `ecological_share`
        ("withdrawal_m3s", float),  # what other users are owed
        ("in_service", float),  # the commitment of all units that may run
        ("tripped", float),  # 1 where an outage begins; only the tables of dynamic programming go by it
        ("canal_share", float),  # of the step's own intake, what reaches the units within it; 1 with no canal
        ("export_mw", float),  # what the other plants leave of a shared export limit
        ("min_release_m3s", float),
        ("lowest_m3", float),  # the season's limits
        ("highest_m3", float),
        # `plants.storage_limits` works the rest out, for all steps together.
        ("licensed", float),  # 1 if any step has a minimum release or a season's limit
        ("min_volume_m3", float),  # the least from which the later rules can be kept
        ("max_volume_m3", float),  # what is above this is spilled
        ("carried", float),  # 1 where `min_volume_m3` follows from the next step's
    ]
)
Conditions = Any


def open_conditions(steps: int) -> np.ndarray:
    """An array of `CONDITIONS` with no limit in it."""
    found = np.zeros(steps, CONDITIONS)
    found["canal_share"] = 1
    found["export_mw"] = found["highest_m3"] = found["max_volume_m3"] = np.inf
    return found


class PlantState(NamedTuple):
    """What earlier steps leave to the next. A flow of NaN is unknown, and no ramp limit ties to it."""

    volume_m3: float
    commitment: float
    turbine_m3s: float
    release_m3s: float
    canal_m3s: float  # what reaches the units in the next step, of earlier intakes


class Controls(NamedTuple):
    """What the operator chooses for a step. Behind a canal the units take what arrives, and `commitment` is a wish."""

    intake_m3s: float
    gate_m3s: float
    commitment: float
    relief_m3s: float  # how much faster than their ramp limits the flows may fall, where the water does not last


STOPPED = Controls(0.0, 0.0, 0.0, 0.0)


class Step(NamedTuple):
    """What a step gives. Each `d_` field holds the derivatives of the result that it names."""

    ecological_m3s: float
    withdrawal_m3s: float
    intake_m3s: float
    gate_m3s: float
    commitment: float
    turbine_m3s: float
    bypass_m3s: float  # canal water that the units cannot take
    spill_m3s: float
    release_m3s: float
    diverted_m3s: float  # spill and ecological flow, if they are sent elsewhere
    volume_m3: float  # at the end
    head_m: float
    power_mw: float
    curtailed_mw: float  # lost to the shared export limit
    starts: float
    start_cost: float
    impossible_m3s: float  # by how much the controls ask for what the plant cannot do
    shortfall_m3s: float  # of the minimum release
    off_ramp_m3s: float  # beyond the ramp limits, whatever the relief
    violation_m3: float  # the water by which any limit is broken; 0 if the controls are feasible
    d_turbine: Partials
    d_release: Partials
    d_diverted: Partials
    d_volume: Partials
    d_generation: Partials  # of the power before the shared export limit
    d_violation: Partials


@inlined
def step(plant: Parameters, conditions: Conditions, state: PlantState, controls: Controls) -> Step:
    """One step of Δt seconds. Flows are in m³/s, volumes in m³, heads in m and power in MW.

        V' = V + (I − E − W − U − S) Δt                       the water balance, with 0 ≤ V' ≤ storage
        A  = Σ w_k U_(t−k)                                    what reaches the units; U with no canal
        R  = A + S + E                                        the release; A alone if S and E are sent elsewhere
        H  = (G(V) + G(V')) / 2 − loss × (Q / Q_max)² − T(R)  the net head; friction as in Darcy-Weisbach
        P  = min(limit, Σ over running units of ρ g η q H)    ESHA (2004), chapter 3

    I is the inflow, E the ecological flow, W the withdrawal and U the intake. S is the spill: the gate's flow, what
    does not fit, and what the licence still needs. Q = Σ q is as much of A as the units can take. G is the gross head
    at a volume, T the rise of the tailwater at a release, and η the water-to-wire efficiency.
    """
    seconds = conditions.seconds
    ecological, withdrawal, ecological_by_inflow, net_by_inflow = diversions(plant, conditions)
    arriving = state.canal_m3s + conditions.canal_share * controls.intake_m3s
    d_arriving = add_partials(CANAL, conditions.canal_share, INTAKE)
    unspilled = state.volume_m3 + stored_m3(plant, conditions, controls.intake_m3s + controls.gate_m3s)
    d_unspilled = Partials(-seconds, -seconds, net_by_inflow * seconds, 0.0, 1.0, 0.0, 0.0, 0.0)
    passed = controls.gate_m3s + ecological
    d_passed = add_partials(GATE, ecological_by_inflow, INFLOW)

    kept = min(unspilled, plant.storage_m3, conditions.max_volume_m3)
    d_kept = CONSTANT if unspilled - kept > TOLERANCE_M3S * seconds else d_unspilled
    if plant.spill_stays and (conditions.min_release_m3s > 0 or plant.release_ramp_m3s_per_hour < np.inf):
        # The volume that the step would leave if it released nothing.
        unreleased = unspilled + (arriving + passed) * seconds
        d_unreleased = add_partials(d_unspilled, seconds, add_partials(d_arriving, 1.0, d_passed))
        kept, d_kept = _after_licence(
            plant, conditions, state, controls, unspilled, unreleased, d_unreleased, kept, d_kept
        )
    volume = max(kept, 0.0)
    d_volume = CONSTANT if kept < -TOLERANCE_M3S * seconds else d_kept
    spill = controls.gate_m3s + (unspilled - kept) / seconds
    passed = spill + ecological
    d_passed = add_partials(d_passed, 1 / seconds, add_partials(d_unspilled, -1.0, d_kept))
    release = arriving + plant.spill_stays * passed
    d_release = add_partials(d_arriving, plant.spill_stays, d_passed)

    start_head, start_slope = interpolate(plant.gross_head_m, state.volume_m3)
    end_head, end_slope = interpolate(plant.gross_head_m, volume)
    rise, rise_by_release = interpolate(plant.tailwater_rise_m, release)
    head = (start_head + end_head) / 2 - rise
    d_head = add_partials(add_partials(CONSTANT, start_slope / 2, VOLUME), end_slope / 2, d_volume)
    d_head = add_partials(d_head, -rise_by_release, d_release)

    commitment, turbine = controls.commitment, arriving
    if plant.has_canal:
        commitment, turbine = take_from_canal(plant, conditions, controls.commitment, arriving, head)
    d_turbine = d_arriving if arriving - turbine < TOLERANCE_M3S else CONSTANT
    head -= plant.loss_m_by_flow_squared * turbine**2
    d_head = add_partials(d_head, -2 * plant.loss_m_by_flow_squared * turbine, d_turbine)

    generated, by_turbine, by_head = generation(plant, commitment, turbine, head)
    d_generation = add_partials(add_partials(CONSTANT, by_turbine, d_turbine), by_head, d_head)
    if generated > plant.limit_mw:
        generated = plant.limit_mw
        d_generation = CONSTANT
    power = min(generated, conditions.export_mw)
    starts, start_cost, _ = tally(plant, units_beyond(plant, commitment, state.commitment))

    impossible, d_broken = _impossible(plant, conditions, state, controls, commitment, turbine, head, d_head)
    overdrawn = _over(conditions.min_volume_m3 - kept, seconds)
    if overdrawn:
        d_broken = add_partials(d_broken, 1 / seconds, add_partials(MIN_VOLUME, -1.0, d_kept))
    shortfall = _over(conditions.min_release_m3s - release, 1.0)
    if shortfall:
        d_broken = add_partials(d_broken, -1.0, d_release)
    off_ramp = unrelieved = 0.0
    if plant.has_ramp_limit:
        overflows = _overflows(plant, conditions, unspilled, kept)
        off_ramp, unrelieved, d_ramps = _off_ramps(
            plant,
            conditions,
            state,
            controls,
            commitment,
            turbine,
            d_turbine,
            np.nan if overflows else release,
            d_release,
        )
        d_broken = add_partials(d_broken, 1.0, d_ramps)
    return Step(
        ecological,
        withdrawal,
        controls.intake_m3s,
        controls.gate_m3s,
        commitment,
        turbine,
        arriving - turbine,
        spill,
        release,
        (1 - plant.spill_stays) * passed,
        volume,
        head,
        power,
        generated - power,
        starts,
        start_cost,
        impossible + _over(-kept, seconds),
        shortfall,
        off_ramp,
        (impossible + overdrawn + shortfall + unrelieved) * seconds,
        d_turbine,
        d_release,
        add_partials(CONSTANT, 1 - plant.spill_stays, d_passed),
        d_volume,
        d_generation,
        add_partials(CONSTANT, seconds, d_broken),
    )


@inlined
def state_after(done: Any, canal_m3s: float) -> PlantState:
    """What a `Step`, or a schedule's record of one, leaves to the next."""
    return PlantState(done.volume_m3, done.commitment, done.turbine_m3s, done.release_m3s, canal_m3s)


@inlined
def diversions(plant: Parameters, conditions: Conditions) -> tuple[float, float, float, float]:
    """The ecological flow E and the withdrawal W in m³/s, and the derivatives of E and of I − E − W by the inflow I.

        E = min(I, E₀ + share × max(0, I − E₀)),   W = min(I − E, W₀)

    Both are taken from the inflow and never from storage, and the river's right comes first.
    """
    above = conditions.inflow_m3s - conditions.ecological_m3s
    ecological = conditions.inflow_m3s if above < 0 else conditions.ecological_m3s + plant.ecological_share * above
    by_inflow = 1.0 if above < 0 else plant.ecological_share
    left = conditions.inflow_m3s - ecological
    withdrawal = min(left, conditions.withdrawal_m3s)
    return ecological, withdrawal, by_inflow, (1 - by_inflow) * (left > withdrawal)


@inlined
def net_inflow_m3s(plant: Parameters, conditions: Conditions) -> float:
    """The inflow that is left for the reservoir."""
    ecological, withdrawal, _, _ = diversions(plant, conditions)
    return conditions.inflow_m3s - ecological - withdrawal


@inlined
def stored_m3(plant: Parameters, conditions: Conditions, outflow_m3s: float) -> float:
    """The water balance: what a step adds to the reservoir, while the intake and the spill take `outflow_m3s`."""
    return (net_inflow_m3s(plant, conditions) - outflow_m3s) * conditions.seconds


@inlined
def outflow_to_reach(plant: Parameters, conditions: Conditions, volume_m3: float, end_m3: float) -> float:
    """The inverse of the water balance: the outflow that takes the reservoir from `volume_m3` to `end_m3`."""
    return net_inflow_m3s(plant, conditions) + (volume_m3 - end_m3) / conditions.seconds


@inlined
def intake_limit_m3s(plant: Parameters, volume_m3: float) -> tuple[float, float]:
    """The most that the intake passes in a step that starts at this volume, and its slope."""
    return interpolate(plant.intake_limit_m3s, volume_m3)


@inlined
def turbine_ramp_m3s(
    plant: Parameters, conditions: Conditions, state: PlantState, commitment: float
) -> tuple[float, float]:
    """How far the turbine flow may fall, and rise, from that of `state`.

    A unit may always start to, or stop from, its minimum load, and an outage takes a running unit's flow away at once.
    """
    if np.isnan(state.turbine_m3s):
        return np.inf, np.inf
    switched = units_beyond(plant, commitment, state.commitment) | units_beyond(plant, state.commitment, commitment)
    ramp = max(plant.ramp_m3s_per_hour * conditions.seconds / 3600, tally(plant, switched)[2])
    return np.inf if units_beyond(plant, state.commitment, conditions.in_service) else ramp, ramp


@inlined
def release_ramp_m3s(plant: Parameters, conditions: Conditions, state: PlantState) -> float:
    """How far the release may move from that of `state`, unless the reservoir overflows."""
    return np.inf if np.isnan(state.release_m3s) else plant.release_ramp_m3s_per_hour * conditions.seconds / 3600


@inlined
def _overflows(plant: Parameters, conditions: Conditions, unspilled_m3: float, kept_m3: float) -> bool:
    return kept_m3 >= plant.storage_m3 and unspilled_m3 - kept_m3 > OVERFLOW_M3S * conditions.seconds


@for_rules(like=(0.0, CONSTANT))
def _after_licence(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    controls: Controls,
    unspilled_m3: float,
    unreleased_m3: float,
    d_unreleased: Partials,
    kept_m3: float,
    d_kept: Partials,
) -> tuple[float, Partials]:
    """The volume left once the gate has made up the minimum release, and slowed the release's fall to its ramp limit.

    The first may empty the reservoir. The second stops at the least volume, as levels come before ramps.
    """
    seconds = conditions.seconds
    left = unreleased_m3 - conditions.min_release_m3s * seconds
    if max(left, 0.0) < kept_m3 - TOLERANCE_M3S * seconds:
        kept_m3, d_kept = (left, d_unreleased) if left > 0 else (0.0, CONSTANT)
    ramp = release_ramp_m3s(plant, conditions, state)
    if ramp < np.inf and not _overflows(plant, conditions, unspilled_m3, kept_m3):
        left = unreleased_m3 - (state.release_m3s - ramp - controls.relief_m3s) * seconds
        if max(left, conditions.min_volume_m3) < kept_m3 - TOLERANCE_M3S * seconds / 100:
            if left > conditions.min_volume_m3:
                return left, add_partials(d_unreleased, -seconds, LAST_RELEASE)
            return conditions.min_volume_m3, MIN_VOLUME
    return kept_m3, d_kept


@for_rules(like=(0.0, 0.0))
def take_from_canal(
    plant: Parameters, conditions: Conditions, wished: float, arriving_m3s: float, static_head_m: float
) -> tuple[float, float]:
    """The commitment that takes most of the arriving water, and its flow.

    Of several it is the one with the most power; or where starts cost money, the one wished for.
    """
    chosen = taken = best = 0.0
    for commitment in range(1, plant.commitments.count * (arriving_m3s > TOLERANCE_M3S)):
        least, most = load_range(plant, float(commitment))
        flow = min(arriving_m3s, most)
        head = static_head_m - plant.loss_m_by_flow_squared * flow**2
        can_run = flow >= least - TOLERANCE_M3S and (head >= plant.min_head_m or not plant.min_head_m)
        if not can_run or flow < taken - TOLERANCE_M3S or units_beyond(plant, float(commitment), conditions.in_service):
            continue
        power = np.inf
        if plant.commitments.count > 2 and not (commitment == wished and plant.has_start_cost):
            power = generation(plant, float(commitment), flow, head)[0]
        if flow > taken + TOLERANCE_M3S or power > best:
            chosen, taken, best = float(commitment), flow, power
    return chosen, taken


@inlined
def _impossible(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    controls: Controls,
    commitment: float,
    turbine_m3s: float,
    head_m: float,
    d_head: Partials,
) -> tuple[float, Partials]:
    """The m³/s by which a step breaks the load range, an outage, the intake's and the gate's limits, and least head."""
    least, most = load_range(plant, commitment)
    under = _over(least - turbine_m3s, 1.0)
    over = _over(turbine_m3s - most, 1.0)
    limit, limit_by_volume = intake_limit_m3s(plant, state.volume_m3)
    over_intake = _over(controls.intake_m3s - limit, 1.0)
    over_gate = _over(controls.gate_m3s - plant.gate_m3s, 1.0)
    out_of_service = most if units_beyond(plant, commitment, conditions.in_service) else 0.0
    by_intake = 1.0 * (over > 0) - 1.0 * (under > 0) + 1.0 * (over_intake > 0)
    by_volume = -limit_by_volume * (over_intake > 0)
    found = under + over + over_intake + over_gate + out_of_service
    d_found = Partials(by_intake, 1.0 * (over_gate > 0), 0.0, 0.0, by_volume, 0.0, 0.0, 0.0)
    if commitment and plant.min_head_m and head_m < plant.min_head_m - 1e-9:
        # A tenth of the head missing counts as the whole flow.
        m3s_per_m = 10 * most / plant.min_head_m
        return found + m3s_per_m * (plant.min_head_m - head_m), add_partials(d_found, -m3s_per_m, d_head)
    return found, d_found


@for_rules(like=(0.0, 0.0, CONSTANT))
def _off_ramps(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    controls: Controls,
    commitment: float,
    turbine_m3s: float,
    d_turbine: Partials,
    release_m3s: float,
    d_release: Partials,
) -> tuple[float, float, Partials]:
    """The m³/s by which both flows pass their ramp limits; the part that the relief leaves, and its derivatives."""
    found = unrelieved = 0.0
    d_unrelieved = CONSTANT
    fall, rise = turbine_ramp_m3s(plant, conditions, state, commitment)
    turbine_ramp = fall if turbine_m3s < state.turbine_m3s else rise
    release_ramp = release_ramp_m3s(plant, conditions, state)
    for change, d_change, ramp in (
        (turbine_m3s - state.turbine_m3s, add_partials(d_turbine, -1.0, LAST_TURBINE), turbine_ramp),
        (release_m3s - state.release_m3s, add_partials(d_release, -1.0, LAST_RELEASE), release_ramp),
    ):
        excess = _over(abs(change) - ramp, 1.0)
        left = _over(excess - controls.relief_m3s * (change < 0), 1.0)
        found += excess
        unrelieved += left
        if left:
            d_unrelieved = add_partials(d_unrelieved, np.sign(change), d_change)
    return found, unrelieved, d_unrelieved


@inlined
def _over(excess: float, seconds: float) -> float:
    """An excess as a flow over so many seconds; 0 for rounding errors, for what is below 0, and for NaN."""
    return excess / seconds if excess > 3 * TOLERANCE_M3S * seconds else 0.0
