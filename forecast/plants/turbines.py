"""Efficiency of six turbine types, by the CANMET small-hydro formulas (Natural Resources Canada)."""

import numpy as np

from forecast.errors import InputError

TURBINES = ("francis", "kaplan", "propeller", "pelton", "turgo", "crossflow")
HIGHEST_PEAK = 0.96
_MANUFACTURE = 0.005 * 4.5 - 0.0305
_REMEDY = "Give the maker's curve as [load, efficiency] points instead."


def turbine_efficiency(name: str, load: np.ndarray, head_m: float, design_flow_m3s: float, jets: int = 3) -> np.ndarray:
    """Efficiency before the generator at each `load`, the share of one unit's design flow."""
    runner_m = 0.46 * design_flow_m3s**0.473
    if runner_m >= 1.8:
        runner_m = 0.41 * design_flow_m3s**0.473
    size = 1 - 0.789 * runner_m**-0.2
    if name == "francis":
        speed = 600 / head_m**0.5
        drop = ((speed - 56) / 256) ** 2
        peak, best = 0.919 - drop + (0.081 + drop) * size + _MANUFACTURE, 0.65 * speed**0.05
        below = 1.25 * np.maximum(1 - load / best, 0) ** (3.94 - 0.0195 * speed)
        above = 0.0072 * speed**0.4 * ((load - best) / (1 - best)) ** 2
        curve = peak * (1 - np.where(load < best, below, above))
    elif name in ("kaplan", "propeller"):
        drop = ((800 / head_m**0.5 - 170) / 700) ** 2
        peak = 0.905 - drop + (0.095 + drop) * size + _MANUFACTURE
        curve = peak * (1 - (3.5 * (1 - load / 0.75) ** 6 if name == "kaplan" else 1.25 * (1 - load) ** 1.13))
    elif name in ("pelton", "turgo"):
        rpm = 31 * (head_m * design_flow_m3s / jets) ** 0.5
        peak = 0.864 * (49.4 * head_m**0.5 * jets**0.02 / rpm) ** 0.04
        off_peak = np.abs(1 - load / (0.662 + 0.001 * jets)) ** (5.6 + 0.4 * jets)
        curve = peak * (1 - (1.31 + 0.025 * jets) * off_peak) - (0.03 if name == "turgo" else 0)
    elif name == "crossflow":
        curve = 0.79 - 0.15 * (1 - load) - 1.37 * (1 - load) ** 14
    else:
        raise InputError(f"{name!r} is not a turbine. Choose from: {', '.join(TURBINES)}.")
    return np.maximum(curve, 0)


def turbine_curve(name: str, head_m: float, design_flow_m3s: float, generator: float, jets: int = 3) -> np.ndarray:
    """Water-to-wire [load, efficiency] points, so close together that lines between them are the formula."""
    if name == "francis" and head_m < 20:
        raise InputError(f"the Francis formula does not hold below 20 m, and head_m is {head_m:g}. {_REMEDY}")
    loads = np.linspace(0, 1, 4001)
    efficiency = turbine_efficiency(name, loads, head_m, design_flow_m3s, jets)
    if not 0 < efficiency.max() <= HIGHEST_PEAK:
        raise InputError(
            f"the {name} formula peaks at {efficiency.max():.3f} for this head and flow, and no real turbine passes "
            f"{HIGHEST_PEAK}. {_REMEDY}"
        )
    return np.column_stack([loads, efficiency * generator])


def unusual_head(name: str, head_m: float) -> str | None:
    """A warning when a turbine is outside the heads it is built for."""
    if name in ("pelton", "turgo") and head_m < 50:
        return f"a {name} turbine is unusual below 50 m of head, so its curve is doubtful at {head_m:g} m."
    if name in ("kaplan", "propeller") and head_m > 70:
        return f"a {name} turbine is unusual above 70 m of head, so its curve is doubtful at {head_m:g} m."
    return None
