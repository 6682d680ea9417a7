"""The read job: how a file was understood."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from forecast.files import PathLike
from forecast.series.clock import describe_step
from forecast.series.reading import Reading, read_series
from forecast.series.units import INSIDE
from forecast.studies.file_options import FileOptions, split_keywords
from forecast.studies.results import Result


@dataclass(frozen=True, kw_only=True)
class Read(Result):
    one_file = True

    reading: Reading

    def figures(self) -> dict[str, Any]:
        values = self.reading.values
        return {
            "values": int(values.count()),
            "first": values.first_valid_index(),
            "last": values.last_valid_index(),
            "mean": float(values.mean()),
            "unit": INSIDE[self.reading.kind],
            "column": self.reading.column,
            "step": describe_step(self.reading.step),
            "blanks": int(values[: values.last_valid_index()].isna().sum()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"series.csv": self.reading.values.dropna().reset_index()}


def read(file: PathLike, kind: str, **options: Unpack[FileOptions]) -> Read:
    """Say how a file of prices or inflow was understood."""
    reading = read_series(split_keywords(file, options)[0], kind)
    return Read(reading=reading, notes=reading.notes, inputs={Path(file).name: reading.sha256})
