"""The start of each row's interval in UTC, from whichever columns say when."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.io.series.source import Source
from forecast.io.tables.dates import from_parts, month_number
from forecast.io.tables.sheet import Sheet
from forecast.io.tables.words import fold, says
from forecast.io.timestamps.parsing import (
    DAY_S,
    ParsedStamps,
    add_seconds,
    counts_ends,
    parse_stamp_cells,
    times_of_day,
)
from forecast.io.timestamps.stamps import (
    ClockSources,
    numbered_periods,
    period_starts,
    refuse_unparsed,
    to_utc,
    with_offsets,
)
from forecast.io.timestamps.time_columns import ENDS
from forecast.io.timestamps.zones import named_clock, offset_seconds, preamble_clock, zone_of
from forecast.notes import Notes
from forecast.timegrid import distinct

TYPICAL_YEAR = 2001
_STARTS = r"start|begin|from|von"
_SAYS_ENDING = r"(hour|interval|period)[- ]ending|end of (the |each )?(\w+ )?(hour|interval|period|time ?step)"


def read_dates(sheet: Sheet, roles: dict[str, str], source: Source, notes: Notes) -> ParsedStamps:
    """The stamp column, or the date that separate columns give."""
    table = sheet.table
    if "stamp" in roles:
        cells = table[roles["stamp"]]
        name = fold(roles["stamp"])
        if "hour" in roles:  # merged cells name the date only on the first row of the day
            cells = cells.mask((cells == "") & (table[roles["hour"]] != "")).ffill().fillna("")
        spelt = "mdy" if re.search(r"mm.dd.yy", name) and "yy-mm" not in name else None
        spelt = "dmy" if re.search(r"(dd|tt|jj).mm.(yy|jj|aa)", name) else spelt
        # A spreadsheet may have respelt the dates, so a publisher's order only settles what they leave open.
        try:
            parsed = parse_stamp_cells(cells, source.date_order, notes, "hour" in roles)
        except InputError:
            if not (order := spelt or sheet.conventions.date_order):
                raise
            parsed = parse_stamp_cells(cells, order, notes)
        later = (_whole(table[roles["day"]]) - 1) * DAY_S if "day" in roles else np.zeros(len(table))
        return replace(parsed, wall=add_seconds(parsed.wall, later))
    year = _whole(table[roles["year"]])
    if "month" in roles and ("day" in roles or "day_of_year" not in roles):
        day = _whole(table[roles["day"]]) if "day" in roles else np.ones(len(table))
        wall = from_parts(year, _whole(table[roles["month"]]), day).astype("datetime64[s]")
    else:
        day = _whole(table[roles["day_of_year"]])
        ones = np.ones(len(table))
        wall = add_seconds(from_parts(year, ones, ones), np.where((day >= 1) & (day <= 366), day - 1, np.nan) * DAY_S)
    return ParsedStamps(wall, np.full(len(table), np.nan))


def row_times(
    sheet: Sheet,
    roles: dict[str, str],
    parsed: ParsedStamps,
    values: np.ndarray,
    source: Source,
    kind: str,
    notes: Notes,
) -> tuple[np.ndarray, str]:
    """UTC times (NaT in a skipped hour) and the name of the clock. Daily rows are stamped at their date's midnight."""
    table = sheet.table
    conventions = sheet.conventions
    names = [roles[role] for role in ("stamp", "hour") if role in roles]
    cells = table[names[-1] if names else roles["year"]]
    periods = None
    if "hour" in roles:
        parsed, periods = _with_hours(parsed, table, roles, source, notes)
        refuse_unparsed(cells, np.isnat(parsed.wall))
    if "zone" in roles:
        parsed = _with_zones(parsed, table[roles["zone"]])
    stated = named_clock(" ".join([*names, parsed.label])) or preamble_clock(sheet.preamble)
    clocks = ClockSources(
        source.clock, stated, conventions.clock, source.timezone, conventions.publisher, kind == "price"
    )
    weather = kind not in ("price", "inflow", "level")
    if periods is not None:
        parsed = _as_one_year(parsed, notes) if weather else parsed
        return period_starts(parsed, *periods, cells, values, clocks, notes)
    if "hour" not in roles or not _is_numbered(table[roles["hour"]]):
        by_name = bool(names) and says(names[-1], ENDS) and not says(names[-1], _STARTS)
        said = by_name or conventions.ending or says(sheet.preamble, _SAYS_ENDING)
        # A plain date names the whole day, whatever its column is called.
        ending = parsed.ending or (said and (cells.str.len() > 10).any()) or (said and "hour" in roles)
        parsed = replace(parsed, ending=source.stamps == "end" if source.stamps else ending)
    if kind == "level" and not source.rating:  # a reading belongs to the instant of its stamp
        parsed = replace(parsed, ending=False)
    if (days := _as_days(parsed, source.timezone, notes)) is not None:
        return days, "calendar days"
    if parsed.ending:
        notes.assume("stamps mark the end of each interval, and are moved to its start; `stamps` says otherwise.")
    elif kind == "price" and not source.stamps and " - " not in cells.iloc[0] and not says(str(cells.name), _STARTS):
        _warn_of_end_stamps(parsed, notes)
    if weather:
        parsed = _as_one_year(parsed, notes)
    return to_utc(parsed, cells, values, clocks, notes)


