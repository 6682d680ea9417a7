"""The plants' state from the operator's latest readings."""

from collections.abc import Mapping

import numpy as np

from forecast.dispatch.problem import State
from forecast.errors import nearest
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.site import Site

ByPlant = float | Mapping[str, float] | None


def starting_state(project: Project, site: Site, level: ByPlant, flow: ByPlant, notes: Notes) -> State:
    """Without readings: at the start levels, with the units stopped."""
    state = State.at_rest(site.start_m3.copy())
    levels = _by_plant(project, site, level, "--level")
    for index, value in levels.items():
        lake = site.plants[index].reservoir
        name = site.plants[index].name
        if not lake.storage_m3:
            raise project.error(f"--level is given for {name}, which has no plant.reservoir. Leave it out.")
        if not lake.levels_m[0] <= value <= lake.levels_m[-1]:
            raise project.error(
                f"--level is {value:g}, outside min_level_m ({lake.levels_m[0]:g}) and max_level_m "
                f"({lake.levels_m[-1]:g}) of {name}. Give the reading in m on the same datum, or the maximum if the "
                "reservoir is spilling."
            )
        state.volume_m3[index] = lake.volume_m3(value)
    for index, value in _by_plant(project, site, flow, "--flow").items():
        plant = site.plants[index]
        if not 0 <= value <= plant.flow_scale_m3s:
            outlet = "turbine flow" if plant.units else "flow through the gate"
            raise project.error(
                f"--flow is {value:g}. Give the {outlet} of {plant.name}, from 0 to {plant.flow_scale_m3s:g} m³/s."
            )
        state.turbine_m3s[index] = value
        state.commitment[index] = plant.commitment_for(value) if plant.units else 0
    for index, plant in enumerate(site.plants):
        if plant.reservoir.storage_m3:
            source = "as --level says" if index in levels else "its start_level_m; --level gives a reading"
            notes.assume(f"{plant.name} starts at {plant.reservoir.level_m(state.volume_m3[index]):g} m, {source}.")
        if np.isnan(state.turbine_m3s[index]) and (plant.has_start_cost or plant.has_ramp_limit):
            start = (
                f"the units of {plant.name} start stopped, and" if plant.units else f"the gate of {plant.name} starts"
            )
            notes.assume(f"{start} free of the ramp limit; --flow gives a reading.")
        if plant.has_canal and not plant.canal_start_m3s:
            held = "empty" if np.isnan(state.turbine_m3s[index]) else "with the flow of --flow"
            notes.assume(f"the canal of {plant.name} starts {held}; canal_start_m3s gives the earlier intake.")
        elif plant.has_canal:
            notes.assume(
                f"the canal of {plant.name} starts as canal_start_m3s says; earlier steps repeat its last flow."
            )
        if plant.travel_hours:
            released = "its first inflow" if np.isnan(state.turbine_m3s[index]) else "the flow of --flow"
            notes.assume(f"the water on its way from {plant.name} at the start is that of releasing {released}.")
    return state


def _by_plant(project: Project, site: Site, given: ByPlant, option: str) -> dict[int, float]:
    """The readings by the plant's index. A bare number is for the only plant that it can mean."""
    names = [plant.name for plant in site.plants]
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        stores = np.flatnonzero([plant.reservoir.storage_m3 for plant in site.plants])
        if len(names) > 1 and (option != "--level" or len(stores) != 1):
            raise project.error(
                f"{option} does not say which plant. Write {option} {names[0]}={given:g}, once for each."
            )
        return {0 if len(names) == 1 else int(stores[0]): given}
    if unknown := [name for name in given if name not in names]:
        raise project.error(f"{option} names {unknown[0]!r}, which is not a plant here. {nearest(unknown[0], names)}")
    return {names.index(name): value for name, value in given.items()}
