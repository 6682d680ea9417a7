"""The hydro plant that a section of the project file describes."""

from dataclasses import fields, replace

import numpy as np

from forecast.errors import InputError, located
from forecast.notes import Notes
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.records import Points
from forecast.plants.reservoir import Reservoir
from forecast.plants.turbines import turbine_curve, unusual_head
from forecast.plants.units import HillChart, Unit
from forecast.project.schema.plant import Hydro

# Stands for the head of a plant whose power does not depend on one. It is far above any reservoir's depth.
_NO_HEAD_M = 1e6
# Every tenth point of a named turbine's curve is plenty for a load split.
_UNIT_CURVE_STRIDE = 10


def build_plant(section: Hydro, notes: Notes) -> HydroPlant:
    """Each field of the plant is the section's key of the same name, so a new key needs no line here."""
    given = {field.name: getattr(section, field.name) for field in fields(HydroPlant) if field.name != "regulated"}
    given |= {
        "capacity_mw": section.capacity_mw or 0.0,
        "head_m": section.head_m or _NO_HEAD_M,
        "max_flow_m3s": section.design_flow_m3s,
        "units": section.unit_count,
        "unit": tuple(_units(section, notes)),
        "efficiency": () if section.unit else _efficiency(section, _shared_unit(section), section.name, notes),
        "hill_chart": section.hill_chart and HillChart(**dict(section.hill_chart)),
        "reservoir": _reservoir(section),
    }
    plant = HydroPlant(**{key: value for key, value in given.items() if value is not None})
    if plant.units:
        _warn_of_slips(section, plant, notes)
    _warn_of_idle_keys(section, plant, notes)
    return plant


def _reservoir(section: Hydro) -> Reservoir:
    if (lake := section.reservoir) is None:
        built = Reservoir()
    elif lake.area_m2 is not None:
        built = Reservoir.of_area(lake.area_m2, lake.min_level_m, lake.max_level_m)
    else:
        built = Reservoir.of_table(np.array(lake.level_volume_m3), lake.min_level_m, lake.max_level_m)
    depth = built.levels_m[-1] - built.levels_m[0]
    if section.head_m is not None and depth + section.head_loss_m >= section.head_m:
        raise InputError(
            f"plant.head_m is {section.head_m:g}, no more than the reservoir's range ({depth:g} m) and head_loss_m "
            f"({section.head_loss_m:g} m), which puts the tailwater above the reservoir. Give the drop "
            "from max_level_m to the tailwater."
        )
    flow_m3s, outlet = (
        (section.design_flow_m3s, "turbines pass") if section.unit_count else (section.gate_m3s, "gate passes")
    )
    if lake is not None and depth > 0 and built.storage_m3 < max(20 * flow_m3s, 100 * depth):
        key, unit = ("area_m2", "hectares or km²") if lake.area_m2 else ("level_volume_m3", "hm3 (million m³)")
        raise InputError(
            f"plant.reservoir.{key} gives {built.storage_m3:,.4g} m³, which the {outlet} in "
            f"{built.storage_m3 / flow_m3s:.2g} seconds. Is it typed in {unit}? Give m² and m³ (1 hm3 is "
            "1_000_000), or remove the reservoir for run of river."
        )
    return built


def _shared_unit(section: Hydro) -> tuple[str | Points | None, float, float]:
    """The efficiency, the full flow and the minimum load of one of the equal units."""
    return section.efficiency, section.design_flow_m3s / section.units, section.min_load


def _units(section: Hydro, notes: Notes) -> list[Unit]:
    """The listed units, each with the plant's keys where it has none of its own."""
    named = {name for outage in section.outage for name in outage.names}
    found = []
    for unit in section.unit:
        given = unit.efficiency or section.efficiency
        min_load = section.min_load if unit.min_load is None else unit.min_load
        points = _efficiency(section, (given, unit.max_flow_m3s, min_load), f"{section.name}, {unit.name}", notes)
        found.append(
            Unit(
                name=unit.name,
                max_flow_m3s=unit.max_flow_m3s,
                efficiency=points[::_UNIT_CURVE_STRIDE] if isinstance(given, str) else points,
                min_load=min_load,
                capacity_mw=unit.capacity_mw or np.inf,
                start_cost=section.start_cost if unit.start_cost is None else unit.start_cost,
                has_outages=unit.name in named,
            )
        )
    return found


