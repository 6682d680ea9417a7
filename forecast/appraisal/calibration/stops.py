"""Why the meter shows nothing: for lack of water, to store it, or in an outage."""

import numpy as np
from scipy.ndimage import label

from forecast.appraisal.calibration.curves import Keys, min_loads, unit_flows_m3s
from forecast.project.schema.plant import Hydro

# A plant stands still below this share of its capacity, which allows for a meter's offset.
_STANDSTILL = 0.005
_FEWEST_HOURS = 72
_FEWEST_STOPS = 3
_MOST = 2 / 3


def is_stopped(section: Hydro, power_mw: np.ndarray) -> np.ndarray:
    """The hours of standstill; not those that are blank."""
    return power_mw <= _STANDSTILL * (section.capacity_mw or 0)


def usable_m3s(steps: np.ndarray) -> np.ndarray:
    """What reaches the plant and is owed to nobody else."""
    return steps["inflow_m3s"] - steps["ecological_m3s"] - steps["withdrawal_m3s"]


def outage_hours(section: Hydro, metered_mw: np.ndarray, steps: np.ndarray, storage_m3: float) -> np.ndarray:
    """The hours in which the plant stood still and the model, with the `steps`, did not.

    A stop whose water fits in the reservoir loses none, and is not an outage.
    """
    stopped = is_stopped(section, metered_mw)
    stop = label(stopped | np.isnan(metered_mw))[0]
    water_m3 = np.bincount(stop, 3600 * usable_m3s(steps) * stopped)
    return stopped & (water_m3[stop] > storage_m3) & ~is_stopped(section, steps["power_mw"])


def min_load_keys(section: Hydro, metered_mw: np.ndarray, water_m3s: np.ndarray) -> Keys:
    """The minimum loads of a plant without storage, if its meter shows another least flow than the section's."""
    loads = np.array(min_loads(section))
    flows = np.array(unit_flows_m3s(section))
    first = int(np.argmin(loads * flows))
    least_m3s = _least_flow(is_stopped(section, metered_mw), np.isfinite(metered_mw), water_m3s, (loads * flows)[first])
    if least_m3s is None or least_m3s > flows.min():
        return {}
    if section.power_curve and section.power_curve[0][1]:  # it says nothing of flows below its first
        least_m3s = max(least_m3s, section.power_curve[0][0] + 1e-3 * flows[first])
    found = np.maximum(loads, least_m3s / flows)
    found[first] = least_m3s / flows[first]
    keys = [{} if new == old else {"min_load": round(float(new), 3)} for new, old in zip(found, loads)]
    return {"unit": keys} if section.unit else keys[0]


def _least_flow(stopped: np.ndarray, known: np.ndarray, water_m3s: np.ndarray, given_m3s: float) -> float | None:
    """The flow that best parts stopped hours from running ones: a decision stump. None if `given_m3s` is as good.

    Maintenance is planned for the dry season, and must not pass for a lack of water. So a higher flow needs several
    stops below it, or stops that begin and end as the river crosses it.
    """
    order = np.flatnonzero(known)[np.argsort(water_m3s[known], kind="stable")]
    flows = water_m3s[order]
    # With the threshold just below each flow: how many more hours are explained than with none.
    explained = np.append(0, np.cumsum(np.where(stopped[order], 1, -1)))[np.searchsorted(flows, flows)]
    best_m3s = float(flows[explained.argmax()])
    between = known & (water_m3s >= min(best_m3s, given_m3s)) & (water_m3s < max(best_m3s, given_m3s))
    gained = between & (stopped == (best_m3s > given_m3s))
    if gained.sum() < max(_FEWEST_HOURS, _MOST * between.sum()):
        return None
    if best_m3s < given_m3s:
        return best_m3s
    stop = label(stopped | ~known)[0]
    stops = np.unique(stop[gained])
    follows_river = (stopped & (water_m3s < best_m3s)).sum() >= _MOST * (stopped & np.isin(stop, stops)).sum()
    return best_m3s if len(stops) >= _FEWEST_STOPS or follows_river else None
