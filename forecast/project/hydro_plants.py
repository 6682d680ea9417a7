"""The hydro plant that a section of the project file describes."""

from dataclasses import fields, replace

import numpy as np

from forecast.errors import InputError, located
from forecast.notes import Notes
from forecast.plants.hydro import HydroPlant
from forecast.plants.records import Points
from forecast.plants.reservoir import Reservoir
from forecast.plants.turbines import turbine_curve, unusual_head
from forecast.project.schema.plant import Hydro


def _reservoir(section: Hydro) -> Reservoir:
    if (lake := section.reservoir) is None:
        built = Reservoir()
    elif lake.area_m2 is not None:
        built = Reservoir.of_area(lake.area_m2, lake.min_level_m, lake.max_level_m)
    else:
        built = Reservoir.of_table(np.array(lake.level_volume_m3), lake.min_level_m, lake.max_level_m)
    depth = built.levels_m[-1] - built.levels_m[0]
    if depth + section.head_loss_m >= section.head_m:
        raise InputError(
            f"plant.head_m is {section.head_m:g}, no more than the reservoir's range ({depth:g} m) and head_loss_m "
            f"({section.head_loss_m:g} m), which puts the tailwater above the reservoir. Give the drop "
            "from max_level_m to the tailwater."
        )
    if lake is not None and depth > 0 and built.storage_m3 < max(20 * section.max_flow_m3s, 100 * depth):
        key, unit = ("area_m2", "hectares or km²") if lake.area_m2 else ("level_volume_m3", "hm3 (million m³)")
        raise InputError(
            f"plant.reservoir.{key} gives {built.storage_m3:,.4g} m³, which the turbines pass in "
            f"{built.storage_m3 / section.max_flow_m3s:.2g} seconds. Is it typed in {unit}? Give m² and m³ (1 hm3 is "
            "1_000_000), or remove the reservoir for run of river."
        )
    return built


def build_plant(section: Hydro, notes: Notes) -> HydroPlant:
    """Each field of the plant is the section's key of the same name, so a new key needs no line here."""
    given = {field.name: getattr(section, field.name) for field in fields(HydroPlant)}
    given |= {"efficiency": _efficiency(section, notes), "reservoir": _reservoir(section)}
    plant = HydroPlant(**{key: value for key, value in given.items() if value is not None})
    for key in ("ecological_flow_m3s", "withdrawal_m3s"):
        if (taken := max(getattr(section, key))) > section.max_flow_m3s:
            notes.warn(f"{section.name}: {key} is {taken:g}, more than the turbines can pass. Is it typed in l/s?")
    unlimited = replace(plant, capacity_mw=np.inf, export_limit_mw=np.inf)
    full_mw = float(unlimited.power_mw(plant.max_flow_m3s, plant.units))
    if not 0.6 < section.capacity_mw / max(full_mw, 1e-9) < 1.5:
        notes.warn(
            f"{section.name}: head, flow and efficiency give {full_mw:,.3g} MW at full load, but capacity_mw is "
            f"{section.capacity_mw:g}. Check their units."
        )
    return plant


def _efficiency(section: Hydro, notes: Notes) -> Points:
    """The given [load, efficiency] points, or those of a named turbine."""
    given = section.efficiency
    if not isinstance(given, str):
        if given[0][0] > section.min_load or given[-1][0] < 1:
            notes.warn(
                f"{section.name}: the efficiency points cover loads of {given[0][0]:g} to {given[-1][0]:g}, and "
                f"are held level beyond, from {section.min_load:g} to 1. Set min_load, or add points."
            )
        return given
    unit_flow_m3s = section.max_flow_m3s / section.units
    with located("plant.efficiency"):
        curve = turbine_curve(given, section.head_m, unit_flow_m3s, section.generator_efficiency, section.jets)
    notes.assume(
        f"{section.name} follows the generic {given} curve, times {section.generator_efficiency:g} for the generator."
    )
    if warning := unusual_head(given, section.head_m):
        notes.warn(f"{section.name}: {warning}")
    return tuple(map(tuple, curve.tolist()))
