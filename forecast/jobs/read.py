"""The read job: how a file was understood."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from forecast.io.series.reading import VALUE, Reading, read_series
from forecast.io.series.source import FilesOrData
from forecast.io.series.units import INTERNAL_UNITS
from forecast.jobs.file_options import FileOptions, split_keywords
from forecast.notes import Notes
from forecast.results import Result
from forecast.timegrid import HOUR, describe_step, fill_short_gaps, longest_filled, run_lengths


@dataclass(frozen=True, kw_only=True)
class Read(Result):
    """The result of `read`.

    Attributes
    ----------
    reading : Reading
        The series as other jobs get it, with no gap filled, and its column, unit and clock.
    series : Series
        The values in UTC, with short gaps interpolated and long ones NaN.
    gaps : DataFrame
        A row for each gap: its ``start``, its ``steps``, and whether it is ``filled``.
    """

    one_file = True

    reading: Reading
    series: pd.Series
    gaps: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        reading = self.reading
        gaps = self.gaps
        values = reading.values.dropna() if reading.filed is None else reading.filed
        longest = gaps.loc[gaps["steps"].idxmax()] if len(gaps) else None
        return {
            "values": len(values),
            "first": values.index[0],
            "last": values.index[-1],
            "mean": float(values.mean()),
            "min": float(values.min()),
            "max": float(values.max()),
            "unit": f"{reading.currency}/MWh" if reading.currency else INTERNAL_UNITS[reading.kind],
            "file_unit": reading.file_unit,
            "column": reading.column,
            "other_columns": {name: int(cells.count()) for name, cells in reading.frame.items() if name != VALUE},
            "zone": reading.clock,
            "publisher": reading.publisher or None,
            "step": describe_step(reading.step),
            "blanks": int(gaps["steps"].sum()),
            "gaps": len(gaps),
            "filled": int(gaps["steps"][gaps["filled"]].sum()),
            "longest_gap": None if longest is None else {"start": longest["start"], "steps": longest["steps"]},
            "suspects": list(reading.suspects),
            "site": reading.site,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"series.csv": self.series.dropna().reset_index(), "gaps.csv": self.gaps}


def read(file: FilesOrData, kind: str, **options: Unpack[FileOptions]) -> Read:
    """Read and check a series, and say how it was understood.

    Parameters
    ----------
    file : path, list of paths, Series or DataFrame
        A path may be a pattern such as "prices/*.csv". A frame is left unchanged.
    kind : {"price", "inflow", "power", "wind", "irradiance", "temperature", "pressure", "ratio", "level"}
        These come back per MWh, in m³/s, MW, m/s, W/m², °C and Pa, as a fraction, and in m.
    **options
        ``column``, ``select``, ``step``, ``timezone``, ``unit``, ``clock``, ``date_order``, ``decimal``, ``stamps``,
        ``known`` and ``observed``, which settle what the file leaves open; see docs/files.md.

    Returns
    -------
    Read
    """
    reading = read_series(split_keywords(file, options)[0], kind)
    notes = Notes()
    notes.absorb(reading.notes)
    values = reading.values[: reading.values.last_valid_index()]
    longest = longest_filled(kind)
    series, filled = fill_short_gaps(values, longest)
    blank = values.isna().to_numpy()
    starts = blank & ~np.r_[False, blank[:-1]]
    gaps = pd.DataFrame(
        {
            "start": values.index[starts],
            "steps": run_lengths(blank)[starts],
            "filled": series.notna().to_numpy()[starts],
        }
    )
    if filled:
        notes.assume(f"{filled} steps in gaps of up to {longest / HOUR:g} hours are filled by straight lines.")
    return Read(reading=reading, series=series, gaps=gaps, notes=notes, inputs=reading.files)
