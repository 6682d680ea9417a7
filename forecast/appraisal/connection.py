"""A [grid] export limit in an appraisal: what wind and sun offer beside the river's plants, and what they keep."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast.appraisal.history import History
from forecast.errors import listed
from forecast.finance.schemes import Output
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.weather_plants import on_shared_grid, power_of
from forecast.scenarios.long_term.record_years import RecordYears


@dataclass(frozen=True)
class SharedConnection:
    """All on the hours of one record, the `host`: the river's, or else the first wind or solar plant's.

    `offered_mw` is by plant. `hydro_mw` is filled in by pricing mode as the river's plants are dispatched.
    """

    limit_mw: float
    host: RecordYears
    offered_mw: dict[str, np.ndarray]
    hydro_mw: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, project: Project, history: History, notes: Notes) -> "SharedConnection | None":
        """None unless wind or solar plants share the limit. Hydro plants alone keep it in their own dispatch."""
        if project.file.grid is None:
            return None
        if fixed := [plant.name for plant in project.file.plant if plant.kind == "fixed"]:
            notes.warn(
                f'grid.export_limit_mw leaves out {listed(fixed)}: a plant of kind "fixed" has no hourly output.'
            )
        if not (plants := on_shared_grid(project)):
            return None
        host = history.flow or history.weather[plants[0].name].years
        offered = {}
        for plant in plants:
            record = history.weather[plant.name]
            power = pd.Series(power_of(project, plant, record.weather, notes)(1.0), record.years.hourly.index)
            offered[plant.name] = _on_hours(power, record.years, host)
            if not host.hourly.index.isin(power.index).all():
                notes.assume(
                    f"under grid.export_limit_mw, where the record of {plant.name} lacks the others' dates, it takes "
                    "the same days of its own years, in turn."
                )
        notes.assume(
            "wind and sun lose to grid.export_limit_mw the same share in every year, that of the record. Where they "
            "give way, each does by its output."
        )
        return cls(project.file.grid.export_limit_mw, host, offered)

    def kept(self, name: str, mode: str, output: Output, runs: np.ndarray, shape: np.ndarray, notes: Notes) -> Output:
        """A plant's `output` less what the limit takes. `runs` and the price's `shape` are by the host's hours."""
        hydro_mw = self.hydro_mw.get(mode, next(iter(self.hydro_mw.values()), 0.0))
        room_mw = np.maximum(self.limit_mw - hydro_mw, 0)
        wanted_mw = self.offered_mw[name] * runs
        delivered_mw = wanted_mw * np.minimum(room_mw / np.maximum(sum(self.offered_mw.values()), 1e-12), 1)
        energy, value = (delivered_mw @ weight / max(wanted_mw @ weight, 1e-12) for weight in (runs * 1.0, shape))
        if energy < 0.9995 and (mode in self.hydro_mw or not self.hydro_mw):
            notes.assume(f"{name} loses {1 - energy:.1%} of its energy to grid.export_limit_mw.")
        return Output(energy * output.energy_mwh, value * output.market_mwh, output.water_m3, output.start_costs)


def _on_hours(values: pd.Series, own: RecordYears, host: RecordYears) -> np.ndarray:
    """The values of the same hours; elsewhere those of the same day and hour of the `own` years, taken in turn."""
    times = host.hourly.index
    found = values.reindex(times).to_numpy(copy=True)
    lacking = np.isnan(found)
    donor = host.year[lacking] % len(own.starts)
    hour_of_year = 24 * (times.day_of_year - (times.is_leap_year & (times.month > 2))) + times.hour
    first_hour = 24 * (own.starts.day_of_year - (own.starts.is_leap_year & (own.starts.month > 2))) + own.starts.hour
    since = (np.asarray(hour_of_year)[lacking] - np.asarray(first_hour)[donor]) % 8760
    found[lacking] = values.to_numpy()[np.searchsorted(own.year, donor) + since]
    return found
