"""The example job: a study to try every command on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.files import PathLike, check_target, shipped, write_whole
from forecast.io.tables.writing import table_bytes
from forecast.jobs.example import synthetic
from forecast.jobs.example.plant_log import plant_log
from forecast.notes import Notes
from forecast.project.loading import load_project
from forecast.results import Options, Result
from forecast.timegrid import DAY, HOUR

# The files end as an operator's would, an hour before bids close.
_NOW = pd.Timestamp("2026-04-14 11:00", tz=synthetic.ZONE).tz_convert("UTC")
_HOURLY_FROM = pd.Timestamp("2024-04-01", tz=synthetic.ZONE).tz_convert("UTC")
_DAILY_FROM = pd.Timestamp("1996-01-01", tz="UTC")


@dataclass(frozen=True, kw_only=True)
class Example(Result):
    """The example study, as written.

    Attributes
    ----------
    folder : pathlib.Path
        Where it is.
    files : list of pathlib.Path
        Its project files, series and tables.
    """

    folder: Path
    files: list[Path]

    def figures(self) -> dict[str, Any]:
        return {"folder": self.folder, "written": self.files}


def example(folder: PathLike, *, seed: int = 0, force: bool = False) -> Example:
    """Write commented project files and synthetic series, to try every command on.

    Parameters
    ----------
    folder : path-like
        Where to write; it is made if need be.
    seed : int, default 0
        Seeds the synthetic series.
    force : bool, default False
        Overwrite files that differ from the example's. Otherwise one such file stops all writing.

    Returns
    -------
    Example
    """
    folder = Path(folder)
    random = np.random.default_rng([Options(seed=seed).seed, 7])
    check_target(folder, folder=True)
    contents = {folder / path.name: path.read_bytes() for path in sorted(shipped("data").glob("[!.]*"))}
    for name, table in _tables(random).items():
        contents[folder / f"synthetic_{name}.csv"] = table_bytes(table, Path(".csv"))
    edited = [path for path, content in contents.items() if path.is_file() and path.read_bytes() != content]
    if edited and not force:
        raise InputError(f"{edited[0]} exists and differs from the example. Name another folder, or add --force.")
    write_whole(contents)
    notes = Notes()
    notes.assume("every series and table of the example is synthetic, and says nothing of any real river or market.")
    return Example(folder=folder, files=list(contents), notes=notes, seed=seed)


def _by_day(hourly: pd.DataFrame) -> pd.DataFrame:
    daily = hourly.loc[: _NOW.floor("D") - HOUR].resample("D").mean()
    return daily.set_axis(daily.index.date).rename_axis("date").reset_index()


def _tables(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    tomorrow = _NOW + 13 * HOUR
    sky = synthetic.weather(pd.date_range(_DAILY_FROM - 365 * DAY, tomorrow + 2 * DAY, freq="h", name="time"), random)
    flow = synthetic.river(sky, random).loc[_DAILY_FROM : _NOW - HOUR]
    recent = sky.loc[_HOURLY_FROM:]
    price = synthetic.prices(recent, random).loc[: tomorrow + DAY - HOUR]
    price.loc[tomorrow:, "price_eur_mwh"] = np.nan
    gauge = pd.concat(
        [flow.loc[_HOURLY_FROM:].round(3), synthetic.as_forecast(recent, random).round(2)], axis=1, sort=True
    )
    [ungauged] = load_project(shipped("data") / "ungauged.toml").hydro
    return {
        "prices": price.round(2).reset_index(),
        "river": gauge.reset_index(),
        "river_daily": _by_day(flow.to_frame()).round(3),
        "weather": recent.loc[: _NOW - HOUR, ["wind_speed_ms", "ghi_wm2", "temp_c"]].round(1).reset_index(),
        "weather_daily": _by_day(sky.loc[_DAILY_FROM:, ["wind_speed_ms", "ghi_wm2"]]).round(2),
        "projects": synthetic.projects_to_score(random),
        "loans": synthetic.loan_history(random),
        "log": plant_log(ungauged, flow.loc[_HOURLY_FROM:], random).reset_index(),
    }
