"""The volumes between which a reservoir must stay now, so that its later rules can still be kept.

Backwards from the end, with nothing released but what the licence needs:

    least_t = max(the season's least, least_t+1 − (net inflow − needed outflow)_t+1 Δt),   from 0 to the most allowed

A reservoir under its least volume releases only what the licence needs. That breaks the minimum release, and then the
levels, by the least total that is possible.
"""

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.plants.generation import Parameters, load_range
from forecast.plants.hydro import Conditions, diversions, outflow_to_reach, stored_m3
from forecast.plants.partials import CONSTANT, INFLOW, MIN_VOLUME, VOLUME, Partials, add_partials


@compiled
def set_storage_limits(plant: Parameters, conditions: np.ndarray, end_m3: float) -> None:
    """Fill in each step's least and most volume. The minimum release comes before a season's highest level."""
    for_release = 0.0
    needed = end_m3
    for t in range(len(conditions) - 1, -1, -1):
        now = conditions[t]
        for_release = min(max(for_release, 0.0), plant.storage_m3)
        now.max_volume_m3 = max(now.highest_m3, for_release)
        now.min_volume_m3 = min(max(needed, now.lowest_m3), now.max_volume_m3, plant.storage_m3)
        now.carried = now.min_volume_m3 == needed and needed > 0
        gained = stored_m3(plant, now, needed_outflow_m3s(plant, now))
        for_release -= gained
        needed = now.min_volume_m3 - gained


@inlined
def needed_outflow_m3s(plant: Parameters, conditions: Conditions) -> float:
    """What the minimum release takes out of the reservoir. Where spill is sent elsewhere, only a unit can supply it."""
    if conditions.min_release_m3s <= 0:
        return 0.0
    if plant.spill_stays:
        return max(conditions.min_release_m3s - diversions(plant, conditions)[0], 0.0)
    return min(max(conditions.min_release_m3s, plant.least_flow_m3s), load_range(plant, conditions.in_service)[1])


@inlined
def needed_by_inflow(plant: Parameters, conditions: Conditions) -> float:
    """The derivative of `needed_outflow_m3s` by the inflow."""
    ecological, _, ecological_by_inflow, _ = diversions(plant, conditions)
    return -ecological_by_inflow * plant.spill_stays * (conditions.min_release_m3s > ecological)


@inlined
def most_outflow_m3s(plant: Parameters, conditions: Conditions, volume_m3: float) -> tuple[float, Partials]:
    """What the intake and the gate may take together, with its derivatives.

    That is all above the least volume, or else what the licence needs, as far as there is water.
    """
    per_second = 1 / conditions.seconds
    spare = outflow_to_reach(plant, conditions, volume_m3, conditions.min_volume_m3)
    everything = outflow_to_reach(plant, conditions, volume_m3, 0.0)
    d_everything = add_partials(add_partials(CONSTANT, diversions(plant, conditions)[3], INFLOW), per_second, VOLUME)
    needed = needed_outflow_m3s(plant, conditions)
    if spare >= min(needed, everything):
        return spare, add_partials(d_everything, -per_second, MIN_VOLUME)
    if everything < needed:
        return everything, d_everything
    return needed, add_partials(CONSTANT, needed_by_inflow(plant, conditions), INFLOW)