def _efficiency(section: Hydro, unit: tuple[str | Points | None, float, float], name: str, notes: Notes) -> Points:
    """A unit's [load, efficiency] points, as given or by a turbine's name; none under a hill chart or a power curve."""
    given, flow_m3s, min_load = unit
    if isinstance(given, str):
        assert section.head_m is not None
        with located("plant.efficiency"):
            curve = turbine_curve(given, section.head_m, flow_m3s, section.generator_efficiency, section.jets)
        notes.assume(
            f"{name} follows the generic {given} curve, times {section.generator_efficiency:g} for the generator."
        )
        if warning := unusual_head(given, section.head_m):
            notes.warn(f"{name}: {warning}")
        return tuple(map(tuple, curve.tolist()))
    loads = [load for load, _ in given] if given else section.hill_chart and section.hill_chart.loads
    if loads and (loads[0] > min_load or loads[-1] < 1):
        notes.warn(
            f"{name}: the efficiency points cover loads of {loads[0]:g} to {loads[-1]:g}, and "
            f"are held level beyond, from {min_load:g} to 1. Set min_load, or add points."
        )
    return given or ()


def _warn_of_slips(section: Hydro, plant: HydroPlant, notes: Notes) -> None:
    """Of numbers that may be in another unit, or on another datum."""
    for key in ("ecological_flow_m3s", "withdrawal_m3s", "min_release_m3s", "canal_start_m3s"):
        if (taken := max(getattr(section, key), default=0.0)) > plant.max_flow_m3s:
            notes.warn(f"{section.name}: {key} is {taken:g}, more than the turbines can pass. Is it typed in l/s?")
    unlimited = replace(plant, capacity_mw=np.inf, export_limit_mw=np.inf, min_head_m=0.0)
    full_mw = float(unlimited.power_mw(plant.max_flow_m3s, plant.all_units))
    if not 0.6 < plant.capacity_mw / max(full_mw, 1e-9) < 1.5:
        source = "power_curve gives" if plant.power_curve else "head, flow and efficiency give"
        notes.warn(
            f"{section.name}: {source} {full_mw:,.3g} MW at full load, but capacity_mw is {plant.capacity_mw:g}. "
            "Check their units."
        )
    heads_m = section.hill_chart.heads_m if section.hill_chart else ()
    if section.head_m and len(heads_m) > 1 and not 0.7 * heads_m[0] < section.head_m < 1.3 * heads_m[-1]:
        notes.warn(
            f"{section.name}: hill_chart covers heads of {heads_m[0]:g} to {heads_m[-1]:g} m, far from head_m, "
            f"{section.head_m:g} m, so its nearest row is used. Give net heads in metres."
        )
    if plant.power_curve:
        (first_m3s, first_mw), (last_m3s, _) = plant.power_curve[0], plant.power_curve[-1]
        if first_mw and (not plant.least_flow_m3s or plant.least_flow_m3s < first_m3s * (1 - 1e-3)):
            raise InputError(
                f"plant.power_curve begins with {first_mw:g} MW at {first_m3s:g} m³/s, and is level below that, so a "
                "trickle would give that power. Begin it with [0, 0], or set min_load to its first flow's share."
            )
        if last_m3s < plant.max_flow_m3s * (1 - 1e-3):
            notes.warn(f"{section.name}: power_curve ends at {last_m3s:g} m³/s, and is held level up to max_flow_m3s.")
    if plant.intake_limit_m3s:
        levels = plant.reservoir.levels_m
        first_m, last_m = plant.intake_limit_m3s[0][0], plant.intake_limit_m3s[-1][0]
        if first_m > levels[-1] or last_m < levels[0]:
            notes.warn(
                f"{section.name}: intake_limit_m3s covers {first_m:g} to {last_m:g} m, outside the reservoir's "
                f"{levels[0]:g} to {levels[-1]:g} m. Give [level, flow] points on the same datum."
            )


def _warn_of_idle_keys(section: Hydro, plant: HydroPlant, notes: Notes) -> None:
    """Of keys that do not do what they seem to."""
    if any(unit.start_cost and not unit.min_load for unit in plant.each_unit):
        notes.warn(
            f"{section.name}: start_cost needs min_load. With none, a unit idles on no water between peaks, so its "
            "later starts are not counted and revenue is too high. Set min_load."
        )
    if section.release_ramp_m3s_per_hour and not plant.reservoir.storage_m3:
        notes.warn(
            f"{section.name}: release_ramp_m3s_per_hour has no effect, as with no storage the release is the river's."
        )
    if section.unit and all(unit.efficiency for unit in section.unit) and (section.efficiency or section.hill_chart):
        key = "efficiency" if section.efficiency else "hill_chart"
        notes.warn(f"{section.name}: {key} has no effect, as every unit has an efficiency of its own.")
    ramp = section.release_ramp_m3s_per_hour or np.inf
    if plant.has_release_ramp and not plant.gate_m3s and plant.least_flow_m3s > ramp / 4 + max(section.min_release_m3s):
        notes.warn(
            f"{section.name} has no gate_m3s to raise its release by, so a unit starts only where its least flow, "
            f"{plant.least_flow_m3s:.3g} m³/s, is within a step's release_ramp_m3s_per_hour."
        )
