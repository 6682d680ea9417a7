"""Wind and solar plants in dispatch, which they enter where they share a [grid] connection with the hydro plants."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecast.io.series.reading import Reading
from forecast.notes import Notes
from forecast.operations.weather_days import weather_scenarios
from forecast.project.loading import Project
from forecast.project.weather_plants import (
    Weather,
    fill_secondary_columns,
    main_reading,
    on_shared_grid,
    power_of,
    read_weather,
)
from forecast.scenarios.scenario_set import ScenarioSet


def power_names(project: Project) -> list[str]:
    """The series of a scenario set that hold what those plants offer."""
    return [f"power_{plant.name}" for plant in on_shared_grid(project)]


def recorded_power(project: Project, notes: Notes) -> dict[str, Reading]:
    """By plant: the power in MW that it would have given if never stopped. Measured output keeps its own step."""
    found = {}
    for plant in on_shared_grid(project):
        reading = main_reading(project, plant, notes)
        weather = read_weather(project, plant, notes)
        if plant.weather is None:
            weather = Weather("power", reading.values.clip(lower=0).to_frame("power"), weather.site, weather.where)
        known = fill_secondary_columns(weather.frame, plant.name, notes).dropna()
        power = pd.Series(power_of(project, plant, replace(weather, frame=known), notes)(1.0), known.index)
        frame = power.reindex(weather.frame.index).to_frame("value")
        found[plant.name] = replace(reading, kind="power", frame=frame, filed=None)
    return found


def with_power_scenarios(project: Project, paths: ScenarioSet, seed: int, notes: Notes) -> ScenarioSet:
    """The set with a path of each such plant's power in each scenario."""
    if not (names := power_names(project)):
        return paths
    drawn = weather_scenarios(project, paths.times, len(paths.weight), seed, notes)
    return replace(paths, series=paths.series | {name: drawn[name] for name in names})


def offered_mw(project: Project, paths: ScenarioSet) -> np.ndarray:
    """[scenario, plant, step]."""
    series = [paths.series[name] for name in power_names(project)]
    return np.stack(series, axis=1) if series else np.zeros((len(paths.weight), 0, len(paths.times)))
