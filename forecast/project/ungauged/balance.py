"""The water balance of a log, step by step, before any smoothing. Flows are in m³/s.

    I − E(I) − W = ΔV / Δt + Q + O + L

I is the inflow with what comes from plants above, E the ecological flow, W the withdrawal, V the volume at a level,
Q the intake, O the overflow of the spillway, and L the spill that the minimum release needs.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.notes import Notes
from forecast.plants.hydro import CONDITIONS, diversions
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.inflow_smoothing import MassCurve
from forecast.plants.reservoir import Reservoir
from forecast.plants.turbine_flow import turbine_flow
from forecast.project.hydro_plants import build_plant
from forecast.project.schema.plant import Hydro
from forecast.project.ungauged.logs import Log
from forecast.timegrid import DAY, HOUR

METERING_ERROR = 0.015  # of the turbine flow, from step to step
_CURVATURE_ERROR = 0.1  # of the change of overflow within a step, as the level does not move in a straight line
_UNKNOWN_FLOWS = 10  # the standard deviation of an outflow that is not known, in the step's own flows
_FINEST_SHARE = 3e-4  # of the design flow: the least noise assumed, which keeps the filters well conditioned
_NOISE_WINDOW = 30 * DAY
_MEDIAN_DEVIATIONS = 0.6745  # the median of |z| for a standard normal z


@dataclass(frozen=True)
class Diversions:
    """While they are met in full, E = `fixed_m3s` + `share` × I, and W = `withdrawal_m3s`. The flows are by step."""

    fixed_m3s: np.ndarray
    share: float
    withdrawal_m3s: np.ndarray

    @classmethod
    def of(cls, plant: HydroPlant, section: Hydro, month: np.ndarray) -> "Diversions":
        """The plant's own rule, sampled at two inflows that meet it in full. January is `month` 0."""
        if section.ecological_share == 1:
            raise InputError("plant.ecological_share is 1, so no inflow shows in the log. Give a lower share.")
        ample = (max(section.ecological_flow_m3s) + max(section.withdrawal_m3s) + 1) / (1 - section.ecological_share)
        conditions = np.zeros(1, CONDITIONS).view(np.recarray)[0]
        taken = np.empty((12, 2, 2))
        for k, times in np.ndindex(12, 2):
            conditions.inflow_m3s = (times + 1) * ample
            conditions.ecological_m3s = section.ecological_flow_m3s[k]
            conditions.withdrawal_m3s = section.withdrawal_m3s[k]
            taken[k, times] = diversions(plant.parameters, conditions)[:2]
        ecological = taken[:, :, 0]
        share = float(ecological[0, 1] - ecological[0, 0]) / ample
        return cls((2 * ecological[:, 0] - ecological[:, 1])[month], share, taken[month, 0, 1])

    def inflow_m3s(self, net_m3s: np.ndarray | float) -> np.ndarray:
        """The inflow that leaves so much for the reservoir."""
        return (net_m3s + self.fixed_m3s + self.withdrawal_m3s) / (1 - self.share)

    def ecological_m3s(self, inflow_m3s: np.ndarray) -> np.ndarray:
        """E, as far as there is inflow."""
        return np.asarray(np.minimum(inflow_m3s, self.fixed_m3s + self.share * inflow_m3s).clip(min=0))


@dataclass(frozen=True)
class Balance:
    """By step, except the level's noise, which is at the bounds. With a canal, `own_m3s` lags by `canal_weights`."""

    own_m3s: np.ndarray  # without the water from above, and with gaps filled so that it can be summed
    is_read: np.ndarray  # whether the volume is known, at each bound
    is_metered: np.ndarray  # whether the outflow, and the water from above, are known
    turbine_m3s: np.ndarray
    flat_range_m3s: np.ndarray
    overflow_m3s: np.ndarray
    licence_m3s: np.ndarray
    noise_m: np.ndarray
    rounding_m: np.ndarray
    m3s_per_m: np.ndarray  # the flow that a metre of level in one step stands for
    outflow_sd_m3s: np.ndarray
    diversions: Diversions
    canal_weights: np.ndarray

    @property
    def raw_m3s(self) -> np.ndarray:
        """The plant's own inflow as the bare balance gives it; NaN where a reading is missing."""
        return np.where(self.is_read[:-1] & self.is_read[1:] & self.is_metered, self.own_m3s, np.nan)

    @property
    def raw_sd_m3s(self) -> np.ndarray:
        """Its standard deviation, allowing for a turbine curve that is some per cent off."""
        level = 2 * (self.noise_m * self.m3s_per_m)[1:] ** 2
        return np.asarray(np.sqrt(level + (2 * METERING_ERROR * self.turbine_m3s) ** 2 + self.outflow_sd_m3s**2))

    def mass_curve(self, unknown: np.ndarray, design_flow_m3s: float, step_hours: float) -> MassCurve:
        """The balance summed. It says nothing of the steps that are `unknown`, or not metered."""
        volume = np.r_[0.0, np.cumsum(self.own_m3s)]
        is_read = self.is_read.copy()
        unknown = unknown | ~self.is_metered
        unknown[0] |= not is_read[0]
        is_read[0] = True
        unknown_sd_m3s = _UNKNOWN_FLOWS * (design_flow_m3s + np.abs(self.own_m3s))
        rounding_m3s = np.maximum(self.rounding_m * self.m3s_per_m, _FINEST_SHARE * design_flow_m3s)
        return MassCurve(
            volume=np.where(is_read, volume, np.nan),
            variance=np.maximum(self.noise_m * self.m3s_per_m, rounding_m3s) ** 2,
            rounding_variance=rounding_m3s**2,
            metering_variance=(METERING_ERROR * self.turbine_m3s) ** 2,
            outflow_variance=np.where(unknown, unknown_sd_m3s, self.outflow_sd_m3s) ** 2,
            is_known=~unknown,
            step_hours=step_hours,
        )


