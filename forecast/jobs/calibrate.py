"""The calibrate job: a project whose plants make what their meters show."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from forecast.appraisal.calibration import diagnosis
from forecast.appraisal.calibration.comparison import FAR, hourly_table, relative_error
from forecast.appraisal.calibration.fitting import fit, section_of
from forecast.appraisal.calibration.record import metered_record
from forecast.appraisal.calibration.stops import usable_m3s
from forecast.appraisal.calibration.validation import cross_validate
from forecast.files import PathLike
from forecast.notes import Notes
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.project.rewriting import rewritten, source_text
from forecast.results import Result
from forecast.timegrid import HOUR


@dataclass(frozen=True, kw_only=True)
class Calibration(Result):
    """A project fitted to its meters. An error is the modelled energy over the metered, less 1.

    Attributes
    ----------
    project : Project
        The calibrated project with its variants, fitted on all of the meter. Any job takes it.
    error_before, error_after : float or None
        Of the project as given and as fitted, on periods left out of the fit: the latest block of whole years, or
        with under a year and a half of meter, each quarter of it in turn.
    by_year : bool
        Whether the blocks are whole years.
    plants : list of dict
        For each fitted plant: its `name`, its own two errors, `availability_before` and `availability`, its
        `metered_hours` and the `hours` in each state, and the `keys` that changed.
    blocks : pandas.DataFrame
        For each plant and block that was left out: its span, its energies and its two errors.
    hours : pandas.DataFrame
        For each plant and metered hour: `usable_m3s` and `state`; `metered_mw`; and the model `before_mw`, `after_mw`,
        `available_mw` (after, with no outages) and `left_out_mw` (fitted without the hour's `block`).
    outages : pandas.DataFrame
        Each outage or spell of reduced output, with the energy that it lost.
    curves : pandas.DataFrame
        Each plant's power by turbine flow, before and after.
    """

    one_file: ClassVar[bool] = True

    project: Project
    error_before: float | None
    error_after: float | None
    by_year: bool
    plants: list[dict[str, Any]]
    blocks: pd.DataFrame
    hours: pd.DataFrame
    outages: pd.DataFrame
    curves: pd.DataFrame
    _text: str

    def figures(self) -> dict[str, Any]:
        return {
            "name": self.project.name,
            "error_before": self.error_before,
            "error_after": self.error_after,
            "plants": self.plants,
            "blocks": self.blocks.to_dict("records"),
            "outages": self.outages.to_dict("records"),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {f"{name}.csv": getattr(self, name) for name in ("blocks", "outages", "curves", "hours")}

    def to_toml(self, folder: PathLike | None = None) -> str:
        """The text of the calibrated project file, with the comments and the order of the original.

        Parameters
        ----------
        folder : str or path, optional
            Where the text will be saved; relative paths are made to start from there. Default: the project's folder.

        Returns
        -------
        str
        """
        changes = {plant["name"]: plant["keys"] for plant in self.plants}
        home = self.project.folder
        return rewritten(self._text, changes, "fitted to the meter", home, home if folder is None else Path(folder))


def calibrate(project: ProjectLike) -> Calibration:
    """Fit each hydro plant's efficiency curve and availability to its metered output.

    Parameters
    ----------
    project : path, dict or Project
        At least one plant needs [plant.metered], and an inflow of the same dates that was not worked out from it.

    Returns
    -------
    Calibration
        `save` writes its project to a .toml file, and a page beside it.

    Raises
    ------
    InputError
        If there is no meter, if it is too short or in another unit, or if the inflow comes from it.
    """
    loaded = load_project(project)
    notes = Notes()
    record = metered_record(loaded, notes)
    before_mw = record.modelled_mw(loaded, notes)
    diagnosis.check_record(loaded, record, before_mw, notes)
    fitted = fit(loaded, record, {name: meter.known for name, meter in record.meters.items()})
    validation = cross_validate(loaded, record)
    available_mw = {name: record.kept * fitted.steps[name]["power_mw"] for name in record.meters}
    hours = hourly_table(
        record,
        usable_m3s={name: usable_m3s(steps) for name, steps in fitted.steps.items()},
        state=diagnosis.states(record, fitted),
        before_mw=before_mw,
        after_mw={name: fitted.section(name).availability * power for name, power in available_mw.items()},
        available_mw=available_mw,
        block=validation.block,
        left_out_mw=validation.power_mw,
    )
    # Over all of several years, each year's error would be undone by the others', on which it was fitted.
    tested = hours[hours["block"] == hours["block"].max()] if validation.by_year else hours
    plants = [
        {
            "name": name,
            **_errors(tested[tested["plant"] == name]),
            "availability_before": section_of(loaded, name).availability,
            "availability": fitted.section(name).availability,
            "metered_hours": len(rows),
            "hours": rows["state"].value_counts().to_dict(),
            "keys": fitted.keys[name],
        }
        for name, rows in hours.groupby("plant", sort=False)
    ]
    diagnosis.explain(loaded, record, fitted, notes)
    blocks = _blocks(hours)
    _explain_errors(plants, blocks, validation.by_year, notes)
    return Calibration(
        project=replace(fitted.project, as_built=loaded.as_built),
        **_errors(tested),
        by_year=validation.by_year,
        plants=plants,
        blocks=blocks,
        hours=hours,
        outages=diagnosis.outage_table(hours),
        curves=diagnosis.curve_table(loaded, fitted),
        _text=source_text(loaded),
        notes=notes,
        inputs=loaded.fingerprints(),
    )


def _errors(hours: pd.DataFrame) -> dict[str, Any]:
    metered, before, after = np.sum(hours[["metered_mw", "before_mw", "left_out_mw"]].to_numpy(), axis=0)
    return {"error_before": relative_error(before, metered), "error_after": relative_error(after, metered)}


def _blocks(hours: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "plant": name,
            "start": own["time"].iloc[0],
            "end": own["time"].iloc[-1] + HOUR,
            "metered_mwh": own["metered_mw"].sum(),
            "before_mwh": own["before_mw"].sum(),
            "after_mwh": own["left_out_mw"].sum(),
            **_errors(own),
        }
        for (name, _), own in hours.groupby(["plant", "block"], sort=False)
    ]
    return pd.DataFrame(rows)


def _explain_errors(plants: list[dict[str, Any]], blocks: pd.DataFrame, by_year: bool, notes: Notes) -> None:
    if by_year:
        notes.assume("the errors are of the latest block of years, left out of the fit; the written fit uses them all.")
    else:
        notes.warn(
            "with under a year and a half of meter, each quarter is left out in turn. Their errors partly cancel, "
            "and cannot show how outages vary from year to year, so expect a few per cent more in another year."
        )
    for plant in plants:
        errors = blocks["error_after"][blocks["plant"] == plant["name"]].dropna() if by_year else [plant["error_after"]]
        if abs(worst := max((error or 0.0 for error in errors), key=abs, default=0.0)) > FAR:
            notes.warn(
                f"on a period left out of the fit, {plant['name']} is still {worst:+.1%} from its meter. Look on the "
                "page for a long outage, water carried over, or a change in the plant or the gauge."
            )