def _whole(cells: pd.Series) -> np.ndarray:
    codes, spellings = pd.factorize(cells)
    numbers = [float(c) if re.fullmatch(r"[0-9]{1,6}(\.0)?", c) else month_number(c) or np.nan for c in spellings]
    return np.array(numbers, float)[codes]


def _is_numbered(cells: pd.Series) -> bool:
    return not cells.iloc[:200].str.contains(r"(?i):|\dh\d|\d[ab]?[^\dA-Za-z]*[-–]|[ap]m").any()


def _with_hours(
    parsed: ParsedStamps, table: pd.DataFrame, roles: dict[str, str], source: Source, notes: Notes
) -> tuple[ParsedStamps, tuple[np.ndarray, np.ndarray] | None]:
    """Dates with their times of day; or, for periods counted from 1, the dates and (number, length in seconds)."""
    cells = table[roles["hour"]]
    days = parsed.wall.astype("datetime64[D]")
    if _is_numbered(cells):
        extra = {role: _whole(table[name]) for role, name in roles.items() if role in ("minute", "quarter")}
        seconds, periods = numbered_periods(cells, days, extra, source.stamps, notes)
        ending = periods is None and (source.stamps == "end" or (not source.stamps and counts_ends(seconds)))
        return ParsedStamps(add_seconds(days, seconds), parsed.offset_s, ending), periods
    codes, spellings = pd.factorize(cells)
    texts = [re.sub(r"^1899-12-3[01] |(?<=\d)[ab*x](?![a-z])", "", fold(cell)) or "blank" for cell in spellings]
    texts = [re.sub(r"^1900-01-01 00:", "24:", re.sub(r"(?<=\d) ?- ?(?=\d\d?$)", " - ", text)) for text in texts]
    seconds, offset_s, label = times_of_day(texts)
    if np.isnan(seconds).all() and not re.search(r"\d", "".join(texts)):
        return parsed, None
    timed = ParsedStamps(add_seconds(days, seconds[codes]), offset_s[codes], counts_ends(seconds), label)
    return with_offsets(timed, parsed.offset_s), None


def _with_zones(parsed: ParsedStamps, cells: pd.Series) -> ParsedStamps:
    codes, spellings = pd.factorize(cells)
    offsets = np.array([offset_seconds(cell) for cell in spellings], float)
    if len(spellings) == 1 and (np.isnan(offsets[0]) or fold(spellings[0]) in ("cet", "eet", "wet", "mez")):
        return replace(parsed, label=spellings[0])
    return with_offsets(parsed, offsets[codes])


def _as_days(parsed: ParsedStamps, zone: str | None, notes: Notes) -> np.ndarray | None:
    """The dates, if there is one row a day or fewer."""
    wall = parsed.wall
    days = wall.astype("datetime64[D]")
    seconds = (wall - days).astype(np.int64)
    if seconds.any():
        gaps = np.diff(distinct(wall)).astype(np.int64)
        if not len(gaps) or gaps.min() < 12 * 3600 or np.median(gaps) < 23 * 3600:
            return None
        if (parsed.offset_s == 0).all():  # local midnights, written in UTC
            local = pd.DatetimeIndex(wall, tz="UTC").tz_convert(zone_of(zone or "UTC")).tz_localize(None)
            eve = (local == local.normalize()).all() or ((seconds >= 21 * 3600) & (seconds % 3600 == 0)).all()
            days = (wall + 11 * 3600).astype("datetime64[D]") if eve else days
        notes.assume(f"there is one row a day: that stamped {wall[0].item():%Y-%m-%d %H:%M} stands for {days[0]}.")
    elif parsed.ending and np.diff(np.unique(days)).astype(int).min(initial=28) < 28:
        notes.assume("stamps mark the end of each day, so each row stands for the day before; `stamps` says otherwise.")
        days = days - 1
    return days.astype("datetime64[s]")


def _warn_of_end_stamps(parsed: ParsedStamps, notes: Notes) -> None:
    """Whole days that run from 01:00 to midnight are the mark of stamps at the ends of hours."""
    first = parsed.wall.min()
    last = parsed.wall.max()
    lead = (first - first.astype("datetime64[D]")).astype(int)
    if np.isnan(parsed.offset_s).all() and last == last.astype("datetime64[D]") and lead in (300, 900, 1800, 3600):
        notes.warn(
            f"the stamps run from {first.item():%H:%M} to midnight, so they may mark the ends of their intervals. "
            "They are read as starts; set `stamps` (--stamps) to end or start."
        )


def _as_one_year(parsed: ParsedStamps, notes: Notes) -> ParsedStamps:
    """A typical year takes each month from a different year."""
    inside = pd.DatetimeIndex(parsed.wall - int(parsed.ending))
    if len(inside) != 8760 or inside.year.nunique() < 3 or not inside.month.is_monotonic_increasing:
        return parsed
    leap_day = (inside.month == 2) & (inside.day == 29)
    days = from_parts(np.full(8760, TYPICAL_YEAR), inside.month.to_numpy(), inside.day.to_numpy() - leap_day)
    notes.assume(f"the months come from different years, as in a typical year, and are all dated {TYPICAL_YEAR}.")
    return replace(parsed, wall=days + (parsed.wall - inside.to_numpy().astype("datetime64[D]")))