def surcharged(section: Hydro, notes: Notes) -> HydroPlant:
    """The plant with a reservoir that goes on to the top of the spillway's table, as an overflowing weir adds head."""
    plant = build_plant(section, notes)
    if section.reservoir is None or section.reservoir.spillway_m3s is None:
        return plant
    lake = plant.reservoir
    top_m = max(section.reservoir.spillway_m3s[-1][0], lake.levels_m[-1] + 0.01)
    corners_m = [level for level, _ in section.reservoir.level_volume_m3 or () if lake.levels_m[-1] < level < top_m]
    levels = np.array([*corners_m, top_m])
    volumes = volume_at(section, levels)[0]
    raised = Reservoir((*lake.levels_m, *levels.tolist()), (*lake.volumes_m3, *volumes.tolist()))
    return replace(plant, reservoir=raised, head_m=plant.head_m + levels[-1] - lake.levels_m[-1])


def volume_at(section: Hydro, level_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volume above the lowest level in m³, and the area in m². Beyond a table, the area at its end holds."""
    lake = section.reservoir
    assert lake is not None
    if lake.area_m2 is not None:
        return lake.area_m2 * (level_m - lake.min_level_m), np.full(level_m.shape, lake.area_m2)
    levels, volumes = np.array(lake.level_volume_m3).T
    row = (np.searchsorted(levels, level_m) - 1).clip(0, len(levels) - 2)
    area = (np.diff(volumes) / np.diff(levels))[row]
    return volumes[row] + area * (level_m - levels[row]) - np.interp(lake.min_level_m, levels, volumes), area


def spillway_m3s(section: Hydro, level_m: np.ndarray) -> np.ndarray:
    """The flow over the weir at each level; none without a table."""
    if section.reservoir is None or section.reservoir.spillway_m3s is None:
        return np.zeros(level_m.shape)
    levels, flows = np.array(section.reservoir.spillway_m3s).T
    return np.asarray(np.interp(level_m, levels, flows, left=0.0))


def flow_through_units(
    plant: HydroPlant, power_mw: np.ndarray, volume_m3: np.ndarray, bypass_m3s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`turbine_flow`, with the full loads of the plant's units among the flows tried."""
    sizes = [unit.max_flow_m3s for unit in plant.each_unit]
    full_loads = np.minimum([*sizes, *np.cumsum(sorted(sizes))], plant.max_flow_m3s)
    return turbine_flow(plant, power_mw, volume_m3.clip(min=0), bypass_m3s * plant.spill_stays, full_loads.tolist())


def delayed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weights[k] × values[t − k], with the first value standing in for those before it."""
    padded = np.r_[np.full(len(weights) - 1, values[0]), values]
    lags = np.flatnonzero(weights)
    return np.asarray(sum(weights[k] * padded[len(weights) - 1 - k :][: len(values)] for k in lags))


def water_balance(
    plant: HydroPlant, section: Hydro, log: Log, above_m3s: np.ndarray, zone: str, *, hindsight: bool
) -> Balance:
    """`plant` is `surcharged`. Without hindsight, nothing in a step depends on a later reading."""
    assert section.reservoir is not None
    seconds = log.step.total_seconds()
    month = np.asarray(log.times.tz_convert(zone).month - 1)
    taken = Diversions.of(plant, section, month)
    read = pd.Series(log.level_m)
    level = (read.interpolate() if hindsight else read.ffill()).bfill().to_numpy()
    volume, area = volume_at(section, level)
    stored = np.diff(volume) / seconds
    within_step = level[:-1, None] + np.diff(level)[:, None] * (np.arange(8) + 0.5) / 8
    overflow = spillway_m3s(section, within_step).mean(axis=1)

    # The tailwater depends on the ecological flow, and that on the inflow; a rough turbine flow is enough for it.
    parts = log.power_mw.shape[1]
    rough = np.nan_to_num(log.power_mw.mean(axis=1)) / plant.limit_mw * plant.max_flow_m3s
    bypass = overflow + taken.ecological_m3s(taken.inflow_m3s(stored + overflow + rough))
    mean_volume = (volume[:-1] + volume[1:]) / 2
    flows = flow_through_units(plant, log.power_mw.ravel(), mean_volume.repeat(parts), bypass.repeat(parts))
    turbine, flat_range = (np.nan_to_num(flow.reshape(-1, parts).mean(axis=1)) for flow in flows)

    if hindsight:
        known = np.where(np.isnan(log.power_mw.sum(axis=1) + np.diff(log.level_m)), np.nan, turbine)
        overflow = _routed_m3s(section, level, overflow, stored, stored + overflow + known)

    least_release = np.array(section.min_release_m3s)[month] * plant.spill_stays
    inflow = np.maximum(taken.inflow_m3s(stored + overflow + turbine), stored + least_release + taken.withdrawal_m3s)
    licence = (least_release - turbine - overflow - taken.fixed_m3s - taken.share * inflow).clip(min=0)
    licence *= (least_release > 0) & (level[1:] > section.reservoir.min_level_m)

    # The meter shows the intake through the canal. Delaying the other terms alike needs no deconvolution.
    weights = np.asarray(plant.canal_weights(log.step / HOUR)) if section.canal_hours else np.ones(1)
    above = np.nan_to_num(above_m3s)
    own = delayed(taken.inflow_m3s(stored + overflow + licence) - above, weights) + turbine / (1 - taken.share)
    is_read = ~np.isnan(delayed(log.level_m, weights))
    is_metered = ~np.isnan(log.power_mw.sum(axis=1) + delayed(above_m3s, weights))
    is_metered[: len(weights) - 1] = False

    m3s_per_m = area / seconds / (1 - taken.share)
    raw_m = np.where(is_read[:-1] & is_read[1:] & is_metered, own / m3s_per_m[1:], np.nan)
    noise, rounding = _level_noise_m(log, raw_m, weights, hindsight)
    by_noise = (spillway_m3s(section, level + noise) - spillway_m3s(section, level - noise))[1:] / 2
    by_curvature = _CURVATURE_ERROR * np.diff(spillway_m3s(section, level))
    by_gap = np.where(np.isnan(np.diff(log.level_m)), overflow, 0.0)
    by_above = METERING_ERROR * above + _CURVATURE_ERROR * np.abs(np.diff(above, prepend=above[0]))
    variance = delayed(by_noise**2 + by_curvature**2 + by_gap**2 + by_above**2, weights) + flat_range**2 / 12
    return Balance(
        own_m3s=own,
        is_read=is_read,
        is_metered=is_metered,
        turbine_m3s=turbine,
        flat_range_m3s=flat_range,
        overflow_m3s=overflow,
        licence_m3s=licence,
        noise_m=noise,
        rounding_m=rounding,
        m3s_per_m=m3s_per_m,
        outflow_sd_m3s=np.sqrt(variance),
        diversions=taken,
        canal_weights=weights,
    )


def _routed_m3s(
    section: Hydro, level_m: np.ndarray, overflow_m3s: np.ndarray, stored_m3s: np.ndarray, inflow_m3s: np.ndarray
) -> np.ndarray:
    """The mean overflow of each step, corrected for a level that settles within it and so moves in no straight line.

    A linear reservoir with the time constant Δt / x, whose inflow changes evenly by ΔI while its overflow changes by
    ΔO, overflows by (1 / (1 − e^−x) − 1 / x − 1 / 2) (ΔO − ΔI) more than the mean of both ends. ΔI takes hindsight.
    """
    change_m3s = np.diff(spillway_m3s(section, level_m))
    x = np.divide(change_m3s, stored_m3s, out=np.zeros(len(stored_m3s)), where=stored_m3s != 0).clip(min=1e-4)
    weight = -1 / np.expm1(-x) - 1 / x - 0.5
    correction = np.nan_to_num(weight * (change_m3s - np.gradient(inflow_m3s)))
    return np.asarray(overflow_m3s + correction.clip(-np.abs(change_m3s) / 2, np.abs(change_m3s) / 2)).clip(min=0)


def _level_noise_m(log: Log, raw_m: np.ndarray, weights: np.ndarray, hindsight: bool) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation of a reading at each bound, and the part of it that rounding explains.

    The mass curve's third differences hold little but noise; their median passes over floods and faults. Rounding to
    a digit of size δ has a standard deviation of δ / √12.
    """
    gain = np.linalg.norm(np.convolve([1, -3, 3, -1], weights))
    third = pd.Series(np.r_[np.full(3, np.nan), np.abs(np.diff(raw_m, 2))])
    typical = third.rolling(max(_NOISE_WINDOW // log.step, 100), min_periods=1, center=hindsight).median().ffill()
    changes = pd.Series(log.level_m).diff().abs().round(9)
    digit = changes.where(changes > 0).cummin().ffill().fillna(0.01).clip(1e-5, 0.1)
    rounding = (np.full(len(digit), digit.iloc[-1]) if hindsight else digit.to_numpy()) / np.sqrt(12)
    return np.fmax(typical.to_numpy() / _MEDIAN_DEVIATIONS / gain, rounding), rounding
