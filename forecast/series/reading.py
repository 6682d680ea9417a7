"""A price or inflow file, read into one shape."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from forecast.errors import InputError, located
from forecast.files import fingerprint
from forecast.notes import Notes
from forecast.series.clock import HOUR, check_zone, parse_step
from forecast.series.grid import MONTH, at_step, regular, run_lengths, step_of
from forecast.series.numbers import parse_numbers, strict_numbers
from forecast.series.stamps import find_time_column, parse_stamps
from forecast.series.table import find_column, read_table
from forecast.series.units import unit_factor

VALUE = "value"
_MISSING_CODES = (-999.0, -999.9, -9999.0, -99999.0, -999999.0)
_NAMES = {
    "price": r"price|preis|prix|pris",
    "inflow": r"flow|discharge|abfluss|d[ée]bit|vannf|m[3³]/?s",
    "power": "power|load|mw",
    "wind": r"wind|^ws",
    "irradiance": r"ghi|allsky",
    "temperature": r"temp|t2m",
    "pressure": r"pressure|^ps",
    "ratio": "ratio",
}


@dataclass(frozen=True)
class Source:
    """Where a series is and how to read it; the command line's options and the project file's keys."""

    file: Path
    column: str | None = None
    select: str | None = None
    step: str | None = None
    timezone: str | None = None
    unit: str | None = None
    known: tuple[str, ...] = ()
    observed: tuple[str, ...] = ()
    scale: float = 1.0
    lenient: bool = False  # known and observed columns that the file lacks are blank, not an error


@dataclass(frozen=True)
class Reading:
    """A series on an even UTC grid. `frame` has `value`, then the known and observed columns; gaps are NaN."""

    source: Source
    kind: str
    column: str
    frame: pd.DataFrame
    sha256: str
    notes: Notes
    site: dict[str, float] = field(default_factory=dict)

    @property
    def values(self) -> pd.Series:
        return self.frame[VALUE]

    @property
    def step(self) -> pd.Timedelta:
        return step_of(self.frame.index)

    @property
    def end(self) -> pd.Timestamp:
        """The end of the last step that has a value."""
        return self.values.last_valid_index() + (pd.offsets.MonthBegin() if self.step == MONTH else self.step)


def read_series(source: Source, kind: str) -> Reading:
    """Read a file of prices (currency a MWh), inflow (m³/s) or power (MW)."""
    if kind not in _NAMES:
        raise InputError(f"the kind of series is {kind!r}. Use price or inflow.")
    if source.timezone:
        check_zone(source.timezone)
    table, own = read_table(source.file), Notes()
    with located(str(source.file)):
        table = _selected(table, source.select)
        time = find_time_column(table)
        stamps = parse_stamps(table[time], source.timezone, own)
        table = table.drop(columns=time)
        for name in (*source.known, *source.observed) if source.lenient else ():
            if not any(name.lower() in column.lower() for column in table.columns):
                table[name] = ""
        extra = {name: find_column(table, name) for name in (*source.known, *source.observed)}
        if len(set(extra.values())) < len(source.known) + len(source.observed) or VALUE in extra:
            raise InputError(f"known and observed must name each column once, and none may be called {VALUE!r}.")
        column = _value_column(table, source.column, kind, set(extra.values()), own)
        frame = pd.DataFrame({name: strict_numbers(table[found]) for name, found in {VALUE: column, **extra}.items()})
        if coded := int(frame.isin(_MISSING_CODES).sum().sum()):
            own.assume(f"{coded} codes such as -999 are read as blanks.")
            frame = frame.mask(frame.isin(_MISSING_CODES))
        frame[VALUE] *= unit_factor(kind, column, source.unit, own) * source.scale
        frame = regular(_by_time(frame, stamps), own)
        if source.step:
            frame = at_step(frame, parse_step(source.step))
        frame[VALUE] = _trusted(frame[VALUE], kind, own)
        if frame[VALUE].count() < 2:
            raise InputError(f"column {column} has fewer than two values. Name another with `column`.")
    notes = Notes()
    notes.absorb(own, f"{source.file.name}: ")
    frame = frame.loc[frame[VALUE].first_valid_index() :].rename_axis("time")
    return Reading(source, kind, column, frame, fingerprint(source.file), notes)


def _selected(table: pd.DataFrame, select: str | None) -> pd.DataFrame:
    if select is None:
        return table
    for name in table.columns:
        if (rows := table[name].str.strip().str.lower() == select.lower()).any():
            return table[rows].drop(columns=name)
    raise InputError(f"no row holds {select!r}. Give `select` an area as the file spells it.")


def _value_column(table: pd.DataFrame, wanted: str | None, kind: str, extra: set[str], notes: Notes) -> str:
    if wanted:
        column = find_column(table, wanted)
        if column in extra:
            raise InputError(f"{column} is what is forecast, so it cannot be known or observed too. Remove it there.")
        return column
    others = [name for name in table.columns if name not in extra]
    numeric = [name for name in others if len(others) == 1 or parse_numbers(table[name])[0].count()]
    named = [name for name in numeric if re.search(_NAMES[kind], name.lower())]
    if len(numeric) == 1:
        return numeric[0]
    if len(named) == 1:
        notes.assume(f"the {kind} is taken from column {named[0]}; `column` names another.")
        return named[0]
    raise InputError(f"which column is the {kind}? Name one with `column`: {', '.join(named or numeric or others)}.")


def _by_time(frame: pd.DataFrame, stamps: pd.Series) -> pd.DataFrame:
    """Rows in time order. Repeats merge if they are equal."""
    rows = frame.assign(_time=stamps).dropna(subset="_time").drop_duplicates()
    clash = rows[rows.duplicated("_time", keep=False)]
    if len(clash):
        time = clash["_time"].iloc[0]
        first, second = clash.index[clash["_time"] == time][:2]
        raise InputError(
            f"lines {first} and {second} give different values for {time:%Y-%m-%d %H:%M} UTC. If the clock changed "
            "then, set `timezone`; if the file stacks several areas, set `select`; if the hour has a column of its "
            "own, join it to the date; otherwise remove one line."
        )
    return rows.set_index("_time").sort_index()


def _trusted(values: pd.Series, kind: str, notes: Notes) -> pd.Series:
    """Blank what cannot be a measurement: negative flow, and the zeros that hold the place of unpublished values."""
    if kind == "inflow" and (negative := values[values < 0]).size:
        notes.warn(f"{len(negative)} negative flows, the first at {negative.index[0]:%Y-%m-%d %H:%M}, are left out.")
        values = values.mask(values < 0)
    present = values.dropna()
    if kind not in ("price", "inflow") or len(present) < 2 or step_of(values.index) > HOUR:
        return values
    zeros = int(run_lengths((present == 0).to_numpy())[-1])
    hours = zeros * step_of(values.index) / HOUR
    if hours < 20 or zeros == len(present):
        return values
    before = present.iloc[:-zeros]
    # A river runs dry gradually, or has done so before; a placeholder starts at once.
    if kind == "inflow" and (before.iloc[-1] < 0.05 * before.mean() or (before == 0).mean() > 0.01):
        notes.warn(f"the flow has been zero for the last {hours:g} hours. If these are placeholders, blank them.")
        return values
    notes.warn(
        f"the last {hours:g} hours, from {present.index[-zeros]:%Y-%m-%d %H:%M} UTC, are all exactly zero. They look "
        "like placeholders and are left out; if they are real, write the last as 0.001."
    )
    return values.mask(values.index >= present.index[-zeros])
