"""A project's wind farms and solar parks: their weather, and the power that it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecast.errors import InputError, located
from forecast.io.series.reading import Reading
from forecast.notes import Notes
from forecast.plants import solar, wind
from forecast.project.loading import Project
from forecast.project.schema.market import SeriesFile
from forecast.project.schema.wind_solar import Solar, Wind
from forecast.timegrid import HOUR, at_step, describe_step

WeatherSection = Wind | Solar
# From a factor on the wind speed or the irradiance to each hour's power in MW.
Power = Callable[[float], np.ndarray]
_DEFAULT_TEMP_C = 20.0
_DEFAULT_DC_AC_RATIO = 1.2
_DEFAULT_CUT_OUT_MS = 25.0
_SECONDARY = {"wind": ("temperature", "pressure"), "irradiance": ("dni", "dhi", "temperature", "wind"), "power": ()}


@dataclass(frozen=True)
class Weather:
    """`frame` starts with the resource itself, named `resource`. `site` is what the file states of its place.

    `where` has the key and the file, for messages.
    """

    resource: str
    frame: pd.DataFrame
    site: dict[str, float]
    where: str


def weather_sections(project: Project) -> list[WeatherSection]:
    """The project's wind and solar plants."""
    return [plant for plant in project.file.plant if isinstance(plant, Wind | Solar)]


def on_shared_grid(project: Project) -> list[WeatherSection]:
    """Those that share an export limit with the other plants: all under [grid], and else none."""
    return weather_sections(project) if project.file.grid else []


def read_column(project: Project, section: SeriesFile, key: str, kind: str, notes: Notes, **changes: Any) -> Reading:
    """The series of a section that has more keys than a plain one."""
    keys = section.model_dump(include=set(SeriesFile.model_fields)) | changes
    return project.read(SeriesFile(**keys), key, kind, notes)


def fill_secondary_columns(frame: pd.DataFrame, plant: str, notes: Notes) -> pd.DataFrame:
    """Fill or drop the columns after the first, so that their blanks cost no hour that has the resource itself."""
    frame = frame.copy()
    present = frame.iloc[:, 0].notna()
    if frame[present].filter(["dni", "dhi"]).isna().any(axis=1).mean() > 0.01:
        frame = frame.drop(columns=["dni", "dhi"], errors="ignore")
    for name in frame.columns[1:].difference(["dni", "dhi"]):
        if not frame[name].count():
            del frame[name]
        elif blank := int((frame[name].isna() & present).sum()):
            usual = frame[name].groupby([frame.index.month, frame.index.hour]).transform("mean")
            frame[name] = frame[name].fillna(usual).fillna(frame[name].mean())
            notes.assume(f"{blank} blank hours of {name} at {plant} take the mean of their month and hour.")
    return frame


def main_reading(project: Project, plant: WeatherSection, notes: Notes) -> Reading:
    """The plant's wind speed, irradiance or measured output."""
    if plant.weather is not None:
        return read_column(
            project, plant.weather, "plant.weather", "wind" if plant.kind == "wind" else "irradiance", notes
        )
    assert plant.output is not None
    return read_column(project, plant.output, "plant.output", "power", notes)


def read_weather(project: Project, plant: WeatherSection, notes: Notes) -> Weather:
    """The plant's hourly resource or measured output, with those secondary columns that its file has."""
    section = plant.weather or plant.output
    assert section is not None
    key = "plant.output" if plant.weather is None else "plant.weather"
    main = main_reading(project, plant, notes)
    resource = main.kind
    where = f"{key}.{main.source.key}: {main.source.name}"
    if main.step > HOUR:
        raise project.error(
            f"{where} is {describe_step(main.step)}, and {plant.name} earns hour by hour. "
            "Give an hourly record, and this one as [plant.long_term]."
        )
    columns = {resource: main.values.clip(lower=0)}
    for name in _SECONDARY[resource]:
        is_light = name in ("dni", "dhi")
        given = getattr(section, name)
        own = Notes()
        changes = {"column": given or name} if is_light else {"column": given, "unit": None, "scale": 1.0}
        try:
            reading = read_column(project, section, key, "irradiance" if is_light else name, own, **changes)
        except InputError:
            if given:
                raise
            continue
        if reading.column != main.column:
            columns[name] = reading.values
            if name == "wind" and (height := reading.site.get("height_m")):  # Sandia's model takes it at 10 m
                columns[name] = wind.hub_speed_ms(reading.values, height, 10, 1 / 7)
            notes.absorb(Notes([text.replace("`column`", f"`{name}`") for text in own.assumptions], own.warnings))
    return Weather(resource, at_step(pd.DataFrame(columns), HOUR), main.site, where)


def power_of(project: Project, plant: WeatherSection, weather: Weather, notes: Notes) -> Power:
    """The plant's hourly power, within its export limit, from weather without blanks."""
    with located(project.where + (f", plant {plant.name}" if len(project.file.plant) > 1 else "")):
        if plant.weather is None:
            power = _measured(plant, weather)
        else:
            power = _wind(plant, weather, notes) if isinstance(plant, Wind) else _solar(plant, weather, notes)
    return lambda factor: np.minimum(power(factor), plant.export_limit_mw or np.inf)


def _measured(plant: WeatherSection, weather: Weather) -> Power:
    power = weather.frame["power"].to_numpy()
    if not 0.2 < (peak := np.quantile(power, 0.999)) / plant.capacity_mw < 1.1:
        raise InputError(
            f"plant.output peaks at {peak:,.4g} MW, and capacity_mw is {plant.capacity_mw:g}. Give its `unit`, or a "
            "`scale` that turns it into this plant's MW."
        )
    return lambda factor: np.minimum(power * factor, max(plant.capacity_mw, power.max()))


