"""The plants and keys of a project that a job does not use. Each is named, so that nobody takes it as counted."""

from collections.abc import Collection
from functools import reduce
from typing import Literal, NamedTuple

from forecast.errors import listed
from forecast.notes import Notes
from forecast.project.loading import Project

Job = Literal["hindsight", "plan", "backtest", "share", "appraise"]
_OPERATING = ("hindsight", "plan", "backtest", "share")
_RESULTS = {
    "hindsight": "the schedule",
    "plan": "the schedule",
    "backtest": "the backtest",
    "share": "the sharing",
    "appraise": "the appraisal",
}


class _Key(NamedTuple):
    """A key that these jobs leave out, and why. It is named only where it differs from `idle`, its value when unset."""

    name: str
    jobs: Collection[str]
    reason: str
    idle: object = None


_KEYS = (
    _Key("plant.availability", _OPERATING, "only an appraisal counts it; give known stops as [[plant.outage]]", 1.0),
    _Key("finance.energy_loss", _OPERATING, "energy and revenue are before that loss", 0.0),
    _Key("finance.om_share_of_revenue", _OPERATING, "revenue is before that cost", 0.0),
    _Key("market.imbalance_cost", ("hindsight", "share"), "perfect foresight has no imbalance", 0.0),
    _Key("market.imbalance_price", ("hindsight", "share"), "perfect foresight has no imbalance"),
    _Key("market.imbalance_price", ("appraise",), "it takes market.imbalance_cost"),
    _Key("plant.reservoir.end_level_m", ("plan",), "the water left has a terminal value instead"),
    _Key("plant.reservoir.end_level_m", ("appraise",), "the reservoir runs on from year to year"),
    _Key("plant.outage", ("appraise",), "it is dated; put a usual year's stops in plant.availability", ()),
    _Key("plant.canal_start_m3s", ("appraise",), "it describes only the first hours", ()),
)


def name_left_out(project: Project, job: Job, notes: Notes) -> None:
    """A warning for plants, and an assumption for each key. Nothing, if nothing is left out."""
    result = _RESULTS[job]
    if job in _OPERATING:
        weather = [plant.name for plant in project.file.plant if plant.kind in ("wind", "solar")]
        if weather and project.file.grid is None:
            notes.warn(
                f"{result} leaves out {listed(weather)}: wind and solar enter it only on a connection that they "
                "share with the hydro plants. [grid] export_limit_mw brings them in."
            )
        if fixed := [plant.name for plant in project.file.plant if plant.kind == "fixed"]:
            notes.warn(f'{result} leaves out {listed(fixed)}: a plant of kind "fixed" has no output by the hour.')
    for key in _KEYS:
        if job not in key.jobs:
            continue
        first, *rest = path = key.name.split(".")
        if first != "plant":
            if _is_set(project.file, path, key.idle):
                notes.assume(f"{result} leaves out {key.name}: {key.reason}.")
        elif names := [plant.name for plant in project.hydro if _is_set(plant, rest, key.idle)]:
            notes.assume(f"{result} leaves out {key.name} of {listed(names)}: {key.reason}.")


def _is_set(section: object, path: list[str], idle: object) -> bool:
    value = reduce(lambda owner, name: None if owner is None else getattr(owner, name), path, section)
    return value is not None and value != idle
