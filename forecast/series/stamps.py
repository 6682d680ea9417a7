"""Time stamps as text to UTC."""

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.notes import Notes

_ISO = r"\d{4}[-/]\d{1,2}[-/]\d{1,2}"
_YEAR_LAST = r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
YEARS = (1800, 2200)


def find_time_column(table: pd.DataFrame) -> str:
    """The first column that holds dates."""
    for name in table.columns:
        if table[name].head(50).str.strip().str.match(f"{_ISO}|{_YEAR_LAST}").mean() > 0.5:
            return name
    raise InputError("no column holds dates. Give it a column of stamps such as 2024-03-31T14:00Z, under a header.")


def parse_stamps(cells: pd.Series, zone: str | None, notes: Notes) -> pd.Series:
    """UTC stamps. The hour that the spring clock change skips is NaT; plain dates stay at midnight UTC."""
    text = _year_first(cells.str.strip().str.upper())
    with_offset = text.str.contains(_OFFSET)
    if with_offset.any() and not with_offset.all() and with_offset.mean() > 0.5:
        _refuse(cells, ~with_offset, "has no UTC offset, unlike the other stamps. Write them all alike.")
    stamps = pd.to_datetime(text.str.replace(r" ?UTC$", "Z", regex=True), format="ISO8601", utc=True, errors="coerce")
    _refuse(cells, ~stamps.dt.year.between(*YEARS), "is not a date and time. Write it as 2024-03-31T14:00Z.")
    if with_offset.all():
        return stamps
    _refuse(cells, with_offset, "has a UTC offset, unlike the other stamps. Write them all alike.")
    wall = stamps.dt.tz_localize(None)
    if (wall == wall.dt.normalize()).all():
        return stamps
    notes.assume(f"stamps carry no offset and are read as {zone or 'UTC'}; `timezone` sets another clock.")
    return _localise(wall, zone or "UTC", notes)


def _refuse(cells: pd.Series, wrong: pd.Series, reason: str) -> None:
    if wrong.any():
        raise InputError(f"line {cells[wrong].index[0]}: {cells[wrong].iloc[0]!r} {reason}")


def _year_first(text: pd.Series) -> pd.Series:
    if not text.str.match(_YEAR_LAST).any():
        return text
    parts = text.str.extract(f"^{_YEAR_LAST}").astype(float)
    day_first, month_first = parts[0].max() > 12, parts[1].max() > 12
    if day_first == month_first:
        raise InputError(
            f"line {text.index[0]}: in {text.iloc[0]!r} the day cannot be told from the month. "
            "Write the dates year first, as 2024-03-31."
        )
    return text.str.replace(f"^{_YEAR_LAST}", r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)


def _localise(wall: pd.Series, zone: str, notes: Notes) -> pd.Series:
    newest_first = wall.iloc[0] > wall.iloc[-1]
    summer = ~wall.duplicated(keep="last" if newest_first else "first")
    local = wall.dt.tz_localize(zone, ambiguous=np.asarray(summer), nonexistent="NaT")
    if skipped := int(local.isna().sum()):
        notes.assume(f"{skipped} rows fall in the hour that {zone} skips in spring, and are left out.")
    return local.dt.tz_convert("UTC")
