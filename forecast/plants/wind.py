"""A wind farm's power from the weather."""

from dataclasses import dataclass

import numpy as np

STANDARD_DENSITY_KGM3 = 1.225
KELVIN = 273.15
_GAS_CONSTANT, _GRAVITY, _LAPSE_K_PER_M = 287.058, 9.80665, 0.0065
_CUT_IN_MS, _POWER_COEFFICIENT, _TURBULENCE = 3.0, 0.44, 0.1


@dataclass(frozen=True)
class WindFarm:
    """`curve` is [speed in m/s, share of capacity] at standard density. `kept` is what wakes and outages leave."""

    capacity_mw: float
    curve: np.ndarray
    cut_out_ms: float
    kept: float = 1.0


def hub_speed_ms(
    speed_ms: np.ndarray, height_m: float, hub_height_m: float, shear_exponent: float, roughness_m: float | None = None
) -> np.ndarray:
    """By the power law, v × (hub / height)^α; or, given a roughness z₀, the log law, v × ln(hub/z₀) / ln(height/z₀)."""
    if roughness_m is not None:
        return speed_ms * np.log(hub_height_m / roughness_m) / np.log(height_m / roughness_m)
    return speed_ms * (hub_height_m / height_m) ** shear_exponent


def standard_air(elevation_m: float) -> tuple[float, float]:
    """Temperature in °C and pressure in Pa of the International Standard Atmosphere."""
    kelvin = 288.15 - _LAPSE_K_PER_M * elevation_m
    return kelvin - KELVIN, 101_325 * (kelvin / 288.15) ** (_GRAVITY / _GAS_CONSTANT / _LAPSE_K_PER_M)


def air_density_kgm3(temp_c: np.ndarray | float, pressure_pa: np.ndarray | float, height_m: float) -> np.ndarray:
    """Of dry air, p / (R T), `height_m` above the ground where both were measured."""
    ground = np.asarray(temp_c) + KELVIN
    aloft = ground - _LAPSE_K_PER_M * height_m
    return pressure_pa * (aloft / ground) ** (_GRAVITY / _GAS_CONSTANT / _LAPSE_K_PER_M) / (_GAS_CONSTANT * aloft)


def generic_curve(specific_power_wm2: float) -> np.ndarray:
    """min(1, ½ ρ Cp v³ / specific power) with Cp = 0.44 from 3 m/s, rounded off by a turbulence of 10%."""
    speeds, (gusts, weights) = np.arange(0, 40.1, 0.25), np.polynomial.hermite_e.hermegauss(41)
    gusty = speeds[:, None] * (1 + _TURBULENCE * gusts)
    share = np.clip(STANDARD_DENSITY_KGM3 / 2 * _POWER_COEFFICIENT * gusty**3 / specific_power_wm2, 0, 1)
    return np.column_stack([speeds, (share * (gusty >= _CUT_IN_MS)) @ weights / weights.sum()])


def wind_power_mw(farm: WindFarm, speed_ms: np.ndarray, density_kgm3: np.ndarray | float) -> np.ndarray:
    """At the hub's speed and density. The curve is read at v × (ρ / 1.225)^(1/3), as in IEC 61400-12-1."""
    equivalent = speed_ms * np.cbrt(density_kgm3 / STANDARD_DENSITY_KGM3)
    share = np.interp(equivalent, farm.curve[:, 0], farm.curve[:, 1], left=0.0)
    return farm.capacity_mw * farm.kept * share * (speed_ms <= farm.cut_out_ms)
