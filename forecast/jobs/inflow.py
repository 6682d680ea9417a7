"""The inflow job: the river, worked out from a plant's log of level and output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecast.errors import nearest
from forecast.notes import Notes
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.project.schema.plant import Hydro
from forecast.project.ungauged.estimation import Estimate, Estimator
from forecast.project.ungauged.findings import Flag
from forecast.results import Result
from forecast.timegrid import HOUR, describe_step


@dataclass(frozen=True, kw_only=True)
class Inflow(Result):
    """The inflow that a log of level and output shows.

    Attributes
    ----------
    name : str
        The project's.
    inflow : pandas.DataFrame
        A row for each step and plant: ``time``, the step's start in UTC; ``inflow_m3s``, the plant's own, blank in long
        gaps; its standard deviation ``sd_m3s``; ``raw_m3s``, the balance before smoothing; the ``turbine_m3s`` and
        ``spill_m3s`` (overflow) in it; ``level_m`` at the step's start; ``flag``, its first finding; and ``plant``.
    plants : list of dict
        For each plant: the period, the mean, the peak, the uncertainty, and the hours of each finding.
    """

    one_file = True

    name: str
    inflow: pd.DataFrame
    plants: list[dict[str, Any]]

    def figures(self) -> dict[str, Any]:
        return (self.plants[0] if len(self.plants) == 1 else {}) | {"plants": self.plants}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"inflow.csv": self.inflow}


def inflow(project: ProjectLike, *, plant: str | None = None) -> Inflow:
    """Work out the inflow from ``[plant.level]`` and ``[plant.metered]``; see docs/inflow.md.

    Other jobs do this themselves for a plant that has these and no ``[plant.inflow]``. The result is smoothed in
    hindsight, so it would flatter a backtest if it were given as a gauge's record.

    Parameters
    ----------
    project : path, dict or Project
        The plants, with their logs.
    plant : str, optional
        The name of one plant. Default: each that has a level and a meter.

    Returns
    -------
    Inflow

    Raises
    ------
    InputError
        If no plant has such a log, or the log does not fit the plant.
    """
    loaded = load_project(project)
    notes = Notes()
    tables = []
    summaries = []
    for section in _logged(loaded, plant):
        found = Estimator(loaded, loaded.logged_plants(section), notes, hindsight=True).estimate(section.name)
        tables.append(_table(found, section.name))
        summaries.append(_summary(found, section.name))
    notes.assume(
        "sd_m3s is the scatter that noisy readings leave. An error in the efficiency, the spillway's table or the "
        "reservoir's area comes on top, and does not average out."
    )
    table = pd.concat(tables, ignore_index=True)
    return Inflow(name=loaded.file.name, inflow=table, plants=summaries, notes=notes, inputs=loaded.fingerprints())


def _logged(project: Project, name: str | None) -> list[Hydro]:
    names = [plant.name for plant in project.hydro]
    if not names:
        raise project.error('no plant has kind = "hydro", so there is no inflow to work out. Name another project.')
    if name is not None and name not in names:
        raise project.error(f"--plant is {name!r}, which is not a hydro plant here. {nearest(name, names)}")
    asked = [plant for plant in project.hydro if name in (None, plant.name)]
    if logged := [plant for plant in asked if project.log_key(plant)]:
        return logged
    nearly = max(asked, key=lambda plant: (plant.kind != "lake", bool(plant.level or plant.metered)))
    if nearly.kind == "lake":
        raise project.error(f"{nearly.name} is a lake, whose gate is not logged. Give it a [plant.inflow].")
    missing = " and ".join(f"[plant.{key}]" for key in ("level", "metered") if getattr(nearly, key) is None)
    raise project.error(f"inflow is worked out from level and output. Add {missing} to {nearly.name}, with the file.")


def _table(found: Estimate, name: str) -> pd.DataFrame:
    flows = {
        "inflow_m3s": found.inflow_m3s,
        "sd_m3s": found.sd_m3s,
        "raw_m3s": found.raw_m3s,
        "turbine_m3s": np.where(np.isnan(found.log.power_mw.sum(axis=1)), np.nan, found.balance.turbine_m3s),
        "spill_m3s": found.balance.overflow_m3s,
        "level_m": found.log.level_m[:-1],
    }
    flag = np.select([found.flags[one] for one in Flag], [one.label for one in Flag], "")
    return pd.DataFrame(flows, found.log.times).round(6).reset_index().assign(flag=flag, plant=name)


def _summary(found: Estimate, name: str) -> dict[str, Any]:
    log = found.log
    flow = pd.Series(found.inflow_m3s, log.times)
    hours = log.step / HOUR
    return {
        "plant": name,
        "first": log.times[0],
        "last": log.times[-1],
        "step": describe_step(log.step),
        "values": int(flow.count()),
        "blanks": int(flow.isna().sum()),
        "mean_m3s": flow.mean(),
        "volume_m3": flow.sum() * log.step.total_seconds(),
        "peak_m3s": flow.max(),
        "peak_time": flow.idxmax(),
        "mean_sd_m3s": np.nanmean(found.sd_m3s),
        "level_noise_m": np.median(found.balance.noise_m),
        "overflow_m3": found.balance.overflow_m3s.sum() * log.step.total_seconds(),
        "flagged_hours": {one.label: found.flags[one].sum() * hours for one in Flag if found.flags[one].any()},
    }
