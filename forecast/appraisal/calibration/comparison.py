"""How far a project's model is from its meters."""

from typing import Any

import numpy as np
import pandas as pd

from forecast.appraisal.calibration.record import MeteredRecord, is_circular, metered_record
from forecast.errors import InputError
from forecast.notes import Notes
from forecast.project.loading import Project

FAR = 0.05


def relative_error(modelled_mwh: float, metered_mwh: float) -> float | None:
    """Energy over metered, less 1; None if nothing was metered."""
    return float(modelled_mwh / metered_mwh - 1) if metered_mwh > 0 else None


def hourly_table(record: MeteredRecord, **columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each plant and metered hour: `time`, `plant`, `metered_mw`, and the `columns`, which are by plant."""
    tables = []
    for name, meter in record.meters.items():
        own = {"time": record.times, "plant": name, "metered_mw": meter.power_mw}
        tables.append(pd.DataFrame(own | {key: values[name] for key, values in columns.items()})[meter.known])
    return pd.concat(tables, ignore_index=True)


def beside_meter(project: Project, notes: Notes) -> dict[str, Any] | None:
    """The energy of the metered hours as an appraisal models it, and as metered; None if there is no comparing them.

    It is of the project's own plants, since a variant's may be other than those that were metered.
    """
    metered = [section for section in project.hydro if section.metered]
    if all(map(is_circular, metered)):
        if metered:
            notes.assume("the inflow is worked out from the meter, so the meter is no check of the model.")
        return None
    own = Notes()
    try:
        record = metered_record(project, own)
    except InputError as error:  # the appraisal itself does not need the meter
        notes.warn(f"the model is not compared with the meter: {str(error).removeprefix(f'{project.where}: ')}")
        return None
    notes.absorb(own)
    hours = hourly_table(record, modelled_mw=record.modelled_mw(project))
    plants = [{"name": name} | _totals(rows) for name, rows in hours.groupby("plant", sort=False)]
    for plant in plants:
        if plant["error"] is None or abs(plant["error"]) > FAR:
            notes.warn(
                f"in {plant['days']:,.0f} metered days the model of {plant['name']} makes {plant['modelled_mwh']:,.0f} "
                f"MWh, and its meter shows {plant['metered_mwh']:,.0f}"
                + (f" ({plant['error']:+.1%})" if plant["error"] is not None else "")
                + ". The appraisal's energy may be as far off. `headrace calibrate` fits the plant to its meter."
            )
    return _totals(hours) | {"plants": plants}


def _totals(hours: pd.DataFrame) -> dict[str, Any]:
    modelled = float(hours["modelled_mw"].sum())
    metered = float(hours["metered_mw"].sum())
    days = hours["time"].nunique() / 24
    return {"error": relative_error(modelled, metered), "modelled_mwh": modelled, "metered_mwh": metered, "days": days}
