"""Arguments that several commands take, each described once."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _text(name: str, metavar: str, meaning: str) -> Any:
    return Option(name, metavar=metavar, help=meaning, show_default=False)


ProjectPath = Annotated[Path, Argument(metavar="PROJECT", help="The project file (TOML).")]
SeriesPath = Annotated[Path, Argument(metavar="FILE", help="The series; a quoted pattern joins several files.")]
OutFolder = Annotated[Path | None, _text("--out", "DIR", "The folder for the results.")]
OutFile = Annotated[Path | None, _text("--out", "FILE", "The file for the table: .csv, .xlsx or .parquet.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Jobs = Annotated[int, Option("--jobs", help="Cores to use; -1 is all. Results do not depend on it.")]
Scheduler = Annotated[str | None, _text("--scheduler", "ADDRESS", "A Dask scheduler to work on.")]
Store = Annotated[
    Path | None, _text("--store", "DIR", "The model store. Default: models_store beside the project file, or here.")
]
Device = Annotated[str, Option("--device", help="Where networks train: cpu, cuda or mps.")]
Effort = Annotated[float, Option("--effort", help="Scales the training of forecasters; 1 is the measured recipe.")]

Column = Annotated[str | None, _text("--column", "NAME", "The value column: its name, or a unique part of it.")]
Select = Annotated[str | None, _text("--select", "AREA", "One area of a stacked file.")]
Step = Annotated[str | None, _text("--step", "STEP", "The step to use, such as 60min.")]
Timezone = Annotated[
    str | None, _text("--timezone", "ZONE", "The clock of stamps with no offset, of the delivery day and of --from.")
]
Unit = Annotated[str | None, _text("--unit", "UNIT", "The file's unit, such as ft3/s or ct/kWh.")]
Known = Annotated[str | None, _text("--known", "A,B", "Columns known ahead of time, such as a load forecast.")]
Observed = Annotated[str | None, _text("--observed", "A,B", "Columns known only up to now, such as a gauge upstream.")]

Day = Annotated[str | None, _text("--day", "DATE", "The delivery day. Default: the day after the last reading.")]
From = Annotated[str | None, _text("--from", "DATE", "The first day.")]
RequiredFrom = Annotated[str, _text("--from", "DATE", "The first day.")]
To = Annotated[str | None, _text("--to", "DATE", "The last day. Default: as far as the data go.")]
Lifetimes = Annotated[int | None, _text("--lifetimes", "N", "Lifetimes to simulate. Default: the file's, or 2000.")]
