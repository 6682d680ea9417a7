"""A plant's efficiency keys times a factor that varies with load, however the project file gives them."""

from typing import Any

import numpy as np

from forecast.plants.turbines import turbine_curve
from forecast.project.schema.plant import Hydro

# The factor is a straight line between these loads, which lie closer where real curves bend most.
LOADS = np.array([0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1])
# The generic formulas fall to zero at loads at which real units may run, and no factor would raise that.
_LEAST_GENERIC = 0.2
Keys = dict[str, Any]


def scaled_keys(section: Hydro, factor: np.ndarray, decimals: int = 12) -> Keys:
    """The keys of the section that change when its efficiency is multiplied by `factor`, given at `LOADS`.

    They are `power_curve`, `hill_chart`, `efficiency`, and `unit`, which has a dict of keys for each unit. Units share
    one factor, as one meter cannot tell them apart.
    """

    def points(given: Any, flow_m3s: float, min_load: float) -> list[list[float]]:
        loads, efficiency = _efficiency_points(section, given, flow_m3s, min_load)
        scaled = np.minimum(efficiency * np.interp(loads, LOADS, factor), 1)
        return np.column_stack([loads, scaled.round(decimals)]).tolist()

    keys: Keys = {}
    full_m3s = section.design_flow_m3s
    if section.power_curve:
        given_m3s, given_mw = np.array(section.power_curve).T
        added_m3s = [float(f"{flow:.3g}") for flow in LOADS * full_m3s]
        flows = _with_points(given_m3s, np.clip(added_m3s, given_m3s[0], given_m3s[-1]), 0.03 * full_m3s)
        power = np.interp(flows, given_m3s, given_mw) * np.interp(flows / full_m3s, LOADS, factor)
        digits = decimals - min(int(np.floor(np.log10(given_mw.max()))), 0)
        keys["power_curve"] = np.column_stack([flows, power.round(digits)]).tolist()
    if chart := section.hill_chart:
        loads = _with_points(np.array(chart.loads), LOADS[_lowest_load(section) <= LOADS], 0.03)
        rows = np.array([np.interp(loads, chart.loads, row) for row in chart.efficiency])
        rows = np.minimum(rows * np.interp(loads, LOADS, factor), 1).round(decimals)
        keys["hill_chart"] = {"loads": loads.tolist(), "efficiency": rows.tolist()}
    is_named = isinstance(section.efficiency, str)
    if section.efficiency and not (is_named and section.unit):
        keys["efficiency"] = points(section.efficiency, full_m3s / section.unit_count, _lowest_load(section))
    # A named turbine's curve depends on the unit's size, so each unit then gets its own.
    own = [unit.efficiency or (section.efficiency if is_named else None) for unit in section.unit]
    if any(own):
        keys["unit"] = [
            {"efficiency": points(given, unit.max_flow_m3s, min_load)} if given else {}
            for unit, given, min_load in zip(section.unit, own, min_loads(section))
        ]
    return keys


def min_loads(section: Hydro) -> list[float]:
    """Of each unit that is listed, or the one of equal units."""
    return [section.min_load if unit.min_load is None else unit.min_load for unit in section.unit] or [section.min_load]


def unit_flows_m3s(section: Hydro) -> list[float]:
    """At full load, in the order of `min_loads`."""
    return [unit.max_flow_m3s for unit in section.unit] or [section.design_flow_m3s / section.unit_count]


def highest_efficiency(section: Hydro) -> np.ndarray:
    """At each of `LOADS`, of any unit at any head; NaN for a power curve, which states no head."""
    keys = scaled_keys(section, np.ones(len(LOADS)))
    curves = [np.array(one["efficiency"]).T for one in (keys, *keys.get("unit", ())) if "efficiency" in one]
    if chart := keys.get("hill_chart"):
        curves += [np.array([chart["loads"], row]) for row in chart["efficiency"]]
    return np.max([np.interp(LOADS, *curve) for curve in curves], axis=0) if curves else np.full(len(LOADS), np.nan)


def _lowest_load(section: Hydro) -> float:
    return min(min_loads(section))


def _efficiency_points(section: Hydro, given: Any, flow_m3s: float, min_load: float) -> tuple[np.ndarray, np.ndarray]:
    """The loads from `min_load` up at which the scaled curve has corners, and the given efficiency at each."""
    if isinstance(given, str):
        assert section.head_m is not None
        curve = turbine_curve(given, section.head_m, flow_m3s, section.generator_efficiency, section.jets)
        curve[:, 1] = np.maximum(curve[:, 1], _LEAST_GENERIC * np.minimum(curve[:, 0] / LOADS[1], 1))
        corners = np.array([min_load, 1.0])
    else:
        curve = np.array(given)
        corners = np.append(curve[:, 0].clip(min_load, 1), [min_load, 1.0])
    loads = _with_points(corners, LOADS[min_load < LOADS], 0.02)
    loads = loads if len(loads) > 1 else np.array([0.0, 1.0])  # a unit that runs at full load only
    return loads, np.interp(loads, *curve.T)


def _with_points(given: np.ndarray, added: np.ndarray, apart: float) -> np.ndarray:
    """All that are given, and those of `added` that are not next to one, in order."""
    return np.union1d(given, added[np.abs(added[:, None] - given).min(axis=1) > apart])
