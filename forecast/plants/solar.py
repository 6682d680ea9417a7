"""A solar park's power from the weather, by pvlib's models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_MOST_TRACKER_ANGLE = 60
_USUAL_WIND_MS = 1.0
_COATING_INDEX = 1.29


@dataclass(frozen=True)
class SolarPark:
    """`capacity_mw` is the inverters' and `dc_mw` the panels'. Azimuth runs clockwise from north."""

    capacity_mw: float
    dc_mw: float
    latitude: float
    longitude: float
    tilt_deg: float
    azimuth_deg: float
    tracking: bool = False
    ground_coverage: float = 0.3
    albedo: float = 0.2
    temperature_coefficient: float = -0.0037
    losses: float = 0.14
    inverter_efficiency: float = 0.96


def sun_position(park: SolarPark, middles: pd.DatetimeIndex) -> pd.DataFrame:
    """`apparent_zenith` and `azimuth` in degrees, at the middle of each step."""
    from pvlib import solarposition

    return solarposition.ephemeris(middles, park.latitude, park.longitude)


def clock_error_hours(ghi_wm2: np.ndarray, sun: pd.DataFrame) -> float:
    """How long after solar noon the light is centred; near 0 if the clock and the longitude are right."""
    return float(np.angle(-np.sum(ghi_wm2 * np.exp(2j * np.pi * sun["solar_time"].to_numpy() / 24))) * 12 / np.pi)


def panel_irradiance_wm2(park: SolarPark, weather: pd.DataFrame, sun: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The light on the panels, and the part that passes their glass.

    `weather` has `ghi`, and may have `dni` and `dhi`; without them Erbs's model splits it. The sky is Perez's, and
    each row shades the next from the sun and from part of the sky.
    """
    from pvlib import atmosphere, iam, irradiance, shading, tracking

    zenith, azimuth, ghi = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), weather["ghi"].to_numpy()
    day = sun.index.day_of_year.to_numpy()
    split = weather if {"dni", "dhi"} <= set(weather) else irradiance.erbs(ghi, zenith, day)
    dni, dhi = np.asarray(split["dni"]) * (zenith < 90), np.asarray(split["dhi"])
    tilt, facing, lit = np.full(len(ghi), park.tilt_deg), np.full(len(ghi), park.azimuth_deg), np.ones(len(ghi))
    if park.tracking:  # it turns back at low sun, so that no row shades the next
        turned = tracking.singleaxis(
            zenith, azimuth, axis_azimuth=park.azimuth_deg, max_angle=_MOST_TRACKER_ANGLE, gcr=park.ground_coverage
        )
        tilt, facing = np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])
    else:
        lit -= shading.shaded_fraction1d(
            zenith, azimuth, park.azimuth_deg - 90, park.tilt_deg, collector_width=park.ground_coverage, pitch=1
        )
    angle = irradiance.aoi(tilt, facing, zenith, azimuth)
    beam = dni * np.maximum(np.cos(np.radians(angle)), 0) * lit
    with np.errstate(invalid="ignore", divide="ignore"):
        extra, airmass = irradiance.get_extra_radiation(day), atmosphere.get_relative_airmass(zenith)
        sky = irradiance.perez(tilt, facing, dhi, dni, extra, zenith, azimuth, airmass)
    sky = np.where((zenith < 90) & np.isfinite(sky), sky, irradiance.isotropic(tilt, dhi))
    sky = sky * (1 - shading.sky_diffuse_passias(shading.masking_angle_passias(tilt, park.ground_coverage)))
    ground = irradiance.get_ground_diffuse(tilt, ghi, park.albedo) * (1 - park.ground_coverage)
    # Brandemuehl and Beckman's angles, at which a beam would be reflected as much as the diffuse light is.
    sky_angle, ground_angle = 59.7 - 0.1388 * tilt + 0.001497 * tilt**2, 90 - 0.5788 * tilt + 0.002693 * tilt**2
    parts = (beam, angle), (sky, sky_angle), (ground, ground_angle)
    return beam + sky + ground, np.sum([light * iam.physical(at, n_ar=_COATING_INDEX) for light, at in parts], axis=0)


def solar_power_mw(park: SolarPark, weather: pd.DataFrame, on_panel: np.ndarray, absorbed: np.ndarray) -> np.ndarray:
    """The PVWatts equations for panels and inverter, which clips at `capacity_mw`; Sandia's for panel temperature.

    `weather` has `temperature`, and may have `wind`.
    """
    from pvlib import inverter, pvsystem, temperature

    wind_ms = weather["wind"].to_numpy() if "wind" in weather else _USUAL_WIND_MS
    rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell_c = temperature.sapm_cell(on_panel, weather["temperature"].to_numpy(), wind_ms, **rack)
    dc_mw = pvsystem.pvwatts_dc(absorbed, cell_c, park.dc_mw, park.temperature_coefficient) * (1 - park.losses)
    return inverter.pvwatts(dc_mw, park.capacity_mw / park.inverter_efficiency, park.inverter_efficiency)
