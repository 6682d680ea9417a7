"""Logs of level and output, simulated minute by minute with physics of their own. Nothing here was measured."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

EFFICIENCY = [[0.35, 0.74], [0.5, 0.83], [0.7, 0.9], [0.85, 0.915], [1.0, 0.895]]
_SUBSTEP_S = 180


def flashy_river(days, seed=0, mean_m3s=5.0):
    """Hourly: floods that rise within hours and recede over days."""
    random = np.random.default_rng(seed)
    storms = random.exponential(1, days * 24) * (random.random(days * 24) < 1 / 150)
    quick = lfilter([1], np.poly([0.6, 0.6, 0.9]), storms)
    flow = quick + lfilter([0.02], [1, -0.995], quick) + 0.15
    return pd.Series(flow / flow.mean() * mean_m3s, pd.date_range("2024-01-01", periods=days * 24, freq="h", tz="UTC"))


def plant_for(mean_m3s=5.0, storage_hours=16, head_m=50.0, **keys):
    """The keys of a plant for twice the mean flow, with a pond that is 2 m deep."""
    most = 2 * mean_m3s
    spillway = [[102 + over, 25 * most * over**1.5] for over in (0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3)]
    pond = {"area_m2": most * storage_hours * 1800, "min_level_m": 100.0, "max_level_m": 102.0}
    return {
        "name": "mill", "kind": "hydro", "capacity_mw": 0.01 * most * head_m, "head_m": head_m, "max_flow_m3s": most,
        "head_loss_m": 0.04 * head_m, "min_load": 0.35, "efficiency": EFFICIENCY,
        "reservoir": pond | {"spillway_m3s": spillway},
    } | keys  # fmt: skip


@dataclass
class Simulated:
    """`log` has level_m and power_mw. The flows are true means by step."""

    plant: dict
    log: pd.DataFrame
    inflow: pd.Series
    turbine: pd.Series
    bypass: pd.Series

    def keys(self, log=None, **changes):
        """The plant's section, with `log` in place of its own."""
        log = self.log if log is None else log
        return self.plant | {"level": {"data": log.iloc[:, 0]}, "metered": {"data": log.iloc[:, 1]}} | changes

    def project(self, log=None, **changes):
        return {"currency": "EUR", "plant": [self.keys(log, **changes)]}


def simulate(river, plant, minutes=60, noise_m=0.004, digit_m=0.01, meter_error=0.005, above=None, seed=0):
    """`river` has hourly means, and varies smoothly within them. `above` is by step. The plant peaks twice a day."""
    random = np.random.default_rng(seed)
    seconds = 60 * minutes
    times = pd.date_range(river.index[0], periods=len(river) * 60 // minutes, freq=f"{minutes}min", name="time")
    parts = seconds // _SUBSTEP_S
    mass = PchipInterpolator(np.arange(len(river) + 1) * 3600, np.r_[0, river.cumsum()] * 3600)
    own = np.diff(mass(np.arange(len(times) * parts + 1) * _SUBSTEP_S)).reshape(-1, parts) / _SUBSTEP_S
    total = own + (0 if above is None else np.asarray(above)[:, None])
    owed = plant.get("ecological_flow_m3s", 0)
    ecological = np.minimum(total, owed + plant.get("ecological_share", 0) * (total - owed).clip(min=0))
    net = (total - ecological - plant.get("withdrawal_m3s", 0)).clip(min=0)
    pond = plant["reservoir"]
    area = pond["area_m2"]
    crest, spills = np.array(pond["spillway_m3s"]).T
    most = plant["max_flow_m3s"]
    first, last = (hours * 60 // minutes for hours in plant.get("canal_hours", (0, 0)))

    level = 101.0
    intake = np.zeros(len(times))
    rows = np.zeros((len(times), 4))
    for t, hour in enumerate(times.hour):
        wanted = level > (100.4 if hour in (7, 8, 9, 17, 18, 19) else 101.6)
        enough = (level - 100.05) * area > most * seconds
        intake[t] = most * random.uniform(0.6, 1) * (wanted and enough)
        turbine = intake[max(t - last, 0) : max(t - first + 1, 0)].sum() / (last - first + 1)
        licence = max(plant.get("min_release_m3s", 0) - turbine - ecological[t].mean(), 0)
        start = level
        mean_level = 0.0
        spill = 0.0
        for flow in net[t]:
            over = max(np.interp(level, crest, spills) if level > crest[0] else 0.0, licence * (level > 100))
            change = (flow - intake[t] - over) * _SUBSTEP_S / area
            mean_level += (level + change / 2) / parts
            spill += over / parts
            level += change
        bypass = spill + ecological[t].mean()
        rows[t] = start, _power_mw(plant, turbine, mean_level, bypass), turbine, bypass

    read = rows[:, 0] + random.normal(0, noise_m, len(times))
    log = {
        "level_m": (np.round(read / digit_m) * digit_m).round(9),
        "power_mw": (rows[:, 1] * random.normal(1, meter_error, len(times))).round(6),
    }
    flows = (pd.Series(flow, times) for flow in (own.mean(axis=1), rows[:, 2], rows[:, 3]))
    return Simulated(plant, pd.DataFrame(log, times), *flows)


def _power_mw(plant, turbine_m3s, level_m, bypass_m3s):
    if "power_curve" in plant:
        return np.interp(turbine_m3s, *np.array(plant["power_curve"]).T)
    if not turbine_m3s:
        return 0.0
    load = turbine_m3s / plant["max_flow_m3s"]
    head_m = plant["head_m"] - (102 - level_m) - plant["head_loss_m"] * load**2
    head_m -= np.interp(turbine_m3s + bypass_m3s, *np.array(plant.get("tailwater_rise_m", [[0, 0]])).T)
    return min(9.81e-3 * np.interp(load, *np.array(EFFICIENCY).T) * turbine_m3s * head_m, plant["capacity_mw"])