def _note_defaults(plant: WeatherSection, values: dict[str, float], notes: Notes) -> None:
    if unset := [f"{key} = {value:.3g}" for key, value in values.items() if key not in plant.model_fields_set]:
        notes.assume(f"{plant.name} takes the usual {', '.join(unset)}.")


def _wind(plant: Wind, weather: Weather, notes: Notes) -> Power:
    assert plant.weather is not None and plant.hub_height_m is not None
    frame = weather.frame
    hub = plant.hub_height_m
    height = plant.weather.height_m or weather.site.get("height_m")
    if height is None:
        raise InputError("plant.weather.height_m is missing. Add the height at which the wind speed was measured.")
    if (plant.roughness_m or 0) >= min(height, hub) / 2:
        raise InputError(f"plant.roughness_m is {plant.roughness_m:g}, too near the height of {height:g} m. Lower it.")
    speed = wind.hub_speed_ms(frame["wind"].to_numpy(), height, hub, plant.shear_exponent, plant.roughness_m)
    notes.assume(f"the wind at {plant.name} is carried from {height:g} to {hub:g} m, to a mean {speed.mean():.2f} m/s.")
    if hub > 3 * height:
        notes.warn(f"the wind at {plant.name} is known at {height:g} m only, so its speed at {hub:g} m is doubtful.")
    elevation = weather.site.get("elevation_m", 0.0) if plant.elevation_m is None else plant.elevation_m
    temp_c, pressure_pa = wind.standard_air(elevation)
    if lacking := [name for name in ("temperature", "pressure") if name not in frame]:
        notes.assume(f"{plant.name} has the standard atmosphere's {' and '.join(lacking)} at {elevation:g} m.")
    air = np.asarray(frame.get("temperature", temp_c)), np.asarray(frame.get("pressure", pressure_pa))
    density = wind.air_density_kgm3(*air, hub)
    if plant.power_curve is None:
        curve = wind.generic_curve(plant.specific_power_wm2)
        cut_out = _DEFAULT_CUT_OUT_MS
        notes.assume(f"{plant.name} follows a generic power curve of {plant.specific_power_wm2:g} W/m².")
    else:
        curve = np.array(plant.power_curve) / [1, max(power for _, power in plant.power_curve)]
        cut_out = curve[-1, 0]
    losses = {"wake_loss": plant.wake_loss, "availability": plant.availability}
    _note_defaults(plant, losses | ({} if plant.roughness_m else {"shear_exponent": plant.shear_exponent}), notes)
    loss_factor = (1 - plant.wake_loss) * plant.availability
    farm = wind.WindFarm(plant.capacity_mw, curve, plant.cut_out_ms or cut_out, loss_factor)
    return lambda factor: wind.wind_power_mw(farm, speed * factor, density)


def solar_park(plant: Solar, site: dict[str, float], notes: Notes) -> solar.SolarPark:
    """By default it faces the equator, tilted by its latitude within 10° to 35°. `site` is from the weather file."""
    place = site | plant.model_dump(include={"latitude", "longitude"}, exclude_none=True)
    for key in {"latitude", "longitude"} - set(place):
        raise InputError(f"plant.{key} is missing. Add latitude and longitude, in degrees north and east.")
    usual = {"dc_mw": _DEFAULT_DC_AC_RATIO * plant.capacity_mw, "azimuth_deg": 180.0 * (place["latitude"] >= 0)}
    usual |= {"tilt_deg": float(np.clip(abs(place["latitude"]), 10, 35))} if plant.tracking == "fixed" else {}
    plain = {"ground_coverage", "albedo", "temperature_coefficient", "losses", "inverter_efficiency"}
    keys = usual | plant.model_dump(include={*usual, *plain}, exclude_none=True)
    _note_defaults(plant, keys | {"degradation": plant.degradation}, notes)
    off_equator = np.radians(keys["azimuth_deg"] - usual["azimuth_deg"])
    if plant.tracking == "fixed" and keys["tilt_deg"] * np.cos(off_equator) < -10:
        notes.warn(f"the panels of {plant.name} face away from the equator. azimuth_deg is 0 to the north, 180 south.")
    return solar.SolarPark(
        plant.capacity_mw,
        latitude=place["latitude"],
        longitude=place["longitude"],
        tracking=plant.tracking != "fixed",
        **{"tilt_deg": 0.0} | keys,
    )


def _solar(plant: Solar, weather: Weather, notes: Notes) -> Power:
    park = solar_park(plant, weather.site, notes)
    frame = weather.frame.rename(columns={"irradiance": "ghi"})
    sun = solar.sun_position(park, frame.index + HOUR / 2)
    late = solar.clock_error_hours(frame["ghi"].to_numpy(), sun)
    wrong = (
        f"the light at {plant.name} is centred {abs(late):.1f} hours {'after' if late > 0 else 'before'} solar noon. "
        "Check plant.weather.timezone and the sign of longitude; stamps must mark the start of their hour."
    )
    if abs(late) > 1.5:
        raise InputError(wrong)
    if abs(late) > 0.7:
        notes.warn(wrong)
    if not {"dni", "dhi"} <= set(frame):
        notes.assume(f"direct and diffuse light at {plant.name} are estimated from the global, by Erbs's model.")
    if "temperature" not in frame:
        notes.assume(f"the weather of {plant.name} has no temperature, and the air is taken as {_DEFAULT_TEMP_C:g} °C.")
        frame = frame.assign(temperature=_DEFAULT_TEMP_C)
    poa, effective = solar.panel_irradiance_wm2(park, frame, sun)
    return lambda factor: solar.solar_power_mw(park, frame, poa * factor, effective * factor)
