"""Arguments that several commands take, each described once."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from forecast.errors import InputError


def text(name: str, metavar: str, meaning: str) -> Any:
    return Option(name, metavar=metavar, help=meaning, show_default=False)


ProjectPath = Annotated[Path, Argument(metavar="PROJECT", help="The project file (TOML).")]
SeriesPath = Annotated[Path, Argument(metavar="FILE", help="The series; a quoted pattern joins several files.")]
OutFolder = Annotated[Path | None, text("--out", "DIR", "The folder for the results.")]
OutFile = Annotated[Path | None, text("--out", "FILE", "The file for the table: .csv, .xlsx or .parquet.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Jobs = Annotated[int, Option("--jobs", help="Cores to use; -1 is all. Results do not depend on it.")]
Scheduler = Annotated[str | None, text("--scheduler", "ADDRESS", "A Dask scheduler to work on.")]
Store = Annotated[
    Path | None, text("--store", "DIR", "The model store. Default: models_store beside the project file, or here.")
]
Device = Annotated[str, Option("--device", help="Where networks train: cpu, cuda or mps.")]
Effort = Annotated[float, Option("--effort", help="Scales the training of forecasters; 1 is the measured recipe.")]

Column = Annotated[str | None, text("--column", "NAME", "The value column: its name, or a unique part of it.")]
Select = Annotated[str | None, text("--select", "AREA", "One area of a stacked file.")]
Step = Annotated[str | None, text("--step", "STEP", "The step to use, such as 60min.")]
Timezone = Annotated[
    str | None, text("--timezone", "ZONE", "The clock of the day, of --from, and of stamps whose file names none.")
]
Unit = Annotated[str | None, text("--unit", "UNIT", "The file's unit, such as ft3/s or ct/kWh.")]
Clock = Annotated[str | None, text("--clock", "ZONE", "The file's clock, whatever it says: a zone, or UTC+1.")]
Stamps = Annotated[str | None, text("--stamps", "start|end", "Which end of its interval a stamp marks.")]
DateOrder = Annotated[str | None, text("--date-order", "dmy|mdy|ymd", "For dates such as 01/02/2024.")]
Decimal = Annotated[str | None, text("--decimal", "MARK", "The decimal mark, for numbers such as 1,234.")]
Known = Annotated[str | None, text("--known", "A,B", "Columns known ahead of time, such as a load forecast.")]
Observed = Annotated[str | None, text("--observed", "A,B", "Columns known only up to now, such as a gauge upstream.")]

Day = Annotated[str | None, text("--day", "DATE", "The delivery day. Default: the day after the last reading.")]
From = Annotated[str | None, text("--from", "DATE", "The first day.")]
RequiredFrom = Annotated[str, text("--from", "DATE", "The first day.")]
To = Annotated[str | None, text("--to", "DATE", "The last day. Default: as far as the data go.")]
Lifetimes = Annotated[int | None, text("--lifetimes", "N", "Lifetimes to simulate. Default: the file's, or 2000.")]
Level = Annotated[
    list[str] | None,
    Option("--level", metavar="[PLANT=]M", help="The reservoir's level when the plan starts. Default: start_level_m."),
]
Flow = Annotated[
    list[str] | None,
    Option("--flow", metavar="[PLANT=]M3S", help="The turbine flow when the plan starts. Default: stopped."),
]
Count = Annotated[int, Option("--count", metavar="N", help="Scenarios to plan over.")]


def by_plant(given: list[str] | None, option: str) -> float | dict[str, float] | None:
    if not given:
        return None
    try:
        found = {name: float(value) for name, _, value in (one.rpartition("=") for one in given)}
    except ValueError:
        found = {}
    if len(found) < len(given) or ("" in found and len(found) > 1):
        raise InputError(f"{option} is {' and '.join(given)}. Write {option} 2.5, or {option} NAME=2.5 for each plant.")
    return found.get("", found)
